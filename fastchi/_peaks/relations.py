"""Whether one peak is only an echo of another."""

import math
from functools import cache

import numpy as np

from .._engine import Array, Index, window_power
from .._model import LightCurve

#: Frequencies closer than this many cycles over the span are the same.
SAME = 0.5
# A window peak must stand this many times above the level of random sampling.
_ABOVE_RANDOM = 8
_WEAKEST_WINDOW_PEAK, _STRONG_WINDOW_PEAK = 0.04, 0.5
# So many points give the window to a tenth of the weakest peak that counts.
_WINDOW_POINTS = 4000


@cache
def _ratios(nterms: int) -> np.ndarray:
    """Return the ratios of periods that share a harmonic, the simplest first."""
    top = range(1, max(nterms, 4) + 1)
    pairs = [(p, q) for p in top for q in top if math.gcd(p, q) == 1]
    return np.array(sorted(pairs, key=sum))


def relate(
    curve: LightCurve, frequency: Array, better: Array, nterms: int
) -> list[tuple[str, str]]:
    """Return how each frequency derives from the better one that it is paired with.

    The answer is "multiple", "fraction", "alias" or nothing, and the ratio of periods.
    """
    ratios = _ratios(nterms)
    paired = np.empty((2, max(frequency.size, better.size), 1))
    paired[0, :, 0], paired[1, :, 0] = frequency, better
    own, theirs = paired * ratios.T[:, None]
    shared = np.abs(own - theirs) * curve.span < SAME
    shared[:, 0] = False
    simplest, aliased = shared.argmax(axis=1), np.zeros(len(shared), dtype=bool)
    if (is_open := (simplest == 0) & (own[:, 0] != theirs[:, 0])).any():
        pairs = (x[is_open][:, ratios[:, 0] <= nterms] for x in (own, theirs))
        aliased[is_open] = _are_aliases(curve, *pairs)
    return [
        ("multiple" if p > q else "fraction", f"{p}/{q}".removesuffix("/1"))
        if p != q
        else ("alias" * is_alias, "")
        for (p, q), is_alias in zip(
            ratios[simplest].tolist(), aliased.tolist(), strict=True
        )
    ]


def _are_aliases(curve: LightCurve, own: Array, theirs: Array) -> Index:
    """Mark the rows in which a harmonic of one shows through the window at another."""
    if curve.size > _WINDOW_POINTS:
        # At random, as every k-th point of an even cadence would have aliases.
        rows = np.random.default_rng(0).choice(
            curve.size, _WINDOW_POINTS, replace=False
        )
        curve = LightCurve.from_arrays(curve.t[rows], curve.t[rows])

    beats = np.array([np.abs(own - theirs), own + theirs])
    window = window_power(curve, beats.ravel()).reshape(beats.shape).max(axis=0)
    random_level = float(np.square(curve.weights).sum())
    needed = np.full(
        window.shape[1], max(_ABOVE_RANDOM * random_level, _WEAKEST_WINDOW_PEAK)
    )
    # Of the many pairs of harmonics, one meets a weak window peak by chance.
    needed[1:] *= 2
    return (window > np.minimum(needed, _STRONG_WINDOW_PEAK)).any(axis=1)


def describe_relations(
    curve: LightCurve, frequency: np.ndarray, nterms: int
) -> list[str]:
    """Say how each peak derives from an earlier one; empty if it does not."""
    descriptions = [""]
    for rank in range(1, frequency.size):
        relations = relate(curve, frequency[rank], frequency[:rank], nterms)
        found = [
            (not ratio, peak, kind, f" ({ratio} P)" * bool(ratio))
            for peak, (kind, ratio) in enumerate(relations)
            if kind
        ]
        descriptions.append("{2} of peak {1}{3}".format(*min(found)) if found else "")
    return descriptions
