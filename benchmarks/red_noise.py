"""Whether find_period sees periods in red noise, and real ones under it.

Run ``python benchmarks/red_noise.py``, or name some of its parts. ``--share 0.1``
takes a tenth of each sample. It exits with 1 if a limit is missed.
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from _data import Star, survey
from _timing import Case, race

from fastchi import FastChi2Periodogram, PeriodResult, RedNoise

#: The standard deviation of all simulated red noise, in magnitudes.
AMPLITUDE = 0.15
PERIODIC = [
    "hipparcos",
    "asas",
    "stripe82",
    "catalina",
    "ztf_eclipsers",
    "ogle_cepheids",
    "planets_rv",
]

Noise = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class Row(NamedTuple):
    """Some outcomes, and the limits on the share of them that are true."""

    label: str
    outcomes: list[bool]
    low: float = 0.0
    high: float = 1.0


def walk(t: np.ndarray, rng: np.random.Generator, timescale: float) -> np.ndarray:
    values = rng.normal(0, AMPLITUDE, t.size)
    for i, memory in enumerate(np.exp(-np.diff(t) / timescale)):
        values[i + 1] = memory * values[i] + np.sqrt(1 - memory**2) * values[i + 1]
    return values


def power_law(t: np.ndarray, rng: np.random.Generator, index: float) -> np.ndarray:
    """Return noise of spectrum 1 / f^index, from a tenth of a cycle to 50 a day."""
    size = 2 ** int(np.log2(10 * np.ptp(t) * 2) + 1)
    slow_times = np.arange(size) * (10 * np.ptp(t) / size)
    slow = np.fft.rfftfreq(size, slow_times[1])[1:]
    # Above a cycle in four days, where the FFT's grid is too coarse, sum sinusoids.
    power = np.where(slow < 0.25, slow**-index * slow[0], 0)
    spectrum = np.sqrt(power) * ([1, 1j] @ rng.normal(size=(2, slow.size)))
    series = np.fft.irfft(np.append(0, spectrum)) * size / 2
    fast = 0.25 * 200 ** rng.uniform(size=500)
    sizes = np.sqrt(2 * fast ** (1 - index) * np.log(200) / fast.size)
    phases = np.outer(fast, t - t[0]) + rng.uniform(size=(fast.size, 1))
    values = np.interp(t - t[0], slow_times, series)
    values += sizes @ np.cos(2 * np.pi * phases)
    return AMPLITUDE * values / values.std()


def nightly_offsets(t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    # Nights are split where the fewest observations fall.
    noon = np.angle(-np.exp(2j * np.pi * t).sum()) / (2 * np.pi)
    night = np.unique(np.floor(t - noon), return_inverse=True)[1]
    return rng.normal(0, AMPLITUDE, t.size)[night]


WALKS: dict[str, Noise] = {
    f"walk of {days} d": functools.partial(walk, timescale=days) for days in (1, 5, 100)
}
MODELLED: dict[str, Noise] = {"white": lambda t, rng: np.zeros(t.size), **WALKS}
UNMODELLED: dict[str, Noise] = {
    "1/f": functools.partial(power_law, index=1.0),
    "1/f^3": functools.partial(power_law, index=3.0),
    "nightly offsets": nightly_offsets,
}


@functools.cache
def stars_of(name: str) -> list[Star]:
    return survey(name, band=None)


def simulated(
    name: str, noise: Noise, count: float, seed: str
) -> Iterator[tuple[Star, np.random.Generator]]:
    """Yield noise on the times and error bars of a survey's stars."""
    rng = np.random.default_rng([*(name + seed).encode()])
    stars = stars_of(name)
    for _ in range(round(count)):
        star = stars[rng.integers(len(stars))]
        order = np.argsort(star.t)
        t, err = star.t[order], star.err[order]
        yield star._replace(t=t, mag=noise(t, rng) + rng.normal(0, err), err=err), rng


def search_all(stars: Iterable[Star]) -> list[PeriodResult]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(Star.find_period, stars, chunksize=10))


def is_significant(result: PeriodResult) -> bool:
    return "not_significant" not in result.flags


def quasars(share: float) -> Iterator[Row]:
    """Real quasars that are called periodic."""
    for kind in sorted({star.kind for star in stars_of("quasars")}):
        stars = [star for star in stars_of("quasars") if star.kind == kind]
        results = search_all(stars[:: round(1 / share)])
        yield Row(kind, [*map(is_significant, results)], high=0.05)


def false_alarms(noises: dict[str, Noise], count: float) -> Iterator[Row]:
    for name in ("hipparcos", "asas", "catalina"):
        for label, noise in noises.items():
            results = search_all(
                star for star, _ in simulated(name, noise, count, label)
            )
            yield Row(f"{name}, {label}", [result.fap_red < 0.01 for result in results])


def walks(share: float) -> Iterator[Row]:
    """White noise and damped random walks with fap_red below 1%."""
    for row in false_alarms(MODELLED, 1000 * share):
        yield row._replace(low=0.001, high=0.02)


def others(share: float) -> Iterator[Row]:
    """Other noise with fap_red below 1%."""
    for row in false_alarms(UNMODELLED, 200 * share):
        yield row._replace(high=0.05)


def hidden(share: float) -> Iterator[Row]:
    """Sinusoids of 0.1 mag on a walk that are found."""
    for name in ("hipparcos", "asas"):
        for label, noise in WALKS.items():
            stars = []
            for star, rng in simulated(name, noise, 200 * share, f"hidden {label}"):
                frequency = rng.uniform(1.2, 10)
                signal = 0.1 * np.sin(2 * np.pi * (frequency * star.t + rng.uniform()))
                stars.append(star._replace(mag=star.mag + signal, period=1 / frequency))
            outcomes = [
                star.has_frequency(result.frequency.value)
                for star, result in zip(stars, search_all(stars), strict=True)
            ]
            yield Row(f"{name}, {label}", outcomes, low=0.68)


def periodic(share: float) -> Iterator[Row]:
    """Stars of 50 points or more and the right period that are significant."""
    for name in PERIODIC:
        stars = [star for star in stars_of(name) if star.t.size >= 50]
        stars = stars[:: round(1 / share)]
        results = zip(stars, search_all(stars), strict=True)
        outcomes = [
            is_significant(result)
            for star, result in results
            if star.has_frequency(result.frequency.value)
        ]
        yield Row(name, outcomes, low=0.88 if name == "planets_rv" else 0.97)


def periodograms(share: float) -> Iterator[Row]:
    """Damped walks of 5 d whose highest peak to 2 a day gets less than 1%."""
    limits = {"maximum_frequency": 2}
    models = {"white": "white", "given": RedNoise(AMPLITUDE, 5), "fitted": "red"}
    for label, noise in models.items():
        outcomes: dict[str, list[bool]] = {"palmer": [], "baluev": []}
        for star, _ in simulated("hipparcos", WALKS["walk of 5 d"], 2000 * share, ""):
            pg = FastChi2Periodogram(star.t, star.mag, star.err, noise=noise)
            peak = pg.autopower(**limits, threads=1)[1].max()
            options = {"adjusted": label != "given", **limits}
            for method, found in outcomes.items():
                found.append(pg.false_alarm_probability(peak, method, **options) < 0.01)
        for method, found in outcomes.items():
            yield Row(f"{label} noise, {method}", found)


def speed() -> bool:
    """Print the cost of scans under red noise, and return whether it is in bounds."""
    ratios = []
    for case in (Case(300, 1000, 12), Case(18_000, 27, 360, sampling="even")):
        pgs = [FastChi2Periodogram(*case.curve(), noise=n) for n in ("white", "red")]
        scans = [functools.partial(pg.power, case.grid(), threads=1) for pg in pgs]
        white, red = race(*scans)
        ratios.append(red / white)
        print(
            f"  {case.points} points, {case.grid().size} frequencies: "
            f"white {white:.3g} s, red {red:.3g} s, {ratios[-1]:.1f} times"
        )
    return ratios[0] <= 20


def main() -> int:
    parts = {
        part.__name__: part
        for part in (quasars, walks, others, hidden, periodic, periodograms)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}, speed")
    parser.add_argument("--share", type=float, default=1.0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    passed = True
    for name in arguments.parts or [*parts, "speed"]:
        if name == "speed":
            print("Scans with three harmonics, on one thread.")
            passed &= speed()
            continue
        print(parts[name].__doc__)
        for label, outcomes, low, high in parts[name](arguments.share):
            rate = np.mean(outcomes)
            passed &= (is_met := bool(low <= rate <= high))
            count = f"{sum(outcomes)} of {len(outcomes)}"
            note = "" if is_met else f"  outside {low:.1%} to {high:.0%}"
            print(f"  {label:<28}{rate:7.1%}  {count}{note}", flush=True)
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
