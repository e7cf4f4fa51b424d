"""Read ``--prior``, or choose it by the format of the files."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from .._catalog.collected_warnings import collected_warnings
from .._io import File, detect_format
from .._io.stars.archives import is_archive, read_members
from .._io.stars.folders import absolute, list_files
from .._period import KIND_NAMES

_WHOLE_PRIORS = ("stars", "asteroid", "log", "flat")
# So many files tell what a folder or an archive holds.
_SAMPLE = 50


def settle_prior(options: Namespace, paths: Sequence[str]) -> list[str]:
    """Set ``options.prior`` if it was not given, and return what to say of that."""
    if options.prior is not None:
        return []
    formats = list(islice(_formats(paths, options.output), _SAMPLE))
    count = formats.count("alcdef")
    options.prior = "asteroid" if 2 * count > len(formats) else "stars"
    if options.prior == "asteroid":
        return [
            "ALCDEF data are searched with --prior asteroid, which expects two maxima "
            "a turn; --prior chooses another"
        ]
    return [
        "some files are ALCDEF, but all are searched as stars; search asteroids apart, "
        "or with --prior asteroid"
    ] * bool(count)


def read_prior(text: str) -> str | list[str]:
    """Spell names as the search does. A shell makes the spaces in them awkward."""

    def letters(name: str) -> str:
        return "".join(filter(str.isalnum, name.lower()))

    known = {letters(name): name for name in (*_WHOLE_PRIORS, *KIND_NAMES)}
    names = [known.get(letters(word)) for word in text.split(",")]
    if kinds := [name for name in names if name in KIND_NAMES]:
        if len(kinds) == len(names):
            return kinds
    elif len(names) == 1 and names[0]:
        return names[0]
    raise ArgumentTypeError(
        f"{text!r} is not known. Give one of "
        f"{', '.join(_WHOLE_PRIORS)}; or kinds of star, with commas between them: "
        f"{', '.join(name.replace(' ', '-') for name in KIND_NAMES)}"
    )


def _formats(paths: Sequence[str], output: str | None) -> Iterator[str]:
    """Yield each file's format. The search itself reports those it cannot read."""
    own = [Path(absolute(output) + end).resolve() for end in ("", ".journal") if output]
    listed = []
    with collected_warnings(), suppress(OSError, ValueError):
        listed = list_files(paths, own, datasets=True)
    for path in (Path(file.path) for file in listed):
        with suppress(OSError, ValueError):
            files: Iterator[File] = iter([path] * path.is_file())
            if is_archive(path.name):
                files = (member.unpack(path) for member in read_members(path))
            yield from map(detect_format, files)
