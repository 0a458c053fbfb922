"""`fill` gives back what it was given, and options can be kept to some columns."""

import pickle
import re
import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import table_of_factors

import matreg
import matreg.dask

TABLE = pd.DataFrame(table_of_factors(rows=60, columns=4, rank=1)[1], columns=list("abcd"))
SURVEY = pd.DataFrame({"age": [99, 40, 55, 31], "q1": [4, 99, 3, 2], "q2": [2, 1, 99, 5]})
KEYS = [None, *range(2**60, 2**60 + 59)]
# As floats, they are.
ALL_EQUAL = "all values are equal in column 'key'"


@pytest.mark.parametrize(
    ("column", "doubt"),
    [
        (pd.array(KEYS, dtype="Int64"), ALL_EQUAL),
        (pd.array(KEYS, dtype="uint64[pyarrow]"), ALL_EQUAL),
        (pd.Series(KEYS, dtype=object), ALL_EQUAL),
        (pd.Series(["NA", "00501", *["10001"] * 58], dtype=object), "sorted by column 'key'"),
    ],
)
def test_codes_pass_through(column, doubt):
    frame = TABLE.assign(key=column)
    with pytest.warns(matreg.MatregWarning, match=r"'key' holds codes.*kind=\{'key': 'number'\}"):
        filled = matreg.fill(frame)
    pd.testing.assert_series_equal(filled["key"], frame["key"])
    with pytest.warns(matreg.MatregWarning, match=doubt):
        assert matreg.fill(frame, kind={"key": "number"})["key"].iloc[0] > 0


def test_polars_keys_pass_through():
    frame = pl.from_pandas(TABLE).with_columns(key=pl.Series(KEYS))
    with pytest.warns(matreg.MatregWarning, match="codes"):
        assert matreg.fill(frame)["key"].to_list() == KEYS


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"missing": {"q1": 99}}, [True, False, True]),
        ({"missing": {"q*": [98, 99]}}, [True, False, False]),
        ({"missing": "q1,q2=99"}, [True, False, False]),
        ({"missing": 99, "only": "q*"}, [True, False, False]),
        ({"missing": 99, "only": ["age"], "ignore": "*2"}, [False, True, True]),
    ],
)
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, lambda t: dd.from_pandas(t, 2)])
@pytest.mark.filterwarnings("ignore:too few cells")
def test_marks_and_changes_can_be_kept_to_some_columns(options, kept, kind):
    table = kind(SURVEY)
    is_lazy = isinstance(table, dd.DataFrame)
    filled = (
        matreg.dask.fill(table, **options).compute() if is_lazy else matreg.fill(table, **options)
    )
    assert (np.diag(filled.to_numpy()) == 99).tolist() == kept


@pytest.mark.filterwarnings("ignore:too few cells")
def test_a_mark_is_counted_by_column_and_a_wrong_name_is_refused():
    notes = matreg.fill(SURVEY, missing=99, errors=True)[1].report["notes"]
    assert notes == ["cells taken as gaps by missing: 1 in 'age', 1 in 'q1', 1 in 'q2'"]
    assert (np.diag(matreg.fill(SURVEY.to_numpy(), missing={1: 99})) == 99).tolist() == [1, 0, 1]
    assert matreg.impute(SURVEY, wide=True, missing={"q2": 99}).ids["column"].tolist() == ["q2"]
    for options in [{"missing": {"z": 9}}, {"only": "z*"}, {"bounds": {"z": (0, 1)}}]:
        with pytest.raises(matreg.InputError, match="no column 'z"):
            matreg.fill(SURVEY, **options)


def test_bounds_by_column_hold_wherever_there_are_factors():
    options = {"model": "factors", "bounds": {"*": (0, 1), "b": (50, None)}}
    expected, is_gap = np.broadcast_to([1, 50, 1, 1], TABLE.shape), TABLE.isna().to_numpy()

    def from_a_pickle():
        network = pickle.loads(pickle.dumps(matreg.Network(TABLE, wide=True, **options)))
        return network.estimate().estimate

    for fills in [
        from_a_pickle,
        lambda: matreg.fill(TABLE, **options).to_numpy()[is_gap],
        lambda: matreg.dask.fill(dd.from_pandas(TABLE, 2), **options).compute().to_numpy()[is_gap],
        lambda: matreg.MatregImputer(**options).fit_transform(TABLE)[is_gap],
    ]:
        # The bounds cut off every value.
        with pytest.warns(matreg.MatregWarning) as caught:
            np.testing.assert_array_equal(fills(), expected[is_gap])
        assert "no better than the means" in str(caught[0].message)
        assert all("held-out cells" in str(warning.message) for warning in caught)


def test_the_hint_about_odd_values_can_be_followed():
    frame = pd.DataFrame(
        {"age": range(40, 100), "how often?": [1, 2, 3, 4, 5, 98, 99, 3, 2, 1] * 6}
    )
    with pytest.warns(matreg.MatregWarning, match="98 occurs 6 times") as caught:
        matreg.fill(frame)
    hint = re.search("pass missing=(.*)", str(caught[0].message))[1]
    filled = matreg.fill(frame, missing=eval(hint))
    assert filled["age"].equals(frame["age"]) and filled["how often?"].max() < 9


def test_arrays_and_coded_integers_in_a_frame_pass_through():
    coded = pa.array([1, 2, None] * 20).dictionary_encode()
    frame = TABLE.assign(
        spectrum=list(np.ones((60, 3))), grade=pd.arrays.ArrowExtensionArray(coded)
    )
    filled = matreg.fill(frame)
    assert filled[list("abcd")].notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.iloc[:, 4:], frame.iloc[:, 4:])


def test_the_result_shares_nothing_with_the_table():
    frame = TABLE.assign(whole=np.arange(60.0) % 7).set_axis(list(range(60)))
    frame.attrs["units"] = ["m"]
    before = frame.copy()
    filled = matreg.fill(frame)
    filled.index.name, filled.columns.name, filled.iloc[0, 4] = "row", "column", -1
    filled.attrs["units"].clear()
    pd.testing.assert_frame_equal(frame, before)
    assert frame.attrs == {"units": ["m"]}
    columns = {name: column.to_numpy(copy=True) for name, column in frame.items()}
    assert not np.shares_memory(matreg.fill(columns)["whole"], columns["whole"])


def test_a_hard_mask_is_filled_and_stays_hard():
    filled = matreg.fill(np.ma.masked_invalid(TABLE.to_numpy()).harden_mask())
    assert filled.hardmask and not filled.mask.any()
    np.testing.assert_array_equal(filled.data, matreg.fill(TABLE))


def test_a_dict_of_series_comes_back_as_one():
    frame = TABLE.set_axis(range(160, 100, -1))
    filled = matreg.fill(dict(frame.items()))
    for name, expected in matreg.fill(frame).items():
        pd.testing.assert_series_equal(filled[name], expected)
    assert matreg.fill(pl.from_pandas(frame).to_dict())["b"].name == "b"
    with pytest.raises(matreg.InputError, match="different indexes"):
        matreg.fill({"a": frame["a"], "b": frame["b"].sort_index()})


def test_dask_fills_a_frame_whose_partitions_it_fuses(tmp_path):
    spare = pd.DataFrame(np.ones((60, 20)), columns=map(str, range(20)))
    dd.from_pandas(TABLE.join(spare), 6).to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path)[list("abcd")].rename(columns=str.upper)
    assert table.optimize().npartitions < table.npartitions
    expected = matreg.fill(TABLE.rename(columns=str.upper), model="factors", order="none")
    pd.testing.assert_frame_equal(matreg.dask.fill(table).compute(), expected, rtol=1e-3)


def test_dask_leaves_categories_whose_levels_differ_by_partition():
    grades = pd.Series([1, 2, None] * 10 + [3, None, 4] * 10)
    table = dd.from_pandas(TABLE.assign(grade=grades), 2).astype({"grade": "category"})
    filled = matreg.dask.fill(table)
    assert not filled["grade"].cat.known
    pd.testing.assert_series_equal(filled.compute()["grade"], table.compute()["grade"])


LIMITED = """
import resource, numpy as np, scipy.sparse, matreg
table = np.random.default_rng(0).normal(size=({rows}, 9)) @ np.ones((9, {columns}))
table += np.random.default_rng(1).normal(size=table.shape)
table[np.random.default_rng(2).random(table.shape) < {share}] = np.nan
matreg.fill(table[:50, :4] + 0, backend="cpu")
with open("/proc/self/statm") as sizes:
    used = int(sizes.read().split()[0]) * resource.getpagesize()
for room in range(40 << 20, 4 << 30, 20 << 20):
    resource.setrlimit(resource.RLIMIT_AS, (used + room, resource.RLIM_INFINITY))
    try:
        {call}
        break
    except MemoryError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    ("rows", "columns", "share", "call"),
    [
        (30_000, 20, 0.2, "fill(table"),
        (20, 20_000, 0.2, "fill(table"),
        (1500, 1500, 0.95, "fill(table"),
        (200_000, 10, 0.3, "fill(table, model='additive'"),
        (20_000, 100, 0.5, "impute(table, model='factors'"),
        (1500, 1500, 0.95, "impute(table, model='additive', method='exact'"),
        (3000, 3000, 0.99, "impute(table, model='additive', method='exact', targets=[(0, 1)]"),
        (2000, 2000, 0.99, "impute(table, model='additive', fill=True"),
        (200_000, 30, 0.3, "impute(table, model='additive', fill=True"),
    ],
)
def test_want_of_memory_is_an_error_until_there_is_enough(rows, columns, share, call):
    call = f"matreg.{call}, backend='cpu')"
    script = LIMITED.format(rows=rows, columns=columns, share=share, call=call)
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "needs about" in ran.stdout and ran.stdout.count("\n") < 50
