"""One table from all the fits, with what each row shows of repeating."""

import numpy as np

from ..._engine import Array, Index
from ..._model import LightCurve
from ..._peaks import SAME, firsts, leaders
from ..reduce import Star
from ..robust import median, scattered, variances
from .candidates import Candidates
from .rounds import Fit

# Models that share under a tenth of their variance describe separate signals.
_SHARED_VARIANCE = 0.1
# So many points give that share to 0.01.
_SAMPLE = 2000
# A rise or a fall is half a cycle. Uneven sampling misses about a third of each.
_SWING = 3 / 4
# A wave that is seen to swing in a smaller share of its cycles is sampled at one phase.
_FEWEST_SWINGS = 0.01


def finish(star: Star, fits: list[Fit]) -> tuple[Candidates, list[tuple[Fit, int]]]:
    """Return the best fit of each frequency and model, and where each came from."""
    curve, main = star.curve, star.curve.band_sizes.argmax()
    parts = [
        rows._replace(
            size=rows.size * abs(fitted.unit[main] / star.unit[main]),
            values=rows.values[:, :0],
        )
        for rows, _, fitted in fits
    ]
    table = Candidates.join(parts)
    sources = [(fit, row) for fit in fits for row in range(fit.rows.frequency.size)]
    order = np.argsort(-table.rough_score, kind="stable")
    frequency, model = table.frequency[order], table.model[order]
    same = np.abs(frequency - frequency[:, None]) * curve.span < SAME / 2
    order = order[firsts(same & (model == model[:, None]))]
    table, sources = table.take(order), [sources[row] for row in order]
    sample = scattered(curve.size, _SAMPLE)
    models = np.array(
        [
            view.model_of(star, rows.values[row], rows.frequency[row], sample)
            for (rows, view, _), row in sources
        ]
    )
    # A single dip, or an alias of a drift, rises and falls less often than it could.
    swings = np.abs(models[:, 1:] - models[:, :-1]).sum(axis=1)
    swings /= models.max(axis=1) - models.min(axis=1) + 1e-300
    cycles = star.cycles_seen(table.frequency)
    is_alias = swings < _FEWEST_SWINGS * np.minimum(cycles, sample.size)
    cycles = np.minimum(cycles, _SWING * swings)
    cycles[is_alias & (table.eclipses[:, 2] == 0)] = 1
    # Some period lines up any few wild points, so a cycle needs two points to count.
    models -= models.sum(axis=1, keepdims=True) / sample.size
    squares = np.square(models)
    points = squares.sum(axis=1) ** 2 / (np.square(squares).sum(axis=1) + 1e-300)
    cycles = np.minimum(cycles, points * (curve.size / sample.size / 2))
    table, noisy = table._replace(cycles=cycles), star.without_period.curve
    if not noisy.noise:  # the evidence itself then puts the largest signal first
        return table, sources
    y = (star.levelled if star.has_segments else star.tamed)[sample]
    # With no period fitted, a fast wave passes for white noise.
    others = [fit.star.curve for fit in fits if fit.view.star is star]
    white = min(map(_white_variance, [noisy, *others]))
    left = np.maximum(variances(y - models) - white, 0)
    flicker = left / (squares.sum(axis=1) / sample.size + 1e-300)
    signal = _signals(models, curve.y[sample])
    return table._replace(signal=signal, flicker=flicker), sources


def _white_variance(curve: LightCurve) -> float:
    assert curve.dy is not None
    return median(curve.dy) ** 2 + (curve.noise.jitter**2 if curve.noise else 0)


def _signals(models: Array, y: Array) -> Index:
    """Give each model the number of the first that it resembles, or else its own."""
    products = models @ models.T
    sizes = products.diagonal()
    alike = np.square(products) >= _SHARED_VARIANCE * sizes * sizes[:, None]
    # A second signal must fit into what the first one leaves.
    alike |= sizes > 2 * y.size * variances(y - models)[:, None]
    return leaders(alike)
