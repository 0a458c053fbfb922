"""`matreg fill` beside other imputers, on real tables with some of their cells hidden."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from time import perf_counter

import numpy as np
import pandas as pd
from sklearn import datasets

from . import imputers
from .bench import Bench, Cost, table
from .graph import Array

GAPS = ["scattered", "blocks", "outages"]
SEEDS = [1, 2, 3]
OUTAGE = 24
# Smaller tables take no tool long.
TIMED_CELLS = 50_000


def real_tables(bench: Bench) -> dict[str, Array]:
    """One of ours, three that come with scikit-learn, and those of the material."""
    frames = {
        "employment": pd.read_csv(bench.root / "data/employment.csv"),
        "wine": pd.DataFrame(datasets.load_wine().data),
        "cancer": pd.DataFrame(datasets.load_breast_cancer().data),
        "digits": pd.DataFrame(datasets.load_digits().data),
    }
    for name in [*frames, "fertility", "chicago", "mice", "weather"]:
        for path in bench.material.glob(f"data/tables/{name}.csv*"):
            frames[name] = pd.read_csv(path)

    def varying(frame: pd.DataFrame) -> Array:
        values = frame.select_dtypes("number").to_numpy(float)
        values = values[:, pd.DataFrame(values).std() > 0]
        return np.asarray(values[~np.isnan(values).all(axis=1)])

    return {name: varying(frame) for name, frame in frames.items()}


@dataclass
class Case:
    """A table, and the fifth of its values that a tool must not see."""

    truth: Array
    hidden: Array

    @classmethod
    def draw(cls, truth: Array, gaps: str, seed: int) -> "Case":
        random, known = np.random.default_rng(seed), ~np.isnan(truth)
        (height, width), (row, column) = truth.shape, np.indices(truth.shape)
        if gaps == "blocks":
            hidden = (column - random.integers(0, width, (height, 1))) % width < width // 2
            hidden[random.random(height) >= 0.4] = False
        elif gaps == "outages":
            is_out = random.random((height // OUTAGE + 2, width)) < 0.2
            hidden = is_out[(row + random.integers(0, OUTAGE, width)) // OUTAGE, column]
            hidden &= (hidden | ~known).mean(axis=0) <= 0.7
        else:
            hidden = random.random(truth.shape) < 0.2
        keeps_a_value = (known & ~hidden).any(axis=1, keepdims=True)
        return cls(truth, hidden & known & keeps_a_value)

    @property
    def given(self) -> Array:
        return np.where(self.hidden, np.nan, self.truth)

    def error(self, filled: Array) -> float:
        """The root mean square, in SDs of the columns."""
        errors = (filled - self.truth) / np.nanstd(self.truth, axis=0)
        return float(np.sqrt(np.mean(errors[self.hidden] ** 2)))

    def peer(self, fill: Callable[[Array], Array]) -> tuple[float, float]:
        """The error, and the seconds without any files."""
        started = perf_counter()
        return self.error(fill(self.given)), perf_counter() - started

    def peers(self) -> list[float]:
        return [self.peer(fill)[0] for fill in imputers.PEERS.values()]

    def matreg(self, bench: Bench, repeats: int = 1, threads: int = 0) -> tuple[Array, Cost]:
        """The error, and the shares held by all intervals, the narrowest fifth and the widest."""
        given, errors = bench.work / "given.csv", bench.work / "errors.csv"
        pd.DataFrame(self.given).add_prefix("c").to_csv(given, index=False)
        job = ["fill", given, "-o", bench.output, "--errors", errors]
        cost, cells = bench.matreg(*job, repeats=repeats, threads=threads), pd.read_csv(errors)
        at = cells["row"].to_numpy() - 1, cells["column"].str[1:].to_numpy(int)
        widths = cells["std_error"] / np.nanstd(self.truth, axis=0)[at[1]]
        is_held = cells["lower"].le(self.truth[at]) & cells["upper"].ge(self.truth[at])
        held = is_held[self.hidden[at]].to_numpy()[np.argsort(widths[self.hidden[at]].to_numpy())]
        fifths = np.array_split(held, 5)
        error = self.error(pd.read_csv(bench.output).to_numpy(float))
        return np.array([error, held.mean(), fifths[0].mean(), fifths[4].mean()]), cost


def accuracy(bench: Bench) -> None:
    tables = real_tables(bench)
    ours, theirs = {}, {}
    for (name, truth), gaps in product(tables.items(), GAPS):
        cases = {f"{name}-{gaps}-{seed}": Case.draw(truth, gaps, seed) for seed in SEEDS}
        ours[name, gaps] = np.mean([case.matreg(bench)[0] for case in cases.values()], axis=0)
        kept = [bench.kept(key, case.peers) for key, case in cases.items()]
        theirs[name, gaps] = np.mean(kept, axis=0)

    def cell(key: tuple[str, str]) -> str:
        best = list(imputers.PEERS)[theirs[key].argmin()]
        return f"{ours[key][0]:.3f} ({ours[key][1]:.1%}) against {theirs[key].min():.3f} {best}"

    def ratio(gaps: str) -> str:
        logs = [np.log(ours[name, gaps][0] / theirs[name, gaps].min()) for name in tables]
        return f"{np.exp(np.mean(logs)):.3f}"

    def held(gaps: str) -> str:
        shares = np.mean([ours[name, gaps][1:] for name in tables], axis=0)
        return ", ".join(f"{share:.1%}" for share in shares)

    rows = [[name, *(cell((name, gaps)) for gaps in GAPS)] for name in tables]
    rows += [["Over the best peer, geometric mean", *map(ratio, GAPS)]]
    rows += [["Held: all, narrowest fifth, widest fifth", *map(held, GAPS)]]
    table("Error (and share held) of `fill`, against the best peer", ["Table", *GAPS], rows)


def speed(bench: Bench) -> None:
    peers = {name: imputers.PEERS[name] for name in ["forest", "knn"]} | {"mice": imputers.mice}
    rows = []
    for name, truth in real_tables(bench).items():
        if truth.size > TIMED_CELLS:
            case = Case.draw(truth, GAPS[0], SEEDS[0])
            (ours, cost), single = case.matreg(bench, 3), case.matreg(bench, 3, threads=1)[1]
            row = [name, f"{cost.seconds:.2f} ({ours[0]:.3f})", f"{single.seconds:.2f}"]
            for error, seconds in map(case.peer, peers.values()):
                row.append(f"{seconds:.1f}, {seconds / cost.seconds:.1f} times ({error:.3f})")
            rows.append(row)
    header = ["Table", "matreg", "On one thread", "forest", "knn", "miceforest"]
    table("Seconds (and error) to fill scattered gaps", header, rows)
