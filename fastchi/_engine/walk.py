"""Scans under red noise."""

import numpy as np

from . import compiled
from .direct import RANK_TOLERANCE, refit_untrusted
from .grid import RegularGrid, as_regular
from .phase import Array, harmonic_basis, turns
from .task import ScanTask
from .threads import PIECE_COST

# How far, in turns, phases may stray if the frequencies are taken as regular.
_PHASE_ERROR = 1e-8
# The frequencies in a tile of the widest kernel.
_TILE = 256


def scan_walk(
    task: ScanTask, recursion: Array, frequency: Array | RegularGrid, out: Array
) -> None:
    """Fill ``out`` by a generalised least-squares fit at every frequency.

    The kernel knows only a damped random walk. Other noise has an empty ``recursion``.
    """
    curve, bands, lanes = task.curve, task.bands, task.lanes * bool(recursion.size)
    if bands and not bands.are_plain:
        raise ValueError(
            "Under red noise, bands can differ by a constant only. Use nterms_band=0 "
            "and no regularisation, or white noise."
        )
    constants = curve.levels if curve.fit_mean else curve.levels[:0]
    whitened = curve.whiten(np.vstack([constants, task.values]))
    amplitudes = np.vstack([recursion[:1], whitened])

    step = 0.0
    if lanes and frequency.size > lanes:
        regular = as_regular(
            frequency, _PHASE_ERROR / task.phase_error(1.0), stray=task.stray
        )
        step = regular[0].step if regular else 0.0

    def fit(_: ScanTask, frequency: Array) -> Array:
        power = np.zeros((task.rows, frequency.size))
        length = max(1, round(PIECE_COST / _cost(task, len(whitened), 0)))
        for start in range(0, frequency.size, length):
            if not task.threads.stop[0]:
                part = slice(start, start + length)
                power[:, part] = _fit_by_qr(task, whitened, frequency[part])
        return power

    def work(start: int, stop: int) -> None:
        piece, power = np.ascontiguousarray(frequency[start:stop]), out[:, start:stop]
        if not lanes:
            power[:] = fit(task, piece)
            return
        compiled.kernel.scan_walk(
            task.variant,
            task.points(amplitudes),
            recursion[1:],
            len(constants),
            task.fit(),
            piece,
            step,
            power,
        )
        refit_untrusted(task, frequency, out, start, stop, fit)

    task.threads.run(
        work,
        frequency.size,
        _cost(task, len(whitened), lanes),
        multiple=_TILE if step else lanes or 1,
        unit_progress=task.rows,
    )


def _cost(task: ScanTask, fixed_columns: int, lanes: int) -> float:
    """Estimate the nanoseconds of one frequency, in the kernel or with no lanes."""
    columns = 2 * task.nterms + fixed_columns
    if not lanes:
        return 2e4 + task.curve.size * (50 + 3 * columns**2)
    return task.curve.size * (5 + task.nterms * columns / 2) / lanes


def _fit_by_qr(task: ScanTask, whitened: Array, frequency: Array) -> Array:
    """Return the rows of power, given the whitened constants and series."""
    curve, constants = task.curve, len(whitened) - task.series
    phase = turns(frequency[:, None], curve.t, curve.t_low)
    harmonics = curve.whiten(harmonic_basis(phase, task.nterms, False).swapaxes(1, 2))
    fixed = np.broadcast_to(whitened, (frequency.size, *whitened.shape))
    columns = np.hstack([fixed[:, :constants], harmonics, fixed[:, constants:]])
    triangle = np.asarray(np.linalg.qr(columns.swapaxes(1, 2), mode="r"))

    power = np.empty((task.series, task.orders, frequency.size))
    for row, order in enumerate(range(task.nterms + 1)[-task.orders :]):
        size = constants + 2 * order
        left, sizes, _ = np.linalg.svd(triangle[:, :size, :size], full_matrices=False)
        left *= (sizes > RANK_TOLERANCE * sizes[:, :1])[:, None, :]
        projection = left.swapaxes(1, 2) @ triangle[:, :size, -task.series :]
        power[:, row] = np.square(projection).sum(axis=1).T
    return np.minimum(power, 1).reshape(task.rows, -1)
