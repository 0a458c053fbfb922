"""Other tools' ways to fill a table that has NaN for its gaps."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

from .graph import Array


def standardised(imputer: Any) -> Callable[[Array], Array]:
    def fill(table: Array) -> Array:
        mean, sd = np.nanmean(table, axis=0), np.nanstd(table, axis=0) + 1e-12
        # They warn when their few rounds have not converged.
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(mean + sd * imputer.fit_transform((table - mean) / sd))

    return fill


def interpolate(table: Array) -> Array:
    return np.asarray(pd.DataFrame(table).interpolate(limit_direction="both"))


def mice(table: Array) -> Array:
    import miceforest

    with warnings.catch_warnings(action="ignore"):
        # Without matching, it gives its prediction and not a draw, which has the smaller error.
        kernel = miceforest.ImputationKernel(
            pd.DataFrame(table).add_prefix("c"), mean_match_candidates=0, random_state=0
        )
        kernel.mice(2)
        return np.asarray(kernel.complete_data())


TREES = ExtraTreesRegressor(30, max_features=0.33, n_jobs=-1, random_state=0)
PEERS: dict[str, Callable[[Array], Array]] = {
    "knn": standardised(KNNImputer()),
    "iterative": standardised(IterativeImputer(random_state=0)),
    "forest": standardised(IterativeImputer(TREES, max_iter=4)),
    "interpolate": interpolate,
}
