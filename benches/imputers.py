"""Error and time on held-out cells beside scikit-learn's imputers, and the cost of the Python call.

python benches/imputers.py path/to/insteval.csv
"""

import argparse
import multiprocessing
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

import matreg

EMPLOYMENT = Path(__file__).resolve().parents[1] / "data/employment.csv"
HELD_OUT = 0.1
REPEATS = 5
# A method is not repeated once it has taken this many seconds.
PATIENCE = 10

METHODS = {
    '`impute(fill=True, model="additive")`': partial(matreg.impute, fill=True, model="additive"),
    "`impute(fill=True)`": partial(matreg.impute, fill=True),
    "`MatregImputer()`": matreg.MatregImputer(),
    '`MatregImputer(model="multiplicative")`': matreg.MatregImputer(model="multiplicative"),
    "`SimpleImputer()`": SimpleImputer(),
    "`KNNImputer()`": KNNImputer(),
    "`KNNImputer(n_neighbors=30)`": KNNImputer(n_neighbors=30),
    "`IterativeImputer()`": IterativeImputer(random_state=0),
    "`IterativeImputer(n_nearest_features=20, max_iter=3)`": IterativeImputer(
        n_nearest_features=20, max_iter=3, random_state=0
    ),
}


def hold_out(table: np.ndarray) -> np.ndarray:
    """Marks random observed cells, but never the first of a row or of a column."""
    is_observed = ~np.isnan(table)
    is_held: np.ndarray = is_observed & (np.random.default_rng(0).random(table.shape) < HELD_OUT)
    is_held[np.arange(table.shape[0]), is_observed.argmax(axis=1)] = False
    is_held[is_observed.argmax(axis=0), np.arange(table.shape[1])] = False
    return is_held


def score(name: str, table: np.ndarray) -> str:
    warnings.simplefilter("ignore", ConvergenceWarning)
    fill = getattr(METHODS[name], "fit_transform", METHODS[name])
    is_held = hold_out(table)
    times: list[float] = []
    training = np.where(is_held, np.nan, table)
    while len(times) < REPEATS and sum(times) < PATIENCE:
        started = time.perf_counter()
        filled = fill(training)
        times.append(time.perf_counter() - started)
    error = np.sqrt(np.mean((filled - table)[is_held] ** 2))
    return f"{error:.4g} | {min(times):.2g}"


def score_within(seconds: float, name: str, table: np.ndarray) -> str:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(score, (name, table)).get(seconds)
        except multiprocessing.TimeoutError:
            return f"stopped | over {seconds:g}"


def overhead(ratings: pd.DataFrame, **query: Any) -> str:
    """Of the fastest call. The library's time is the sum of the stages in its report."""
    runs = []
    for _ in range(3 * REPEATS):
        started = time.perf_counter()
        result = matreg.impute(ratings, **query)
        runs.append((time.perf_counter() - started, sum(result.report["seconds"].values())))
    call, library = min(runs)
    return f"{len(result):,} | {library:.3f} | {call:.3f} | {call / library - 1:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("insteval", type=Path)
    parser.add_argument("--limit", type=float, default=120, help="seconds for a method and table")
    parser.add_argument("--overhead-only", action="store_true")
    arguments = parser.parse_args()
    ratings = pd.read_csv(arguments.insteval)

    print("| InstEval | Targets | Library, s | Python call, s | Added |\n" + "|---" * 5 + "|")
    print(f"| Every missing cell | {overhead(ratings)} |")
    print(f"| The observed cells, listed in a frame | {overhead(ratings, targets=ratings)} |")
    if arguments.overhead_only:
        return

    tables = [
        ratings.pivot(index="student", columns="lecturer", values="rating").to_numpy(float),
        pd.read_csv(EMPLOYMENT, index_col=0).to_numpy(float),
    ]
    print("\n| Method | InstEval RMSE | s | Employment RMSE | s |\n" + "|---" * 5 + "|")
    for name in METHODS:
        scores = " | ".join(score_within(arguments.limit, name, table) for table in tables)
        print(f"| {name} | {scores} |", flush=True)


if __name__ == "__main__":
    main()
