"""Fixtures and settings shared by all tests."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from fastchi._engine.compiled import LANES

# On a desktop, every figure of the tests and doctests would open a window.
os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
settings.load_profile("seeded")

# Background jobs inherit an ignored Ctrl-C, which the tests of it need.
signal.signal(signal.SIGINT, signal.default_int_handler)

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real light curves, which is not part of the project."""
    folder = Path(os.environ.get("FASTCHI_DATA", DEFAULT_DATA))
    if not folder.is_dir():
        pytest.skip(f"no real light curves in {folder}; set FASTCHI_DATA")
    return folder


@pytest.fixture(params=[*LANES, "numpy"])
def variant(request, monkeypatch):
    """Run on every kernel variant that this machine supports, and on none."""
    monkeypatch.setenv("FASTCHI_KERNEL", request.param)
    return request.param


@pytest.fixture(params=list(LANES))
def compiled_variant(request, monkeypatch):
    """Run on every kernel variant that this machine supports."""
    monkeypatch.setenv("FASTCHI_KERNEL", request.param)
    return request.param


@pytest.fixture(autouse=True)
def start_method(monkeypatch):
    """``FASTCHI_TEST_START_METHOD=spawn`` starts workers as macOS and Windows do."""
    if method := os.environ.get("FASTCHI_TEST_START_METHOD"):
        monkeypatch.setattr("fastchi._catalog.pool.START_METHOD", method)
