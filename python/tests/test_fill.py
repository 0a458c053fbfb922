"""`fill`, and the model of several factors wherever else it serves."""

import datetime
import decimal
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.utils.estimator_checks import check_estimator
from support import ROOT, error_in_gaps, table_of_factors

import matreg
from matreg import MatregImputer

TRUTH, TABLE = table_of_factors()
IS_GAP = np.isnan(TABLE)
# The noise is 0.1, and ten observed cells pin a row's three factors down to about half as much.
GOOD = 0.15


def test_fills_are_close_and_their_intervals_hold():
    given = TABLE.copy()
    filled, result = matreg.fill(given, errors=True, level=0.9)
    np.testing.assert_array_equal(given, TABLE)
    np.testing.assert_array_equal(filled[~IS_GAP], TABLE[~IS_GAP])
    np.testing.assert_array_equal(filled[result.ids["row"], result.ids["column"]], result.estimate)
    assert error_in_gaps(filled, TRUTH, TABLE) < GOOD
    held = (result.lower <= TRUTH[IS_GAP]) & (TRUTH[IS_GAP] <= result.upper)
    assert held.mean() == pytest.approx(0.9, abs=0.05)
    assert result.report["model"] == "factors"
    assert result.report["held_out_error"] < result.report["column_means_error"]


def test_exact_products_get_the_exact_value():
    table = np.outer([1.0, 2, 3, 4], [1, 2, 5])
    table[2, 1] = np.nan
    assert matreg.fill(table)[2, 1] == pytest.approx(6, rel=1e-9)


def test_the_command_line_gives_the_same_fills(command_line, tmp_path):
    jobs = pd.read_csv(ROOT / "data/employment.csv", index_col="month")
    jobs = jobs.mask(np.random.default_rng(0).random(jobs.shape) < 0.2)
    with pytest.raises(pd.errors.EmptyDataError):
        command_line("fill", jobs, "--errors", tmp_path / "e.csv", "-o", tmp_path / "f.csv")
    theirs = pd.read_csv(tmp_path / "e.csv")
    ours = matreg.fill(jobs, errors=True)[1].to_pandas().astype({"status": str})
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)


@pytest.mark.parametrize(
    "array",
    [
        TABLE.astype(np.float32),
        np.asfortranarray(TABLE),
        np.ma.array(np.rint(10 * TRUTH).astype(np.int16), mask=IS_GAP),
        np.where(IS_GAP, None, TABLE),
    ],
    ids=["float32", "fortran", "masked integers", "objects"],
)
def test_an_array_keeps_its_kind_and_type(array):
    filled = matreg.fill(array)
    assert (type(filled), filled.dtype) == (type(array), array.dtype)
    assert not np.ma.is_masked(filled)
    unit = 10 if array.dtype == np.int16 else 1
    assert error_in_gaps(filled.astype(float) / unit, TRUTH, TABLE) < GOOD + 0.01


def survey():
    """The last two columns of numbers are whole, and the others of any kind have gaps."""
    frame = pd.DataFrame(TABLE, columns=list("abcdefghijkl"))
    frame[["k", "l"]] = (10 * frame[["k", "l"]]).round()
    some = np.arange(len(frame)) % 7 == 0
    return frame.assign(
        town=pd.Series(["Lyon", "Nice"] * 200).mask(some),
        day=pd.Series(pd.date_range("2020-01-01", periods=400)).mask(some),
        agreed=pd.Series([True, False] * 200, dtype="boolean").mask(some),
        grade=pd.Series([1, 2] * 200, dtype="category").mask(some),
        code=pd.Series(np.arange(400.0)).mask(some),
    )


PASSED = ["town", "day", "agreed", "grade", "code"]


def test_a_pandas_frame_keeps_its_index_and_types():
    kinds = {"a": "float32", "b": "Float64", "c": "float64[pyarrow]", "d": "Sparse[float64]"}
    frame = survey().astype(kinds | {"k": "Int16", "l": "int64[pyarrow]"})
    frame.index = pd.MultiIndex.from_product([["x", "x"], range(200)], names=["site", "visit"])
    before = frame.copy()
    filled, result = matreg.fill(frame, ignore="code", errors=True)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_series_equal(filled.dtypes, frame.dtypes)
    pd.testing.assert_frame_equal(filled[PASSED], frame[PASSED])
    numbers = filled.iloc[:, :12].to_numpy(float) / ([1] * 10 + [10, 10])
    assert error_in_gaps(numbers, TRUTH, TABLE) < GOOD + 0.01
    row, column = np.argwhere(IS_GAP)[0]
    assert (result.ids["row"][0], result.ids["column"][0]) == (
        frame.index[row],
        frame.columns[column],
    )


def test_a_polars_frame_keeps_its_types_and_its_first_column_names_the_rows():
    kinds = {"a": pl.Float32, "b": pl.Decimal(10, 3), "k": pl.UInt16, "l": pl.Int64}
    frame = pl.from_pandas(survey().astype({"grade": str})).cast(kinds | {"grade": pl.Categorical})
    days = [datetime.date(2000, 1, 1) + datetime.timedelta(n) for n in range(400)]
    frame = frame.insert_column(0, pl.Series("born", days))
    filled, result = matreg.fill(frame, ignore=["code"], errors=True)
    assert filled.schema == frame.schema
    assert filled[PASSED].equals(frame[PASSED])
    numbers = filled[:, 1:13].cast(pl.Float64).to_numpy() / ([1] * 10 + [10, 10])
    assert error_in_gaps(numbers, TRUTH, TABLE) < GOOD + 0.01
    assert result.to_polars()["row"][0] == days[np.argwhere(IS_GAP)[0, 0]]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_integers_are_rounded_within_their_type_and_observed_ones_keep_every_digit(frame):
    big = 2**53 + 1
    table = frame({"x": [1, 2, 3], "y": [100, 200, -1], "z": [big, 2 * big, -1]})
    table = table.astype({"y": "int16"}) if frame is pd.DataFrame else table.cast({"y": pl.Int16})
    filled = matreg.fill(table, missing=-1, model="multiplicative", id="none")
    assert filled["y"].to_list() == [100, 200, 300]
    assert filled["z"].to_list()[:2] == [big, 2 * big]
    small = frame({"x": np.int8([1, 2, 4]), "y": np.int8([50, 100, -1])})
    assert matreg.fill(small, missing=-1, model="multiplicative")["y"].to_list() == [50, 100, 127]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_numbers_that_arrive_as_text(frame):
    columns = {"x": [1.0, 2, 3, 4, 5, 6], "y": ["2", "4", "..", "8", "10", "12"]}
    postcodes = ["007", "008", "009", "010", "011", "012"]
    filled = matreg.fill(frame(columns | {"postcode": postcodes}))
    assert list(filled["y"]) == pytest.approx([2, 4, 6, 8, 10, 12])
    assert list(filled["postcode"]) == postcodes

    columns["y"][2] = "refused"
    with pytest.raises(matreg.InputError, match=r"'y'.*row 2 has 'refused'.*missing=\['refused'\]"):
        matreg.fill(frame(columns))
    assert matreg.fill(frame(columns), missing=["refused"])["y"][2] == pytest.approx(6)
    columns["y"][2] = None
    with pytest.warns(matreg.MatregWarning, match="'y' has the type of text"):
        matreg.fill(frame(columns | {"z": columns["x"]}))


def test_objects_that_are_numbers_are_filled():
    prices = [decimal.Decimal(n) for n in (2, 4, 6)] + [None]
    filled = matreg.fill(pd.DataFrame({"x": [1, 2, 3, 4], "price": prices}))
    assert filled["price"].tolist() == pytest.approx([2, 4, 6, 8])


def test_an_empty_row_or_column_stays_and_no_gap_means_no_change():
    table = np.pad(TABLE, (0, 1), constant_values=np.nan)
    with pytest.warns(matreg.MatregWarning, match="413, the first at row 0, column 12"):
        filled, result = matreg.fill(table, errors=True)
    assert np.isnan(filled).sum() == np.count_nonzero(result.status == "not-estimable") == 413
    frame = pd.DataFrame(TRUTH).rename(columns={1: 0})
    filled, result = matreg.fill(frame, errors=True)
    pd.testing.assert_frame_equal(filled, frame)
    assert len(result) == 0


def test_a_blunder_is_reported_under_its_labels():
    frame = pd.DataFrame(TABLE, columns=list("abcdefghijkl"), index=range(100, 500))
    frame.loc[105, "c"] = 1e5
    with pytest.warns(matreg.MatregWarning, match="row 105, column 'c'"):
        filled, result = matreg.fill(frame, errors=True)
    assert (105, "c") in result.report["blunders"]
    assert filled.loc[105, "c"] == 1e5


def test_bounds_rank_and_seed():
    # The bound cuts off half of the values.
    with pytest.warns(matreg.MatregWarning, match="intervals held far too few"):
        filled, result = matreg.fill(TABLE, bounds=(None, 20), rank=2, seed=0, errors=True)
    assert filled[IS_GAP].max() == result.upper.max() == 20
    assert result.report["rank"] <= 2
    np.testing.assert_array_equal(matreg.fill(TABLE, seed=7), matreg.fill(TABLE, seed=7, threads=1))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"x": [1, 2], "y": [np.inf, None]}, {}, "row 0, column 'y': "),
        ({"town": ["Lyon", None]}, {}, "no column of numbers"),
        (np.ones((3, 3, 3)), {}, "2-D array"),
        (TABLE, {"ignore": ["z"]}, "no column 'z'"),
        (TABLE, {"rank": 64}, "rank must"),
        (TABLE, {"bounds": (2, 1)}, "bounds"),
        (TABLE, {"model": "forest"}, "model: `forest` is not one of"),
    ],
)
def test_wrong_input(data, options, message):
    with pytest.raises(matreg.InputError, match=message):
        matreg.fill(data, **options)


def test_impute_takes_the_model_for_a_long_table_and_its_network_pickles():
    rows, columns = np.nonzero(~IS_GAP)
    long = {"row": rows, "column": columns, "value": TABLE[rows, columns]}
    network = matreg.Network(long, model="factors", rank=5, seed=3)
    result = network.estimate()
    assert np.sqrt(np.mean((result.estimate - TRUTH[IS_GAP]) ** 2)) < GOOD
    assert list(result.to_pandas())[2:] == ["estimate", "std_error", "lower", "upper", "status"]
    assert network.__getstate__()["format"] == 2
    copy = pickle.loads(pickle.dumps(network))
    np.testing.assert_array_equal(copy.estimate().estimate, result.estimate)
    assert error_in_gaps(matreg.impute(TABLE, model="factors", fill=True), TRUTH, TABLE) < GOOD
    with pytest.raises(matreg.InputError, match="max_std_error"):
        matreg.impute(long, model="factors", max_std_error=0.1)


@pytest.mark.parametrize(
    "call", [matreg.impute, lambda table, model: MatregImputer(model=model).fit(table)]
)
def test_rank_one_that_is_worse_than_column_means_gets_a_warning(call):
    table = TABLE * np.logspace(0, 4, 12)
    with pytest.warns(matreg.MatregWarning, match='column means.*model="factors"'):
        call(table, model="additive")
    call(table, model="factors")


@pytest.mark.filterwarnings("ignore::matreg.MatregWarning")
def test_the_imputer_passes_scikit_learns_own_checks():
    outcomes = check_estimator(MatregImputer(model="factors"), on_skip=None)
    others = {outcome["check_name"] for outcome in outcomes if outcome["status"] != "passed"}
    assert others <= {"check_array_api_input"}


def test_the_imputer_fills_each_new_row_by_itself():
    imputer = MatregImputer(model="factors").fit(TABLE[:300])
    filled, errors = imputer.transform(TABLE[300:]), imputer.std_error(TABLE[300:])
    refitted = error_in_gaps(matreg.fill(TABLE)[300:], TRUTH[300:], TABLE[300:])
    assert error_in_gaps(filled, TRUTH[300:], TABLE[300:]) < 1.03 * refitted
    scores = (filled - TRUTH[300:])[IS_GAP[300:]] / errors[IS_GAP[300:]]
    assert np.std(scores) == pytest.approx(1, abs=0.2)
    assert not errors[~IS_GAP[300:]].any()
    one_by_one = np.vstack([imputer.transform(row[None]) for row in TABLE[300:]])
    np.testing.assert_allclose(one_by_one, filled, rtol=1e-7)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(imputer)).transform(TABLE[300:]), filled
    )


def test_the_imputer_can_be_fitted_again_under_another_model():
    imputer = MatregImputer(model="factors", rank=3).fit(TABLE)
    with pytest.raises(matreg.InputError, match='rank has no meaning under model="additive"'):
        imputer.set_params(model="additive").fit(TABLE)
    imputer.set_params(rank=None, noise_sd=1).fit([[1, 2], [3, np.nan]])
    assert imputer.transform([[np.nan, 9]])[0] == pytest.approx([8, 9])
    assert imputer.__getstate__()["format"] == 1
