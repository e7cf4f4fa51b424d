"""Work that pauses between its stages, so that many stars can take each in turn.

A short light curve spends most of its time in Python, on code that has left the
processor's caches since the last star. In step, stars take a quarter less time.
"""

from collections.abc import Generator, Sequence
from typing import TypeAlias, TypeVar

from ._engine import one_kernel

Result = TypeVar("Result")
#: A generator that yields at the end of each stage, and returns the result.
Stages: TypeAlias = Generator[None, None, Result]

# More would push each other's data out of the caches.
_IN_STEP = 32


def complete(stages: Stages[Result]) -> Result:
    """Run through all the stages."""
    return in_step([stages])[0]


def in_step(jobs: Sequence[Stages[Result]]) -> list[Result]:
    """Run the first stage of several jobs, then the second, and so on."""
    results: dict[int, Result] = {}
    with one_kernel():
        for first in range(0, len(jobs), _IN_STEP):
            running = dict(enumerate(jobs[first : first + _IN_STEP], first))
            while running:
                for place, stages in list(running.items()):
                    try:
                        next(stages)
                    except StopIteration as end:
                        results[place] = end.value
                        del running[place]
    return [results[place] for place in range(len(jobs))]
