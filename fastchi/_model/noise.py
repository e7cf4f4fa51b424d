"""The noise of a light curve: everything in it that does not repeat exactly."""

import math
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple, Self

import numpy as np

from .._cached import cached_property
from .._engine import Array, Index, Way, apply_filter, filter_steps


class Oscillator(NamedTuple):
    """A damped oscillator that is kicked at random (Foreman-Mackey et al. 2017).

    With ω = 2π frequency and γ = damping, its covariance at a lag τ is
    amplitude² exp(−γτ) (cos ωτ + (γ/ω) sin ωτ). For γ = ω that is a smooth drift,
    whose power falls as f⁻⁴. For γ ≪ ω it is a wave that slowly loses its phase.
    """

    amplitude: float
    damping: float
    frequency: float


class Breaks(NamedTuple):
    """Where the level may jump: in each longer gap, and just before these times."""

    gap: float = math.inf
    times: tuple[float, ...] = ()
    #: Whether the level may also drift smoothly between them.
    drifts: bool = True

    def before(self, t: Array, t_center: float) -> Index:
        """Mark the sorted, centred times that follow a break."""
        marked = np.zeros(t.size + 1, dtype=bool)
        np.greater(t[1:] - t[:-1], self.gap, out=marked[1:-1])
        if self.times:
            marked[t.searchsorted(np.subtract(self.times, t_center))] = True
            marked[0] = False
        return marked[:-1]


@dataclass(frozen=True)
class DampedWalk:
    """Cᵢⱼ = amplitude² exp(−|tᵢ − tⱼ| / timescale) + δᵢⱼ (dyᵢ² + jitter²)."""

    amplitude: float
    timescale: float
    jitter: float = 0.0

    def in_full(self) -> "Noise":
        """Return the same with every other part of the noise at zero."""
        return Noise(self.amplitude, self.timescale, self.jitter)

    def scaled(self, factor: float) -> Self:
        """Return the noise of values that are ``factor`` times as large."""
        return replace(
            self, amplitude=factor * self.amplitude, jitter=factor * self.jitter
        )


@dataclass(frozen=True)
class Noise(DampedWalk):
    """A damped walk, plus a level that jumps at the breaks, plus oscillators."""

    #: The standard deviation of each jump.
    jump: float = 0.0
    breaks: Breaks = Breaks()  # noqa: RUF009, RUF100 (it is a tuple)
    #: None; or a smooth drift; or that and the two harmonics of evolving spots.
    oscillators: tuple[Oscillator, ...] = ()

    def in_full(self) -> Self:
        """Return itself, as it has every part."""
        return self

    def scaled(self, factor: float) -> Self:
        """Return the noise of values that are ``factor`` times as large."""
        oscillators = (Oscillator(factor * a, *rest) for a, *rest in self.oscillators)
        walk = factor * self.amplitude, self.timescale, factor * self.jitter
        return type(self)(*walk, factor * self.jump, self.breaks, tuple(oscillators))

    def state(self) -> tuple[object, ...]:
        """Return plain values for `from_state`. They are a stored format."""
        oscillators = tuple(map(tuple, self.oscillators))
        walk = self.amplitude, self.timescale, self.jitter
        return *walk, self.jump, tuple(self.breaks), oscillators

    @classmethod
    def from_state(cls, *state: Any) -> DampedWalk:
        """Undo `state`. Older results hold only the three numbers of a walk."""
        if len(state) == 3:
            return DampedWalk(*state)
        amplitude, timescale, jitter, jump, breaks, oscillators = state
        parts = tuple(starmap(Oscillator, oscillators))
        return cls(amplitude, timescale, jitter, jump, Breaks(*breaks), parts)

    @property
    def size(self) -> float:
        """The standard deviation of one point, without its own error."""
        sizes = (part.amplitude for part in self.oscillators)
        return math.hypot(self.amplitude, self.jitter, self.jump, *sizes)

    def as_trial(self, unit: float, span: float) -> Array:
        """Return the parameters of `kalman`, in these units of value and time."""
        numbers = [(self.amplitude / unit) ** 2, span / self.timescale]
        numbers += [(self.jitter / unit) ** 2, (self.jump / unit) ** 2]
        for amplitude, damping, frequency in self.oscillators:
            numbers += [(amplitude / unit) ** 2, damping * span, frequency * span]
        return np.array(numbers)


class Whitening:
    """Applies L⁻¹, where C = L Lᵀ, to rows, in a time linear in the points."""

    def __init__(
        self, noise: DampedWalk, t: Array, dy: Array | None, t_center: float = 0.0
    ) -> None:
        noise = noise.in_full()
        if dy is None and not (noise.jitter or (noise.size and (t[1:] > t[:-1]).all())):
            raise ValueError(
                "The noise gives some points no variance of their own, as where times "
                "repeat. Give dy, or a jitter above 0."
            )
        # In this unit no scale of the values can overflow when squared.
        unit = max(noise.size, 0.0 if dy is None else float(dy.min())) or 1.0
        trial = noise.as_trial(unit, 1.0)
        if not any(part.amplitude for part in noise.oscillators):
            trial = trial[:4]  # which is twice as fast
        self._is_walk = not noise.jump and trial.size == 4
        is_break = noise.breaks.before(t, t_center) if noise.jump else None
        #: The filter, ln det C, and the standard error of the mean.
        self.steps, self.log_determinant, self.mean_error = filter_steps(
            t, dy, is_break, trial, unit
        )

    def __call__(self, values: Array) -> Array:
        """Return rows of unit variance and no correlation."""
        return apply_filter(self.steps, values, Way.WHITEN)

    def transposed(self, values: Array) -> Array:
        """Apply L⁻ᵀ, which turns whitened values into C⁻¹ times the values."""
        return apply_filter(self.steps, values, Way.TRANSPOSED)

    def inverse(self, rows: Array) -> Array:
        """Apply L, which gives rows of white noise the covariance C."""
        return apply_filter(self.steps, rows, Way.COLOUR)

    @cached_property
    def recursion(self) -> Array:
        """The scale, carry and gain of kernel/walk_scan.h; none but for a walk."""
        if not self._is_walk:
            return np.empty((0, len(self.steps)))
        kalman_gain = np.maximum(self.steps[:, -1], 1e-16)
        scale = self.steps[:, 0] / self.steps[:, 0].max()
        memory = np.maximum(self.steps[1:, 1], 1e-30)
        gain = np.append(0.0, memory * kalman_gain[:-1] * scale[1:] / scale[:-1])
        return np.array([scale, gain * (1 - kalman_gain) / kalman_gain, gain])
