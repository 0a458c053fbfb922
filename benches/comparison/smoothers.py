"""Other tools' ways to fill series. Each takes an array of groups by steps by columns."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from statsmodels.tsa.statespace.structural import UnobservedComponents

from .graph import Array

# Limits that keep the Kalman smoother to some seconds a table.
HARMONICS, FITTED_SERIES, FITTED_STEPS, ITERATIONS = 4, 3, 1500, 30


def _each(cube: Array, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Array:
    """`change` gets a frame with a column for each series."""
    by_step = cube.swapaxes(0, 1)
    changed = change(pd.DataFrame(by_step.reshape(len(by_step), -1)))
    return np.asarray(changed).reshape(by_step.shape).swapaxes(0, 1)


def _moving_mean(cube: Array, steps: int) -> Array:
    return _each(cube, lambda series: series.rolling(steps, 1, center=True).mean())


def linear(cube: Array, period: int) -> Array:
    lines = _each(cube, lambda series: series.interpolate(limit_direction="both"))
    return np.where(np.isnan(lines), np.nanmean(cube, axis=(0, 1)), lines)


def seasonal(cube: Array, period: int) -> Array:
    """Linear, around each phase's mean distance from a moving mean."""
    distances = cube - _moving_mean(linear(cube, period), period)
    season = _each(
        distances, lambda series: series.groupby(series.index % period).transform("mean")
    )
    season = np.nan_to_num(season)
    return season + linear(cube - season, period)


def boosted(cube: Array, period: int) -> Array:
    """LightGBM corrects the seasonal guess. It learns at copies of the gaps, moved in time."""
    groups, steps, width = cube.shape
    step = np.indices(cube.shape)[1, ..., :1]

    def view(values: Array) -> tuple[Array, Array]:
        guess = seasonal(values, period)
        local = _moving_mean(guess, max(7, 2 * period + 1))
        return guess, np.stack([values, values - local])

    def features(guess: Array, others: Array, column: int) -> Array:
        own = guess[..., [column]]
        level = own - own.mean(axis=1, keepdims=True)
        return np.dstack([own, level, step, step % period, *np.delete(others, column, axis=-1)])

    is_gap, (guess, others) = np.isnan(cube), view(cube)
    moves = [(k * groups // 4, k * steps // 4 + k) for k in (1, 2, 3)]
    copies = np.array([np.roll(is_gap, move, axis=(0, 1)) & ~is_gap for move in moves])
    views, filled = [view(np.where(copy, np.nan, cube)) for copy in copies], guess.copy()
    for column in range(width):
        is_taught = copies[..., column]
        if is_taught.sum() >= 50:
            inputs = np.array([features(*seen, column) for seen in views])[is_taught]
            misses = np.array([(cube - seen[0])[..., column] for seen in views])[is_taught]
            model: Any = LGBMRegressor(n_estimators=150, learning_rate=0.05, num_leaves=15)
            model.set_params(verbose=-1).fit(inputs, misses)
            asked = features(guess, others, column).reshape(groups * steps, -1)
            filled[..., column] += model.booster_.predict(asked).reshape(groups, steps)
    return np.where(is_gap, filled, cube)


def kalman(cube: Array, period: int) -> Array:
    """A local linear trend, a season and AR(1) noise, with one set of parameters for a column."""

    def model(series: Array) -> Any:
        seasons = [{"period": period, "harmonics": min(HARMONICS, period // 2)}] * (period > 1)
        return UnobservedComponents(series, "lltrend", freq_seasonal=seasons, autoregressive=1)

    def parameters(series: Array) -> Array:
        part = series[np.isfinite(series).argmax() :][:FITTED_STEPS]
        return np.asarray(model(part).fit(maxiter=ITERATIONS, disp=False, return_params=True))

    filled = linear(cube, period)
    # Empty series and fits that have not converged get warnings.
    with warnings.catch_warnings(action="ignore"):
        means, sds = np.nanmean(cube, axis=1), np.nanstd(cube, axis=1)
        for column, series in enumerate(
            ((cube - means[:, None]) / sds[:, None]).transpose(2, 0, 1)
        ):
            counts = np.isfinite(series).sum(axis=1)
            fullest = series[np.argsort(-counts, kind="stable")[:FITTED_SERIES]]
            shared = np.median(list(map(parameters, fullest)), axis=0)
            for group in np.flatnonzero(counts > 2):
                smoothed = model(series[group]).smooth(shared, return_ssm=True)
                signal = smoothed.smoothed_forecasts[0]
                filled[group, :, column] = means[group, column] + sds[group, column] * signal
    return np.where(np.isnan(cube), filled, cube)


PEERS = {"linear": linear, "seasonal": seasonal, "boosted": boosted, "kalman": kalman}
