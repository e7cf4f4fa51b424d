"""A star on its way to a worker, in whichever form is cheapest to send."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .checksums import columns_checksum, text_checksum
from .palmer import Record


class Reading(NamedTuple):
    """The arguments that say how a table is read."""

    id: str
    time: str | None
    value: str | None
    error: str | None
    band: Any


class Curve(NamedTuple):
    """The arguments of a periodogram, and remarks on how they were read."""

    t: Any
    y: Any
    dy: Any = None
    notes: tuple[str, ...] = ()
    faint: str | None = None


@dataclass
class Star:
    """Something in a source: usually one star, but a file may hold several."""

    name: str

    def members(self, reading: Reading) -> Iterable["Star"]:
        """Return the single stars in this one, reading what that takes."""
        return [self]

    def curve(self) -> Curve:
        """Return the measurements of a single star."""
        raise NotImplementedError

    def checksum(self) -> int | None:
        """Return a checksum of the data, or `None` if they are out of reach."""
        raise NotImplementedError


class Task(NamedTuple):
    """A star and its place in the source."""

    position: int
    star: Star


@dataclass
class ReadyStar(Star):
    """A star whose measurements are at hand."""

    data: Curve

    def curve(self) -> Curve:
        """Return the measurements."""
        return self.data

    def checksum(self) -> int:
        """Return a checksum of the measurements."""
        return columns_checksum(self.data[:3])


@dataclass
class BadStar(Star):
    """A star that was found wanting before it reached a worker."""

    reason: str

    def curve(self) -> Curve:
        """Raise with the reason."""
        raise ValueError(self.reason)

    def checksum(self) -> None:
        """Return `None`, so that a resumed run looks at the star again."""


@dataclass
class PalmerStar(Star):
    """A star in Palmer's layout, whose numbers the worker parses."""

    record: Record

    def curve(self) -> Curve:
        """Parse the lines."""
        return Curve(*self.record.points())

    def checksum(self) -> int:
        """Return a checksum of the lines."""
        return text_checksum(f"{self.record.announced}\n{self.record.text}")


def describe_error(error: BaseException) -> str:
    """Give an exception as the one line that goes in ``status``."""
    message = " ".join(str(error).split())
    if message and isinstance(error, ValueError | TypeError | OSError):
        return message
    return f"{type(error).__name__}: {message}".removesuffix(": ")
