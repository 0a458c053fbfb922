"""Other tools' ways to fill a table that has NaN for its gaps."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor, RandomForestClassifier, RandomForestRegressor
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


def forests(given: pd.DataFrame) -> pd.DataFrame:
    """Three rounds of a random forest for each column, as missForest has them."""
    numbers = given.select_dtypes("number")
    filled = given.fillna(numbers.mean()).fillna(given.mode().iloc[0])
    names = sorted(given.columns[given.isna().any()], key=lambda name: -given[name].count())
    for name in 3 * names:
        is_number, has = name in numbers, given[name].notna()
        model = (RandomForestRegressor if is_number else RandomForestClassifier)(
            60, min_samples_leaf=2 + is_number, max_features=0.33, n_jobs=-1, random_state=0
        )
        others = pd.get_dummies(filled.drop(columns=name)).to_numpy(np.float32)
        filled.loc[~has, name] = model.fit(others[has], given[name][has]).predict(others[~has])
    return filled


def boosted(given: pd.DataFrame) -> pd.DataFrame:
    """LightGBM for each column, which takes gaps and categories as they are."""
    from lightgbm import LGBMClassifier, LGBMRegressor

    filled, texts = given.copy(), given.select_dtypes(exclude="number").columns
    typed = given.astype(dict.fromkeys(texts, "category"))
    for name in given.columns[given.isna().any()]:
        model: Any = (LGBMClassifier if name in texts else LGBMRegressor)(
            n_estimators=120, learning_rate=0.05, num_leaves=12, min_child_samples=10
        )
        model.set_params(colsample_bytree=0.6, reg_lambda=1, verbose=-1)
        others, has = typed.drop(columns=name), given[name].notna()
        filled.loc[~has, name] = model.fit(others[has], given[name][has]).predict(others[~has])
    return filled


MIXED_PEERS = {"forest": forests, "boosted": boosted}
TREES = ExtraTreesRegressor(30, max_features=0.33, n_jobs=-1, random_state=0)
PEERS: dict[str, Callable[[Array], Array]] = {
    "knn": standardised(KNNImputer()),
    "iterative": standardised(IterativeImputer(random_state=0)),
    "forest": standardised(IterativeImputer(TREES, max_iter=4)),
    "interpolate": interpolate,
}
