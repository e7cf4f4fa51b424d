"""The moment that marks a cycle: the middle of an eclipse, or an extreme.

Both are zeros of F(φ) = Σ Gₕ Im(cₕ exp(2πi h φ)), for the shape's harmonics cₕ. With
Gₕ = h, F is the slope, and its zero an extreme. For an eclipse, Gₕ is the sine
transform of the slope within it. The zero is then the phase about which the two
flanks mirror each other best, which is how Kwee and van Woerden define a minimum, and
ripples on a flat bottom do not move it.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engine import Array, Index, upper_median
from .._model import HarmonicFit
from .shape import Shape

# An extreme this much further from the mean than the other marks the cycle better.
_SHARPER = 1.2
# The model says nothing about phases further than this from any point.
_REACH = 0.1
# An eclipse ends at this share of its depth, clear of the ripples around it.
_EDGE = 0.1
# Flanks that differ by less than this share of the depth are those of an eclipse.
_MIRRORED = 0.15
# Newton's method squares the error, so a step of this share of the longest is the last.
_NEWTON_STEPS, _CLOSE = 4, 0.03


class Event(NamedTuple):
    """Where in the cycle the event lies, and how that depends on the shape."""

    phase: float
    #: "minimum" or "maximum": of light, or of the values if light is not known.
    name: str
    #: Half the length of the eclipse in cycles, or 0 for a plain extreme.
    half_width: float
    #: A change of cₕ moves the event by Im(response[h - 1] Δcₕ) cycles.
    response: Index
    #: How lopsided an extreme is: the third derivative over the second.
    skew: float
    #: The peak-to-peak range of the shape.
    amplitude: float


def amplitude_and_epoch(
    fit: HarmonicFit, t: Array, band: int, faint_sign: int
) -> tuple[float, float]:
    """Return a fit's peak-to-peak range, and the time of its sharper extreme."""
    unit = float(np.abs(fit.coefficients[band, 1:]).max()) or 1.0
    shape, phase = Shape.from_fit(fit, band, unit), fit.frequency * t
    event = find_event(shape, phase, faint_sign, None, eclipses=False)
    return event.amplitude * unit, (event.phase - round(event.phase)) / fit.frequency


def find_event(
    shape: Shape,
    phase: Array,
    faint_sign: int,
    binary: bool | None,
    eclipses: bool = True,
) -> Event:
    """Return the event of a shape that was observed at ``phase``.

    It is the deeper eclipse of a binary, and maximum light of any other star. If the
    kind or the direction of light is not known, it is the sharper extreme, which
    counts as an eclipse if it is symmetric and ``eclipses`` allows.
    """
    sign = faint_sign or -1
    faintness = sign * shape.values[shape.band]
    seen = _observed(phase, shape.cells, min(_REACH, 0.5 / shape.harmonics.shape[1]))
    observed = faintness[seen]
    faintest, brightest = int(seen[observed.argmax()]), int(seen[observed.argmin()])
    dip, top = float(faintness[faintest]), -float(faintness[brightest])
    if faint_sign and binary is not None:
        is_minimum = binary
    else:
        is_minimum = dip > (1 if binary else _SHARPER) * top
    cell, height = (faintest, faintness) if is_minimum else (brightest, -faintness)

    weights, half_width = np.arange(1.0, shape.harmonics.shape[1] + 1), 0
    is_sharp = max(dip, top) > _SHARPER * min(dip, top)
    may_be_eclipse = eclipses and is_sharp and (is_minimum or not faint_sign)
    if binary or (binary is None and may_be_eclipse):
        middle, reach = _extent(height, cell)
        steps = np.arange(reach + 1)
        after, before = height.take([middle + steps, middle - steps], mode="wrap")
        mismatch = np.abs(after - before).max() / (dip + top or 1.0)
        if reach and (binary or mismatch < _MIRRORED):
            flank = after + before
            slope = np.append(0.0, flank[2:] - flank[:-2])
            weights = np.fft.rfft(slope, shape.cells).imag[1 : weights.size + 1]
            cell, half_width = middle, reach
    place, response, skew = _zero(shape, weights, cell / shape.cells)
    name = "minimum" if is_minimum else "maximum"
    return Event(place, name, half_width / shape.cells, response, skew, dip + top)


def _observed(phase: Array, cells: int, reach: float) -> Index:
    """Return which of so many even phases have a point within ``reach``."""
    # The first points of a long curve most often cover them all.
    if phase.size > 4 * cells:
        seen = _observed(phase[: 4 * cells], cells, reach)
        if seen.size == cells:
            return seen
    counts = np.bincount((phase * cells).astype(np.int64) & cells - 1, minlength=cells)
    width = int(reach * cells)
    total = np.concatenate([counts[-width - 1 :], counts, counts[:width]]).cumsum()
    return (total[2 * width + 1 :] > total[:cells]).nonzero()[0]


def _extent(height: Array, cell: int) -> tuple[int, int]:
    """Return the middle cell and the half width of the peak that holds ``cell``."""
    base = upper_median(height)
    rise = np.concatenate([height[cell:], height[:cell]]) - base

    def ends(share: float) -> tuple[int, int]:
        outside = rise <= share * rise[0]
        return int(outside[::-1].argmax()), int(outside.argmax())

    # The flanks are steepest half way up, so they place the middle best there.
    before, after = ends(0.5)
    offset = (after - before) // 2
    before, after = ends(_EDGE)
    return cell + offset, max(min(before + offset, after - offset), 0)


def _zero(shape: Shape, weights: Array, phase: float) -> tuple[float, Index, float]:
    """Return the zero of F next to ``phase``, its response, and its skew."""
    harmonics = shape.harmonics[shape.band]
    rates = 2j * np.pi * np.arange(1, weights.size + 1)
    series = np.array([harmonics, harmonics * rates, harmonics * rates * rates])
    # A longer step could leave the extreme, as where the data end on a slope.
    longest = 0.1 / max(shape.sharpness, harmonics.size)
    for _ in range(_NEWTON_STEPS):
        turned = weights * np.exp(rates * phase)
        value, slope, bend = (series @ turned).imag.tolist()
        if not slope:
            return phase, turned * 0, 0.0
        step = min(abs(value / slope), longest)
        phase -= math.copysign(step, value * slope)
        if step < _CLOSE * longest:
            break
    return phase, turned / -slope, bend / slope
