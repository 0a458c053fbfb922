"""What a call from Python adds to the library's own time, on generated frames.

python benches/python_call.py
"""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import matreg

REPEATS = 5


def timed(call: Callable[[], matreg.Result]) -> str:
    """Of the fastest call. The library's time is the sum of the stages in its report."""
    runs = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        result = call()
        runs.append((time.perf_counter() - started, sum(result.report["seconds"].values())))
    whole, library = min(runs)
    return f"{len(result):,} | {library:.2f} | {whole:.2f} | {whole / library - 1:.0%}"


def main() -> None:
    random = np.random.default_rng(0)
    ids = {"user": random.integers(3000, size=75_000), "film": random.integers(1000, size=75_000)}
    ratings = pd.DataFrame(ids).assign(stars=random.uniform(1, 5, 75_000))
    cells = random.normal(size=(100_000, 4)) @ random.normal(size=(4, 20))
    table = pd.DataFrame(cells + random.normal(size=cells.shape))
    table = table.mask(random.random(table.shape) < 0.2)
    calls = {
        "`impute`: every missing cell of 75,000 ratings": lambda: matreg.impute(ratings),
        "`impute`: those ratings, as targets": lambda: matreg.impute(ratings, targets=ratings),
        "`fill`: 100,000 rows of 20 columns": lambda: matreg.fill(table, errors=True)[1],
    }
    print("| Call | Targets | Library, s | Python call, s | Added |\n" + "|---" * 5 + "|")
    for name, call in calls.items():
        print(f"| {name} | {timed(call)} |", flush=True)


if __name__ == "__main__":
    main()
