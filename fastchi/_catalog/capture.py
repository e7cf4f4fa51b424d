"""Collect the warnings of one star, also while other threads search others."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .._warnings import FastChiWarning


class _Collector:
    """`warnings.catch_warnings` is global, so all threads share a single entry."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._messages: dict[int, list[str]] = {}
        self._restore = ExitStack()

    @contextmanager
    def collect(self) -> Iterator[list[str]]:
        """Put this thread's warnings in a list instead of showing them."""
        messages: list[str] = []
        with self._lock:
            if not self._messages:
                self._divert()
            self._messages[threading.get_ident()] = messages
        try:
            yield messages
        finally:
            with self._lock:
                del self._messages[threading.get_ident()]
                if not self._messages:
                    self._restore.close()

    def _divert(self) -> None:
        self._restore.enter_context(warnings.catch_warnings())
        # A row must not depend on the filters of whichever process made it.
        for category in (FastChiWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        show_elsewhere = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            messages = self._messages.get(threading.get_ident())
            if messages is None or not issubclass(
                category, FastChiWarning | RuntimeWarning
            ):
                show_elsewhere(message, category, *rest)
            else:
                messages.append(" ".join(str(message).split()))

        warnings.showwarning = show  # type: ignore[assignment]


collected_warnings = _Collector().collect
