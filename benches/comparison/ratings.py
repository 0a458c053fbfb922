"""`impute --model factors` beside two Gibbs samplers, each run until it is as good or stalls."""

from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter

import myfm
import numpy as np
import polars as pl
import smurff
from scipy import sparse

from .bench import Bench, table
from .graph import Array, Graph

RANK = 16
# A sampler has stalled once twice the draws lower its RMSE by less than this.
STALLED = 0.001

Sampler = Callable[[Graph, list[Array], int, int], Array]


def by_myfm(graph: Graph, targets: list[Array], draws: int, _threads: int) -> Array:
    model, sides = myfm.MyFMRegressor(RANK), [len(ids) for ids in graph.ids]
    given, asked = (sparse.csr_matrix(abs(graph.design(ends))) for ends in [graph.ends, targets])
    model.fit(given, graph.values, n_iter=draws, n_kept_samples=draws // 2, group_shapes=sides)
    return np.asarray(model.predict(asked))


def by_smurff(graph: Graph, targets: list[Array], draws: int, threads: int) -> Array:
    mean, shape = graph.values.mean(), [len(ids) for ids in graph.ids]
    given = sparse.coo_matrix((graph.values - mean, graph.ends), shape=shape)
    asked = sparse.coo_matrix((np.ones(len(targets[0])), targets), shape=shape)
    half = draws // 2
    session = smurff.TrainSession(
        num_latent=RANK, num_threads=threads, burnin=half, nsamples=half, seed=1, verbose=0
    )
    session.addTrainAndTest(given, asked, smurff.AdaptiveNoise())
    found = {tuple(cell.coords): cell.pred_avg for cell in session.run()}
    return np.asarray(mean + np.array([found[cell] for cell in zip(*targets, strict=True)]))


def splits(bench: Bench) -> Iterator[tuple[str, Path, pl.DataFrame]]:
    """A file to fit, and held-out ratings."""
    given, held = bench.workload("rank-ten")
    yield "Rank 10, a million ratings", given, pl.read_csv(held)
    if "InstEval" in bench.matrices():
        ratings = pl.read_csv(bench.matrices()["InstEval"][1])
        is_held = np.random.default_rng(1).random(len(ratings)) < 0.1
        ratings.filter(~is_held).write_csv(given := bench.work / "given.csv")
        yield "InstEval", given, ratings.filter(is_held)


def rmse(estimates: Array, held: pl.DataFrame) -> float:
    return float(np.sqrt(np.mean((estimates - held.to_series(2).to_numpy()) ** 2)))


def race(sampler: Sampler, graph: Graph, held: pl.DataFrame, goal: float, threads: int) -> str:
    """The run that counts is the first to reach the goal, or the last to improve."""
    draws, best, result = 8, np.inf, ""
    while best > goal:
        started = perf_counter()
        error = rmse(sampler(graph, graph.number(held), draws, threads), held)
        if error > max(goal, best - STALLED):
            break
        best, result = error, f"{perf_counter() - started:.2f} ({error:.4f}, {draws} draws)"
        draws *= 2
    return result


def run(bench: Bench) -> None:
    rows, targets = [], bench.work / "targets.csv"
    for name, given, held in splits(bench):
        graph = Graph.read("additive", str(given))
        held = held.filter(pl.nth(side).is_in(graph.ids[side].implode()) for side in range(2))
        held[:, :2].write_csv(targets)
        job = ["impute", given, "--model", "factors", "--targets", targets, "-o", bench.output]
        cost, ours = bench.matreg(*job), pl.read_csv(bench.output)
        error, values = rmse(ours["estimate"].to_numpy(), held), held.to_series(2).to_numpy()
        share = np.mean((ours["lower"].to_numpy() <= values) & (values <= ours["upper"].to_numpy()))
        peers = [race(peer, graph, held, error, bench.threads) for peer in [by_myfm, by_smurff]]
        rows.append([name, f"{cost.seconds:.2f} ({error:.4f}, {share:.1%} held)", *peers])
    table("Seconds (and RMSE) for held-out ratings", ["Data", "matreg", "myfm", "smurff"], rows)
