"""A progress bar for terminals and notebooks that stays away from short work."""

import sys
import time
from datetime import timedelta
from typing import Any, Self

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2
_BAR_WIDTH = 24


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _is_interactive() -> bool:
    """Whether standard error is a terminal or a notebook cell."""
    return sys.stderr is not None and (_in_notebook() or sys.stderr.isatty())


class Progress:
    """Context manager that draws one line as work advances.

    ``show`` is the public ``progress`` argument: `True` draws from the start,
    `False` never, and `None` once interactive work has passed two seconds.
    ``total`` is `None` where the amount of work is not known.
    """

    def __init__(self, total: float | None, label: str, show: bool | None) -> None:
        if show not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {show!r}.")
        self._total = total
        self._label = label
        self._enabled = _is_interactive() if show is None else show
        self._done = 0.0
        self._started = time.monotonic()
        self._next_draw = self._started + (0.0 if show else _QUIET_SECONDS)
        self._drawn = 0
        self._output: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        if self._drawn:
            self._draw(end="\n")

    def advance(self, amount: float = 1) -> None:
        """Count more work as done."""
        self._done += amount
        if self._enabled and time.monotonic() >= self._next_draw:
            self._draw()

    def _draw(self, end: str = "") -> None:
        now = time.monotonic()
        self._next_draw = now + _REDRAW_SECONDS
        elapsed = now - self._started
        line = f"{self._done:,.0f} done, {timedelta(seconds=round(elapsed))}"
        if self._total:
            share = min(self._done / self._total, 1.0)
            bar = "#" * round(share * _BAR_WIDTH)
            line = f"[{bar:-<{_BAR_WIDTH}}] {share:4.0%}, "
            line += str(timedelta(seconds=round(elapsed)))
            if 0 < share < 1:
                line += f", {timedelta(seconds=round(elapsed / share - elapsed))} left"
        line = f"{self._label} {line}".ljust(self._drawn)
        self._drawn = len(line)
        if not _in_notebook():
            print(f"\r{line}", end=end, file=sys.stderr, flush=True)
        elif self._output is None:
            # Notebooks paint standard error red, and save every redraw as a line.
            from IPython.display import display

            self._output = display({"text/plain": line}, raw=True, display_id=True)
        else:
            self._output.update({"text/plain": line}, raw=True)
