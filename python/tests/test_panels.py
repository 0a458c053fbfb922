"""Series and panels: whence the time and the group come, and what is filled along them."""

import io
import json
import pickle
import subprocess

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import matreg
import matreg.dask


def panel(sites=6, months=48, seed=0):
    """Sites with their own levels and seasons, in shuffled rows; and the same with gaps.

    The noise is 0.05. A fill that knows the site but not the month misses by about 2.
    """
    rng = np.random.default_rng(seed)
    site, step = np.divmod(rng.permutation(sites * months), months)
    level, phase = rng.uniform(20, 80, (2, sites))[:, site]
    truth = pd.DataFrame(
        {
            "site": [f"site {seed}.{k}" for k in site],
            "month": pd.date_range("2001-01", periods=months, freq="MS")[step],
            "y": level + 3 * np.sin(phase + step * np.pi / 6) + rng.normal(0, 0.05, len(step)),
        }
    )
    return truth, truth.assign(y=truth["y"].mask(rng.random(len(step)) < 0.15))


TRUTH, PANEL = panel()
MONTHS = PANEL["month"]
STEPS = 12 * MONTHS.dt.year + MONTHS.dt.month
TOLD = {"time": "month", "group": "site"}
WAVE = 10 + np.sin(np.arange(60) / 5)
GAPPY = np.where(np.isin(np.arange(60), [7, 20, 21, 22, 40]), np.nan, WAVE)


def miss(values, truth=TRUTH["y"]):
    return abs(np.asarray(values, float) - np.asarray(truth)).max()


def taken(report):
    return [report[name] for name in ("time", "group", "period", "periods")]


def test_the_time_the_group_and_the_season_are_found():
    filled, result = matreg.fill(PANEL, errors=True)
    assert taken(result.report) == ["month", ["site"], 12, [12]]
    pd.testing.assert_frame_equal(filled.mask(PANEL.isna()), PANEL)
    assert miss(filled["y"]) < 0.4
    result = matreg.fill(PANEL, errors=True, period="none", **TOLD)[1]
    assert taken(result.report) == ["month", ["site"], None, []]
    result = matreg.fill(PANEL, time="none", group="none", errors=True)[1]
    assert taken(result.report) == [None, None, None, []]
    with pytest.warns(matreg.MatregWarning, match="same time twice.*in group"):
        matreg.fill(PANEL, time="month", group="none")


@pytest.mark.parametrize(
    "given",
    [
        PANEL.set_index(["site", "month"]),
        PANEL.set_index("month").to_period("M"),
        PANEL.set_index(STEPS).drop(columns="month"),
        PANEL.assign(month=MONTHS.dt.tz_localize("Europe/Paris")),
        PANEL.assign(month=MONTHS.dt.strftime("%d/%m/%Y")),
        PANEL.assign(month=MONTHS.dt.date),
        pl.from_pandas(PANEL).cast({"month": pl.Date}),
        pa.Table.from_pandas(PANEL),
    ],
    ids=["levels", "periods", "numbers", "zone", "text", "objects", "polars", "arrow"],
)
def test_each_kind_of_time(given):
    filled, result = matreg.fill(given, errors=True)
    assert type(filled) is type(given) and miss(filled["y"]) < 0.4
    assert taken(result.report) == ["month", ["site"], 12, [12]]


def test_columns_by_number_and_columns_that_are_not_read():
    array = np.column_stack([PANEL["y"], PANEL["site"].factorize()[0], STEPS])
    assert miss(matreg.fill(array, time=2, group=1, period=12)[:, 0]) < 0.4
    assert miss(matreg.fill(array, time=2, group=1, ignore=[1, 2])[:, 0]) < 0.4


@pytest.mark.parametrize(
    "given",
    [
        pd.Series(GAPPY, pd.date_range("2024-03-30", periods=60, freq="h", tz="CET"), name="y"),
        pd.Series(GAPPY, dtype="Float32"),
        pl.Series("y", GAPPY, nan_to_null=True),
        GAPPY,
    ],
    ids=["hours", "pandas", "polars", "numpy"],
)
def test_one_series_comes_back_as_one(given):
    filled = matreg.fill(given)
    assert (type(filled), filled.dtype, filled.shape) == (type(given), given.dtype, given.shape)
    assert getattr(filled, "name", None) == getattr(given, "name", None)
    assert miss(filled, WAVE) < 0.02


def test_a_long_run_stays_empty():
    with pytest.warns(matreg.MatregWarning, match="not estimable stay: 3, the first at row 20"):
        filled = matreg.fill(GAPPY, max_gap=2)
    assert np.flatnonzero(np.isnan(filled)).tolist() == [20, 21, 22]


def test_timestamps_across_the_columns():
    rng, months = np.random.default_rng(0), sorted(set(MONTHS))
    walks = pd.DataFrame(rng.normal(size=(20, 48)).cumsum(axis=1), columns=months)
    walks = walks.sample(frac=1, axis=1, random_state=0)
    filled, result = matreg.fill(walks.mask(rng.random(walks.shape) < 0.15), errors=True)
    assert result.report["times_across"] == months
    # Between its two neighbours, a step of a random walk has the variance 1/2.
    assert ((filled - walks) ** 2).sum(axis=None) / len(result) < 0.8


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table.reset_index(drop=True),
        lambda table: table.set_index(["site", "month"]),
        lambda table: table.set_index("month").to_period("M"),
        lambda table: table.set_index("month").tz_localize("Europe/Paris"),
        lambda table: table.assign(month=table["month"].dt.strftime("%b %Y")).set_index("month"),
        lambda table: table.assign(month=table["month"].dt.strftime("%Y%m").astype(int)).set_index(
            "site"
        ),
        lambda table: pl.from_pandas(table).cast({"month": pl.Date}),
    ],
    ids=["columns", "levels", "periods", "zone", "text", "digits", "polars"],
)
@pytest.mark.parametrize("is_rising", [True, False])
def test_added_rows_keep_the_types_and_the_index(form, is_rising):
    truth = TRUTH.sort_values(["site", "month"], ascending=is_rising).assign(
        land="Chad", y=lambda t: (100 * t["y"]).astype("int16")
    )
    is_kept = ~np.isin(np.arange(len(truth)), [3, 4, 50, 200])
    filled, expected = matreg.fill(form(truth[is_kept]), add_rows=True, **TOLD), form(truth)
    if isinstance(filled, pl.DataFrame):
        assert filled.schema == expected.schema
        filled, expected = filled.to_pandas(), expected.to_pandas()
    assert miss(filled["y"], expected["y"]) < 40
    pd.testing.assert_frame_equal(filled.drop(columns="y"), expected.drop(columns="y"))
    pd.testing.assert_frame_equal(filled[is_kept], expected[is_kept])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "day"}, "no column 'day'"),
        ({"time": "site"}, "a date or a number, but in column 'site' row 0 has 'site 0"),
        ({"time": ["month", "y"]}, "time takes one column"),
        ({"dates": "iso"}, "dates: 'iso' is not one of"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(matreg.InputError, match=message):
        matreg.fill(PANEL, **options)


def test_dates_that_could_be_read_either_way():
    is_early = MONTHS.dt.year == 2001
    given = PANEL.assign(month=MONTHS.dt.strftime("%d/%m/%Y"))[is_early]
    with pytest.raises(matreg.InputError, match=r"column 'month' has dates.*dates=\"day-first\""):
        matreg.fill(given, time="month")
    with pytest.warns(matreg.MatregWarning, match="dates are not used as the time"):
        matreg.fill(given)
    filled = matreg.fill(given, dates="day-first")
    pd.testing.assert_series_equal(filled["y"], matreg.fill(PANEL[is_early])["y"])


def test_an_imputer_fills_new_series_only_when_it_is_told_to():
    truth, new = panel(sites=3, seed=1)
    for options in [TOLD, {"time": "auto", "group": "auto"}]:
        imputer = pickle.loads(pickle.dumps(matreg.Imputer(**options).fit(PANEL)))
        assert taken(imputer.report_) == ["month", ["site"], 12, [12]]
        assert miss(imputer.transform(new)["y"], truth["y"]) < 0.4
    assert taken(matreg.Imputer().fit(PANEL).report_) == [None, None, None, []]
    imputer = matreg.Imputer(**TOLD).fit(PANEL.set_index("month"))
    with pytest.raises(matreg.InputError, match="need the index level 'month'"):
        imputer.transform(new.drop(columns="month"))


def test_dask_fills_a_panel_that_is_partitioned_by_group(monkeypatch):
    truth, given = panel(sites=60)
    monkeypatch.setattr(matreg.dask, "_SAMPLE_ROWS", 1000)
    table = dd.from_pandas(given, 4)
    filled = matreg.dask.fill(table.shuffle("site", shuffle_method="tasks")).compute().sort_index()
    errors = [(ours["y"] - truth["y"]).std() for ours in (filled, matreg.fill(given))]
    assert filled["y"].notna().all() and errors[0] < 1.15 * errors[1]
    with pytest.warns(matreg.MatregWarning, match=r"60 series.*spread.*shuffle\(\['site'\]\)"):
        matreg.dask.fill(table, **TOLD)


def test_the_command_line_gives_the_same_fills(binary, tmp_path):
    text, report = PANEL.round({"y": 3}).to_csv(index=False), tmp_path / "report.json"
    (tmp_path / "t.csv").write_text(text)
    words = "fill t.csv -o f.csv --errors e.csv --report report.json"
    subprocess.run([binary, *words.split()], cwd=tmp_path, check=True)
    result = matreg.fill(pd.read_csv(io.StringIO(text)), errors=True)[1]
    theirs, numbers = pd.read_csv(tmp_path / "e.csv"), ["estimate", "lower", "upper"]
    pd.testing.assert_frame_equal(result.to_pandas()[numbers], theirs[numbers], rtol=1e-12)
    assert taken(json.loads(report.read_text())) == taken(result.report)
