"""`matreg fill` beside tree imputers, on real tables of numbers and categories."""

from dataclasses import dataclass
from itertools import product
from time import perf_counter

import numpy as np
import pandas as pd

from . import imputers
from .bench import Bench, table
from .tables import SEEDS

GAPS = ["scattered", "dependent"]


def mixed_tables(bench: Bench) -> dict[str, pd.DataFrame]:
    paths = sorted(bench.material.glob("data/mixed/*.csv"))
    return {path.stem: pd.read_csv(path, keep_default_na=False, na_values="") for path in paths}


@dataclass
class Mixed:
    """A table in shuffled rows, and the cells that a tool must not see."""

    truth: pd.DataFrame
    hidden: pd.DataFrame

    @classmethod
    def draw(cls, frame: pd.DataFrame, gaps: str, seed: int) -> "Mixed":
        random = np.random.default_rng(seed)
        truth = frame.iloc[random.permutation(len(frame))].reset_index(drop=True)
        chances = np.full(truth.shape, 0.2)
        if gaps == "dependent":
            # The first two columns stay whole, and each other's gaps rise or fall with one of them.
            ranks = truth.iloc[:, :2].rank(pct=True).fillna(0.5).to_numpy() - 0.5
            later = np.arange(truth.shape[1] - 2)
            odds = 3 / 7 * np.exp(2.5 * ranks[:, later % 2] * (-1) ** later)
            chances = np.column_stack([0 * ranks, odds / (1 + odds)])
        hidden = truth.notna() & (random.random(truth.shape) < chances)
        hidden.loc[(hidden | truth.isna()).all(axis=1)] = False
        return cls(truth, hidden)

    def errors(self, filled: pd.DataFrame) -> list[float]:
        """The root mean square of the numbers in SDs, and the share of categories that is wrong."""
        numbers = self.truth.select_dtypes("number")
        misses = (filled[numbers.columns] - numbers) / numbers.std()
        is_wrong = filled.ne(self.truth).drop(columns=numbers.columns)
        means = [
            cells.astype(float).where(self.hidden).stack().mean() for cells in [misses**2, is_wrong]
        ]
        return [float(np.sqrt(means[0])), float(means[1])]

    def peer(self, name: str) -> list[float]:
        """The two errors, and the seconds without any files."""
        started = perf_counter()
        filled = imputers.MIXED_PEERS[name](self.truth.mask(self.hidden))
        return [*self.errors(filled), perf_counter() - started]

    def peers(self) -> list[list[float]]:
        return list(map(self.peer, imputers.MIXED_PEERS))

    def matreg(self, bench: Bench) -> list[float]:
        """The same with files; then the chosen levels' probability less their share right."""
        given, likely = bench.work / "given.csv", bench.work / "likely.csv"
        self.truth.mask(self.hidden).to_csv(given, index=False)
        job = ["fill", given, "-o", bench.output, "--id", "none", "--probabilities", likely]
        seconds = bench.matreg(*job, repeats=1).seconds
        filled = pd.read_csv(bench.output, keep_default_na=False, na_values="")
        chosen = pd.read_csv(likely, keep_default_na=False).drop_duplicates(["row", "column"])
        said = []
        for name, gaps in chosen.groupby("column"):
            rows = gaps["row"].to_numpy() - 1
            filled.loc[rows, name] = gaps["value"].to_numpy()
            said += list(gaps["probability"][self.hidden[name].to_numpy()[rows]])
        error, wrong = self.errors(filled)
        return [error, wrong, seconds, float(np.mean(said)) + wrong - 1 if said else np.nan]


def run(bench: Bench) -> None:
    rows, ratios = [], []
    for (name, frame), gaps in product(mixed_tables(bench).items(), GAPS):
        cases = {f"mixed-{name}-{gaps}-{seed}": Mixed.draw(frame, gaps, seed) for seed in SEEDS}
        ours = np.mean([case.matreg(bench) for case in cases.values()], axis=0)
        theirs = np.mean([bench.kept(key, case.peers) for key, case in cases.items()], axis=0)
        pairs = [f"{ours[k]:.3f} against {theirs[:, k].min():.3f}" for k in [0, 1]]
        seconds = ", ".join(f"{time:.2f}" for time in [ours[2], *theirs[:, 2]])
        rows.append([name, gaps, *pairs, f"{ours[3]:+.3f}", seconds])
        ratios.append([*(ours[:2] / theirs[:, :2].min(axis=0)), *(theirs[:, 2] / ours[2])])
    if rows:
        means = [f"{mean:.3f}" for mean in np.exp(np.nanmean(np.log(ratios), axis=0))]
        rows.append(["Ratios, geometric mean", "", *means[:2], "", ", ".join(means[2:])])
    header = ["Table", "Gaps", "Numbers", "Categories wrong", "Probability less share right"]
    table("`fill` against the better peer", [*header, "Seconds: ours, forest, boosted"], rows)
