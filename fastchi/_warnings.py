"""The package's warning class, and how it is raised."""

import os
import sys
import warnings

from astropy.utils.exceptions import AstropyUserWarning

_PACKAGE = os.path.dirname(__file__) + os.sep


class FastChiWarning(AstropyUserWarning):
    """The category of every warning that fastchi gives.

    Examples
    --------
    >>> import warnings
    >>> from fastchi import FastChi2Periodogram, FastChiWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", FastChiWarning)
    ...     pg = FastChi2Periodogram(range(6), [1, 3, float("nan"), 2, 5, 4], nterms=1)
    """


def warn(message: str) -> None:
    """Give a `FastChiWarning` that points at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FastChiWarning, stacklevel=level)
