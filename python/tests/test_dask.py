"""A cluster of two worker processes gives the results of a single process."""

import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import error_in_gaps, ratings, table_of_factors

import matreg
import matreg.dask

DATA = pd.DataFrame(ratings()).set_axis(["user", "item", "rating"], axis=1)
TARGETS = pd.DataFrame(np.random.default_rng(3).integers(310, size=(24_000, 2)))
TARGETS.columns = ["item", "user"]
PARTITIONS = 24
STATUS = pd.CategoricalDtype(matreg._native.STATUSES)


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # The scheduler serves its health routes even without a dashboard. Keep them off a fixed port.
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        yield c


def assert_as_single_process(lazy, data=DATA, **options):
    computed = lazy.compute()
    expected = matreg.Network(data, **options).estimate(TARGETS).to_pandas()
    # The f32 kernels round differently in batches of different sizes.
    tolerance = 0 if options.get("backend") == "reference" else 1e-5
    pd.testing.assert_frame_equal(computed, expected, rtol=tolerance, atol=tolerance)
    pd.testing.assert_series_equal(lazy.dtypes, computed.dtypes)


def test_each_worker_prepares_once(client):
    def targets_of_latest_network():
        import matreg.dask

        network = matreg.dask._NETWORKS.latest
        return network.estimate([]).report["targets"] if network else 0

    assert_as_single_process(matreg.dask.estimate(DATA, dd.from_pandas(TARGETS, PARTITIONS)))
    # A network that was prepared again would have lost count.
    assert sum(client.run(targets_of_latest_network).values()) >= len(TARGETS)


def test_observations_in_a_dask_frame_and_extra_columns(client):
    data = DATA.assign(other=DATA["rating"] ** 2)
    options = {"columns": list(data), "model": "additive", "efficiency": True, "max_std_error": 1}
    lazy = matreg.dask.estimate(dd.from_pandas(data, 3), dd.from_pandas(TARGETS, 4), **options)
    assert_as_single_process(lazy, data, **options)


def test_text_labels_an_index_and_an_empty_partition(client):
    data = {"from": ["a", "b"], "to": ["b", "c"], "value": [1, 2]}
    targets = pd.DataFrame({"x": list("aac"), "y": list("bca")}, index=[5, 6, 9])
    targets = dd.from_pandas(targets, 3).query("y != 'b'")
    result = matreg.dask.estimate(data, targets, model="potentials", noise_sd=1).compute()
    assert result["estimate"].to_dict() == pytest.approx({6: 3, 9: -3})
    assert result["from"].tolist() == ["a", "c"]


def test_a_workers_error_reaches_the_client(client):
    lazy = matreg.dask.estimate(DATA.assign(rating=0), dd.from_pandas(TARGETS, 2))
    with pytest.raises(matreg.InputError, match="no logarithm"):
        lazy.compute()


@pytest.mark.parametrize("backend", ["auto", "reference"])
def test_a_worker_is_killed_mid_run(client, tmp_path, backend):
    marker = tmp_path / "killed"

    def die_once(results, partition_info=None):
        if partition_info and partition_info["number"] == PARTITIONS // 2 and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return results

    client.wait_for_workers(2)
    workers = client.run(os.getpid).values()
    lazy = matreg.dask.estimate(DATA, dd.from_pandas(TARGETS, PARTITIONS), backend=backend)
    assert_as_single_process(lazy.map_partitions(die_once, meta=lazy._meta), backend=backend)
    assert int(marker.read_text()) in workers


def test_folders_of_parquet_files_in_and_out(client, tmp_path):
    dd.from_pandas(DATA, 3).to_parquet(tmp_path / "data")
    dd.from_pandas(TARGETS, 4).to_parquet(tmp_path / "targets")
    folders = tmp_path / "data", str(tmp_path / "targets")
    matreg.dask.estimate(*folders, wide=False, output=tmp_path / "results")
    assert len(list((tmp_path / "results").iterdir())) == 4
    assert_as_single_process(dd.read_parquet(tmp_path / "results").astype({"status": STATUS}))
    for output in ("results", "data"):
        with pytest.raises(matreg.InputError, match="not an empty folder"):
            matreg.dask.estimate(*folders, output=tmp_path / output)
    with pytest.raises(matreg.InputError, match="targets: cannot read"):
        matreg.dask.estimate(DATA, tmp_path / "absent")


def test_an_id_in_the_index_of_the_targets(client, tmp_path):
    targets = dd.from_pandas(TARGETS.head(50).set_index("item"), 2, sort=False)
    matreg.dask.estimate(DATA, targets, output=tmp_path / "results")
    expected = matreg.impute(DATA, targets=TARGETS.head(50)).estimate
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "results")["estimate"], expected, 1e-5)


@pytest.fixture
def survey():
    truth, table = table_of_factors(rows=6000)
    frame = pd.DataFrame(table, columns=list("abcdefghijkl"), index=range(10, 6010))
    return truth, table, frame.astype({"a": "float32"}).assign(town="Lyon")


def test_sweeps_over_partitions_improve_on_the_sample(client, monkeypatch, survey):
    truth, table, frame = survey
    monkeypatch.setattr(matreg.dask, "_SAMPLE_ROWS", 200)

    def error():
        filled = matreg.dask.fill(dd.from_pandas(frame, 12)).compute()
        return error_in_gaps(filled.iloc[:, :12], truth, table)

    swept = error()
    monkeypatch.setattr(matreg.dask, "_SWEEPS", 0)
    assert swept < error()
    assert swept < 1.02 * error_in_gaps(matreg.fill(table), truth, table)


def test_a_filled_table_keeps_its_partitions_and_a_rare_column_is_filled(
    client, monkeypatch, tmp_path, survey
):
    truth, _, frame = survey
    frame.iloc[30:, 11] = np.nan
    monkeypatch.setattr(matreg.dask, "_SAMPLE_ROWS", 200)
    parts = dd.from_pandas(frame, 5).query("index < 2410 or index >= 3610")
    parts.to_parquet(tmp_path / "table")
    filled, gaps = matreg.dask.fill(
        tmp_path / "table", output=tmp_path / "filled", errors=tmp_path / "gaps"
    )
    given, written = parts.compute(), dd.read_parquet(tmp_path / "filled").compute()
    pd.testing.assert_series_equal(filled.dtypes, parts.dtypes)
    pd.testing.assert_frame_equal(written.mask(given.isna()), given, check_dtype=False)
    assert not written.isna().any(axis=None)
    assert np.std(written["l"] - truth[given.index - 10, 11]) < 0.3
    listed = pd.read_parquet(tmp_path / "gaps")
    pd.testing.assert_series_equal(gaps.dtypes, gaps.compute().dtypes)
    assert len(listed) == given.isna().sum(axis=None)
    last = listed.iloc[-1]
    assert written.loc[last["row"], last["column"]] == pytest.approx(last["estimate"])
