"""Locality and many signals, on a banded system that is not a graph."""

import os
from time import perf_counter
from typing import Any

import numpy as np
from scipy import io, sparse
from scipy.sparse import linalg

from .bench import Bench
from .scaling import show

TARGETS = 10_000
BAND = 8
LOADING = ["read", "graph", "write"]


def banded(rows: int) -> Any:
    """Three to five entries in each row, within a band, and two rows for each unknown."""
    rng = np.random.default_rng(1)
    offsets = np.argsort(rng.random((rows, BAND)), axis=1)[:, :5]
    row, place = np.nonzero(np.arange(5) < rng.integers(3, 6, size=(rows, 1)))
    return sparse.csr_array((rng.normal(size=len(row)), (row, row // 2 + offsets[row, place])))


def seconds_per_target(bench: Bench, a: Any, signals: int) -> float:
    rng = np.random.default_rng(2)
    unknowns = rng.choice(a.shape[1], TARGETS, replace=False)
    w = sparse.coo_array(
        (np.ones(TARGETS), (np.arange(TARGETS), unknowns)), shape=(TARGETS, a.shape[1])
    )
    b = a @ rng.normal(size=(a.shape[1], signals)) + rng.normal(size=(a.shape[0], signals))
    paths = [bench.work / f"{name}.mtx" for name in "abw"]
    for path, matrix in zip(paths, [a, b, w], strict=True):
        io.mmwrite(path, matrix)
    options = ["--method", "circuits", "--noise-sd", 1, "-o", os.devnull]
    cost = bench.matreg("solve", *paths[:2], "--targets", paths[2], *options)
    print(f"{a.shape[0]:,} rows, {signals} signals: {cost.report['statuses']}; {cost.profile()}\n")
    solving = [name for name in cost.report["seconds"] if name not in [*LOADING, "total"]]
    return cost.stages(*solving) / TARGETS


def run(bench: Bench) -> None:
    small, large = banded(100_000), banded(1_000_000)
    times = [
        1e6 * seconds_per_target(bench, a, signals)
        for a, signals in [(small, 1), (large, 1), (small, 32)]
    ]
    b = np.random.default_rng(3).normal(size=large.shape[0])
    scaled = large @ sparse.diags_array(1 / np.maximum(linalg.norm(large, axis=0), 1e-300))
    started = perf_counter()
    linalg.lsqr(scaled, b)
    lsqr = 1e6 * (perf_counter() - started)
    rows = [
        ("A target among 1,000,000 and 100,000 rows", times[1], times[0]),
        ("One LSQR solve of 1,000,000 rows, and one target", lsqr, times[1]),
        ("A target with 32 signals and with 1", times[2], times[0]),
    ]
    show("General systems, in microseconds", rows)
