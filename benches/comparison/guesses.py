"""What each guess of `fill` is worth: the errors without it, over those with it."""

import os
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np

from . import mixed, series, tables
from .bench import Bench, table
from .graph import Array

# All but the factors, from which the others start.
NAMES = "similar donors trees drift similar-drift series series-factors"
Case = tables.Case | mixed.Mixed | series.Panel


def errors(bench: Bench, case: Case, without: str) -> float:
    with patch.dict(os.environ, MATREG_WITHOUT=without):
        found = case.matreg(bench)[0]
    return float(np.ravel(found)[0])


def run(bench: Bench) -> None:
    cases: dict[str, Case] = {}
    for (name, truth), gaps in product(tables.real_tables(bench).items(), tables.GAPS):
        cases[f"{name}, {gaps}"] = tables.Case.draw(truth, gaps, 1)
    for (name, frame), gaps in product(mixed.mixed_tables(bench).items(), mixed.GAPS):
        cases[f"{name}, {gaps}"] = mixed.Mixed.draw(frame, gaps, 1)
    others = len(cases)
    for (name, frame), gaps in product(series.series_tables(bench).items(), series.GAPS):
        cases[f"{name} in time, {gaps}"] = series.Panel.draw(frame, series.LAYOUTS[name], gaps, 1)

    def of_all(without: str) -> Array:
        return np.array(list(map(partial(errors, bench, without=without), cases.values())))

    whole, rows = of_all(""), []
    for name in NAMES.split():
        ratios = of_all(name) / whole
        most = f"{ratios.max():.3f} ({list(cases)[ratios.argmax()]})"
        parts = np.split(np.log(ratios), [others])
        means = [f"{np.exp(logs.mean()):.3f}" if len(logs) else "" for logs in parts]
        rows.append([f"`{name}`", *means, most])
    header = ["Guess", "Geometric mean: tables", "Series", "At most"]
    table("Error in numbers without a guess", header, rows)
