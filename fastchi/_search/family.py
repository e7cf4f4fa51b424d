"""Which member of a family of multiples and fractions is the period."""

from dataclasses import dataclass, field, replace

from .alternation import Alternation, measure_alternation
from .curve import Curve, find_outliers
from .evidence import Evidence
from .grid import Search
from .harmonics import Series, fit_series
from .rules import Rules
from .shape import Brightness, Shape, has_secondary_minimum, measure_shape

#: The most harmonics fitted to one minimum and maximum.
MAX_ORDER = 12
_MOST_STEPS = 3
# Alternation with less than this chance is worth a flag, even if it is not adopted.
_SUGGESTIVE = 0.003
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
        # Folded over two cycles, the deeper of two minima is not taken for outliers.
        outlier = find_outliers(
            residuals * self.clipped.root_weights,
            rough.basis.phase / 2,
            self.rules.outlier,
        )
        cleaned = self.curve.without(outlier).with_floor_for(residuals[~outlier])
        return fit_series(cleaned, frequency, MAX_ORDER, self.evidence)

    def decide(self, frequency: float, multiple: int) -> Verdict:
        """Start from the shortest period that fits, and lengthen it only for a reason.

        ``multiple`` is the number of these cycles in the period of the peak.
        """
        series = self.fit(frequency)
        for step in range(1, _MOST_STEPS + 1):
            shapes = self._shapes(series)
            verdict = self._weigh(series, shapes, multiple)
            # Brief dips have many strong harmonics, so the peak may be any of them.
            brief = any(shape.is_detached for shape in shapes)
            if verdict.cycles == 1 or verdict.equal_minima or not brief:
                break
            if step < _MOST_STEPS and verdict.frequency in self.search:
                series, multiple = self.fit(verdict.frequency), 1
        return verdict

    def _shapes(self, series: Series) -> list[Shape]:
        """Return the shape for each direction that may be the faint one."""
        known = (self.brightness,) if self.brightness else _UNKNOWN_BRIGHTNESS
        return [measure_shape(series, brightness) for brightness in known]

    def _weigh(self, series: Series, shapes: list[Shape], multiple: int) -> Verdict:
        shape = max(shapes, key=lambda shape: shape.narrowness)
        has_secondary = shape.is_narrow(self.rules) and has_secondary_minimum(
            series, shape.sign
        )
        tests = [
            measure_alternation(series, cycles, self.evidence)
            for cycles in sorted({2, multiple, 3 if shape.is_detached else 2} - {1})
        ]
        tests = [test for test in tests if test.persistence > self.rules.persistence]
        tests.sort(key=lambda test: test.chance)
        for test in tests:
            if self._alternates(test, shape, has_secondary):
                sure = test.chance < self.rules.unlikely_chance or shape.is_narrow(
                    self.rules
                )
                return Verdict(
                    series, test.cycles, rival=None if sure else series.frequency
                )

        verdict = Verdict(series) if has_secondary else self._weigh_shape(series, shape)
        if verdict.cycles == 1 and tests and tests[0].chance < _SUGGESTIVE:
            return replace(verdict, rival=series.frequency / tests[0].cycles)
        return verdict

    def _alternates(self, test: Alternation, shape: Shape, has_secondary: bool) -> bool:
        """Whether cycles differ enough. Binaries are common, so they need less."""
        rules = self.rules
        if test.cycles > 2:
            return test.chance < rules.unlikely_chance and test.size > rules.triple_size
        shallow = not shape.depth > rules.deepest_twin
        binary = shape.is_narrow(rules) or (shallow and not shape.is_lopsided(rules))
        if binary and not has_secondary:
            return test.chance < rules.alternation_chance
        return test.chance < rules.unlikely_chance and test.size > rules.unlikely_size

    def _weigh_shape(self, series: Series, shape: Shape) -> Verdict:
        """Double the period of what looks like two equal eclipses folded onto one."""
        rules, half = self.rules, series.frequency / 2
        narrow = shape.is_narrow(rules)
        if shape.depth > rules.deepest_twin:
            return Verdict(series)
        if self.brightness is None:
            return Verdict(series, rival=half if narrow else None)

        if shape.is_detached:
            usual = not shape.depth < rules.deepest_transit
        else:
            usual = (
                self.day is None
                or shape.narrowness > rules.rounded
                or rules.shortest_contact
                < 1 / (half * self.day)
                < rules.longest_contact
            )
        if narrow and usual:
            rival = series.frequency if shape.is_detached else None
            return Verdict(series, 2, equal_minima=True, rival=rival)
        possible = narrow or (usual and shape.may_be_narrow(rules))
        return Verdict(series, rival=half if possible else None)
