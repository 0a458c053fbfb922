"""Names decide which column is which, marks are gaps, and what is doubtful gets a warning.

Each hint is tested by following it.
"""

import datetime
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import matreg

nan = np.nan
FRAMES = [pd.DataFrame, pl.DataFrame]


def warning_of(call, *arguments, **options):
    with pytest.warns(matreg.MatregWarning) as caught:
        result = call(*arguments, **options)
    assert len(caught) == 1, [str(warning.message) for warning in caught]
    message = str(caught[0].message)
    assert "--" not in message
    return result, message


def keyword_in(message):
    """The last keyword argument that a message suggests, ready to be passed."""
    name, value = re.findall(r"""(\w+)=("[^"]*"|'[^']*'|\[.*?\]|-?\d+)""", message)[-1]
    return {name: eval(value)}


@pytest.mark.parametrize("frame", [*FRAMES, dict])
@pytest.mark.parametrize("order", ["To From Value", "Value To From", "From Value To"])
def test_the_problems_own_names_decide_in_any_order_and_case(frame, order):
    columns = {"To": ["B", "C"], "From": ["A", "B"], "Value": [1.0, 2.0]}
    data = frame({name: columns[name] for name in order.split()})
    assert matreg.potentials(data, reference="A", noise_sd=1).estimate == pytest.approx([1, 3])
    targets = frame({"TO": ["C"], "from": ["A"]})
    assert matreg.potentials(data, targets=targets, noise_sd=1).estimate == pytest.approx([3])


RATINGS = pd.DataFrame({"user": list("aab"), "movie": list("bab"), "rating": [1.0, 2, 4]})


@pytest.mark.parametrize(
    "targets",
    [
        pd.DataFrame({"Id": [1], "movie": ["a"], "user": ["b"]}),
        pd.DataFrame({"USER": ["b"], "note": ["x"], "Movie": ["a"]}),
        pd.DataFrame({"column": ["a"], "row": ["b"]}),
        pd.DataFrame({"p": ["b"], "q": ["a"]}).set_index("p"),
        pd.DataFrame({"movie": ["a"], "user": ["b"], "note": ["x"]}).set_index("movie"),
        pd.DataFrame({"user": ["b"], "movie": ["a"]}).set_index(["user", "movie"]),
    ],
)
def test_one_frame_of_targets_is_read_as_the_command_line_reads_it(command_line, tmp_path, targets):
    targets.to_parquet(tmp_path / "targets.parquet")
    theirs = command_line("impute", RATINGS, "--targets", tmp_path / "targets.parquet")
    ours = matreg.impute(RATINGS, targets=targets, noise_sd=1)
    assert [*ours.estimate, *theirs["estimate"]] == pytest.approx([8, 8])


def test_an_index_may_hold_an_id_of_the_observations():
    indexed = RATINGS.set_index("user")
    for options in [{"wide": False}, {"columns": ["user", "movie", "rating"]}]:
        assert matreg.impute(indexed, noise_sd=1, **options).estimate == pytest.approx([8])
    with pytest.raises(matreg.InputError, match=re.escape("in the index ('user')")):
        matreg.impute(indexed.assign(year=2020), wide=False)
    labelled = RATINGS.rename_axis("observation")
    assert matreg.impute(labelled, noise_sd=1).estimate == pytest.approx([8])


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        (
            pd.date_range("2020-01-01 10:30", periods=2, tz="Europe/Paris"),
            "2020-01-02 10:30:00+01:00",
        ),
        (pd.date_range("2020-01-01 10:30", periods=2), "2020-01-02 10:30:00"),
        (pd.period_range("2019-12", periods=2, freq="M"), "2020-01"),
        (pd.Index([datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)]), "2020-01-02"),
        (pd.Index([0.1, 0.3], dtype="float32"), "0.3"),
    ],
)
def test_typed_ids_match_the_text_that_the_user_wrote(labels, text):
    table = pd.DataFrame({"x": [1, 3], "y": [2, nan]}, index=labels)
    result = matreg.impute(table, wide=True, targets=[(text, "y")], noise_sd=1)
    assert result.estimate == pytest.approx([6])


def test_a_struct_is_not_taken_for_ids():
    data = pl.DataFrame({"row": [{"a": 1, "b": 2}], "column": ["x"], "value": [1.0]})
    with pytest.raises(matreg.InputError, match="'row' is of type Struct"):
        matreg.impute(data)


@pytest.mark.parametrize("model", ["multiplicative", "additive", "factors"])
@pytest.mark.filterwarnings("ignore:too few cells")
def test_skipped_zeros_are_filled_like_gaps(model):
    table = np.array([[100, 110, 121], [50, 0, 62], [200, 215, 0]])
    filled = matreg.impute(table, model=model, fill=True, zeros="skip")
    gaps = np.where(table == 0, nan, table)
    np.testing.assert_array_equal(filled, matreg.impute(gaps, model=model, fill=True))
    if model == "multiplicative":
        assert filled[table == 0] == pytest.approx([55.033, 242.145], abs=5e-4)


@pytest.mark.parametrize("form", [sparse.coo_array, lambda a: np.where(a == 0, nan, a)])
def test_a_mirrored_entry_is_one_observation(form):
    path = np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0.0]])
    options = {"targets": [(0, 2)], "noise_sd": 1, "wide": True}
    result = matreg.potentials(form(path), **options)
    assert [*result.estimate, *result.std_error] == pytest.approx([3, 2**0.5])
    path[1, 0] = -1.5
    assert matreg.potentials(form(path), **options).std_error == pytest.approx([1])


@pytest.mark.filterwarnings("ignore::matreg.MatregWarning")
def test_ok_never_stands_beside_a_number_that_is_not_finite():
    table = np.array([[1e-200, 1e200], [1e200, nan]])
    result = matreg.impute(table, noise_sd=1)
    assert result.status.tolist() == ["out-of-range"]
    assert np.isnan(result.estimate).all()
    assert np.isnan(matreg.impute(table, noise_sd=1, fill=True)[1, 1])
    with pytest.raises(matreg.InputError, match="row 1, column 1: the estimate is beyond"):
        matreg.MatregImputer(model="multiplicative", noise_sd=1).fit_transform(table)


def test_noise_that_the_data_contradict():
    data = {
        "from": list("ABACAB"),
        "to": list("BCCDDD"),
        "value": [1, 2, 8, 1, 4, 3],
        "sd": [0.1] * 6,
    }
    result, message = warning_of(matreg.potentials, data, reference="A")
    assert "1250" in message and "validate" in message and message in result.report["warnings"]
    followed = matreg.potentials(data, reference="A", **keyword_in(message))
    assert followed.std_error == pytest.approx(result.std_error * (1250 / 3) ** 0.5)


def test_noise_in_the_units_of_the_values():
    data = {
        "row": list("aab"),
        "column": list("xyx"),
        "value": [1e3, 2e3, 3e3],
        "sd": [50, 100, 150],
    }
    _, message = warning_of(matreg.impute, data)
    assert 'noise_units="value"' in message
    result = matreg.impute(data, noise_units="value")
    assert [*result.lower, *result.upper] == pytest.approx([5063, 7110], abs=0.5)


@pytest.mark.parametrize("name", ["se", "seTE", "stderr", "sigma", "uncertainty", "Std. Error"])
def test_a_column_that_looks_like_an_error(name):
    trials = {"a": ["plac"] * 3 + ["A"], "b": list("AABB"), "TE": [-0.5, -0.1, -0.3, 0.4]}
    trials[name] = np.array([0.1, 0.5, 0.2, 0.3])
    _, message = warning_of(matreg.potentials, trials, reference="plac")
    weights = trials | {name: trials[name] ** -2}
    for result in [
        matreg.potentials(trials, reference="plac", **keyword_in(message)),
        matreg.potentials(
            trials | {name: trials[name] ** 2}, reference="plac", variance_column=name
        ),
        matreg.potentials(weights, reference="plac", weight_column=name, noise_sd=1),
    ]:
        assert [result.estimate[0], result.std_error[0]] == pytest.approx(
            [-0.4994, 0.0946], abs=5e-5
        )
        assert result.report["pooled_repeats"] == 1
        assert any(repr(name) in note and "noise" in note for note in result.report["notes"])


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("mark", ["..", ":", "***", "#N/A"])
def test_marks_that_can_mean_nothing_else_are_gaps(frame, mark):
    table = frame({"name": ["a", "b"], "x": [1, 3], "y": ["2", mark]})
    assert matreg.impute(table, id="name", noise_sd=1).estimate == pytest.approx([6])


@pytest.mark.parametrize("wide", [True, False])
def test_any_other_word_is_an_error_that_names_its_cell(wide):
    table = pd.DataFrame({"x": [1, 3], "y": ["2", "withheld"]}, index=["a", "b"])
    table = table if wide else table.stack().reset_index()
    with pytest.raises(matreg.InputError, match=r"row ('b'|3) has 'withheld'") as caught:
        matreg.impute(table, wide=wide)
    followed = matreg.impute(table, wide=wide, noise_sd=1, **keyword_in(str(caught.value)))
    assert followed.estimate == pytest.approx([6])
    with pytest.raises(matreg.InputError, match="'121 p', a number followed by 'p'"):
        matreg.impute(table.replace("withheld", "121 p"), wide=wide)


@pytest.mark.parametrize("call", [matreg.fill, lambda *a, **k: matreg.impute(*a, fill=True, **k)])
def test_a_number_as_the_mark(call):
    truth = np.add.outer(np.arange(6.0), np.arange(4.0))
    table = truth.copy()
    table[[1, 4], [2, 0]] = -999
    with pytest.warns(matreg.MatregWarning) as caught:
        call(table, model="additive")
    hint = keyword_in(str(caught[0].message))
    assert hint == {"missing": -999}
    np.testing.assert_allclose(call(table, model="additive", **hint), truth, atol=1e-9)


@pytest.mark.parametrize("frame", FRAMES)
def test_several_label_columns(frame):
    labels = {"Name": ["x", "x"], "Code": ["a", "b"], "length": [10, 20]}
    table = frame(labels | {"1990": [1.0, 3.0], "1991": [2.0, None]})
    with pytest.raises(matreg.InputError, match="id= or ignore="):
        matreg.impute(table, wide=True)
    options = {"id": "Code", "ignore": ["Name", "length"], "noise_sd": 1}
    result = matreg.impute(table, **options)
    assert [*result.ids["row"], *result.ids["column"], *result.estimate] == [
        "b",
        "1991",
        pytest.approx(6),
    ]
    filled = matreg.impute(table, fill=True, **options)
    assert filled["1991"].to_list() == pytest.approx([2, 6])
    assert filled[list(labels)].equals(table[list(labels)])


def test_no_label_column():
    rows = [[1, 2.3, 3.2, 4.1], [2, None, 6.1, 8.3], [3, 6.2, None, 12.4]]
    table = pl.DataFrame(rows, schema=list("abcd"), orient="row")
    with pytest.raises(matreg.InputError, match="IDs or values") as caught:
        matreg.impute(table, wide=True)
    followed = matreg.impute(table, **keyword_in(str(caught.value)))
    assert followed.estimate == pytest.approx(matreg.impute(table.to_numpy()).estimate)


@pytest.mark.parametrize("twins", [("Paris", "paris "), ("Orle\u0301ans", "Orl\u00e9ans")])
def test_ids_that_nearly_match_stay_apart_with_a_warning(twins):
    data = {"from": ["Lyon", "Lyon"], "to": list(twins), "value": [1, 2]}
    result, message = warning_of(matreg.potentials, data, reference="Lyon", noise_sd=1)
    assert all(repr(twin) in message for twin in twins)
    assert sorted(result.estimate) == pytest.approx([1, 2])


def test_an_unknown_id_is_shown_beside_its_near_match():
    data = {"from": ["Lyon"], "to": ["Paris"], "value": [1]}
    with pytest.raises(matreg.InputError, match=r"is it 'Paris'\?"):
        matreg.potentials(data, reference="paris", noise_sd=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sd_column": "a", "weight_column": "b"}, "sd_column and weight_column both"),
        ({"sd_column": "absent"}, "no column 'absent'"),
        ({"sd_column": "rating", "wide": True}, "sd_column is for a long table"),
        ({"id": "user", "wide": False}, "id and ignore are for a wide table"),
        ({"rank": 3}, 'rank is for model="factors"'),
        ({"model": "factors", "effects": True}, "cannot go with"),
        ({"error_tolerance": 2.0, "method": "global"}, "error_tolerance must"),
        ({"error_tolerance": 0.1}, 'error_tolerance is for method="global"'),
        ({"model": "factors", "interval": "confidence"}, '"confidence" has no meaning'),
        ({"model": "factors", "variance_only": True}, "variance_only has no meaning"),
        ({"model": "factors", "noise_sd": 1}, "noise_sd has no meaning"),
        ({"level": 2}, "level must"),
    ],
)
def test_an_error_names_the_keyword(options, message):
    with pytest.raises(matreg.InputError, match=re.escape(message)):
        matreg.impute(RATINGS, **options)
