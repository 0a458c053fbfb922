"""What a careful user would write with each peer. A run prints its time as JSON."""

import json
import sys
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
import within
from scipy import linalg, sparse

from .graph import Array, Graph, factor

SKETCH_VECTORS = 200
TIMED_VECTORS = 4
TIMED_TARGETS = 16
# A solve may be off by this share of a standard error, which adds 0.01% to its variance.
SLACK = 0.01

Report = dict[str, Any]


def write(
    graph: Graph, pairs: pl.DataFrame, estimate: Array, error: Array | None, path: str
) -> None:
    columns = {"estimate": estimate}
    if error is not None:
        columns |= {"lower": estimate - 1.96 * error, "upper": estimate + 1.96 * error}
    if graph.model == "multiplicative":
        columns = {name: np.exp(column) for name, column in columns.items()}
    columns |= {} if error is None else {"std_error": error}
    pairs.with_columns(**columns).write_csv(path)


class Effects:
    """`within` fits two sets of effects. A network must be bipartite, with one set negated."""

    def __init__(self, graph: Graph, preconditioner: str) -> None:
        self.graph, self.signs = graph, np.ones(1)
        levels = graph.ends
        if graph.model == "potentials":
            adjacency = sparse.csr_array(
                (np.ones(len(levels[0])), levels), shape=[len(graph.ids[0])] * 2
            )
            depths = sparse.csgraph.shortest_path(
                adjacency, directed=False, unweighted=True, indices=0
            )
            self.is_odd = depths % 2 == 1
            turned = self.is_odd[levels[0]]
            if np.any(turned == self.is_odd[levels[1]]):
                raise SystemExit("within cannot fit a network with odd cycles or several parts")
            levels = [np.where(turned, *levels[::-1]), np.where(turned, *levels)]
            self.signs = np.where(turned, -1.0, 1.0)
        design = np.asfortranarray(np.column_stack(levels), dtype=np.uint32)
        self.solver = within.Solver(
            design, graph.weights, getattr(within.PreconditionerConfig, preconditioner)()
        )

    def solve(self, values: Array, tolerance: float, targets: list[Array]) -> Array:
        """The targets' estimates, for each column of `values`."""
        options, values = (
            within.LsmrOptions(tol=tolerance, maxiter=20_000),
            self.signs[:, None] * values,
        )
        if values.shape[1] == 1:
            x = self.solver.solve(values[:, 0], options).x[:, None]
        else:
            x = self.solver.solve_batch(np.asfortranarray(values), options).x
        if self.graph.model != "potentials":
            return np.asarray(x[targets[0]] + x[len(self.graph.ids[0]) + targets[1]])
        x = (
            x[np.argsort(np.argsort(self.is_odd, kind="stable"))]
            * np.where(self.is_odd, 1, -1)[:, None]
        )
        return np.asarray(x[targets[1]] - x[targets[0]])

    def noise(self, vectors: int) -> Array:
        signs = (
            2.0
            * np.random.default_rng(1).integers(
                2, size=(vectors, len(self.graph.values)), dtype=np.int8
            )
            - 1
        )
        return (signs if self.graph.weights is None else signs / np.sqrt(self.graph.weights)).T


def tune(model: str, observations: str, targets: str) -> Report:
    """The preconditioner and the loosest tolerances at which `within` is right to SLACK."""
    graph = Graph.read(model, observations)
    ends = graph.number(pl.read_csv(targets))
    careful = Effects(graph, "Additive")
    inputs = [graph.values[:, None], careful.noise(1)]
    answers = [careful.solve(values, 1e-10, ends) for values in inputs]
    scale = (
        np.std(graph.values - careful.solve(inputs[0], 1e-6, graph.ends)[:, 0])
        if graph.weights is None
        else 1
    )
    allowed = SLACK * np.std(answers[1]) * np.array([scale, 1])
    best: Report = {"seconds": np.inf}
    for name in ["Additive", "Adaptive"] + ([] if model == "potentials" else ["Diagonal"]):
        effects, found = Effects(graph, name), []
        for values, answer, most in zip(inputs, answers, allowed, strict=True):
            for tolerance in 10.0 ** -np.arange(1, 11):
                started = perf_counter()
                error = effects.solve(values, tolerance, ends) - answer
                if np.sqrt(np.mean(error**2)) <= most:
                    break
            found.append(tolerance)
        if (seconds := perf_counter() - started) < best["seconds"]:
            best = {"seconds": seconds, "settings": [name, *found]}
    return best


def sketch(model: str, observations: str, targets: str, output: str, *settings: str) -> Report:
    """Estimates, and with a second tolerance a few vectors of the sketch, scaled up."""
    started = perf_counter()
    graph, pairs = Graph.read(model, observations), pl.read_csv(targets)
    ends, effects = graph.number(pairs), Effects(graph, settings[0])
    estimate = effects.solve(graph.values[:, None], float(settings[1]), ends)[:, 0]
    error, vector = None, 0.0
    if len(settings) > 2:
        noise = effects.noise(TIMED_VECTORS)
        sketching = perf_counter()
        error = np.sqrt(np.mean(effects.solve(noise, float(settings[2]), ends) ** 2, axis=1))
        vector = (perf_counter() - sketching) / TIMED_VECTORS
    write(graph, pairs, estimate, error, output)
    return {
        "seconds": perf_counter() - started + (SKETCH_VECTORS - TIMED_VECTORS) * vector,
        "vector": vector,
    }


def sparse_lu(model: str, observations: str, targets: str) -> Report:
    """One factorisation, and a solve for each target, of which a few are timed."""
    started = perf_counter()
    graph = Graph.read(model, observations)
    laplacian, right = graph.normal_equations()
    lu, w = factor(laplacian), graph.design(graph.number(pl.read_csv(targets)))
    w @ lu.solve(right)
    solving = perf_counter()
    lu.solve(w[:TIMED_TARGETS].toarray().T)
    each = (perf_counter() - solving) / TIMED_TARGETS
    return {"seconds": solving - started + each * w.shape[0], "estimates": solving - started}


def eliminate(model: str, observations: str, output: str) -> Report:
    """Every missing cell of a connected matrix, by eliminating its longer side."""
    started = perf_counter()
    graph = Graph.read(model, observations)
    # A wide matrix is transposed, so that the dense inverse is the smaller one.
    turn = slice(None, None, 1 if len(graph.ids[0]) >= len(graph.ids[1]) else -1)
    (rows, columns), shape = graph.ends[turn], [len(ids) for ids in graph.ids[turn]]
    counts = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
    degrees = counts.sum(axis=1)
    shares = sparse.diags_array(1 / degrees) @ counts
    # Adding a constant removes the null vector and changes no estimable quantity.
    inverse = linalg.inv(
        np.diag(counts.sum(axis=0)) - (counts.T @ shares).toarray() + 1, assume_a="pos"
    )
    means = np.bincount(rows, graph.values) / degrees
    v = inverse @ np.bincount(columns, graph.values - means[rows])
    u = means - shares @ v
    scale = np.sum((graph.values - u[rows] - v[columns]) ** 2) / (len(rows) - sum(shape) + 1)
    mixed = shares @ inverse
    by_row = 1 / degrees + shares.multiply(mixed).sum(axis=1)
    missing = np.ones(shape, dtype=bool)
    missing[rows, columns] = False
    i, j = np.nonzero(missing)
    variance = by_row[i] + inverse.diagonal()[j] - 2 * mixed[missing]
    row, column = [i, j][turn]
    pairs = pl.DataFrame({"row": graph.ids[0].gather(row), "column": graph.ids[1].gather(column)})
    write(graph, pairs, u[i] + v[j], np.sqrt(scale * variance), output)
    return {"seconds": perf_counter() - started}


def read(path: str) -> Report:
    started = perf_counter()
    pl.read_csv(path)
    return {"seconds": perf_counter() - started}


def rewrite(path: str, output: str) -> Report:
    frame = pl.read_csv(path)
    started = perf_counter()
    frame.write_csv(output)
    return {"seconds": perf_counter() - started}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
