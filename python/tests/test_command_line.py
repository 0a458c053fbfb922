"""Python and the command line give the same table."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import io
from support import DATA, ratings, table_with_holes

import matreg

SPELLINGS = {
    "whole": lambda n: n,
    "far apart": lambda n: n * 10**9,
    "negative": lambda n: n - 150,
    "digits": str,
    "mixed": lambda n: [str(n), f"0{n}", f"é{n}", f"Z{n}", f"٣{n}"][n % 5],
}


def assert_same(result, expected, rtol=0):
    """To the last bit, unless the two batch their targets differently and so round differently."""
    frame = result.to_pandas()
    words = [name for name in frame if frame[name].dtype != float]
    frame = frame.astype(dict.fromkeys(words, str))
    assert list(frame) == list(expected)
    pd.testing.assert_frame_equal(frame[words], expected[words])
    numbers = [table.drop(columns=words) for table in (frame, expected)]
    np.testing.assert_allclose(*numbers, rtol=rtol)


def spelled(spell, names):
    frame = pd.DataFrame(ratings()).set_axis([*names, "value"], axis=1)
    frame[names] = frame[names].map(spell)
    return frame, frame[names].head(400).assign(**{names[1]: frame[names[1]].tail(400).array})


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("command", ["impute", "potentials", "sums"])
def test_labels_are_numbered_alike(command_line, command, spelling):
    data, targets = spelled(SPELLINGS[spelling], ["a", "b"])
    expected = command_line(command, data, "--targets", targets)
    for convert in (pd.DataFrame, pl.from_pandas):
        assert_same(getattr(matreg, command)(convert(data), targets=convert(targets)), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "additive", "circuits": 4, "spread": 3, "backend": "reference", "threads": 1},
        {"method": "exact", "max_memory": "1G", "level": 0.5, "interval": "prediction"},
        {"efficiency": True, "max_std_error": 0.2, "noise_sd": 0.5},
        {"variance_only": True},
        {"variance_only": True, "noise_sd": "estimate"},
    ],
    ids=str,
)
def test_options_mean_the_same(command_line, options):
    data, targets = spelled(int, ["a", "b"])
    data["sd"] = np.linspace(0.5, 2, len(data))
    flags = [f"--{k.replace('_', '-')}={v}".removesuffix("=True") for k, v in options.items()]
    expected = command_line("impute", data, "--targets", targets, *flags)
    assert_same(matreg.impute(data, targets=targets, **options), expected)


@pytest.mark.parametrize("cells", ["missing", "observed", "all"])
def test_cells_come_in_the_same_order(command_line, cells):
    long = pd.DataFrame(ratings(700, 400, 3000)).assign(weight=1.0)
    long.loc[0, "value"], long.loc[1, "value"], long.loc[2, "weight"] = np.nan, 0, 0
    expected = command_line("impute", long, "--cells", cells, "--zeros", "skip")
    assert_same(matreg.impute(long, cells=cells, zeros="skip"), expected, rtol=1e-6)

    wide = pd.DataFrame(table_with_holes(), columns=list("gcaefbd"))
    wide.index = pd.date_range("2020-01-01", periods=len(wide), name="day")[::-1]
    wide.iloc[3] = np.nan
    expected = command_line("impute", wide, "--wide", "--cells", cells)
    assert_same(matreg.impute(wide, wide=True, cells=cells), expected)


def test_reference(command_line):
    data, _ = spelled(SPELLINGS["mixed"], ["from", "to"])
    expected = command_line("potentials", data, "--reference", "Z3")
    assert_same(matreg.potentials(data, reference="Z3"), expected)


def test_complex_system_with_two_signals(command_line, tmp_path):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(8, 3)) + 1j * rng.normal(size=(8, 3)), rng.normal(size=(8, 2))
    for name, matrix in {"a.mtx": a, "b.mtx": b}.items():
        io.mmwrite(tmp_path / name, matrix, precision=17)
    expected = command_line("solve", tmp_path / "a.mtx", tmp_path / "b.mtx")
    frame = matreg.solve(a, pd.DataFrame(b, columns=[1, 2])).to_pandas()
    frame["target"] += 1
    pd.testing.assert_frame_equal(
        frame.astype({"target": str, "status": str}), expected, rtol=1e-12
    )


@pytest.mark.shared
@pytest.mark.parametrize("model", ["multiplicative", "additive"])
def test_every_missing_cell_of_insteval(command_line, model):
    path = DATA / "insteval.csv"
    result = matreg.impute(pd.read_csv(path), model=model)
    assert len(result) == 2972 * 1128 - 73_421
    assert_same(result, command_line("impute", path, "--model", model), rtol=1e-6)
