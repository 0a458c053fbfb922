"""Each function against dense least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from support import assert_matches, design, fit_table, least_squares, table_with_holes

import matreg


def network(seed=1):
    rng = np.random.default_rng(seed)
    pairs = np.array([(a, b) for a in range(6) for b in range(a)])
    return pairs, rng.normal(size=len(pairs)), rng.uniform(0.5, 2, size=len(pairs))


def test_additive_estimates_and_intervals():
    table = table_with_holes()
    result = matreg.impute(table, model="additive", level=0.9)
    cells = np.argwhere(np.isnan(table))
    estimate, error = fit_table(table, cells)
    assert_matches(result, (estimate, error))
    np.testing.assert_array_equal(np.column_stack([*result.ids.values()]), cells)
    half = stats.t.ppf(0.95, table.size - len(cells) - sum(table.shape) + 1) * error
    np.testing.assert_allclose([result.lower, result.upper], [estimate - half, estimate + half])


def test_multiplicative_errors_are_on_the_log_scale():
    table = table_with_holes()
    result = matreg.impute(table)
    estimate, error = fit_table(np.log(table), np.argwhere(np.isnan(table)))
    assert_matches(result, (np.exp(estimate), error))
    np.testing.assert_array_equal(result.to_pandas()["log_std_error"], result.std_error)


@pytest.mark.parametrize(("name", "power"), [("variance", 2), ("SD", 1), ("weight", -2)])
def test_potentials_with_a_column_of_noise(name, power):
    pairs, values, sds = network()
    data = {"from": pairs[:, 0], "to": pairs[:, 1], "value": values, name: sds**power}
    result = matreg.potentials(data, reference=2, noise_sd=1)
    w = design([(2, node) for node in (0, 1, 3, 4, 5)], 6, -1)
    assert_matches(result, least_squares(design(pairs, 6, -1), values, w, np.diag(sds**2)))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_sums_with_a_covariance(storage):
    pairs, values, sds = network()
    covariance, targets = np.diag(sds) + 0.3, [(0, 0), (1, 4), (5, 2)]
    data = np.column_stack([pairs, values])
    result = matreg.sums(data, wide=False, targets=targets, covariance=storage(covariance))
    assert_matches(result, least_squares(design(pairs, 6), values, design(targets, 6), covariance))


def test_several_signals_each_get_a_column():
    pairs, north, east = network()
    data = pd.DataFrame({"n": north, "a": pairs[:, 0], "b": pairs[:, 1], "e": east})
    result = matreg.potentials(data, columns=["a", "b", "n", "e"], targets=[(0, 1), (4, 2), (1, 5)])
    w = design([(0, 1), (4, 2), (1, 5)], 6, -1)
    expected = [least_squares(design(pairs, 6, -1), values, w) for values in (north, east)]
    assert_matches(result, np.stack(expected, axis=-1))
    np.testing.assert_allclose(result.to_pandas()["estimate_e"], expected[1][0])


@pytest.mark.parametrize("storage", [np.asfortranarray, sparse.csc_matrix, pd.DataFrame])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_solve(storage, imaginary):
    rng = np.random.default_rng(2)
    a, b, w = (rng.normal(size=s) + imaginary * rng.normal(size=s) for s in [(9, 4), 9, (3, 4)])
    assert_matches(matreg.solve(storage(a), b, targets=storage(w)), least_squares(a, b, w))
    assert_matches(matreg.solve(storage(a), b), least_squares(a, b, np.eye(4)))
    assert_matches(matreg.solve(storage(a), b, targets=w[0]), least_squares(a, b, w[:1]))


def test_solve_keeps_the_names_of_unknowns():
    a = pd.DataFrame({"level": [1, 1, 1], "slope": [0, 1, 2], "unused": 0})
    frame = matreg.solve(a, pd.Series([1, 3, 5]), noise_sd=1).to_pandas().set_index("target")
    assert frame["estimate"].dropna().to_dict() == pytest.approx({"level": 1, "slope": 2})
    assert frame.loc["unused", "status"] == "not-estimable"


def test_variance_only_needs_no_values():
    pairs, values, _ = network()
    result = matreg.sums(pairs, wide=False, targets=[(1, 2)], variance_only=True)
    _, error = least_squares(design(pairs, 6), values, design([(1, 2)], 6), np.eye(len(pairs)))
    assert_matches(result, ([np.nan], error))


def test_fill_changes_only_the_missing_cells():
    table = table_with_holes()
    table[0, 0], is_missing = 0, np.isnan(table)
    expected = table.copy()
    logs = np.log(np.where(table == 0, np.nan, table))
    expected[np.isnan(logs)] = np.exp(fit_table(logs, np.argwhere(np.isnan(logs)))[0])
    np.testing.assert_allclose(matreg.impute(table, fill=True, zeros="skip"), expected)
    np.testing.assert_array_equal(np.isnan(table), is_missing)
