"""Which member of a family of multiples and fractions is the period."""

import math
from dataclasses import dataclass, field, replace

from .alternation import Alternation, measure_alternation
from .curve import Curve, find_outliers
from .evidence import Evidence
from .grid import Search
from .harmonics import Series, fit_series
from .relations import SAME
from .rules import Rules
from .shape import Brightness, Shape, has_secondary_minimum, measure_shape

#: The most harmonics fitted to one minimum and maximum.
MAX_ORDER = 12
_MOST_STEPS = 3
# Alternation with less than this chance is worth a flag, even if it is not adopted.
_SUGGESTIVE = 0.003
_MANY_REPEATS = 10
# A fit to brief dips that explains less may have several cycles folded onto one.
_CLEAN_FOLD = 0.7
_UNKNOWN_BRIGHTNESS = Brightness(sign=1), Brightness(sign=-1)


@dataclass(frozen=True)
class Verdict:
    """A family's period, as ``cycles`` cycles of a fit."""

    series: Series
    cycles: int = 1
    #: Whether the shape alone, with no difference between the minima, doubled it.
    equal_minima: bool = False
    #: A frequency of the same family that the data do not rule out.
    rival: float | None = None
    #: The frequency that the rules chose, if the limits of the search forbid it.
    beyond: float | None = None

    @property
    def frequency(self) -> float:
        """The frequency of the whole pattern."""
        return self.series.frequency / self.cycles


@dataclass(frozen=True)
class Judge:
    """Applies the rules on multiples to one light curve."""

    curve: Curve
    clipped: Curve
    evidence: Evidence
    search: Search
    #: `None` where it is not known which way is faint.
    brightness: Brightness | None
    #: The length of a day, or `None` where times have no unit.
    day: float | None
    rules: Rules
    _rough_fits: dict[float, Series] = field(default_factory=dict)

    @property
    def dip_sign(self) -> int:
        """The faint direction or, if that is unknown, the one with more extremes."""
        if self.brightness:
            return self.brightness.sign
        return 1 if self.curve.y.sum() > self.clipped.y.sum() else -1

    def rough_fit(self, frequency: float) -> Series:
        """Fit the clipped light curve, once for each frequency."""
        if frequency not in self._rough_fits:
            self._rough_fits[frequency] = fit_series(
                self.clipped, frequency, MAX_ORDER, self.evidence
            )
        return self._rough_fits[frequency]

    def fit(self, frequency: float) -> Series:
        """Fit the light curve without its outliers, weighted for its real scatter."""
        rough = self.rough_fit(frequency)
        residuals = rough.residuals + (self.curve.y - self.clipped.y)
        outlier = find_outliers(
            self.curve, residuals, rough.basis.phase, self.rules.outlier
        )
        cleaned = self.curve.without(outlier).with_floor_for(residuals[~outlier])
        return fit_series(cleaned, frequency, MAX_ORDER, self.evidence)

    def decide(self, frequency: float, multiple: int) -> Verdict:
        """Start from the shortest period that fits, and lengthen it only for a reason.

        ``multiple`` is the number of these cycles in the period of the peak.
        """
        series = self.fit(frequency)
        for step in range(1, _MOST_STEPS + 1):
            shape = self._shape(series)
            verdict = self._weigh(series, shape, multiple)
            # Brief dips have many strong harmonics, so the peak may be any of them.
            if verdict.cycles == 1 or verdict.equal_minima or not shape.is_detached:
                break
            if step == _MOST_STEPS or verdict.frequency < self.search.minimum:
                break
            series, multiple = self.fit(verdict.frequency), 1
        return self._within_range(verdict)

    def _within_range(self, verdict: Verdict) -> Verdict:
        """Fall back on the nearest member of the family that the limits allow."""
        series, highest = verdict.series, self.search.maximum
        if self.search.minimum <= verdict.frequency <= highest:
            return verdict
        cycles = max(
            math.ceil((series.frequency - SAME / self.curve.span) / highest), 1
        )
        return Verdict(series, cycles, beyond=verdict.frequency)

    def _shape(self, series: Series) -> Shape:
        """Return the shape; with faint unknown, the one more like an eclipser's."""
        options = (self.brightness,) if self.brightness else _UNKNOWN_BRIGHTNESS
        shapes = (measure_shape(series, brightness) for brightness in options)
        return max(shapes, key=lambda shape: shape.narrowness)

    def _weigh(self, series: Series, shape: Shape, multiple: int) -> Verdict:
        """Lengthen the period if cycles differ or, failing that, for its shape."""
        rules = self.rules
        narrow = shape.is_narrow(rules)
        # A fold that shows two minima is a whole orbit already.
        whole = narrow and has_secondary_minimum(series, shape.sign)
        options = {2, multiple} - {1}
        if shape.is_detached:
            options |= {3} if series.power > _CLEAN_FOLD else {3, 5}
        tests = [measure_alternation(series, n, self.evidence) for n in sorted(options)]
        # Brief dips may be too few for each half of the data to show the pattern.
        tests = [
            test
            for test in sorted(tests, key=lambda test: test.chance)
            if test.persistence > rules.persistence
            or (shape.is_detached and test.size > rules.large_difference)
        ]
        for test in tests:
            if self._alternates(test, shape, whole):
                sure = narrow or test.chance < rules.unlikely_chance
                return Verdict(
                    series, test.cycles, rival=None if sure else series.frequency
                )

        verdict = Verdict(series) if whole else self._weigh_shape(series, shape)
        if verdict.cycles == 1 and tests and tests[0].chance < _SUGGESTIVE:
            return replace(verdict, rival=series.frequency / tests[0].cycles)
        return verdict

    def _alternates(self, test: Alternation, shape: Shape, whole: bool) -> bool:
        """Whether cycles differ enough. Binaries are common, so they need less."""
        rules, narrow = self.rules, shape.is_narrow(self.rules)
        if test.cycles > 2 and test.size < rules.large_difference:
            # Irregular stars mimic a slight pattern of three, but not for long.
            return (
                test.repeats > _MANY_REPEATS
                and test.chance < rules.unlikely_chance**3
                and test.size > rules.small_difference
            )
        too_deep = shape.depth > rules.deepest_twin and not shape.is_detached
        if test.cycles > 2 or whole or too_deep or shape.is_lopsided(rules):
            return (
                test.chance < rules.unlikely_chance
                and test.size > rules.small_difference
            )
        if narrow or (self.brightness and shape.may_be_narrow(rules)):
            return test.chance < rules.alternation_chance
        return test.chance < rules.unlikely_chance

    def _weigh_shape(self, series: Series, shape: Shape) -> Verdict:
        """Double the period of what looks like two equal eclipses folded onto one."""
        rules, half = self.rules, series.frequency / 2
        narrow = shape.is_narrow(rules)
        if shape.depth > rules.deepest_twin:
            return Verdict(series)
        if self.brightness is None:
            return Verdict(series, rival=half if narrow else None)

        days = math.nan if self.day is None else 1 / (half * self.day)
        if shape.is_detached:
            usual = not shape.depth < rules.deepest_transit
        else:
            unusual = days < rules.shortest_contact or days > rules.longest_contact
            usual = shape.narrowness > rules.rounded or not unusual
        if narrow and usual:
            rival = series.frequency if shape.is_detached else None
            return Verdict(series, 2, equal_minima=True, rival=rival)
        possible = narrow or (usual and shape.may_be_narrow(rules))
        return Verdict(series, rival=half if possible else None)
