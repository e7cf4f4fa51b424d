"""Periodograms and folded light curves, drawn with matplotlib.

Each function takes a `~fastchi.FastChi2Periodogram` first, draws on the axes given
or on a new figure, and returns those axes. None calls ``show`` or changes a style.
"""

from ._folds import plot_folded, plot_peaks
from ._spectrum import plot_periodogram
from ._summary import plot_summary

__all__ = ["plot_folded", "plot_peaks", "plot_periodogram", "plot_summary"]
