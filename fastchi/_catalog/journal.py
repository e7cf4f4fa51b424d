"""The results of a run so far, kept on disk so that the run can resume.

A journal is JSON, one object a line: a header with the settings, then an entry
for each task as it finishes. Lines are only ever appended, so the worst that a
crash leaves is half a last line.
"""

import json
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from .. import __version__
from .._warnings import warn
from .locking import open_locked, remove_locked
from .rows import FORMAT_VERSION, Entry, Row

_SIGNATURE = b'{"format": "fastchi catalog journal"'
_SYNC_SECONDS = 2.0


class Journal:
    """Context manager that holds a journal, and so its output, for one run."""

    def __init__(self, path: Path, settings: dict[str, Any], overwrite: bool) -> None:
        file = open_locked(path)
        if file is None:
            raise RuntimeError(
                f"Another run is writing {path}. Wait for it to end, or choose "
                "another output."
            )
        self.path = path
        #: What is saved, by the position of the task in the source.
        self.entries: dict[int, Entry] = {}
        #: The checksum of the finished table, if the run got as far as writing it.
        self.table_checksum: int | None = None
        self._file = file
        self._next_sync = time.monotonic() + _SYNC_SECONDS
        try:
            self._load(settings, overwrite)
        except BaseException:
            file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, *details: Any) -> None:
        if error_type is None or not self.entries:
            remove_locked(self._file, self.path)
        self._file.close()

    def add(self, entries: list[Entry]) -> None:
        """Save entries."""
        self.entries.update((entry.position, entry) for entry in entries)
        self._append(
            {**entry._asdict(), "rows": [row._asdict() for row in entry.rows]}
            for entry in entries
        )

    def note_table(self, checksum: int | None) -> None:
        """Record the table about to be put in place, so that a rerun knows its own."""
        self._next_sync = 0.0
        self._append([{"table_checksum": checksum}])

    def _append(self, records: Iterable[dict[str, Any]]) -> None:
        data = "".join(json.dumps(record) + "\n" for record in records).encode()
        while data:
            data = data[self._file.write(data) :]
        # A write survives the end of the process; only a power cut needs the sync.
        if time.monotonic() >= self._next_sync:
            os.fsync(self._file.fileno())
            self._next_sync = time.monotonic() + _SYNC_SECONDS

    def _load(self, settings: dict[str, Any], overwrite: bool) -> None:
        try:
            length = self._read(settings)
        except (FileExistsError, ValueError):
            if not overwrite:
                raise
            self.entries.clear()
        if self.entries:
            self._file.truncate(length)
            return
        self._file.truncate(0)
        header = json.loads(_SIGNATURE + b"}")
        header.update(format_version=FORMAT_VERSION, fastchi_version=__version__)
        self._append([{**header, "settings": settings}])

    def _read(self, settings: dict[str, Any]) -> int:
        """Take in what is saved, and return the length of its whole lines."""
        with open(self._file.fileno(), "rb", closefd=False) as lines:
            lines.seek(0)
            first = lines.readline()
            if not _SIGNATURE.startswith(first[: len(_SIGNATURE)]):
                raise FileExistsError(
                    f"{self.path} exists and is not a fastchi journal. Move it, "
                    "choose another output, or pass overwrite=True."
                )
            if not first.endswith(b"\n"):
                return 0
            header = self._parse_header(first)
            length = len(first)
            for line in lines:
                if line.endswith(b"\n"):
                    length += len(line)
                    self._take_in(line)
        if self.entries:
            self._compare(header, settings)
        return length

    def _parse_header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
            newer = header["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"The first line of {self.path} is damaged. Pass overwrite=True to "
                "start again."
            ) from None
        if newer:
            raise ValueError(
                f"{self.path} has format version {header['format_version']}, and this "
                f"fastchi reads up to {FORMAT_VERSION}. Upgrade fastchi to resume, or "
                "pass overwrite=True to start again."
            )
        return header

    def _take_in(self, line: bytes) -> None:
        try:
            record = json.loads(line)
            if "table_checksum" in record:
                self.table_checksum = record["table_checksum"]
            else:
                rows = [Row(**row) for row in record.pop("rows")]
                self.entries[record["position"]] = Entry(**record, rows=rows)
        except (ValueError, KeyError, TypeError, AttributeError):
            warn(f"A line of {self.path} is damaged; its star is searched again.")

    def _compare(self, header: dict[str, Any], settings: dict[str, Any]) -> None:
        saved = header["settings"]
        differences = [
            f"{name} was {saved.get(name)!r} and is now {settings.get(name)!r}"
            for name in {**saved, **settings}
            if saved.get(name) != settings.get(name)
        ]
        if differences:
            raise ValueError(
                f"The unfinished run in {self.path} has other settings: "
                f"{'; '.join(differences)}. Repeat its settings to resume it, choose "
                "another output, or pass overwrite=True to start again."
            )
        if header["fastchi_version"] != __version__:
            warn(
                f"The rows saved in {self.path} are from fastchi "
                f"{header['fastchi_version']}; the rest will be from {__version__}."
            )
