"""Random problems, and dense least squares to check against."""

from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared/data"


def table_with_holes(rows=12, columns=7, missing=0.3, seed=0):
    """Positive, and connected through its first row and column."""
    rng = np.random.default_rng(seed)
    table = 10 + rng.normal(size=(rows, 1)) + rng.normal(size=columns)
    table += 0.2 * rng.normal(size=table.shape)
    table[1:, 1:][rng.random((rows - 1, columns - 1)) < missing] = np.nan
    return table


def ratings(rows=3200, columns=3000, count=30_000, seed=0):
    """A long table that is large enough for circuits, whose answers depend on the numbering."""
    rng = np.random.default_rng(seed)
    return {
        "row": rng.integers(rows, size=count),
        "column": rng.integers(columns, size=count),
        "value": rng.uniform(1, 5, size=count),
    }


def design(pairs, unknowns, first_sign=1):
    matrix = np.zeros((len(pairs), unknowns))
    for row, (first, second) in zip(matrix, pairs, strict=True):
        row[first] += first_sign
        row[second] += 1
    return matrix


def cell_design(cells, shape):
    return design(np.add(cells, [0, shape[0]]), sum(shape))


def least_squares(a, b, w, covariance=None):
    """Estimates of w·x, and their errors. Without a covariance, the noise scale is estimated."""
    if covariance is None:
        residuals = b - a @ np.linalg.lstsq(a, b, rcond=1e-10)[0]
        scale = np.sum(abs(residuals) ** 2) / (len(b) - np.linalg.matrix_rank(a))
        covariance = scale * np.eye(len(b))
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    weights = w @ np.linalg.pinv(whiten @ a, 1e-10)
    return weights @ whiten @ b, np.linalg.norm(weights, axis=1)


def fit_table(table, cells):
    observed = np.argwhere(~np.isnan(table))
    a, w = cell_design(observed, table.shape), cell_design(cells, table.shape)
    return least_squares(a, table[~np.isnan(table)], w)


def assert_matches(result, expected):
    np.testing.assert_allclose(result.estimate, expected[0], rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(result.std_error, expected[1], rtol=1e-6)


def random_pairs(table, count):
    """IDs of the first two columns, each drawn evenly."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {name: rng.choice(table[name].unique(), count) for name in table.columns[:2]}
    )


def table_of_factors(rows=400, columns=12, rank=3, missing=0.15, seed=0):
    """A table with noise 0.1 around a known rank, and the same with gaps."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)) + 20
    truth += 0.1 * rng.normal(size=truth.shape)
    return truth, np.where(rng.random(truth.shape) < missing, np.nan, truth)


def trial(rows=240, seed=0):
    """A frame in which `y` shows the arm and `z` the boolean, and the same with gaps in turn."""
    rng = np.random.default_rng(seed)
    arm, smokes = rng.integers(3, size=rows), rng.random(rows) < 0.4
    truth = pd.DataFrame(
        {
            "arm": np.array(["placebo", "low", "high"], dtype=object)[arm],
            "smokes": pd.array(smokes, dtype="boolean"),
            "visits": rng.poisson(4, rows).astype(float),
            "y": np.array([10, 20, 15])[arm] + 0.3 * rng.normal(size=rows),
            "z": 5 + 3 * smokes + 0.3 * rng.normal(size=rows),
        }
    )
    return truth, truth.mask(np.arange(rows)[:, None] % 10 == np.arange(5))


def error_in_gaps(filled, truth, table):
    """The root mean square."""
    return np.sqrt(np.mean((np.asarray(filled) - truth)[np.isnan(table)] ** 2))
