"""Values for nodes, effects, the dual problem and the checks, against dense least squares."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import assert_matches, cell_design, design, least_squares, ratings, table_with_holes

import matreg

# Ghilani, Adjustment Computations, 5th ed., example 12.6.
LEVELLING = {
    "from": list("ABCDBA"),
    "to": list("BCDADC"),
    "value": [10.509, 5.360, -8.523, -7.348, -3.167, 15.881],
    "sd": np.array([0.006, 0.004, 0.005, 0.003, 0.004, 0.012]),
}
A = design(
    [["ABCD".index(end) for end in pair] for pair in ("AB", "BC", "CD", "DA", "BD", "AC")], 4, -1
)
B, SIGMA = np.array(LEVELLING["value"]), np.diag(LEVELLING["sd"] ** 2)


@pytest.mark.parametrize(
    "fixed",
    [
        {"A": 437.596},
        {"A": (437.596, 0)},
        pd.Series({"A": 437.596}),
        {"value": [437.596], "node": ["A"]},
        pl.DataFrame({"point": ["A"], "height": [437.596]}),
        pd.DataFrame({"node": ["A"], "value": [437.596], "sd": [np.nan]}).set_index("node"),
    ],
)
def test_a_fixed_node_gives_the_published_heights(fixed):
    result = matreg.potentials(LEVELLING, fixed=fixed, noise_sd="estimate")
    assert result.ids["node"].tolist() == list("BCD")
    assert result.estimate == pytest.approx([448.1087, 453.4685, 444.9436], abs=5e-5)
    assert result.std_error == pytest.approx([0.00230, 0.00264, 0.00176], abs=5e-6)


def test_two_fixed_nodes_pull_the_network_between_them():
    network = matreg.Network(LEVELLING, model="potentials")
    result = network.estimate(fixed={"C": (453.47, 0.002), "A": (437.596, 0.001)})
    a, b = np.vstack([A, np.eye(4)[[2, 0]]]), np.append(B, [453.47, 437.596])
    sigma = np.diag(np.append(np.diag(SIGMA), [0.002**2, 0.001**2]))
    assert_matches(result, least_squares(a, b, np.eye(4)[[1, 3]], sigma))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"a": 1}}, "the fixed node 'a' is not among the observations; is it 'A'"),
        ({"fixed": {"A": (1, -1)}}, "fixed node 'A': "),
        ({"fixed": {"A": 1}, "reference": "A"}, "only one of reference and fixed"),
        ({}, "takes targets or reference or fixed or zero_mean"),
    ],
)
def test_wrong_nodes(options, message):
    with pytest.raises(matreg.InputError, match=message):
        matreg.potentials(LEVELLING, **options)


def test_zero_mean_has_the_errors_of_the_pseudo_inverse():
    result = matreg.potentials(LEVELLING, zero_mean=True)
    assert list(result.to_pandas()["node"]) == list("ABCD")
    assert_matches(result, least_squares(A, B, np.eye(4), SIGMA))


def test_effects_come_in_the_tables_order_and_add_up_to_its_cells():
    table = table_with_holes(5, 4, missing=0.2)
    frame = pd.DataFrame(table, index=list("edcba"), columns=[4, 1, 3, 2])
    cells, effects = matreg.impute(frame, wide=True, model="additive", cells="all", effects=True)
    assert effects.ids["side"].tolist() == ["row"] * 5 + ["column"] * 4
    assert effects.ids["id"].tolist() == [*"edcba", 4, 1, 3, 2]
    w = np.eye(9)
    w[:5, 5:] += 1 / 4
    w[5:, 5:] -= 1 / 4
    a = cell_design(np.argwhere(~np.isnan(table)), table.shape)
    assert_matches(effects, least_squares(a, table[~np.isnan(table)], w))
    sums = np.add.outer(effects.estimate[:5], effects.estimate[5:])
    assert cells.estimate == pytest.approx(sums.ravel())


def test_the_global_method_has_the_estimates_of_least_squares():
    data, targets = ratings(), np.random.default_rng(0).integers(300, size=(500, 2))
    exact = matreg.impute(data, targets=targets, method="exact")
    found = matreg.impute(data, targets=targets, method="global", error_tolerance=0.02)
    np.testing.assert_allclose(found.estimate, exact.estimate, rtol=1e-4)
    assert np.mean(abs(found.std_error / exact.std_error - 1) < 0.02) >= 0.95


def test_dual():
    rng = np.random.default_rng(0)
    a, w, b = rng.normal(size=(3, 6)), rng.normal(size=3), rng.normal(size=6)
    expected = least_squares(w[:, None], a @ b, np.eye(1), 4 * a @ a.T)
    assert_matches(matreg.dual(a, b, target=w, noise_sd=2), expected)


def test_an_explanation_adds_up_to_its_estimate():
    found = matreg.explain(LEVELLING, problem="potentials", target=("A", "C"))
    used = pd.DataFrame(pickle.loads(pickle.dumps(found)).observations)
    assert_matches(found.result, least_squares(A, B, np.array([[-1, 0, 1, 0]]), SIGMA))
    assert used["weight"] @ used["value"] == pytest.approx(found.result.estimate[0])
    assert np.linalg.norm(used["weight"] * used["sd"]) == pytest.approx(found.result.std_error[0])
    given = pd.DataFrame(LEVELLING).iloc[used["position"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(used[list(given)], given)


def test_validate_finds_a_blunder_and_agrees_with_the_command_line(command_line, tmp_path):
    table = pd.DataFrame(table_with_holes(60, 20)).rename_axis("row")
    assert matreg.validate(table, wide=True, model="additive").verdict == "fits"
    table.iloc[7, 0] += 3
    found = matreg.validate(table, wide=True, model="additive", seed=5, holdout=0.2, top=2)
    assert [found.suspects[name][0] for name in ("row", "column", "blunder")] == [7, 0, True]
    assert found.suspects["blunder"].tolist() == [True, False]

    options = ["--wide", "--model", "additive", "--seed", 5, "--holdout", 0.2]
    with pytest.raises(pd.errors.EmptyDataError):
        command_line(
            "validate", table, *options, "-o", tmp_path / "v.txt", "--report", tmp_path / "r.json"
        )
    theirs = json.loads((tmp_path / "r.json").read_text())["validation"]
    assert found.verdict == theirs["verdict"]
    for name in ("held_out", "rmse", "baseline_rmse", "coverage"):
        assert getattr(found, name) == pytest.approx(theirs[name], rel=1e-12)


def test_a_poor_verdict_points_to_a_model_that_fits():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 30)) + 0.3 * rng.normal(size=(300, 30))
    poor = matreg.validate(table, model="additive")
    assert poor.verdict == "poor" and 'model="factors"' in repr(poor)
    better = matreg.validate(table, model="factors")
    assert better.verdict == "fits" and better.rmse < 0.4 < poor.rmse


def test_a_holdout_that_hides_nothing_ends():
    found = matreg.validate(table_with_holes(), holdout=1e-12)
    assert found.held_out > 0 and "holdout was raised" in " ".join(found.report["notes"])


def test_an_adapter_is_picked_by_its_name():
    options = {"targets": [(0, 0)], "backend": "gpu", "method": "circuits"}
    name = matreg.impute(ratings(), **options).report["adapter"]
    assert matreg.impute(ratings(), adapter=name.split()[0], **options).report["adapter"] == name
    with pytest.raises(matreg.MatregError, match="no such thing"):
        matreg.impute(ratings(), adapter="no such thing", **options)
