"""A file that one run holds at a time, and that a killed run lets go of."""

import errno
import os
import sys
from io import FileIO
from pathlib import Path
from weakref import WeakSet

from .._warnings import warn

_held: WeakSet[FileIO] = WeakSet()

if sys.platform == "win32":  # pragma: no cover
    import msvcrt

    def _lock(file: FileIO) -> None:
        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _close_inherited() -> None:  # pragma: no cover (runs in the child)
        # A forked child shares the lock, and would keep it after the parent's death.
        for file in _held:
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)


def open_locked(path: Path) -> FileIO | None:
    """Open or create a file for reading and appending; `None` if another has it."""
    file = FileIO(path, "a+")
    _held.add(file)
    try:
        _lock(file)
        # Its last holder may have removed the file between our open and our lock.
        ours = os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError as error:
        ours = error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT)
        if ours:
            warn(
                f"{path} cannot be locked ({error.strerror}). Make sure that no "
                "other run writes to the same output."
            )
    if not ours:
        file.close()
        return None
    return file


def remove_locked(file: FileIO, path: Path) -> None:
    """Delete a held file and let go of it."""
    if sys.platform == "win32":  # pragma: no cover (cannot delete an open file)
        file.close()
    path.unlink(missing_ok=True)
    file.close()
