"""Wrong or ambiguous input is refused with its place and its cause."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from support import ratings, table_with_holes

import matreg

LONG = pd.DataFrame({"a": list("ppq"), "b": list("xyx"), "v": [1.0, 2, 3]}, index=list("klm"))
TABLE = table_with_holes()


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame(TABLE),
        pd.DataFrame({"age": [30, 30, 41], "children": [1, 2, 0], "income": [1.0, np.nan, 3]}),
        pl.DataFrame({"month": ["jan", "feb"], "north": [1, 2], "south": [3, 4]}),
        pd.DataFrame({"x": [1, 1], "y": [1, 2], "z": [3, 4]}, index=["jan", "feb"]),
        pd.DataFrame({"x": [1, 1], "y": [1, 2], "z": [3, 4]}, dtype=object),
        [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 3.0)],
    ],
)
def test_long_or_wide_is_not_guessed(data):
    with pytest.raises(matreg.InputError, match="could be long or wide"):
        matreg.impute(data)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LONG.assign(v=[1, 0, 3]), {}, "row 'l' ('p', 'y'): a value of 0 has no logarithm"),
        (LONG.assign(v=[1, 0, 3]), {}, 'zeros="skip", or use model="additive"'),
        (LONG.assign(sd=[1, 1, -1]), {}, "row 'm' ('q', 'x'): the sd -1 is negative"),
        (LONG.assign(a=["p", None, "q"]), {}, "row 'l': an ID is missing"),
        (pl.from_pandas(LONG.assign(a=["p", "p", None])), {}, "row 2: an ID is missing"),
        (LONG.assign(v=["1", "2", "n/a"]), {}, "column 'v' must hold numbers"),
        (LONG.assign(v=[1j, 2, 3]), {}, "must hold real numbers"),
        (LONG.assign(sd=1, Weight=1), {}, "both 'sd' and 'Weight' give the noise"),
        (LONG.assign(sd=1)[["a", "b", "sd", "v"]], {}, "the third column is 'sd'"),
        (LONG[:0], {"wide": False}, "there is no observation"),
        (LONG, {"columns": ["a", "b", "w"]}, "there is no column 'w'"),
        (LONG, {"fill": True, "noise_sd": 1}, "fill needs a dense wide table"),
        (LONG, {"covariance": np.eye(2)}, "it is 2 x 2, but there are 3 observations"),
        (pd.DataFrame({"x": [1, np.inf]}, index=["j", "k"]), {"wide": True}, "('k', 'x'): inf"),
        (pd.DataFrame({"x": [1, 2]}, index=[7, "7"]), {"wide": True}, "ID '7' occurs twice"),
        (sparse.coo_array(([1, 2], ([0, 0], [1, 1]))), {}, "(0, 1) is stored more than once"),
        (sparse.dia_array(np.eye(2)), {}, "pads with zeros"),
        (pl.DataFrame({"year": [2020, 2021], "x": [1, None]}), {"wide": True}, "IDs or values"),
        (np.ones(3), {}, "two dimensions"),
        (TABLE, {"model": "sums"}, "'sums' is not one of multiplicative, additive"),
        (TABLE, {"method": "best"}, "method: `best` is not one of auto, circuits, exact"),
        (TABLE, {"circuits": 65}, "circuits must be from 1 to 64"),
        (TABLE, {"threads": -1}, "threads must be a positive"),
        (TABLE, {"max_memory": "lots"}, "max_memory must be a size"),
        (TABLE, {"cells": "some"}, "'some' is not one of missing"),
        (TABLE, {"cells": "all", "targets": [(0, 0)]}, "only one of"),
        (TABLE, {"targets": [(0, 1, 2)]}, "must be a pair"),
        (TABLE, {"targets": [(0, 1), (None, 1)]}, "targets, row 1: an ID is missing"),
    ],
)
def test_wrong_input(data, options, message):
    with pytest.raises(matreg.InputError, match=re.escape(message)):
        matreg.impute(data, **options)


@pytest.mark.parametrize("options", [{"circuit": 3}, {"circuits": 2.5}, {"efficiency": "no"}])
def test_a_misspelt_or_mistyped_option_is_a_type_error(options):
    with pytest.raises(TypeError, match=next(iter(options))):
        matreg.impute(TABLE, **options)


@pytest.mark.parametrize("data", ["ratings.csv", pl.LazyFrame({"x": [1]})])
def test_data_must_be_in_memory(data):
    with pytest.raises(TypeError, match="a frame in memory"):
        matreg.impute(data)


def test_systems_that_do_not_line_up():
    a = pd.DataFrame({"x": [1, 0, 1], "y": [0, 1, 1]})
    for b, targets, message in [
        ([1, np.nan, 2], None, "b[1, 0]: nan is not a finite number"),
        ([1, 2], None, "b has 2 rows, but 3 are needed"),
        (None, None, "b is needed"),
        (pd.Series([1, 2, 4], index=[2, 1, 0]), None, "different indexes"),
        ([1, 2, 4], a[["y", "x"]], "the columns of a, in the same order"),
    ]:
        with pytest.raises(matreg.InputError, match=re.escape(message)):
            matreg.solve(a, b, targets=targets)


def test_an_unknown_reference():
    with pytest.raises(matreg.InputError, match="reference 'z' is not among"):
        matreg.potentials(LONG, reference="z", noise_sd=1)


def test_an_exact_solve_beyond_its_memory():
    with pytest.raises(matreg.TooLargeError, match="max_memory"):
        matreg.impute(ratings(), method="exact", max_memory="1K", targets=[(0, 0)])


def test_warnings_point_at_the_caller():
    with pytest.warns(matreg.MatregWarning, match="give the scale with noise_sd") as caught:
        result = matreg.impute(LONG)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.estimate == pytest.approx([6])
    assert np.isnan(result.std_error).all()


def test_swapped_targets_get_a_warning():
    with pytest.warns(matreg.MatregWarning, match="most targets have an unknown ID: 'y'"):
        matreg.impute(LONG, targets=[("y", "q")], noise_sd=1)
