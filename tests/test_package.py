"""The public surface, the direction of imports, and the progress bar."""

import ast
import io
import sys
import types
from pathlib import Path
from unittest import mock

import pytest

import fastchi
from fastchi import _progress
from fastchi._progress import Progress

LAYERS = [
    "__main__",
    "_cli",
    "plotting",
    "_catalog",
    "_astropy_method",
    "multiband",
    "periodogram",
    "period_result",
    "ephemeris",
    "mode_result",
    "red_noise",
    "_old_pickles",
    "_input",
    "_io",
    "_modes",
    "_period",
    "_peaks",
    "_timing",
    "_stats",
    "_simulate",
    "_model",
    "_stages",
    "_engine",
    "_cached",
    "_progress",
    "_warnings",
]


def test_public_names():
    public = {name for name in dir(fastchi) if not name.startswith("_")}
    assert public == {*fastchi.__all__, "plotting"}
    for name in public:
        assert getattr(fastchi, name).__doc__
    with pytest.raises(AttributeError, match="no attribute 'LombScargle'"):
        _ = fastchi.LombScargle


def test_imports_run_one_way():
    root = Path(fastchi.__file__).parent
    crossings = set()
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                crossings.add((parts[0], target))
    assert ("periodogram", "_input") in crossings
    for importer, imported in crossings:
        assert imported in [*LAYERS[LAYERS.index(importer) + 1 :], "__version__"]


@pytest.fixture
def clock(monkeypatch):
    clock = mock.Mock(return_value=0.0)
    monkeypatch.setattr(_progress, "time", types.SimpleNamespace(monotonic=clock))
    return clock


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_waits_two_seconds_for_a_terminal(monkeypatch, clock, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with Progress(4, "Work", None) as bar:
        clock.return_value = 1.0
        bar.advance()
        assert not stream.getvalue()
        clock.return_value = 3.0
        bar.advance()
        assert ("50%, 0:00:03, 0:00:03 left" in stream.getvalue()) == terminal
    assert stream.getvalue().endswith("\n") == terminal


def test_a_notebook_gets_one_output_that_is_updated(monkeypatch, clock):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    module = mock.Mock()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setitem(sys.modules, "IPython.display", module)
    with Progress(None, "Work", None) as bar:
        for clock.return_value in (3.0, 4.0):
            bar.advance(1000)
    module.display.assert_called_once()
    last = module.display.return_value.update.call_args.args[0]
    assert last == {"text/plain": "Work 2,000 done, 0:00:04"}
    assert not stream.getvalue()
