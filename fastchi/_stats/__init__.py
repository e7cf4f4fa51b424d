"""False-alarm statistics on plain arrays. Every power here is a standard power."""

from .analytic import log_false_alarm
from .error_bars import ErrorBarWatch
from .false_alarms import FalseAlarms
from .single import adjusted_delta_chi2, noise_distribution

__all__ = [
    "ErrorBarWatch",
    "FalseAlarms",
    "adjusted_delta_chi2",
    "log_false_alarm",
    "noise_distribution",
]
