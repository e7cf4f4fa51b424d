"""The amplitude and the epoch of a fitted model."""

import numpy as np

from .harmonics import evaluate

_SAMPLES_PER_HARMONIC = 64
# An extreme this much further from the mean than the other marks the cycle better.
_SHARPER = 1.2
# The model says nothing about phases further than this from any point.
_REACH = 0.1


def amplitude_and_epoch(
    amplitudes: np.ndarray,
    frequency: float,
    t: np.ndarray,
    faint_sign: int,
    eclipsing: bool = False,
) -> tuple[float, float]:
    """Return the model's peak-to-peak range, and the time of an extreme near t = 0.

    That is the sharper extreme, such as an eclipse, and otherwise maximum light.
    ``faint_sign`` is +1 where high values are faint.
    """
    order = amplitudes.size - 1
    size = _SAMPLES_PER_HARMONIC * order
    spectrum = np.concatenate([[0], amplitudes[1:]]) * (faint_sign * size / 2)
    faintness = np.fft.irfft(spectrum, size)
    seen = _observed(frequency * t, size, min(_REACH, 0.5 / order))
    faintest = int(np.where(seen, faintness, -np.inf).argmax())
    brightest = int(np.where(seen, faintness, np.inf).argmin())
    phases = (
        np.array([_vertex(faintness, faintest), _vertex(faintness, brightest)]) / size
    )
    low, high = (
        evaluate(amplitudes, np.exp(2j * np.pi * phases)) - amplitudes[0].real
    ) * faint_sign
    phase = phases[0] if eclipsing or low > -_SHARPER * high else phases[1]
    return float(low - high), float(phase - round(phase)) / frequency


def _observed(phase: np.ndarray, size: int, reach: float) -> np.ndarray:
    """Mark which of ``size`` even phases have a point within ``reach``."""
    counts = np.bincount(np.rint(phase * size).astype(int) % size, minlength=size)
    width = int(reach * size)
    total = np.cumsum(np.concatenate([counts[-width - 1 :], counts, counts[:width]]))
    return total[2 * width + 1 :] > total[:size]


def _vertex(values: np.ndarray, place: int) -> float:
    """Interpolate the position of an extreme of a periodic series."""
    left, middle, right = (
        values[place - 1],
        values[place],
        values[(place + 1) % values.size],
    )
    bend = 2 * middle - left - right
    if abs(right - left) >= abs(bend):
        return place
    return place + (right - left) / (2 * bend)
