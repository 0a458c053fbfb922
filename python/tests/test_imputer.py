import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from support import cell_design, fit_table, table_with_holes

import matreg
from matreg import MatregImputer


@pytest.mark.filterwarnings("ignore::matreg.MatregWarning")
def test_scikit_learns_own_checks():
    outcomes = check_estimator(MatregImputer(), on_skip=None)
    others = {outcome["check_name"] for outcome in outcomes if outcome["status"] != "passed"}
    # scikit-learn skips this one itself unless SCIPY_ARRAY_API is set.
    assert others <= {"check_array_api_input"}


@pytest.mark.parametrize(
    ("model", "to_linear"), [("additive", np.asarray), ("multiplicative", np.log)]
)
def test_training_rows_get_least_squares(model, to_linear):
    table, imputer = table_with_holes(), MatregImputer(model=model)
    filled, is_missing = imputer.fit_transform(table), np.isnan(table)
    estimate, error = fit_table(to_linear(table), np.argwhere(is_missing))
    np.testing.assert_allclose(to_linear(filled[is_missing]), estimate)
    np.testing.assert_allclose(imputer.std_error(table)[is_missing], error)
    np.testing.assert_array_equal(filled[~is_missing], table[~is_missing])


def test_unseen_rows_have_the_errors_of_their_weights():
    training, unseen = np.split(table_with_holes(18, missing=0.4), [12])
    imputer = MatregImputer(noise_sd=0.5).fit(training)
    observed = np.argwhere(~np.isnan(training))
    column_weights = np.linalg.pinv(cell_design(observed, training.shape), 1e-10)[len(training) :]
    filled, errors = imputer.transform(unseen), imputer.std_error(unseen)
    for row, column in np.argwhere(np.isnan(unseen)):
        known = ~np.isnan(unseen[row])
        on_training = column_weights[column] - column_weights[known].mean(axis=0)
        weights = np.concatenate([on_training, np.full(known.sum(), 1 / known.sum())])
        values = np.concatenate([training[~np.isnan(training)], unseen[row, known]])
        assert filled[row, column] == pytest.approx(weights @ values)
        assert errors[row, column] == pytest.approx(0.5 * np.linalg.norm(weights))

        # Nothing unbiased beats least squares on the table and the row together.
        joint = np.vstack([training, unseen[row]])
        a = cell_design(np.argwhere(~np.isnan(joint)), joint.shape)
        w = cell_design([(len(training), column)], joint.shape)[0]
        np.testing.assert_allclose(weights @ a, w, atol=1e-10)
        best = 0.5 * np.linalg.norm(w @ np.linalg.pinv(a, 1e-10))
        assert best - 1e-12 <= errors[row, column] < 1.02 * best


def test_rows_do_not_affect_each_other():
    training, unseen = np.split(table_with_holes(30), [12])
    imputer = MatregImputer().fit(training)
    for method in (imputer.transform, imputer.std_error):
        one_by_one = np.vstack([method(row[None]) for row in unseen])
        np.testing.assert_allclose(method(unseen), one_by_one, rtol=1e-13)


def test_cells_that_are_not_estimable():
    nan = np.nan
    training = [[1, nan, 2, nan, nan], [nan, 5, nan, 9, nan], [3, nan, 4, nan, nan]]
    unseen = [[10, 0, nan, nan, nan], [nan, nan, 7, nan, 1]]
    imputer = MatregImputer(noise_sd=1).fit(training)
    with pytest.warns(matreg.MatregWarning, match="3, the first at row 0, column 4"):
        filled = imputer.transform(unseen)
    np.testing.assert_allclose(filled, [[10, 0, 11, 4, nan], [6, nan, 7, nan, 1]])
    variances = [[1, 1, 2, 3, nan], [2, nan, 1, nan, 1]]
    np.testing.assert_allclose(imputer.std_error(unseen) ** 2, variances)
    filled = imputer.set_params(not_estimable="mean").transform(unseen)
    np.testing.assert_allclose(filled, [[10, 0, 11, 4, 4], [6, 5, 7, 9, 1]])


def test_a_pipeline_with_frames():
    frame = pd.DataFrame(table_with_holes(), columns=list("abcdefg"), index=range(100, 112))
    pipeline = make_pipeline(MatregImputer(), LinearRegression()).set_output(transform="pandas")
    assert pipeline.fit(frame, frame["a"]).score(frame, frame["a"]) == pytest.approx(1)
    expected = matreg.impute(frame, model="additive", wide=True, fill=True)
    pd.testing.assert_frame_equal(pipeline[0].transform(frame), expected)
    filled = MatregImputer().set_output(transform="polars").fit_transform(pl.from_pandas(frame))
    pd.testing.assert_frame_equal(filled.to_pandas(), expected.reset_index(drop=True))


@pytest.mark.parametrize(("model", "value"), [("multiplicative", -4), ("additive", 1e200)])
def test_a_value_that_the_model_cannot_take_is_named(model, value):
    frame = pd.DataFrame({"a": [1, 2], "b": [3, value]}, index=["x", "y"])
    with pytest.raises(matreg.InputError, match="row 'y', column 'b'"):
        MatregImputer(model=model).fit(frame)
