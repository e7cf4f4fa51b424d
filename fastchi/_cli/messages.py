"""Messages on standard error, worded for the command line."""

import re
import sys
from typing import Any

# The package names its Python arguments; here they are options.
_REWORDINGS = {
    r"(time|value|error|band|id|nterms|detrend|workers|faint)=(?=[\w'-])": r"--\1 ",
    r"(time|value|error|band|id|faint)=": r"--\1",
    r"overwrite=True": "--overwrite",
    r"(min|max)imum_(period|frequency)=?": r"--\1-\2",
    r"or samples_per_peak,": "",
    r"Lower nterms or detrend": "Lower --nterms or --detrend",
    r"search_catalog": "'fastchi catalog'",
}


def reword(message: str) -> str:
    """Put a message on one line, with options in place of Python's arguments."""
    for argument, option in _REWORDINGS.items():
        message = re.sub(rf"(?<![^\s(]){argument}", option, message)
    return " ".join(message.split())


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(f"fastchi: {reword(message)}", file=sys.stderr)


def show_warning(message: Warning | str, *where: Any, **details: Any) -> None:
    """Show a warning without the line of code that gave it."""
    say(f"warning: {message}")
