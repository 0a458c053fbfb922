"""What the command line writes keeps its meaning, as pandas, Arrow and openpyxl read it."""

import datetime as dt
import decimal
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

PRODUCTS = {"a": [1.0, 2, 3], "b": [2, None, 6]}
HOUR, MOMENT = dt.timedelta(hours=1), dt.datetime(2024, 3, 1, 1, 1, 1, 370_000)
TYPED = {
    "took": [HOUR, 36 * HOUR + dt.timedelta(milliseconds=10), None],
    "agreed": [True, None, False],
    "at": [MOMENT, MOMENT + dt.timedelta(milliseconds=10), None],
    "clock": [MOMENT.time(), dt.time(1, 1, 1, 380_000), None],
}


@pytest.fixture
def fill(binary, tmp_path, monkeypatch):
    """Runs `matreg fill` in an empty folder, and gives its warnings."""
    monkeypatch.chdir(tmp_path)

    def run(words):
        ran = subprocess.run([binary, "fill", "-q", *words.split()], capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return ran.stderr

    return run


def columns_of(name):
    columns = openpyxl.load_workbook(name).active.iter_cols(values_only=True)
    return {header: cells for header, *cells in columns}


def assert_typed_in_csv(name):
    table, given = pd.read_csv(name, dtype=str), pa.table(TYPED).to_pandas()
    assert pd.to_timedelta(table["took"]).tolist() == given["took"].tolist()
    assert pd.to_datetime(table["at"]).tolist() == given["at"].tolist()
    assert table["agreed"].dropna().str.lower().tolist() == ["true", "false"]
    assert list(map(dt.time.fromisoformat, table["clock"][:2])) == TYPED["clock"][:2]


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_times_and_booleans_go_from_parquet_to_other_formats(fill, unit):
    table = pa.table(PRODUCTS | TYPED)
    table = table.set_column(2, "took", table["took"].cast(pa.duration(unit)))
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=unit == "ns")
    assert fill("in.parquet -o out.csv") + fill("in.parquet -o out.xlsx") == ""
    assert_typed_in_csv("out.csv")
    assert columns_of("out.xlsx") == PRODUCTS | TYPED | {"b": [2, 4, 6]}


def test_what_a_workbook_has_no_type_for_goes_into_it_as_text(fill):
    fine = pd.to_datetime(["2024-03-01 01:01:01.000001", "2024-03-01 01:01:01.000002", None])
    columns = {"fine": fine, "zoned": fine.tz_localize("Europe/Oslo"), "back": [-HOUR, HOUR, None]}
    pd.DataFrame(PRODUCTS | columns).to_parquet("in.parquet")
    fill("in.parquet -o out.xlsx")
    written = columns_of("out.xlsx")
    assert pd.to_datetime(written["fine"]).tolist() == fine.tolist()
    assert written["zoned"][0] == "2024-03-01 01:01:01.000001+01:00"
    assert written["back"] == ["-01:00:00", HOUR, None]


def test_times_and_booleans_go_from_a_workbook_to_other_formats(fill):
    book, table = openpyxl.Workbook(), PRODUCTS | TYPED | {"note": ["dry", None, "wet"]}
    for row in [list(table), *zip(*table.values(), strict=True)]:
        book.active.append(row)
    book.save("in.xlsx")
    assert fill("in.xlsx -o out.csv") + fill("in.xlsx -o out.parquet") == ""
    assert_typed_in_csv("out.csv")
    written = pq.read_table("out.parquet").to_pydict()
    assert all(written[name] == table[name] for name in ("agreed", "at", "note"))
    assert written["took"] == ["01:00:00", "36:00:00.010", None]
    fill("in.xlsx -o out.xlsx")
    assert columns_of("out.xlsx") == table | {"b": [2, 4, 6]}


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64(), pa.decimal128(38, 0)])
def test_long_keys_stay_exact(fill, kind):
    keys = [2**60 + 1, None, 2**60 + 2]
    pq.write_table(pa.table(PRODUCTS | {"key": pa.array(keys, kind)}), "in.parquet")
    for name in ["out.parquet", "out.csv", "out.xlsx"]:
        assert "`key` holds codes" in fill(f"in.parquet -o {name}")
    assert pq.read_table("out.parquet")["key"].to_pylist() == keys
    texts = [key and str(key) for key in keys]
    assert columns_of("out.xlsx")["key"] == texts
    assert pd.read_csv("out.csv", dtype=str)["key"].dropna().tolist() == texts[::2]


def test_decimals_that_doubles_would_round_get_a_warning(fill):
    for first, is_rounded in [("2", False), ("2.000000000000000001", True)]:
        column = pa.array([decimal.Decimal(first), None, 6], pa.decimal128(38, 18))
        pq.write_table(pa.table(PRODUCTS | {"b": column}), "in.parquet")
        assert ("digits beyond the 15th in `b`" in fill("in.parquet -o out.parquet")) == is_rounded
        assert pq.read_table("out.parquet")["b"].to_pylist() == [2, 4, 6]


def test_brotli_and_floats_of_16_bits_are_filled(fill):
    frame = pd.DataFrame(PRODUCTS).astype(np.float16)
    frame.to_parquet("in.parquet", compression="brotli")
    assert fill("in.parquet -o out.parquet") == ""
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), frame.fillna(4))
