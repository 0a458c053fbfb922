"""Categories and the other kinds of column, in `fill` and over Dask."""

import datetime
import subprocess

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import trial

import matreg
import matreg.dask

TRUTH, TRIAL = trial()
CATEGORIES = ["arm", "smokes"]
ARMS = ["high", "low", "placebo"]


def kinds(result):
    return {column["name"]: column["kind"] for column in result.report["columns"]}


def test_categories_are_read_and_keep_their_gaps():
    filled, result = matreg.fill(TRIAL, errors=True)
    pd.testing.assert_frame_equal(filled[CATEGORIES], TRIAL[CATEGORIES])
    assert abs(filled[["y", "z"]] - TRUTH[["y", "z"]]).max(axis=None) < 1.2
    assert set(result.ids["column"]) == {"visits", "y", "z"}
    assert (filled["visits"] % 1).any()
    assert list(kinds(result).values()) == ["category", "category", "whole", "number", "number"]
    y = result.report["columns"][3]
    assert list(y) == [
        *("name", "kind", "scale", "gaps", "held_out_cells"),
        *("held_out_error", "baseline_error", "held_out_coverage"),
    ]
    assert (y["name"], y["gaps"]) == ("y", 24) and y["held_out_error"] < y["baseline_error"] / 3


def test_complete_gives_levels_and_whole_numbers_and_the_errors_stay_those_of_numbers():
    before = TRIAL.copy()
    filled, result = matreg.fill(TRIAL, complete=True, errors=True)
    pd.testing.assert_frame_equal(TRIAL, before)
    pd.testing.assert_frame_equal(filled.mask(TRIAL.isna()), TRIAL)
    pd.testing.assert_frame_equal(filled[CATEGORIES], TRUTH[CATEGORIES])
    assert not (filled["visits"] % 1).any()
    expected = matreg.fill(TRIAL, errors=True)[1]
    pd.testing.assert_frame_equal(result.to_pandas(), expected.to_pandas())


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("arm", object),
        ("arm", "string[pyarrow]"),
        ("arm", pd.CategoricalDtype(["unused", *ARMS], ordered=True)),
        ("arm", pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
        ("smokes", object),
        ("smokes", "bool[pyarrow]"),
        ("smokes", "category"),
    ],
    ids=str,
)
def test_a_pandas_column_keeps_its_type(name, kind):
    given = TRIAL.astype({name: kind}).set_axis([7] * len(TRIAL))
    filled = matreg.fill(given, complete=True)
    pd.testing.assert_series_equal(filled.dtypes, given.dtypes)
    assert filled[name].tolist() == TRUTH[name].tolist()


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(ARMS)], ids=str)
def test_a_polars_frame_keeps_its_types(kind):
    given = pl.from_pandas(TRIAL).cast({"arm": kind})
    filled, likely = matreg.fill(given, complete=True, probabilities=True)
    assert filled.schema == given.schema and given["arm"].null_count() == 24
    assert filled[CATEGORIES].rows() == list(TRUTH[CATEGORIES].itertuples(index=False))
    assert likely.row(0)[:3] == (0, "arm", TRUTH["arm"][0])
    assert likely.filter(column="smokes")["value"][0] == str(TRUTH["smokes"][1])


def test_dicts_and_arrays_get_the_fills_of_the_frame():
    expected = matreg.fill(TRIAL, complete=True).to_numpy().tolist()
    cells = TRIAL.to_numpy(object, na_value=None)
    assert matreg.fill(cells, complete=True).tolist() == expected
    columns = dict(zip(TRIAL, cells.T.tolist(), strict=True))
    columns["arm"] = TRIAL["arm"].fillna("").to_numpy(str)
    columns["smokes"] = np.ma.array(TRUTH["smokes"].to_numpy(bool), mask=TRIAL["smokes"].isna())
    filled, likely = matreg.fill(columns, complete=True, probabilities=True)
    assert pd.DataFrame(filled).to_numpy().tolist() == expected
    assert (filled["arm"].dtype, filled["smokes"].dtype) == (columns["arm"].dtype, bool)
    assert likely["value"][0] == TRUTH["arm"][0]


def test_probabilities_come_last_and_fill_nothing():
    given = TRIAL.set_axis(range(1000, 1240))
    filled, result, likely = matreg.fill(given, errors=True, probabilities=True)
    pd.testing.assert_frame_equal(filled, matreg.fill(given))
    assert len(result) == 3 * 24
    assert list(likely) == ["row", "column", "value", "probability"]
    gaps = likely.groupby(["row", "column"])
    assert gaps["probability"].sum().tolist() == pytest.approx([1] * 48, abs=0.02)
    for (row, column), value in gaps["value"].first().items():
        assert value == TRUTH.loc[row - 1000, column]
    # Without their categories, the numbers say nothing about each other.
    with (
        pytest.warns(matreg.MatregWarning, match="no better than the means"),
        pytest.warns(matreg.MatregWarning, match="no column is a category"),
    ):
        assert matreg.fill(TRIAL, ignore=CATEGORIES, probabilities=True)[1].shape == (0, 4)


def test_what_is_taken_for_a_category():
    rows = np.arange(len(TRIAL))
    extra = {
        "zip": [f"0{row % 4}501" for row in rows],
        "band": pd.cut(TRUTH["y"], 3),
        "remark": [f"note {row % 200}" for row in rows],
        "stamp": [f"2020-01-0{1 + row % 3}" for row in rows],
        "key": [str(2**60 + 1 + row % 3) for row in rows],
        "day": [datetime.date(2020, 1, 1 + row % 3) for row in rows],
    }
    given = TRIAL.assign(**extra)
    given.loc[5, ["band", "remark", "day"]] = None
    filled, result = matreg.fill(given, complete=True, errors=True)
    assert list(kinds(result).items())[5:] == [("zip", "category"), ("band", "category")]
    assert filled["band"][5] == extra["band"][5]
    assert filled.isna().sum().loc[lambda counts: counts > 0].to_dict() == {"remark": 1, "day": 1}


def test_kinds_can_be_declared():
    keys = TRUTH["arm"].map(dict(zip(ARMS, [2**60 + 1, 2**60 + 2, 7], strict=True)))
    bearing = (350 + 2 * TRUTH["z"]) % 360
    given = TRIAL.assign(
        arm=keys.astype("Int64").mask(TRIAL["arm"].isna()), bearing=bearing.mask(TRIAL["y"].isna())
    )
    declared = {"arm": "category", "visits": "number", "y": "whole", "bearing": "angle"}
    options = {"kind": declared | {"smokes": "text"}, "complete": True, "errors": True}
    filled, result = matreg.fill(given, **options)
    assert kinds(result) == declared | {"z": "number"}
    assert filled["arm"].tolist() == keys.tolist() and filled["smokes"].isna().sum() == 24
    assert (filled["visits"] % 1).any() and not (filled["y"][TRIAL["y"].isna()] % 1).any()
    assert abs((filled["bearing"] - bearing + 180) % 360 - 180).max() < 3


def test_a_category_in_an_array_of_floats():
    arms = TRUTH["arm"].map(dict(zip(ARMS, [0.1, 30, -2], strict=True)))
    array = np.float32([arms.mask(TRIAL["arm"].isna()), TRIAL["y"], TRIAL["z"]]).T
    filled = matreg.fill(array, kind={0: "category"}, complete=True)
    np.testing.assert_array_equal(filled[:, 0], np.float32(arms), strict=True)


def test_marks_only_and_bounds_among_categories():
    given = TRIAL.fillna({"arm": "refused"})
    options = {"missing": ["refused", 0], "bounds": {"*": (0, 12)}, "ignore": "visits"}
    with pytest.warns(matreg.MatregWarning, match="held-out cells of column 'y'"):
        filled, result = matreg.fill(given, complete=True, only="arm,y", errors=True, **options)
    pd.testing.assert_series_equal(filled["arm"], TRUTH["arm"])
    pd.testing.assert_frame_equal(filled[["smokes", "z"]], given[["smokes", "z"]])
    assert result.estimate.max() == 12
    assert "cells taken as gaps by missing: 24 in 'arm'" in result.report["notes"]


def test_a_word_that_looks_like_a_gap_is_a_level_unless_the_numbers_have_it():
    names = {"arm": {"placebo": "None", "low": "NA"}}
    with pytest.warns(matreg.MatregWarning, match=r"'NA' is taken for a level.*\{'arm': 'NA'\}"):
        filled = matreg.fill(TRIAL.replace(names), complete=True)
    assert filled["arm"].tolist() == TRUTH.replace(names)["arm"].tolist()
    given = pl.read_csv(TRIAL.to_csv(index=False, na_rep="NA").encode())
    assert matreg.fill(given, complete=True)["arm"].to_list() == TRUTH["arm"].tolist()


def test_levels_that_nearly_match_stay_apart_with_a_warning():
    names = {"arm": {"placebo": "Low"}}
    with pytest.warns(
        matreg.MatregWarning, match="column 'arm', the levels '.ow' and '.ow' differ"
    ):
        filled = matreg.fill(TRIAL.replace(names), complete=True)
    assert filled["arm"].tolist() == TRUTH.replace(names)["arm"].tolist()


def test_a_rank_one_model_fills_the_numbers_beside_categories():
    given = pd.DataFrame(
        {"arm": ["a", None, "a"], "x": [1, 2, 3], "y": [2, 4, None], "z": [3, 6, 9]}
    )
    filled = matreg.fill(given, model="multiplicative")
    pd.testing.assert_frame_equal(filled, given.fillna({"y": 6}))


def test_a_table_of_categories_alone():
    truth = TRUTH[CATEGORIES].assign(ward=TRUTH["arm"].str.upper())
    given = truth.assign(arm=TRIAL["arm"])
    pd.testing.assert_frame_equal(matreg.fill(given, complete=True), truth)
    with pytest.raises(matreg.InputError, match=r"no column of numbers.*complete=True"):
        matreg.fill(given)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
def test_a_column_of_ids_names_the_rows(frame):
    given = frame(TRIAL.assign(patient_id=range(900, 660, -1), site_id=[1, 2] * 120))
    result = matreg.fill(given, errors=True)[1]
    assert list(kinds(result)) == [*TRIAL, "site_id"]
    assert (result.ids["row"][0], result.ids["column"][0]) == (898, "visits")
    for options in [{"kind": {"patient_id": "number"}}, {"id": "none"}]:
        result = matreg.fill(given, errors=True, **options)[1]
        assert "patient_id" in kinds(result) and result.ids["row"][0] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": {"arm": "colour"}}, "kind: 'colour' is not one of number, whole, category"),
        ({"kind": {"arm": "angle"}}, "column 'arm' must hold numbers, but row 1 has"),
        ({"kind": {"lists": "category"}}, "column 'lists' cannot be a category"),
        ({"bounds": {"arm": (0, 1)}}, "'arm' names no column of numbers"),
        ({"only": "lists"}, "'lists' names no column that is read"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(matreg.InputError, match=message):
        matreg.fill(TRIAL.assign(lists=[["a"]] * 240), **options)


def test_a_number_is_not_cut_to_the_width_of_an_array_of_text():
    array = np.array([["1", "50"], ["40", ".."], ["0.2", "10"], ["..", "60"], ["0.4", "20"]])
    assert float(matreg.fill(array, model="multiplicative", id="none")[1, 1]) == pytest.approx(2000)


def test_the_command_line_gives_the_same_levels_and_numbers(binary, tmp_path):
    TRIAL.round(3).rename_axis("ID").to_csv(tmp_path / "t.csv")
    words = "fill t.csv --complete -o f.csv --errors e.csv --probabilities p.csv"
    subprocess.run([binary, *words.split()], cwd=tmp_path, check=True)
    given = pd.read_csv(tmp_path / "t.csv")
    filled, result, likely = matreg.fill(given, complete=True, errors=True, probabilities=True)
    theirs = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in "fep"}
    pd.testing.assert_frame_equal(filled, theirs["f"], check_dtype=False, atol=0.01)
    pd.testing.assert_frame_equal(
        result.to_pandas().astype({"status": str}), theirs["e"], rtol=1e-12
    )
    pd.testing.assert_frame_equal(likely.astype({"value": str}), theirs["p"], rtol=1e-12)


@pytest.mark.parametrize("kind", ["string", "category"])
def test_dask_means_one_level_in_every_partition(kind, monkeypatch, tmp_path):
    truth, given = trial(rows=1200)
    # Each partition lacks a level or meets them in another order, and the sample lacks one.
    order = truth.sort_values("arm", kind="stable").index
    truth, given = (frame.loc[order].reset_index(drop=True) for frame in (truth, given))
    rare = given.dropna().index[-1]
    truth.loc[rare, "arm"] = given.loc[rare, "arm"] = "aborted"
    draw = matreg._partitions.draw
    monkeypatch.setattr(matreg.dask, "_SAMPLE_ROWS", 400)
    monkeypatch.setattr(
        matreg._partitions,
        "draw",
        lambda part, *rest: draw(part.drop(rare, errors="ignore"), *rest),
    )
    table = dd.from_pandas(given, 4).astype({"arm": kind})
    filled, gaps, likely = matreg.dask.fill(
        table, complete=True, errors=True, probabilities=tmp_path / "likely"
    )
    computed = filled.compute()
    assert computed["arm"].dtype.name == kind
    is_wrong = computed[CATEGORIES].astype(str) != truth[CATEGORIES].astype(str)
    # Of 240 gaps. Levels that were numbered by partition would miss about half.
    assert is_wrong.sum(axis=None) < 3 and not (is_wrong & given[CATEGORIES].notna()).any(axis=None)
    assert abs(computed["y"] - truth["y"]).max() < 1.5 and len(gaps) == 3 * 120
    written = pd.read_parquet(tmp_path / "likely")
    pd.testing.assert_series_equal(likely.dtypes, written.dtypes)
    for (row, column), value in written.groupby(["row", "column"])["value"].first().items():
        assert value == str(computed.loc[row, column])


def test_dask_gives_the_doubts_of_the_fit_to_the_client():
    with pytest.warns(matreg.MatregWarning, match="held-out cells of column 'y'"):
        matreg.dask.fill(dd.from_pandas(TRIAL, 2), bounds={"y": (0, 12)})
