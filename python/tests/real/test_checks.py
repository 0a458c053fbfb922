"""The exact method, the choices of `auto`, efficiency and validation."""

import subprocess

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from support import DATA, random_pairs

pytestmark = pytest.mark.shared


@pytest.mark.parametrize("name", ["insteval.csv", "football.csv", "bcspwr10"])
def test_exact_is_least_squares(run, reference, power_network, name):
    path = power_network if name == "bcspwr10" else DATA / name
    model = "additive" if name == "insteval.csv" else "potentials"
    command = ["impute", path, "--model", model] if model == "additive" else [model, path]
    table = reference.read(path)
    targets = random_pairs(table, 500)
    result = pd.read_csv(run(*command, "--method", "exact", "--noise-sd", 1, targets=targets).path)
    estimate, variance = reference.least_squares(model, table, targets)
    np.testing.assert_allclose(result.estimate, estimate, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(result.std_error**2, variance, rtol=1e-8)


def test_exact_refuses_what_does_not_fit(binary, workload):
    folder, command = workload("sparse")
    options = ["--targets", folder / "targets.csv", "--method", "exact"]
    outcome = subprocess.run(
        [binary, *command, *options], capture_output=True, text=True, check=False
    )
    assert outcome.returncode != 0
    assert "--method circuits" in outcome.stderr
    assert outcome.stdout == ""


@pytest.mark.parametrize("name", ["bcspwr10", "grid"])
def test_auto_stays_within_twice_the_least_variance(run, workload, power_network, name):
    path = power_network if name == "bcspwr10" else workload("grid", 0.1)[1][1]
    edges, rng = pd.read_csv(path), np.random.default_rng(1)
    nodes = edges[["from", "to"]].to_numpy().max() + 1
    graph = sparse.csr_array(
        (np.ones(len(edges)), (edges["from"], edges["to"])), shape=(nodes, nodes)
    )
    starts = rng.choice(nodes, 100, replace=False)
    # From each start, the nearest 300 nodes and then ever further ones.
    ranks = np.r_[1:300, np.geomspace(300, nodes - 1, 100).astype(int)]
    ends = np.argsort(csgraph.shortest_path(graph, directed=False, unweighted=True, indices=starts))
    targets = pd.DataFrame({"from": starts.repeat(len(ranks)), "to": ends[:, ranks].ravel()})
    auto, exact = (
        pd.read_csv(
            run("potentials", path, "--method", method, "--noise-sd", 1, targets=targets).path
        )
        for method in ["auto", "exact"]
    )
    ratios = ((auto.std_error / exact.std_error) ** 2).to_numpy()
    print(f"largest variance ratio: {ratios.max():.3f}")
    assert ratios.min() >= 0.999
    assert ratios.max() <= 2


def test_auto_is_exact_on_every_missing_cell_of_insteval(run):
    report = run("impute", DATA / "insteval.csv", "--model", "additive").report
    assert report["solved_exactly"] == report["targets"] == 2972 * 1128 - 73_421


def test_a_reference_node_gives_the_whole_grid(run, workload):
    result = run(*workload("grid", 0.1)[1], "--reference", 0)
    assert result.report["statuses"]["ok"] == len(pd.read_csv(result.path)) == 316**2 - 1


@pytest.mark.parametrize("name", ["insteval", "grid"])
def test_efficiency_is_a_close_lower_bound(run, workload, name):
    method = "auto" if name == "grid" else "circuits"
    if name == "grid":
        folder, command = workload(name)
        targets = pd.read_csv(folder / "targets.csv", nrows=2000)
    else:
        command = ["impute", DATA / "insteval.csv", "--model", "additive"]
        targets = random_pairs(pd.read_csv(command[1]), 2000)
    exact = pd.read_csv(run(*command, "--method", "exact", targets=targets).path)
    result = pd.read_csv(run(*command, "--method", method, "--efficiency", targets=targets).path)
    true = (exact.std_error / result.std_error) ** 2
    print(f"median efficiency: {result.efficiency.median():.3f}, truly {true.median():.3f}")
    assert (result.efficiency <= true * (1 + 1e-6)).all()
    assert result.efficiency.median() >= 0.85 * true.median()


def test_validate_passes_ratings_and_finds_a_planted_blunder(run, workload, tmp_path):
    path, index = workload("ratings")[1][1], 1_234_567
    assert run("validate", path).report["validation"]["verdict"] == "fits"
    table = pl.read_csv(path)
    table[index, "value"] *= np.exp(10 * 0.3)
    table.write_csv(tmp_path / "in.csv")
    assert (
        run("validate", tmp_path / "in.csv").report["validation"]["suspects"][0]["line"]
        == index + 2
    )


def test_validate_flags_babynames(run):
    assert run("validate", DATA / "babynames.csv.gz").report["validation"]["verdict"] == "poor"
