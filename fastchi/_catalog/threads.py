"""Keep the linear algebra libraries of a worker process to one thread."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The getter and setter in OpenBLAS as NumPy, SciPy and Linux build it, and in MKL.
_FUNCTIONS = [
    (f"{prefix}_get_num_threads{suffix}", f"{prefix}_set_num_threads{suffix}")
    for prefix in ("openblas", "scipy_openblas")
    for suffix in ("", "64_")
] + [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")]


@contextmanager
def one_thread_in_new_processes() -> Iterator[None]:
    """Set the variables that the libraries read when a new interpreter loads them."""
    before = {name: os.environ.get(name) for name in _VARIABLES}
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def one_thread_in_this_process() -> Iterator[None]:
    """Limit the libraries already loaded, which forked workers inherit (Linux)."""
    limited = []
    for library in _loaded_libraries():
        for getter, setter in _FUNCTIONS:
            if hasattr(library, getter) and (threads := library[getter]()) > 1:
                library[setter](1)
                limited.append((library[setter], threads))
    try:
        yield
    finally:
        for restore, threads in limited:
            restore(threads)


def _loaded_libraries() -> Iterator[ctypes.CDLL]:
    try:
        mappings = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    except OSError:
        return
    for path in {line.split(maxsplit=5)[-1] for line in mappings}:
        name = os.path.basename(path)
        if name.startswith("lib") and ("blas" in name or "mkl_rt" in name):
            with suppress(OSError):
                yield ctypes.CDLL(path)
