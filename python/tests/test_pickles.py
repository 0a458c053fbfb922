"""Pickles give the same answers, and those of every earlier format still open."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ratings, trial

import matreg


def small_objects():
    """What `format-1.pickle` holds, as a dict in protocol 4. Never write that file again."""
    long = {"row": list("aab"), "column": [1, 2, 1], "value": [1, 2, 3], "sd": [1, 2, 2]}
    network = matreg.Network(long, model="additive", level=0.9)
    return {
        "long": network,
        "result": network.estimate(),
        "wide": matreg.Network(np.array([[1, 2], [3, np.nan]]), covariance=3 * np.eye(3)),
        "system": matreg.System({"mean": [1, 1]}, [1, 3], covariance=np.diag([1, 3])),
        "imputer": matreg.MatregImputer(noise_sd=1).fit([[1, 2], [3, np.nan]]),
    }


def test_format_1_opens():
    stored = pickle.loads(Path(__file__).with_name("format-1.pickle").read_bytes())
    for result, estimate, error in [
        (stored["long"].estimate([("b", 2)]), 4, 3),
        (stored["result"], 4, 3),
        (stored["wide"].estimate(), 6, 3),
        (stored["system"].estimate(), 1.5, 0.75**0.5),
    ]:
        assert [*result.estimate, *result.std_error] == pytest.approx([estimate, error])
    assert stored["long"].estimate().upper == pytest.approx([4 + 3 * 1.6448536])
    assert stored["system"].estimate().ids["target"].tolist() == ["mean"]
    assert stored["imputer"].transform([[np.nan, 9]])[0] == pytest.approx([8, 9])
    assert stored["imputer"].std_error([[np.nan, 9]])[0] == pytest.approx([3**0.5, 1])


def objects_of_format_2():
    """What `format-2.pickle` holds, as a dict in protocol 4. Never write that file again."""
    random = np.random.default_rng(0)
    table = random.normal(size=(200, 2)) @ [[1, 0, 1, 1, 2, -1], [0, 1, 1, -1, 1, 2]]
    table = np.vstack([[1, 2, 3, -1, 4, np.nan], table + 0.02 * random.normal(size=table.shape)])
    long = {"row": list("aab"), "column": [1, 2, 1], "value": [1, 2, 3], "sd": [0.1, 0.4, 0.6]}
    return {
        "imputer": matreg.MatregImputer(model="factors").fit(table),
        "factors": matreg.Network(table, model="factors", rank=2),
        "units": matreg.Network(long, noise_units="value"),
    }


def test_format_2_opens():
    stored = pickle.loads(Path(__file__).with_name("format-2.pickle").read_bytes())
    assert {kept.__getstate__()["format"] for kept in objects_of_format_2().values()} == {2}
    row = [[1, np.nan, 0, 2, np.nan, -3]]
    assert stored["imputer"].transform(row)[0] == pytest.approx([1, -1, 0, 2, 1, -3], abs=0.1)
    assert 0.01 < stored["imputer"].std_error(row)[0, 1] < 0.1
    assert stored["factors"].estimate().estimate == pytest.approx([3], abs=0.1)
    result = stored["units"].estimate()
    assert [*result.estimate, *result.std_error] == pytest.approx([6, 0.3])


def mixed_imputer():
    """What `imputer.pickle` holds, in protocol 4. Never write that file again."""
    given = trial(rows=120)[1].fillna({"arm": "refused"})
    return matreg.Imputer(add_indicator=True, missing={"arm": "refused"}).fit(given)


def test_a_stored_imputer_opens():
    stored = pickle.loads(Path(__file__).with_name("imputer.pickle").read_bytes())
    new = {"arm": ["refused", "low"], "smokes": [None, False], "visits": [4, None]}
    filled = stored.transform(pd.DataFrame(new | {"y": [15, None], "z": [8, 5]}))
    assert filled[["arm", "smokes"]].to_numpy().tolist() == [["high", True], ["low", False]]
    assert filled["y"][1] == pytest.approx(20, abs=0.5) and filled["visits"][1] in (3, 4, 5)
    assert filled["missingindicator_arm"].tolist() == [True, False]


def test_pickles_name_only_public_classes():
    frame = pd.DataFrame(ratings(5, 5, 50)).astype({"row": str, "column": "category"})
    imputer = matreg.Imputer().fit(trial()[1])
    stream = pickle.dumps([small_objects(), matreg.Network(frame), imputer], protocol=3)
    names = [name for code, name, _ in pickletools.genops(stream) if code.name == "GLOBAL"]
    assert {name for name in names if not name.startswith("numpy")} == {
        f"matreg {name}" for name in ("Network", "Result", "System", "MatregImputer", "Imputer")
    }


def test_a_newer_format_is_refused():
    for stored in [*small_objects().values(), *objects_of_format_2().values()]:
        newer = stored.__getstate__() | {"format": 3}
        with pytest.raises(matreg.InputError, match=r"format 3.*upgrade matreg"):
            object.__new__(type(stored)).__setstate__(newer)


def test_a_copy_answers_alike_even_after_the_data_have_changed():
    data = ratings()
    network = matreg.Network(data, circuits=5)
    expected = network.estimate(cells="observed").to_pandas()
    for column in data.values():
        column[:] = 1
    copy = pickle.loads(pickle.dumps(network))
    result = copy.estimate(cells="observed").to_pandas()
    pd.testing.assert_frame_equal(result, expected, check_exact=True)
