"""Checksums that tell a resumed run whether it has the same data as before."""

import os
import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from astropy.time import Time, TimeDelta

_BLOCK_BYTES = 1 << 20
_as_text = lru_cache(maxsize=64)(str)  # formatting a unit is slow


def file_checksum(path: str | os.PathLike[str]) -> int | None:
    """Return the checksum of a file's bytes, or `None` if it cannot be read."""
    if not os.path.isfile(path):
        return None
    checksum = 0
    try:
        with open(path, "rb") as file:
            while block := file.read(_BLOCK_BYTES):
                checksum = zlib.crc32(block, checksum)
    except OSError:
        return None
    return checksum


def text_checksum(text: str, checksum: int = 0) -> int:
    """Return the checksum of text, continuing from ``checksum``."""
    return zlib.crc32(text.encode(errors="backslashreplace"), checksum)


def columns_checksum(columns: Iterable[Any]) -> int:
    """Return the checksum of the values, masks and units of some arrays."""
    checksum = 0
    for column in columns:
        if isinstance(column, Time | TimeDelta):
            label, parts = column.scale, [column.jd1, column.jd2]
        else:
            label, parts = getattr(column, "unit", None), [column]
        checksum = text_checksum(_as_text(label), checksum)
        mask = getattr(column, "mask", None)
        if isinstance(mask, np.ndarray) and mask.any():
            parts.append(mask)
        for values in map(np.asarray, parts):
            if values.dtype.kind == "O":  # its bytes are addresses
                checksum = text_checksum(str(values.tolist()), checksum)
            else:
                checksum = zlib.crc32(values.tobytes(), checksum)
    return checksum
