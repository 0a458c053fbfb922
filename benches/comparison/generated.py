"""Seeded data of known structure, written once under the benchmark's folder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from .graph import Array

Files = tuple[pl.DataFrame, pl.DataFrame]
Random = np.random.Generator


def cells(random: Random, shape: Array, count: int, skew: float) -> Array:
    """Distinct cells in no order. With `skew`, rows and columns differ widely in popularity."""
    weights = [random.lognormal(0, skew * s, n) for s, n in zip([0.8, 1.5], shape, strict=True)]
    drawn = [random.choice(len(w), count, p=w / w.sum()) for w in weights]
    distinct = np.unique(np.ravel_multi_index(drawn, shape))
    return np.array(np.unravel_index(random.permutation(distinct), shape))


def frame(names: str, *columns: Array) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(names.split(), columns, strict=True)))


def rank_one(random: Random, sizes: Array, skew: float) -> Files:
    """`sizes` counts the rows, columns, observations and targets."""
    ends = cells(random, sizes[:2], sizes[2], skew)
    logs = sum(random.normal(size=n)[end] for n, end in zip(sizes[:2], ends, strict=True))
    values = np.exp(logs + random.normal(0, 0.3, ends.shape[1]))
    targets = [random.choice(np.unique(end), sizes[3]) for end in ends]
    return frame("row column value", *ends, values), frame("row column", *targets)


def grid(random: Random, side: int) -> Files:
    """Differences of uneven variance, and as many pairs as nodes, at most three steps apart."""
    nodes = np.arange(side * side)
    across, down = nodes[nodes % side < side - 1], nodes[:-side]
    tails, heads = np.r_[across, down], np.r_[across + 1, down + side]
    heights, variances = random.normal(0, 100, len(nodes)), random.lognormal(0, 0.5, len(tails))
    values = random.normal(heights[heads] - heights[tails], np.sqrt(variances))
    starts = random.integers(side - 3, size=(len(nodes), 2)) @ [side, 1]
    steps = [a * side + b for a in range(4) for b in range(4 - a) if a + b]
    return (
        frame("from to value variance", tails, heads, values, variances),
        frame("from to", starts, starts + random.choice(steps, len(nodes))),
    )


def rank_ten(random: Random) -> Files:
    """A million ratings with ten factors. The targets are a further tenth, with their values."""
    shape = np.array([10_000, 4000])
    ends = cells(random, shape, 1_200_000, 0.6)[:, :1_100_000]
    rows, columns = (random.normal(size=(n, 10))[end] for n, end in zip(shape, ends, strict=True))
    values = random.normal((rows * columns).sum(axis=1) / np.sqrt(10), 0.5)
    ratings = frame("row column value", *ends, values)
    return ratings.head(1_000_000), ratings.tail(-1_000_000)


def gappy(random: Random, rows: int, columns: int, rank: int, missing: float) -> pl.DataFrame:
    values = random.normal(size=(rows, rank)) @ random.normal(size=(rank, columns))
    values = random.normal(values, 0.5).round(4)
    values[random.random(values.shape) < missing] = np.nan
    return pl.DataFrame(values, nan_to_null=True).fill_nan(None)


def panel(random: Random, groups: int, steps: int) -> pl.DataFrame:
    """Five columns that follow two random walks and a daily cycle, with a tenth missing."""
    group, time = np.divmod(np.arange(groups * steps), steps)
    walks = random.normal(0, 0.1, (groups, steps, 2)).cumsum(axis=1).reshape(-1, 2)
    values = np.c_[walks, np.sin(np.pi * time / 12)] @ random.normal(size=(3, 5))
    values = random.normal(values, 0.2).round(4)
    values[random.random(values.shape) < 0.1] = np.nan
    return frame("site time a b c d e", group, time, *values.T).fill_nan(None)


def flat(random: Random) -> Files:
    """A fifth of the cells of a table of 120 by 16,000."""
    ends = np.nonzero(random.random((120, 16_000)) < 0.2)
    return frame("row column value", *ends, random.lognormal(size=len(ends[0]))), pl.DataFrame()


MAKERS: dict[str, Callable[[Random, float], Files]] = {
    "ratings": lambda r, k: rank_one(r, (k * np.array([2e5, 5e4, 1e7, 1e6])).astype(int), 1),
    "sparse": lambda r, k: rank_one(r, (k * np.array([5e5, 5e5, 5e6, 1e5])).astype(int), 0),
    "grid": lambda r, k: grid(r, int(1000 * k**0.5)),
    "rank-ten": lambda r, _: rank_ten(r),
    "flat": lambda r, _: flat(r),
    "table": lambda r, k: (gappy(r, int(1e6 * k), 50, 8, 0.2), pl.DataFrame()),
    "narrow": lambda r, k: (gappy(r, int(1e5 * k), 30, 8, 0.2), pl.DataFrame()),
    "panel": lambda r, k: (panel(r, int(100 * k), 10_000), pl.DataFrame()),
}


def files(work: Path, name: str, scale: float) -> tuple[Path, Path]:
    """The observations and the targets."""
    folder = work / f"{name}-{scale}"
    paths = folder / "observations.csv", folder / "targets.csv"
    if not paths[1].exists():
        folder.mkdir(parents=True, exist_ok=True)
        for made, path in zip(MAKERS[name](np.random.default_rng(1), scale), paths, strict=True):
            floats = pl.col(pl.Float64).round_sig_figs(9)
            (made.with_columns(floats) if made.width else made).write_csv(path)
    return paths
