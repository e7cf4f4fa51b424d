"""Load the compiled kernel and choose its instruction set."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .._warnings import warn

try:
    from . import _kernel as kernel

    #: The variants that this machine can run, fastest first, and their widths.
    LANES = kernel.lanes()
except ImportError:
    LANES = {}

NUMPY = "numpy"
_RUNNERS = {name: functools.partial(kernel.run, name) for name in LANES}
_held = ContextVar("kernel", default="")

# glibc hands freed memory back to the system until it has once freed a larger block
# (see mallopt(3)). Faulting it in again would cost a small scan a third of its time.
np.empty(16 << 20, dtype=np.uint8)


def kernel_name() -> str:
    """Return the variant in use, such as ``"avx2"``, or ``"numpy"`` for none."""
    if name := _held.get():
        return name
    name = os.environ.get("FASTCHI_KERNEL", "")
    if not name:
        return next(iter(LANES), None) or _warn_of_missing_kernel()
    if name not in (*LANES, NUMPY):
        raise ValueError(
            f"FASTCHI_KERNEL={name!r} is not available on this machine. "
            f"Unset it, or choose from {', '.join([*LANES, NUMPY])}."
        )
    return name


def routines() -> Callable[..., tuple[float, ...]] | None:
    """Return what calls a routine of fits_variant.h by name; `None` for NumPy."""
    return _RUNNERS.get(kernel_name())


@contextmanager
def one_kernel() -> Iterator[None]:
    """Read the choice of kernel once, which a search would do a hundred times."""
    token = _held.set(kernel_name())
    try:
        yield
    finally:
        _held.reset(token)


@functools.cache  # so that it warns once
def _warn_of_missing_kernel() -> str:
    warn(
        "fastchi's compiled kernel is missing, so it fits every frequency directly "
        "with NumPy, which is right but hundreds of times slower. To get the kernel, "
        "install a C compiler and reinstall fastchi with "
        "'pip install --force-reinstall --no-deps --no-cache-dir .' in its source "
        "folder (add -e if you run Python from that folder)."
    )
    return NUMPY
