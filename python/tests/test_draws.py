"""Draws, pooling, detection limits and saved models, beside the command line."""

import io
import pickle
import subprocess

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import matreg
import matreg.dask


def people(rows=200, seed=0):
    rng = np.random.default_rng(seed)
    x, is_treated = rng.normal(size=rows), rng.random(rows) < 0.5
    frame = pd.DataFrame(
        {
            "arm": pd.Categorical(np.where(is_treated, "treated", "control")),
            "smokes": pd.array(x + 0.1 * rng.normal(size=rows) > 0, "boolean"),
            "age": pd.array(np.round(50 + 10 * x), "Int64"),
            "dose": np.exp(x + 0.2 * rng.normal(size=rows)).round(3),
            "y": (5 * is_treated + x + rng.normal(size=rows) / 2).round(3),
        }
    )
    return frame.mask((rng.random(frame.shape) < 0.05) & (frame.columns != "dose"))


@pytest.fixture
def fill(binary, tmp_path):
    def run(frame, *words):
        frame.to_csv(tmp_path / "in.csv", index=False)
        words = [binary, "fill", tmp_path / "in.csv", "--quiet", *map(str, words)]
        return pd.read_csv(io.BytesIO(subprocess.check_output(words)))

    return run


def test_draws_keep_the_table_and_are_those_of_the_command_line(fill):
    frame = people().rename(index="r{}".format)
    tables, stacked = matreg.draw(frame, 10, seed=3), fill(frame, "--draws", 10, "--seed", 3)
    for table, (_, theirs) in zip(tables, stacked.groupby(".imp"), strict=True):
        assert table.notna().all(axis=None)
        pd.testing.assert_frame_equal(table.mask(frame.isna()), frame)
        theirs = theirs[frame.columns].set_axis(frame.index).astype(frame.dtypes)
        pd.testing.assert_frame_equal(table, theirs, rtol=1e-12)
    other = matreg.draw(pl.from_pandas(frame), 10, seed=3)[-1]
    assert other["y"].to_list() == tables[-1]["y"].tolist()


def test_too_few_draws_are_told():
    with pytest.warns(matreg.MatregWarning, match="draws or more"):
        assert len(matreg.draw(people(), 2)) == 2
    with pytest.raises(matreg.InputError, match="draws"):
        matreg.draw(people(), 0)


def test_pooling_results_and_arrays():
    tables = matreg.draw(people(), 10)
    fits = [smf.ols("y ~ arm + age", table.astype({"age": float})).fit() for table in tables]
    pooled = matreg.pool(fits).to_pandas()
    header = "term,estimate,std_error,lower,upper,df,p_value,missing_information"
    assert ",".join(pooled) == header
    assert pooled["term"].tolist() == ["Intercept", "arm[T.treated]", "age"]
    assert pooled["lower"][1] < 5 < pooled["upper"][1]
    estimates = np.array([fit.params for fit in fits])
    variances = np.array([fit.bse**2 for fit in fits])
    total = variances.mean(0) + 1.1 * estimates.var(0, ddof=1)
    np.testing.assert_allclose(pooled["std_error"] ** 2, total)
    for given in (
        (estimates, variances),
        (pd.DataFrame(estimates), pd.DataFrame(variances)),
        ([fit.params for fit in fits], [fit.cov_params() for fit in fits]),
    ):
        again = pickle.loads(pickle.dumps(matreg.pool(*given, df=197)))
        np.testing.assert_allclose(again.df, pooled["df"])
    assert matreg.pool(estimates[:, 0], variances[:, 0]).estimate == pytest.approx(
        [pooled["estimate"][0]]
    )
    with pytest.raises(matreg.InputError, match="different terms"):
        matreg.pool([fits[0], smf.ols("y ~ dose + arm", tables[0]).fit()])
    with pytest.raises(matreg.InputError, match="two draws"):
        matreg.pool(fits[:1])
    with pytest.raises(TypeError, match="variances"):
        matreg.pool(estimates)


def test_limits(fill):
    whole = people()
    is_low = whole["dose"] < 0.6
    frame = whole.assign(dose=whole["dose"].astype(str).mask(is_low, "<0.6"))
    filled, result = matreg.fill(frame, errors=True)
    assert "model's tail" in result.report["notes"][-1]
    np.testing.assert_allclose(filled["dose"], fill(frame)["dose"], atol=1e-3)
    blank = whole.assign(dose=whole["dose"].mask(is_low))
    others = [
        matreg.fill(blank, below_limit="dose"),
        matreg.Imputer().fit(frame).transform(frame),
        matreg.Imputer(below_limit=["dose"]).fit(blank).transform(blank),
        matreg.dask.fill(dd.from_pandas(frame, 2)).compute(),
        matreg.fill(pl.from_pandas(frame)).to_pandas(),
    ]
    for table in [filled, *others]:
        assert table["dose"][is_low].max() < whole["dose"][~is_low].min()
        assert np.log(table["dose"] / whole["dose"])[is_low].abs().mean() < 0.2
    assert matreg.draw(frame, 30)[0]["dose"][is_low].max() < 0.6
    assert matreg.fill(frame, only="y")["dose"].equals(frame["dose"])
    with pytest.warns(matreg.MatregWarning) as caught:
        matreg.fill(frame, missing="<0.6")
    assert "'<0.6' looks like a detection limit" in str(caught[0].message)


def test_a_saved_model_serves_both_languages(fill, tmp_path):
    frame, ours, theirs = people(), tmp_path / "ours.matreg", tmp_path / "theirs.matreg"
    fitted = matreg.Imputer().fit(frame)
    fitted.save(ours)
    fill(frame, "--save", theirs, "--order", "none")
    new = people(60, seed=1)
    expected, shuffled = fitted.transform(new), new.iloc[:, ::-1].assign(note=np.nan)
    for path in (ours, theirs):
        loaded = pickle.loads(pickle.dumps(matreg.Imputer.load(path)))
        found = loaded.transform(shuffled)
        pd.testing.assert_frame_equal(found[new.columns], expected)
        assert list(found) == list(shuffled) and found["note"].isna().all()
        by_file = fill(shuffled, "--load", path, "--complete")
        assert by_file["arm"].tolist() == expected["arm"].tolist()
        np.testing.assert_allclose(by_file["y"], expected["y"], atol=0.01)

    row = pd.DataFrame({"y": [7.0], "arm": [np.nan], "smokes": [None], "dose": [6.0]})
    with pytest.warns(matreg.MatregWarning, match="lacks.*'age'"):
        assert loaded.transform(row).iloc[0].tolist() == [7, "treated", True, 6]
    ours.write_bytes(ours.read_bytes()[:-1])
    with pytest.raises(matreg.InputError, match=r"ours\.matreg.*damaged"):
        matreg.Imputer.load(ours)
