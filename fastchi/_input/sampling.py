"""What the sorted times say of the frequencies worth searching."""

from typing import NamedTuple

import numpy as np

from .._engine import Array, upper_median

# Eclipses and sawtooths are sought with several harmonics up to this many cycles a day,
# and sinusoids up to one in 15 minutes, as the fastest δ Scuti stars need.
_SHARP_PER_DAY, _PER_DAY = 12.0, 96.0
# Where the evidence points beyond the default range, it is widened so many times.
_WIDENING = 3
# Times with no unit get a range in cycles over the span, as generous as 12 a day is
# on a typical survey. So do records longer than any of photometry: 200 years.
_CYCLES_PER_POINT, _MOST_CYCLES, _LONGEST_SURVEY = 300, 40_000, 73_000
# A cadence counts once it is kept up over this many points: not a pair of exposures.
_RUN = 8
# A faster cadence than the usual one sets the range once it has this many points.
_FAST_RUN = 150
# Short bursts of fast sampling must not ask for an endless grid.
_MOST_BURST_CYCLES = 1e6
# On a lattice, this share of the gaps is so close to a whole number of steps.
_SHARE, _TOLERANCE = 0.95, 0.01
# Fewer gaps than this could suit one of the many steps tried by chance.
_FEWEST_GAPS, _MOST_STEPS_TRIED = 6, 1000
_MONTH = 30.436875
# A day in the units that bare calendar times may have, the longest step first:
# nanoseconds up to seconds, hours, days and years.
_USUAL_DAYS = (8.64e13, 8.64e10, 8.64e7, 86400, 24, 1, 1 / 365.2425)
# In months: how far a gap, and the typical date, may be from even sampling.
_MONTH_TOLERANCE, _MONTH_SCATTER = 0.12, 0.05
_FIVE_CENTURIES = 182_621


class Sampling(NamedTuple):
    """The default upper frequency, and the lattice that sets it, if one does."""

    highest: float
    #: The times are whole multiples of this apart, or nearly so if they are months.
    lattice_step: float | None
    #: As in `Search`.
    harmonic_limit: float
    ceiling: float


def describe_sampling(t: Array, day: float | None, precise: float = np.inf) -> Sampling:
    """Return the highest frequency worth searching; ``day`` is a day in units of t.

    On a lattice that is the Nyquist frequency, above which aliases are exact. The
    times are too coarse for frequencies above ``precise``.
    """
    span, gaps = float(t[-1] - t[0]), t[1:] - t[:-1]
    gaps = gaps[gaps > 0]
    usual = fastest = upper_median(gaps)
    if gaps.size > 2 * _FAST_RUN:
        lengths = np.diff(gaps.cumsum()[::_FAST_RUN])
        first = int(lengths.argmin()) * _FAST_RUN
        if 2 * (run := upper_median(gaps[first : first + _FAST_RUN])) < usual:
            fastest = run
    if step := _even_step(gaps, fastest) or _calendar_step(gaps, usual, day):
        return Sampling(0.5 / step, step, 0.5 / step, 0.5 / step)

    if day is None or span > _LONGEST_SURVEY * day:
        sharp = highest = min(_CYCLES_PER_POINT * t.size, _MOST_CYCLES) / span
    else:
        sharp, highest = _SHARP_PER_DAY / day, min(_PER_DAY / day, precise)
    run = min(_RUN, t.size - 1)
    cadence = upper_median(t[run:] - t[:-run]) / run
    cadence = min(cadence, fastest) if fastest < usual else cadence
    cadence = max(cadence, 0.5 * span / max(_MOST_BURST_CYCLES, t.size))
    sharp = max(sharp, 0.5 / cadence)
    highest = max(highest, sharp)
    ceiling = max(min(_WIDENING * highest, precise), highest)
    if step := _sparse_step(gaps, 0.5 / ceiling):
        ceiling = 0.5 / step
    if ceiling > highest:
        return Sampling(highest, None, sharp, ceiling)
    return Sampling(ceiling, step, sharp, ceiling)


def _even_step(gaps: Array, usual: float) -> float | None:
    """Return the step of even sampling that has few of its points missing."""
    counts = gaps / usual
    if not _are_whole(counts, _TOLERANCE):
        return None
    # Rounded time stamps make single gaps less exact than their mean.
    return float(gaps[np.rint(counts) == 1].mean())


def _calendar_step(gaps: Array, usual: float, day: float | None) -> float | None:
    """Return the mean step of months, quarters or years, which are only nearly even."""
    for one_day in _USUAL_DAYS if day is None else (day,):
        month = _MONTH * one_day
        if gaps.size < _FEWEST_GAPS or not 0.8 < usual / month < 1200:
            continue
        if _are_whole(gaps / month, _MONTH_TOLERANCE):
            counts = np.rint(gaps / month)
            month = gaps.sum() / counts.sum()
            if np.cumsum(gaps / month - counts).std() < _MONTH_SCATTER:
                return float(month * np.gcd.reduce(counts.astype(int)))
    return None


def _sparse_step(gaps: Array, finest: float) -> float | None:
    """Return the longest step, down to ``finest``, that divides the gaps."""
    gaps = gaps[gaps > finest * _TOLERANCE]  # the others are repeats of one time
    if not gaps.size or (least := float(gaps.min())) < finest:
        return None
    most = _MOST_STEPS_TRIED if gaps.size >= _FEWEST_GAPS else 1
    steps = least / np.arange(1, min(int(least / finest), most) + 1)
    # The first gaps rule out nearly every step, at a fraction of the cost.
    counts = gaps[:20] / steps[:, None]
    close = np.abs(counts - np.rint(counts)) < _TOLERANCE
    likely = close.sum(axis=1) > 0.7 * close.shape[1]
    whole = (step for step in steps[likely] if _are_whole(gaps / step, _TOLERANCE))
    return next(map(float, whole), None)


def _are_whole(counts: Array, tolerance: float) -> bool:
    close = np.abs(counts - np.maximum(np.rint(counts), 1)) < tolerance
    return bool(np.count_nonzero(close) >= _SHARE * counts.size)


def refuse_stray_dates(t: Array, in_days: bool) -> None:
    """Refuse Julian dates, full or modified, among which one cannot be a date.

    Unless the times are known to be ``in_days``, only a few may look wrong.
    """
    if t.max() - t.min() < 3e4:
        return
    usual = upper_median(t)
    if not (3e4 < usual < 7e4 or 2.3e6 < usual < 2.6e6):
        return
    stray = (t <= 0) | (np.abs(t - usual) > _FIVE_CENTURIES)
    wrong = np.unique(t[stray])
    if not wrong.size or not (in_days or wrong.size <= max(1, t.size // 20)):
        return
    if np.abs(wrong - usual).min() > 3 * np.ptp(t[~stray]):
        raise ValueError(
            f"t holds {wrong[0]:.10g}, far from its other times, which look like "
            f"Julian dates around {usual:.0f}. Correct or mask such rows "
            f"({np.count_nonzero(stray)} of {t.size}). If they are right, subtract the "
            "median from t."
        )
