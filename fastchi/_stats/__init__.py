"""False-alarm statistics on plain arrays. Every power here is a standard power."""

from .analytic import ANALYTIC_METHODS, false_alarm_power, log_false_alarm
from .single import adjusted_delta_chi2, log_chi2_tail, log_f_tail

__all__ = [
    "ANALYTIC_METHODS",
    "adjusted_delta_chi2",
    "false_alarm_power",
    "log_chi2_tail",
    "log_f_tail",
    "log_false_alarm",
]
