"""The paper's fine search: the best maxima of the periodogram, refined and ranked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._engine import scan
from .._model import LightCurve, fit_with_step
from .._stats import log_false_alarm
from .._timing import amplitude_and_epoch
from .frequency_range import Search, local_maxima, scan_in_pieces, tops, zoom
from .relations import describe_relations

#: The logarithm of a prior density per unit frequency, up to a constant.
LogDensity = Callable[[np.ndarray], np.ndarray]

# Between grid points a peak loses less than this share of its power.
_GRID_LOSS = 0.5
# Point fits to spend on maxima that are almost as good, and limits on their number.
_EFFORT, _FEWEST, _MOST = 200_000, 10, 2000
_NARROWING = 4


@dataclass(frozen=True)
class Peaks:
    """Peaks, best first. Epochs are on the curve's centred times."""

    frequency: np.ndarray
    frequency_err: np.ndarray
    power: np.ndarray
    amplitude: np.ndarray
    epoch: np.ndarray
    relation: list[str]


def best_peaks(
    curve: LightCurve, search: Search, nterms: int, count: int, prior: LogDensity
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and powers of `find_peaks`."""

    def score(frequency: np.ndarray, power: np.ndarray) -> np.ndarray:
        log_tail = log_false_alarm(
            np.minimum(power, 1 - 1e-15),
            curve=curve,
            nterms=nterms,
            adjusted=curve.dy is None,
            bandwidth=0.0,
            method="single",
        )
        return log_tail - prior(frequency)

    def best(
        frequency: np.ndarray, power: np.ndarray, wanted: int, loss: float, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Keep the peaks that could be among the wanted if they gained ``loss``."""
        scores = score(frequency, power)
        ranked = np.argsort(scores, kind="stable")[:most]
        ranked = ranked[scores[ranked] < np.inf]
        frequency, power = frequency[ranked], power[ranked]
        leaders = _distinct(frequency, wanted, 1 / curve.span)
        if len(leaders) < wanted:
            return frequency, power
        hopeful = score(frequency, power / (1 - loss)) <= scores[ranked[leaders[-1]]]
        hopeful[leaders] = True
        return frequency[hopeful], power[hopeful]

    most = min(max(_EFFORT // curve.size, _FEWEST), _MOST) + 2 * nterms * count
    frequency: np.ndarray = np.empty(0)
    power: np.ndarray = np.empty(0)
    for piece, values in scan_in_pieces(curve, search, nterms):
        places = local_maxima(values)
        frequency = np.concatenate([frequency, piece[places]])
        power = np.concatenate([power, values[places]])
        frequency, power = best(frequency, power, count + 1, _GRID_LOSS, most)

    reach, loss = piece.step, _GRID_LOSS
    for _ in range(3):
        if frequency.size:
            trial = zoom(frequency, reach, _NARROWING, search)
            values = scan(curve, trial.ravel(), nterms, threads=search.threads)
            frequency = tops(trial, values.reshape(trial.shape))
            power = scan(curve, frequency, nterms, threads=search.threads)
            reach, loss = reach / _NARROWING, loss / _NARROWING**2
            frequency, power = best(frequency, power, count + 1, loss, most)
    if not frequency.size:
        raise ValueError(
            "prior is zero at every peak in the range searched. Widen the prior, or "
            "change the frequency limits."
        )
    chosen = _distinct(frequency, count, 1 / curve.span)
    return frequency[chosen], power[chosen]


def _distinct(frequency: np.ndarray, count: int, resolution: float) -> list[int]:
    """Return the places of the first ``count`` peaks that no earlier one contains."""
    free = np.ones(frequency.size, dtype=bool)
    places: list[int] = []
    while len(places) < count and free.any():
        places.append(int(free.argmax()))
        free &= np.abs(frequency - frequency[places[-1]]) > resolution
    return places


def find_peaks(
    curve: LightCurve,
    search: Search,
    nterms: int,
    count: int,
    prior: LogDensity,
    faint_sign: int,
) -> Peaks:
    """Return up to ``count`` distinct peaks, by tail probability over the prior."""
    frequency, power = best_peaks(curve, search, nterms, count, prior)
    rows, band = [], int(curve.band_sizes.argmax())
    for peak in frequency:
        fit, _, error = fit_with_step(curve, peak, nterms)
        rows.append((error, *amplitude_and_epoch(fit, curve.t, band, faint_sign)))
    errors, amplitude, epoch = np.array(rows).T
    relation = describe_relations(curve, frequency, nterms)
    return Peaks(frequency, errors, power, amplitude, epoch, relation)
