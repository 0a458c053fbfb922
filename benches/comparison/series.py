"""`matreg fill` beside interpolation, trees and a Kalman smoother, on real panels and series."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import smoothers
from .bench import Bench, table
from .graph import Array
from .tables import SEEDS

GAPS = ["scattered", "outages", "blackouts", "ends"]


class Layout(NamedTuple):
    group: list[str]
    time: str
    # In steps: the season, which only the peers are told, or else 1; and a run of gaps.
    period: int
    outage: int


LAYOUTS = {
    "gapminder": Layout(["country"], "year", 1, 3),
    "housing": Layout(["city"], "month", 12, 9),
    "weather": Layout(["origin"], "time_hour", 24, 18),
    "electricity": Layout([], "time", 48, 36),
    "airline": Layout([], "month", 12, 4),
    "ammonium": Layout([], "step", 144, 60),
}


def series_tables(bench: Bench) -> dict[str, pd.DataFrame]:
    paths = {name: sorted(bench.material.glob(f"data/*/{name}.csv*")) for name in LAYOUTS}
    return {name: pd.read_csv(found[0]) for name, found in paths.items() if found}


def steps_of(times: pd.Series) -> Array:
    """From 0, in units of the shortest."""
    if not pd.api.types.is_numeric_dtype(times):
        dates = pd.to_datetime(times)
        is_monthly = dates.dt.is_month_start.all()
        times = 12 * dates.dt.year + dates.dt.month if is_monthly else dates.astype("int64")
    return np.asarray((times - times.min()) // np.diff(np.unique(times)).min())


@dataclass
class Panel:
    """A table in shuffled rows, and the cells among its numbers that a tool must not see."""

    frame: pd.DataFrame
    layout: Layout
    # The group and the step of each row.
    places: tuple[Array, Array]
    hidden: pd.DataFrame

    @classmethod
    def draw(cls, frame: pd.DataFrame, layout: Layout, gaps: str, seed: int) -> "Panel":
        random, outage = np.random.default_rng(seed), layout.outage
        frame = frame.sample(frac=1, random_state=seed, ignore_index=True)
        values = frame.drop(columns=layout.time).select_dtypes("number")
        step, width = steps_of(frame[layout.time]), values.shape[1]
        group = np.asarray(frame.groupby(layout.group or 0 * step).ngroup())
        series, count = (group.max() + 1, width), step.max() // outage + 1
        if gaps == "scattered":
            hidden = random.random(values.shape) < 0.2
        elif gaps == "ends":
            is_cut = random.random(series) < (0.3 if layout.group else 1)
            hidden = is_cut[group] & (step > step.max() - outage)[:, None]
        elif gaps == "blackouts":
            hidden = (random.permutation(count) < max(1, count // 5))[step // outage, None]
        else:
            is_out = random.random((*series, count)).argsort() < max(1, count // 5)
            runs = (step[:, None] + random.integers(outage, size=series)[group]) // outage % count
            hidden = is_out[group[:, None], np.arange(width), runs]
        return cls(
            frame, layout, (group, step), values.notna() & np.broadcast_to(hidden, values.shape)
        )

    @property
    def truth(self) -> pd.DataFrame:
        return self.frame[self.hidden.columns].astype(float)

    def scaled(self, values: pd.DataFrame) -> Array:
        """With logarithms of each positive column that spans a factor of over 100."""
        least, most = self.truth.min(), self.truth.max()
        wide = least.index[(least > 0) & (most > 100 * least)]
        logs = np.log(values[wide].clip(lower=least[wide] / 10, axis=1))
        return np.asarray(values.assign(**logs), float)

    def error(self, filled: Array) -> float:
        """The root mean square of scaled values, in SDs. A cell left empty counts as the mean."""
        truth = self.scaled(self.truth)
        filled = np.where(np.isnan(filled), np.nanmean(truth, axis=0), filled)
        misses = (filled - truth) / np.nanstd(truth, axis=0)
        return float(np.sqrt(np.mean(misses[self.hidden] ** 2)))

    def peer(self, name: str) -> list[float]:
        """The error, and the seconds without any files."""
        cube = np.full((*np.max(self.places, axis=1) + 1, self.hidden.shape[1]), np.nan)
        cube[self.places] = self.scaled(self.truth.mask(self.hidden))
        started = perf_counter()
        filled = smoothers.PEERS[name](cube, self.layout.period)
        seconds = perf_counter() - started
        return [self.error(filled[self.places]), seconds]

    def peers(self) -> list[list[float]]:
        return list(map(self.peer, smoothers.PEERS))

    def matreg(self, bench: Bench, is_told: bool = True) -> list[float]:
        """The same with files, and the share held."""
        given, errors = bench.work / "given.csv", bench.work / "errors.csv"
        self.frame.assign(**self.truth.mask(self.hidden)).to_csv(given)
        told = ["--time", self.layout.time, "--group", ",".join(self.layout.group) or "none"]
        job = ["fill", given, "-o", bench.output, "--errors", errors, *told * is_told]
        seconds = bench.matreg(*job, repeats=1).seconds
        cells = pd.read_csv(errors).pivot(index="row", columns="column")
        lower, upper = (cells[end].reindex_like(self.hidden) for end in ("lower", "upper"))
        held = (lower.le(self.truth) & upper.ge(self.truth)).to_numpy()[self.hidden].mean()
        filled = pd.read_csv(bench.output)[self.hidden.columns]
        return [self.error(self.scaled(filled)), seconds, held]


def run(bench: Bench) -> None:
    rows, ratios, shares = [], [], []
    for (name, frame), gaps in product(series_tables(bench).items(), GAPS):
        draw = partial(Panel.draw, frame, LAYOUTS[name], gaps)
        cases = {f"series-{name}-{gaps}-{seed}": draw(seed) for seed in SEEDS}
        told, untold = (
            np.mean([case.matreg(bench, is_told) for case in cases.values()], axis=0)
            for is_told in (True, False)
        )
        theirs = np.mean([bench.kept(key, case.peers) for key, case in cases.items()], axis=0)
        errors = np.array([told[0], untold[0], *theirs[:, 0]])
        seconds = ", ".join(f"{time:.2f}" for time in [told[1], *theirs[2:, 1]])
        rows.append([name, gaps, *map("{:.3f}".format, errors), f"{told[2]:.1%}", seconds])
        ratios.append(errors / theirs[:, 0].min())
        shares.append(told[2])
    if rows:
        means = map("{:.3f}".format, np.exp(np.log(ratios).mean(axis=0)))
        rows.append(
            ["Over the best peer, geometric mean", "", *means, f"{np.mean(shares):.1%}", ""]
        )
    header = ["Table", "Gaps", "matreg", "With no option", *smoothers.PEERS, "Held"]
    table("Error of `fill` on series", [*header, "Seconds: ours, boosted, kalman"], rows)
