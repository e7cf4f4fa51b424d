"""Turn the warnings of a search into notes, while other threads keep theirs."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

from .._io.stars import one_line
from .._warnings import FastChiWarning

_COLLECTED = FastChiWarning, RuntimeWarning
# Free-threaded Python 3.14 has this by default.
_THREADS_HAVE_OWN_FILTERS = getattr(sys.flags, "context_aware_warnings", False)


@contextmanager
def _always_warning() -> Iterator[None]:
    """Keep a row from depending on the filters of whichever process made it."""
    with warnings.catch_warnings():
        for category in _COLLECTED:
            warnings.simplefilter("always", category)
        yield


class _WarningCollector:
    """What `warnings` keeps for all threads is changed by the first, until the last."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._messages: dict[int, list[str]] = {}
        self._restore = ExitStack()

    @contextmanager
    def collect(self) -> Iterator[list[str]]:
        """Put this thread's warnings in a list instead of showing them."""
        messages: list[str] = []
        thread = threading.get_ident()
        with self.lock:
            if not self._messages:
                self._divert()
            outer = self._messages.get(thread)
            self._messages[thread] = messages
        try:
            with _always_warning() if _THREADS_HAVE_OWN_FILTERS else nullcontext():
                yield messages
        finally:
            with self.lock:
                del self._messages[thread]
                if outer is not None:
                    self._messages[thread] = outer
                if not self._messages:
                    self._restore.close()

    def _divert(self) -> None:
        if not _THREADS_HAVE_OWN_FILTERS:
            self._restore.enter_context(_always_warning())
        show_elsewhere = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            messages = self._messages.get(threading.get_ident())
            if messages is None or not issubclass(category, _COLLECTED):
                show_elsewhere(message, category, *rest)
            else:
                messages.append(one_line(message))

        warnings.showwarning = show  # type: ignore[assignment]
        self._restore.callback(setattr, warnings, "showwarning", show_elsewhere)


_collector = _WarningCollector()
collected_warnings = _collector.collect
if hasattr(os, "register_at_fork"):
    # A fork must not inherit the lock from a thread that it does not have.
    os.register_at_fork(
        before=_collector.lock.acquire,
        after_in_parent=_collector.lock.release,
        after_in_child=_collector.lock.release,
    )
