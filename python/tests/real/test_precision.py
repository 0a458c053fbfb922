"""How close circuits come to least squares, and whether their error bars are true."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import DATA, random_pairs

pytestmark = pytest.mark.shared
# `auto` would solve the real matrices exactly.
CIRCUITS = ["--method", "circuits"]


def assert_ratios(ratios, median, high):
    least, *measured = np.quantile(ratios, [0, 0.5, 0.95])
    print("variance ratio: {:.3f} / {:.3f}".format(*measured))
    assert least >= 0.999
    assert measured[0] <= median
    assert measured[1] <= high


def sample(path, count):
    return pl.read_csv(path, infer_schema=False).sample(count, seed=1).to_pandas()


@pytest.mark.parametrize(("sigma", "median", "high"), [(0, 1.25, 1.6), (1.5, 1.5, 2.3)])
def test_insteval(run, reference, tmp_path, sigma, median, high):
    table = reference.read(DATA / "insteval.csv")
    table["variance"] = np.random.default_rng(1).lognormal(0, sigma, len(table))
    table.to_csv(tmp_path / "in.csv", index=False)
    result = run("impute", tmp_path / "in.csv", "--model", "additive", *CIRCUITS)
    assert_ratios(
        reference.variance_ratio("additive", table, sample(result.path, 2000), 2000), median, high
    )
    assert result.report["redone_on_cpu"] < 0.01 * result.report["targets"]


def test_insteval_with_heavily_repeated_cells(run, reference, tmp_path):
    table = reference.read(DATA / "insteval.csv")
    table = table.loc[
        table.index.repeat(np.minimum(np.random.default_rng(1).zipf(2, len(table)), 1000))
    ]
    table.to_csv(tmp_path / "in.csv", index=False)
    job = ["impute", tmp_path / "in.csv", "--noise-sd", 1, *CIRCUITS]
    result = run(*job, targets=random_pairs(table, 1000))
    ratios = reference.variance_ratio("multiplicative", table, reference.read(result.path), 1000)
    assert_ratios(ratios, 1.5, 2.3)


def test_every_missing_cell_of_babynames(run, reference):
    result = run("impute", DATA / "babynames.csv.gz", "--noise-sd", 1, *CIRCUITS)
    statuses = pl.scan_csv(result.path).group_by("status").len().collect()
    assert statuses.rows() == [("ok", 13_218_001)]
    table = reference.read(DATA / "babynames.csv.gz")
    assert_ratios(
        reference.variance_ratio("multiplicative", table, sample(result.path, 300), 300), 1.25, 1.8
    )


@pytest.mark.parametrize(
    ("name", "scale", "count", "median", "high"),
    [("ratings", 1, 100, 1.3, 1.8), ("sparse", 1, 40, 1.5, 1.7), ("grid", 0.01, 2000, 1.15, 1.35)],
)
def test_workloads(run, reference, workload, name, scale, count, median, high):
    folder, command = workload(name, scale)
    result = run(*command, "--noise-sd", 1, targets=sample(folder / "targets.csv", count))
    model = "potentials" if name == "grid" else "multiplicative"
    ratios = reference.variance_ratio(
        model, reference.read(command[1]), reference.read(result.path), count
    )
    assert_ratios(ratios, median, high)


@pytest.mark.parametrize(("name", "noise_sd"), [("ratings", 0.3), ("sparse", 0.3), ("grid", 1)])
def test_intervals_hold_the_truth(run, workload, name, noise_sd):
    folder, command = workload(name)
    result = run(*command, "--targets", folder / "targets.csv", "--noise-sd", "estimate")
    table = pd.read_csv(result.path).join(pd.read_csv(folder / "truth.csv")["truth"])
    table = table[table.status == "ok"]
    held = table.truth.between(table.lower, table.upper).mean()
    print(f"held {held:.2%}, noise scale {result.report['noise_sd']:.5f}")
    assert 0.94 <= held <= 0.96
    assert result.report["noise_sd"] == pytest.approx(noise_sd, rel=0.02)


def test_every_missing_cell_of_insteval_agrees_on_all_back_ends(run):
    # The default size pads to 32, which takes a software adapter four times as long.
    job = ["impute", DATA / "insteval.csv", "--model", "additive", "--circuits", 16, "--backend"]
    expected = pl.read_csv(run(*job, "reference").path)
    for backend in ["cpu", "gpu"]:
        result = run(*job, backend)
        table, report = pl.read_csv(result.path), result.report
        assert report[f"solved_on_{backend}"] == len(table) == 2972 * 1128 - 73_421
        assert report["redone_on_cpu"] < 0.01 * len(table)
        assert report["bytes_uploaded"] <= 64 * len(table)
        assert (
            (table["estimate"] - expected["estimate"]).abs() / expected["std_error"]
        ).max() <= 1e-3
        np.testing.assert_allclose(table["std_error"] ** 2, expected["std_error"] ** 2, rtol=1e-3)
