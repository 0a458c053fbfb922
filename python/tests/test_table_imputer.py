"""`Imputer`, the transformer for tables of numbers and categories."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator
from support import trial

import matreg
from matreg import Imputer

TRAINING = trial()[1]
TRUTH, NEW = trial(rows=40, seed=1)
CATEGORIES = ["arm", "smokes"]


@pytest.fixture(scope="module")
def imputer():
    return Imputer().fit(TRAINING)


@pytest.mark.filterwarnings("ignore::matreg.MatregWarning")
def test_scikit_learns_own_checks():
    outcomes = check_estimator(Imputer(), on_skip=None)
    others = {outcome["check_name"] for outcome in outcomes if outcome["status"] != "passed"}
    assert others <= {"check_array_api_input"}


def test_new_rows_are_filled_each_by_itself(imputer):
    filled = imputer.transform(NEW)
    pd.testing.assert_frame_equal(filled[CATEGORIES], TRUTH[CATEGORIES])
    pd.testing.assert_frame_equal(filled.mask(NEW.isna()), NEW)
    assert abs(filled["y"] - TRUTH["y"]).max() < 1.2 and not (filled["visits"] % 1).any()
    one_by_one = pd.concat([imputer.transform(NEW[row : row + 1]) for row in range(10)])
    pd.testing.assert_frame_equal(one_by_one, filled[:10], rtol=1e-6)
    assert [column["name"] for column in imputer.report_["columns"]] == list(NEW)


def test_it_gives_what_fill_gives():
    options = {"only": ["arm", "y"], "bounds": {"y": (0, 18)}, "level": 0.5, "seed": 3}
    options |= {"complete": False, "order": "none", "kind": {"visits": "text"}}
    asked = {"errors": True, "probabilities": True}
    ours = Imputer(**options).fit(TRAINING).fill(TRAINING, **asked)
    theirs = matreg.fill(TRAINING, model="factors", **options, **asked)
    pd.testing.assert_frame_equal(ours[0], theirs[0])
    pd.testing.assert_frame_equal(ours[1].to_pandas(), theirs[1].to_pandas())
    # `fill` alone knows that the rows are those of its fit.
    pd.testing.assert_frame_equal(ours[2], theirs[2], atol=0.01)


def test_a_level_that_is_new_stays_and_is_not_read(imputer):
    row = TRUTH[:1].assign(y=np.nan)
    filled = imputer.transform(row.assign(arm="double"))
    assert filled["arm"].item() == "double"
    assert filled["y"].item() == imputer.transform(row.assign(arm=None))["y"].item()


@pytest.mark.parametrize(
    "arm",
    [
        [np.nan, np.nan],
        pd.Categorical([None, "low"]),
        pd.Categorical([None, "low"], ordered=True),
        pl.Series([None, None]),
        pl.Series([np.nan, np.nan]),
        pl.Series([None, "low"], dtype=pl.Enum(["low"])),
    ],
    ids=lambda arm: str(getattr(arm, "dtype", "floats")),
)
def test_a_type_that_cannot_hold_a_level_gives_way(imputer, arm):
    frame = pl.DataFrame if isinstance(arm, pl.Series) else pd.DataFrame
    rest = {"smokes": [np.nan] * 2, "visits": [4, 4], "y": [15.0, 20.0], "z": [8.0, 5.0]}
    filled = imputer.transform(frame({"arm": arm} | rest))
    assert list(filled["arm"]) == ["high", "low"]
    assert list(map(repr, filled["smokes"])) == ["True", "False"]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pd.DataFrame.to_numpy])
def test_indicators_are_for_the_columns_that_had_gaps(kind):
    imputer = Imputer(add_indicator=True, missing="refused")
    imputer.fit(kind(TRAINING.fillna({"arm": "refused", "smokes": False, "visits": 4, "z": 6})))
    filled, names = imputer.transform(kind(NEW)), imputer.get_feature_names_out().tolist()
    assert names[5:] == [f"missingindicator_{names[k]}" for k in (0, 3)]
    assert list(getattr(filled, "columns", names)) == names
    assert np.asarray(filled)[:, 5:].tolist() == NEW[["arm", "y"]].isna().to_numpy().tolist()


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_a_pipeline(output):
    encode = OneHotEncoder(sparse_output=False), CATEGORIES
    pipeline = make_pipeline(
        Imputer(add_indicator=True),
        make_column_transformer(encode, remainder="passthrough"),
        LinearRegression(),
    ).set_output(transform=output)
    truth, given = trial()
    pipeline.fit(given, truth["y"] + truth["z"])
    assert pipeline.score(NEW, TRUTH["y"] + TRUTH["z"]) > 0.99
    assert type(pipeline[0].transform(NEW)).__module__.startswith(
        output.replace("default", "pandas")
    )


def test_a_pickle_answers_alike(imputer):
    copy = pickle.loads(pickle.dumps(imputer))
    pd.testing.assert_frame_equal(copy.transform(NEW), imputer.transform(NEW), check_exact=True)


def test_wrong_tables(imputer):
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(NEW.iloc[:, ::-1])
    with pytest.raises(matreg.InputError, match="column 'y' must hold numbers, but row 0 has 'a'"):
        imputer.transform(NEW.assign(y="a"))
    with pytest.raises(TypeError, match="make a frame of the dict"):
        imputer.transform(NEW.to_dict("list"))
    failed = pickle.loads(pickle.dumps(imputer))
    with pytest.raises(matreg.InputError, match="row 0, column 'y'"):
        failed.fit(NEW.assign(y=[np.inf, *TRUTH["y"][1:]]))
    with pytest.raises(NotFittedError):
        failed.transform(NEW)
