"""The forms that data and targets may take."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from support import assert_matches, fit_table, table_with_holes

import matreg

TABLE = table_with_holes()
TABLE[0, 0] = 0
OBSERVED = np.nonzero(~np.isnan(TABLE))
STORED = sparse.coo_array((TABLE[OBSERVED], OBSERVED))
LONG = {"row": OBSERVED[0], "column": OBSERVED[1], "value": TABLE[OBSERVED]}
FORMS = {
    "fortran": (np.asfortranarray(TABLE), {}),
    "strided": (np.repeat(TABLE, 2, axis=1)[:, ::2], {}),
    "big-endian": (TABLE.astype(">f8"), {}),
    "masked": (np.ma.array(np.nan_to_num(TABLE, nan=99), mask=np.isnan(TABLE)), {}),
    "lists": (TABLE.tolist(), {"wide": True}),
    "coo": (STORED, {}),
    "csc": (STORED.tocsc(), {}),
    "csr matrix": (sparse.csr_matrix(STORED), {}),
    "nullable": (pd.DataFrame(TABLE).astype("Float64"), {"wide": True}),
    "arrow": (pd.DataFrame(TABLE).astype("float64[pyarrow]"), {"wide": True}),
    "wide polars": (pl.DataFrame(TABLE).fill_nan(None), {"wide": True}),
    "dict": (LONG, {}),
    "long array": (np.column_stack([*LONG.values()]), {"wide": False}),
    "picked": (pl.DataFrame(LONG)[:, ::-1], {"columns": ["row", "column", "value"]}),
    "categorical": (pd.DataFrame(LONG).astype({"row": "category", "column": "Int8"}), {}),
    "polars categorical": (pl.DataFrame(LONG).cast({"row": str}).cast({"row": pl.Categorical}), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_data_in_any_form_and_zero_is_a_value(form):
    data, options = FORMS[form]
    result = matreg.impute(data, model="additive", **options)
    assert_matches(result, fit_table(TABLE, np.argwhere(np.isnan(TABLE))))


@pytest.mark.parametrize(
    "targets",
    [
        [(3, 1), (5, 2)],
        [[3, "1"], [5.0, 2]],
        ((3, 1), (5, 2)),
        np.array([[3, 1], [5, 2]], dtype=np.uint64),
        (np.array([3, 5]), np.array([1, 2])),
        pd.DataFrame({"column": [1, 2], "note": "x", "row": [3, 5]}),
        pl.DataFrame({"a": ["3", "5"], "b": [1, 2]}),
    ],
)
def test_targets_in_any_form(targets):
    result = matreg.impute(TABLE, model="additive", targets=targets)
    assert_matches(result, fit_table(TABLE, [(3, 1), (5, 2)]))


def test_no_targets_give_empty_frames():
    result = matreg.impute(TABLE, model="additive", targets=[])
    assert result.to_pandas().shape == result.to_polars().shape == (0, 7)


def test_flagged_targets_keep_their_labels_and_have_no_numbers():
    data = pl.DataFrame({"from": ["7", "007", "x"], "to": ["a", "b", "a"], "value": [1, 2, 4]})
    targets = [("7", "x"), ("7", "007"), ("07", "a")]
    frame = matreg.potentials(data, targets=targets, noise_sd=1).to_polars()
    assert frame.select("from", "to", "estimate", "status").rows() == [
        ("7", "x", pytest.approx(-3), "ok"),
        ("7", "007", None, "not-estimable"),
        ("07", "a", None, "unknown-id"),
    ]


def test_integers_outside_a_matrix_are_unknown_and_do_not_wrap():
    targets = [(-1, 0), (2**32, 0), (12, 0), (0, 0), (0, 1), (0, 2)]
    result = matreg.impute(TABLE, model="additive", targets=targets)
    assert list(result.status) == ["unknown-id"] * 3 + ["ok"] * 3


def test_huge_integers_stay_distinct():
    rows = [-1, 2**63 + 1, 2**63 + 2]
    data = {"row": rows, "column": [0, 0, 0], "value": [1, 2, 3]}
    assert matreg.impute(data, cells="all", noise_sd=1).ids["row"].tolist() == [*rows[1:], -1]


@pytest.mark.parametrize("zone", [None, datetime.UTC])
def test_times_are_the_same_labels_in_every_library(zone):
    days = [datetime.datetime(2020, 1, day, tzinfo=zone) for day in (1, 2)]
    columns = {"north": [1.0, 3.0], "south": [2.0, None]}
    frames = [pd.DataFrame(columns, index=days), pl.DataFrame({"day": days, **columns})]
    for frame in frames:
        network = matreg.Network(frame, wide=True, noise_sd=1)
        assert network.estimate([(days[1], "south")]).estimate == pytest.approx([6])
        assert network.estimate().to_pandas()["row"].tolist() == [days[1]]
        assert network.estimate().to_polars()["row"].to_list() == [days[1]]


def test_fill_gives_back_the_same_kind_of_frame():
    columns = {"south": [1.0, 3.0, None], "north": [2.0, None, None]}
    filled = matreg.impute(
        pl.DataFrame({"id": list("zyx"), **columns}), wide=True, fill=True, noise_sd=1
    )
    assert filled.rows() == [("z", 1, 2), ("y", 3, pytest.approx(6)), ("x", None, None)]
    frame = pd.DataFrame(columns, index=pd.MultiIndex.from_tuples([(2, "a"), (1, "b"), (1, "a")]))
    filled = matreg.impute(frame, wide=True, fill=True, noise_sd=1)
    pd.testing.assert_frame_equal(filled, frame.assign(north=[2, 6, np.nan]))
