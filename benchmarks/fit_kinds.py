"""Fit the table of kinds, and see how well such a fit travels to other surveys.

``python benchmarks/fit_kinds.py --write`` starts from the present table and replaces
the fitted part of ``fastchi/_period/priors/kinds.py``. ``--leave-out`` also prints each
sample's rates under a fit that did not see it. Measuring the stars takes some minutes;
``--cache FOLDER`` keeps their candidates.

The fit raises the sum, over the stars, of

    ln P(published period) + ½ ln P(published period and kind) + ¼ ln p(star | kind).

The last term keeps each density a fair description of its kind, which other surveys
need. So that no sample decides alone, each weighs as the root of its size.
"""

import argparse
import pickle
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from _data import SAMPLES, Star
from _labels import kinds_of
from _space import MODELS, raw_sectors
from _variables import simulate
from scipy import optimize

from fastchi._peaks import Search
from fastchi._period import search as period_search
from fastchi._period.measure import Candidates
from fastchi._period.priors import Calibration, Kind, Prior, kinds, log_sum
from fastchi._period.priors.densities import Columns, log_terms
from fastchi._period.weigh import (
    Posterior,
    log_dominance,
    log_fixed_prior,
    tempered,
    weigh,
)

STARS = [*SAMPLES][:9]
# Simulated stars add precise data, and shapes and periods that the surveys lack. The
# benchmarks draw their own with other seeds.
SIMULATED, SEED = ("Simulated TESS", "Simulated ground"), 101
#: Other surveys have other bands and other stars, so no width is taken below these.
LEAST = {
    "period": (None, 0.06, 0.06),
    "amplitude": (None, 0.15, 0.1),
    "sharpness": (None, 0.04, 0.05),
    "skew": (None, 0.03, 0.05),
    "width": (None, 0.25, None),
    "odd_even": (0.002, 0.002, 0.0005),
    "weakest": (0.05,),
    "share": (0.003,),
}
# Some published periods and types are wrong, so none costs without limit.
WRONG_PERIOD, WRONG_KIND = 0.01, 0.05
KIND_WEIGHT, DENSITY_WEIGHT = 1 / 2, 1 / 4
# The pull towards the start, for steps of 0.1 in a centre or 0.5 in a logarithm.
PULL = 0.1
STEP = 1e-4


class Measured(NamedTuple):
    """A star without its points, and what `weigh` was given for it."""

    star: Star
    table: Candidates
    prior: Prior
    search: Search
    span: float
    bands: float


def measure(star: Star) -> Measured:
    with (
        mock.patch.object(period_search, "weigh", wraps=weigh) as spy,
        mock.patch.object(period_search, "polish", side_effect=InterruptedError),
        suppress(InterruptedError),
    ):
        star.find_period()
    ends = star.take(np.array([star.t.argmin(), star.t.argmax()]))
    return Measured(ends, *spy.call_args.args)


def measure_sample(name: str, cache: Path | None) -> list[Measured]:
    path = cache and cache / f"{name}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    if name == SIMULATED[0]:
        rng = np.random.default_rng(SEED)
        stars = [raw_sectors(kind, rng) for kind in MODELS for _ in range(80)]
    elif name == SIMULATED[1]:
        stars = [*simulate("hipparcos", 20, spoiled=False, seed=SEED)]
        more = simulate("asas", 150, spoiled=False, seed=SEED)
        stars += [star for star in more if star.kind == "any wave"]
    else:
        stars = SAMPLES[name]()
    with ProcessPoolExecutor() as pool:
        measured = list(pool.map(measure, stars, chunksize=5))
    if path:
        path.write_bytes(pickle.dumps(measured))
    return measured


class Parameters:
    """The free numbers of a table. Zeros and NaNs are fixed, as by symmetry."""

    def __init__(self, table: tuple[Kind, ...]) -> None:
        self.table = table
        self.places = [
            (row, field, place, least)
            for row, kind in enumerate(table)
            for field, bounds in LEAST.items()
            for place, least in enumerate(bounds)
            if np.nan_to_num(np.ravel(getattr(kind, field))[place])
        ]
        values = [np.ravel(getattr(table[r], f))[p] for r, f, p, _ in self.places]
        least = np.array([place[-1] or np.nan for place in self.places])
        self.is_log = least > 0
        self.rows = np.array([place[0] for place in self.places])
        self.lowest = np.where(self.is_log, np.log(least) / 0.5, -np.inf)
        logs = np.log(np.abs(values)) / 0.5
        self.start = np.where(self.is_log, logs, np.divide(values, 0.1))
        self.start = np.maximum(self.start, self.lowest)

    def kinds(self, x: np.ndarray, digits: int = 17) -> tuple[Kind, ...]:
        values = np.where(self.is_log, np.exp(0.5 * x), 0.1 * x)
        rows = [kind._asdict() for kind in self.table]
        for (row, field, place, least), value in zip(self.places, values, strict=True):
            value = float(f"{value:.{digits}g}" if least else f"{value:.{digits}f}")
            old = rows[row][field]
            rows[row][field] = (
                (*old[:place], value or 0.01, *old[place + 1 :])
                if isinstance(old, tuple)
                else value
            )
        return tuple(Kind(**row) for row in rows)


@dataclass
class Objective:
    """Minus the sum above and its gradient, for the rows of all the stars at once."""

    samples: dict[str, list[Measured]]
    parameters: Parameters
    #: The kinds that are not fitted, with their shares of the whole.
    fixed: tuple[Kind, ...]
    calibration: Calibration

    def __post_init__(self) -> None:
        every = self.parameters.table + self.fixed
        prior = Prior(Columns.of(every), 1.0, calibration=self.calibration)
        parts, tables = [], []
        for name, stars in self.samples.items():
            for star, table, own, search, span, bands in stars:
                frequency = table.frequency[:, None] / prior.waves
                right = star.has_frequency(frequency)
                outside = log_fixed_prior(frequency, search, span)
                likelihood = tempered(table, self.calibration, bands)
                terms = replace(prior, limits=own.limits).log_terms(table) + outside
                # The weights among a star's signals hardly depend on the table.
                offset = log_dominance(table, likelihood + log_sum(terms))
                score = likelihood + offset + log_sum(terms)
                kept = (score > score.max() - 25) | right.any(axis=1)
                if not (right & (terms > -np.inf)).any():
                    continue
                best = np.zeros(table.signal.size)
                np.maximum.at(best, table.signal, table.log_evidence)
                labels = kinds_of(name, star)
                named = np.array([kind.name in labels for kind in every])
                each = [len(parts), len(stars) ** -0.5, bands, bool(labels)]
                each.append(-np.log(np.log(own.limits[1] / own.limits[0])))
                parts.append(
                    (
                        np.tile(each, (kept.sum(), 1)),
                        best[table.signal][kept],
                        (outside + offset[:, None])[kept],
                        right[kept],
                        (right & named)[kept],
                    )
                )
                tables.append(table.take(kept))
        each, self.best, self.offset, self.right, self.named = (
            np.concatenate(column) for column in zip(*parts, strict=True)
        )
        self.table, self.star = Candidates.join(tables), each[:, 0].astype(int)
        self.firsts = np.unique(self.star, return_index=True)[1]
        self.weight, self.is_labelled = each[self.firsts][:, [1, 3]].T
        self.weight = self.weight / self.weight.mean()
        self.bands, self.log_even = each[:, 2], each[:, 4:]
        self.rows_of = [
            np.flatnonzero(self.table.model == kind.model) for kind in every
        ]

    def terms(
        self, variants: list[Kind], rows: np.ndarray, calibration: Calibration
    ) -> np.ndarray:
        columns, table = Columns.of(tuple(variants)), self.table.take(rows)
        return log_terms(table, columns, calibration, 1.0, self.log_even[rows])

    def likelihood(self, calibration: Calibration) -> np.ndarray:
        temperature = calibration.temperature * (1 + self.best / calibration.gain)
        return self.table.log_evidence / (temperature * np.sqrt(self.bands))

    def sums(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ln of each star's sum, and each term's share of that."""
        top = np.maximum(np.maximum.reduceat(score.max(axis=1), self.firsts), -1e30)
        shares = np.exp(score - top[self.star, None])
        total = np.add.reduceat(shares.sum(axis=1), self.firsts) + 1e-300
        return top + np.log(total), shares / total[self.star, None]

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        own, calibration = x[:-3], Calibration(*np.exp(0.5 * x[-3:]), 1)
        table = self.parameters.kinds(own)
        shares = np.array([kind.share for kind in table])
        free_share = 1 - sum(kind.share for kind in self.fixed)
        terms = np.full(self.offset.shape, -np.inf)
        for column, kind in enumerate(table + self.fixed):
            rows = self.rows_of[column]
            terms[rows, column] = self.terms([kind], rows, calibration)[:, 0]
        terms[:, : len(table)] += np.log(free_share / shares.sum())
        likelihood = self.likelihood(calibration)
        score = terms + self.offset + likelihood[:, None]

        (whole, of_whole), (right, of_right), (named, of_named) = (
            self.sums(np.where(mask, score, -np.inf))
            for mask in (True, self.right, self.named)
        )
        value, slope = 0.0, np.zeros(score.shape)
        for part, of_part, floor, weight in (
            (right, of_right, WRONG_PERIOD, self.weight),
            (named, of_named, WRONG_KIND, KIND_WEIGHT * self.weight * self.is_labelled),
        ):
            chance = np.exp(part - whole)
            value += weight @ np.log(chance + floor)
            pull = weight * chance / (chance + floor)
            slope += pull[self.star, None] * (of_part - of_whole)
        by_likelihood = slope.sum(axis=1)
        # The density is of the rows that the first calibration prefers. A star that
        # fits its kind badly counts as "other".
        if not hasattr(self, "preferred"):
            self.preferred = np.where(self.right, likelihood[:, None], -np.inf)
            self.preferred -= self.sums(self.preferred)[0][self.star, None]
            self.preferred[:, : len(table)][~self.named[:, : len(table)]] = -np.inf
        density, of_density = self.sums(terms + self.preferred)
        weight = DENSITY_WEIGHT * self.weight * self.is_labelled * (density > -50)
        value += weight @ density
        by_density = weight[self.star, None] * of_density

        gradient = np.zeros(x.size)
        moved = [
            self.parameters.kinds(own + STEP * (self.ranks == rank))
            for rank in range(self.ranks.max() + 1)
        ]
        wider = calibration._replace(
            odd_even_errors=calibration.odd_even_errors * np.exp(0.5 * STEP)
        )
        total = slope + by_density
        for column, kind in enumerate(table + self.fixed):
            rows = np.flatnonzero(np.abs(total[:, column]) > 1e-4)
            places = np.flatnonzero(self.parameters.rows == column)
            variants = [kind, *(one[column] for one in moved[: places.size])]
            found = self.terms(variants, rows, calibration)
            gradient[places] = (
                total[rows, column] @ (found[:, 1:] - found[:, :1]) / STEP
            )
            change = self.terms([kind], rows, wider)[:, 0] - found[:, 0]
            gradient[-1] += total[rows, column] @ change / STEP
        is_share = [place[1] == "share" for place in self.parameters.places]
        gradient[:-3][is_share] -= (
            0.5 * shares / shares.sum() * total[:, : len(table)].sum()
        )
        for place in 0, 1:
            other = Calibration(*np.exp(0.5 * (x[-3:] + STEP * np.eye(3)[place])), 1)
            change = (self.likelihood(other) - likelihood) / STEP
            gradient[place - 3] = by_likelihood @ change
        away = own - self.parameters.start
        gradient[:-3] -= 2 * PULL * away
        return PULL * away @ away - value, -gradient

    @property
    def ranks(self) -> np.ndarray:
        """Each parameter's place among those of its own kind."""
        rows = self.parameters.rows
        return np.arange(rows.size) - rows.searchsorted(rows)


def fit(
    samples: dict[str, list[Measured]],
    table: tuple[Kind, ...],
    calibration: Calibration,
    steps: int,
) -> tuple[tuple[Kind, ...], Calibration]:
    """Return a better table. Only the stars' table moves the calibration."""
    is_stars, parameters = table[0].name != "asteroid", Parameters(table)
    fixed = tuple(
        kind._replace(share=kind.share * kinds.NEUTRAL_SHARE)
        for kind in kinds.NEUTRAL * is_stars
    )
    own = np.log(calibration[:3]) / 0.5
    # No width or share grows past 1, which would make its kind a home for any star.
    bounds = [(low, 0 if low > -np.inf else None) for low in parameters.lowest]
    bounds += [(0, None) if is_stars else (x, x) for x in own]
    x = optimize.minimize(
        Objective(samples, parameters, fixed, calibration),
        np.append(parameters.start, own),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxiter": steps, "maxcor": 30},
    ).x
    table = parameters.kinds(x[:-3], digits=2)
    total = sum(kind.share for kind in table)
    table = tuple(k._replace(share=float(f"{k.share / total:.2g}")) for k in table)
    if not is_stars:
        return table, calibration._replace(softening=1.0)
    calibration = Calibration(*(float(f"{v:.3g}") for v in np.exp(0.5 * x[-3:])), 1.0)
    return table, calibration._replace(softening=soften(samples, table, calibration))


def posteriors(
    stars: list[Measured], table: tuple[Kind, ...], calibration: Calibration
) -> Iterator[tuple[Star, Prior, Posterior, int]]:
    """Yield each star's posterior under a table, and the place of its answer there."""
    is_stars = table[0].name != "asteroid"
    every = Columns.of(Prior.with_neutral(table) if is_stars else table)
    for star, candidates, own, search, span, bands in stars:
        prior = replace(own, kinds=every, calibration=calibration)
        posterior = weigh(candidates, prior, search, span, bands)
        yield star, prior, posterior, search.covers(posterior.frequency, span).argmax()


def soften(
    samples: dict[str, list[Measured]], table: tuple[Kind, ...], unsoftened: Calibration
) -> float:
    """Return the power that best foretells which real stars' answers are right."""
    powers = np.arange(40, 101, 5) / 100
    total = np.zeros(powers.size)
    for name in samples.keys() - SIMULATED:
        for star, _, posterior, place in posteriors(samples[name], table, unsoftened):
            odds = posterior.probability ** powers[:, None]
            chance = odds[:, place] / odds.sum(axis=1) * posterior.chance_of_a_period
            is_right = star.has_frequency(posterior.frequency[place])
            total += np.log((chance if is_right else 1 - chance) + WRONG_PERIOD / 2)
    return float(powers[total.argmax()])


def report(
    name: str, stars: list[Measured], table: tuple[Kind, ...], calibration: Calibration
) -> None:
    """Print a sample's rates under a table, before the limits on the probability."""
    is_stars, found = table[0].name != "asteroid", []
    for star, prior, posterior, place in posteriors(stars, table, calibration):
        labels = kinds_of(name, star)
        named = prior.likeliest(posterior.kinds)[place][0] in labels
        found.append(
            (
                star.has_frequency(posterior.frequency[place]),
                posterior.probability[place] * posterior.chance_of_a_period,
                named if labels else np.nan,
            )
        )
    right, chance, named = np.array(found, dtype=float).T
    sure, named = chance >= 0.9, named[named >= 0]
    print(
        f"{name:<16}{len(stars):>6}{right.mean():>8.1%}{chance.mean():>8.1%}"
        f"{sure.mean():>9.1%}{right[sure].mean():>13.1%}",
        f"{named.mean():>7.1%}" if named.size and is_stars else "",
        flush=True,
    )


def write(
    stars: tuple[Kind, ...], rocks: tuple[Kind, ...], fitted: Calibration
) -> None:
    path, marker = Path(kinds.__file__), "# fmt: off\n"
    lines = [f"CALIBRATION = Calibration{tuple(fitted)}"]
    for title, table in ("STARS", stars), ("ASTEROIDS", rocks):
        lines.append(f"{title} = (")
        for name, model, waves, share, *rest in table:
            texts = [str(x).replace("(nan, nan, nan)", "ANY") for x in rest]
            lines += [
                f'    Kind("{name}", {model.name}, {waves}, {share},',
                f"         {', '.join(texts[:3])},",
                f"         {', '.join(texts[3:])}),",
            ]
        lines.append(")")
    path.write_text(
        path.read_text().split(marker)[0] + marker + "\n".join(lines) + "\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, metavar="FOLDER")
    parser.add_argument("--steps", type=int, default=80)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--leave-out", action="store_true")
    options = parser.parse_args()
    samples = {
        name: measure_sample(name, options.cache) for name in (*STARS, *SIMULATED)
    }
    rocks = measure_sample("Asteroids", options.cache)
    header = f"{'stars':>6}{'right':>8}{'mean p':>8} p >= 0.9  those right    kind"

    stars, calibration = fit(samples, kinds.STARS, kinds.CALIBRATION, options.steps)
    asteroids = fit({"Asteroids": rocks}, kinds.ASTEROIDS, calibration, options.steps)[
        0
    ]
    print(f"{'Fitted to all':<16}{header}")
    for name, sample in samples.items():
        report(name, sample, stars, calibration)
    report("Asteroids", rocks, asteroids, calibration._replace(softening=1.0))
    if options.write:
        write(stars, asteroids, calibration)
    if options.leave_out:
        print(f"\n{'Left out':<16}{header}")
        for name in STARS:
            others = {key: sample for key, sample in samples.items() if key != name}
            report(name, samples[name], *fit(others, stars, calibration, options.steps))
        for name in "sparse", "dense":
            own = [one for one in rocks if one.star.kind == name]
            rest = {"Asteroids": [one for one in rocks if one.star.kind != name]}
            report(name, own, *fit(rest, asteroids, calibration, options.steps))


if __name__ == "__main__":
    main()
