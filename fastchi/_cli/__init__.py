"""The ``fastchi`` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module

from .messages import reword, say
from .parser import build_parser

# What the package raises for input that it cannot use. All else is a bug, and keeps
# its traceback.
_MISTAKES = (ValueError, OSError, ImportError, RuntimeError, MemoryError)
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(argv)
    try:
        # Only now, so that --help need not wait for astropy.
        command = import_module(f".{options.command}", __name__)
        with ExitStack() as restore:
            # On free-threaded Python, catch_warnings would not put this back.
            restore.callback(setattr, warnings, "showwarning", warnings.showwarning)
            restore.enter_context(warnings.catch_warnings())
            warnings.showwarning = lambda message, *_, **__: say(
                f"warning: {reword(message, options)}"
            )
            command.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        resume = " Run the same command to resume." * (options.command == "catalog")
        say(f"interrupted.{resume}")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except _MISTAKES as mistake:
        if isinstance(mistake, OSError) and mistake.filename:
            say(f"error: {mistake.filename}: {mistake.strerror}.")
        else:
            say(f"error: {reword(mistake, options) or type(mistake).__name__}")
        return 1
    return 0
