"""A table as a graph, and its exact least-squares variances by SciPy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

Array = NDArray[Any]


@dataclass
class Graph:
    """Each value is x[second] - x[first] under `potentials`, and otherwise their sum."""

    model: str
    ids: list[pl.Series]
    ends: list[Array]
    values: Array
    weights: Array | None

    @classmethod
    def read(cls, model: str, path: str) -> "Graph":
        frame = pl.read_csv(path)
        sides = [frame.to_series(0), frame.to_series(1)]
        if model == "potentials":
            sides = [pl.concat([sides[0], sides[1].alias(sides[0].name)])] * 2
        values = frame.to_series(2).cast(pl.Float64)
        weights = 1 / frame["variance"].to_numpy() if "variance" in frame.columns else None
        values = values.log() if model == "multiplicative" else values
        graph = cls(model, [side.unique().sort() for side in sides], [], values.to_numpy(), weights)
        graph.ends = graph.number(frame)
        return graph

    def number(self, pairs: pl.DataFrame) -> list[Array]:
        """Each side's IDs as positions in `ids`."""
        return [
            pairs.to_series(side)
            .replace_strict(ids, pl.int_range(len(ids), eager=True), return_dtype=pl.UInt32)
            .to_numpy()
            for side, ids in enumerate(self.ids)
        ]

    def design(self, ends: list[Array]) -> Any:
        """With the first side of a matrix negated, so that every model is one of differences."""
        shift = 0 if self.model == "potentials" else len(self.ids[0])
        nodes = np.column_stack([ends[0], ends[1] + shift]).ravel()
        entries = (np.tile([-1.0, 1.0], len(ends[0])), nodes, np.arange(0, len(nodes) + 1, 2))
        return sparse.csr_array(entries, shape=(len(ends[0]), shift + len(self.ids[1])))

    def normal_equations(self) -> tuple[Any, Array]:
        design = self.design(self.ends)
        weighted = design if self.weights is None else sparse.diags_array(self.weights) @ design
        return (weighted.T @ design).tocsr(), weighted.T @ self.values

    def variances(self, ends: list[Array]) -> Array:
        laplacian, w = self.normal_equations()[0], self.design(ends).toarray().T
        x = factor(laplacian).solve(w) if self.model == "potentials" else iterate(laplacian, w)
        return np.asarray(np.sum(w * x, axis=0))


def factor(laplacian: Any) -> Any:
    """Sparse LU in its symmetric mode, with one node of each part tied down."""
    anchors = np.unique(csgraph.connected_components(laplacian)[1], return_index=True)[1]
    ties = sparse.diags_array(np.bincount(anchors, minlength=laplacian.shape[0]).astype(float))
    return linalg.splu(
        (laplacian + ties).tocsc(),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )


def iterate(laplacian: Any, w: Array) -> Array:
    """Conjugate gradients on all columns at once, until each w·x has eight digits."""
    scale = 1 / laplacian.diagonal()[:, None]
    x, residual = np.zeros(w.shape), np.array(w, order="C")
    direction = scale * residual
    first = energy = np.einsum("ij,ij->j", residual, direction)
    while np.max(energy / first) > 1e-9:
        image = laplacian @ direction
        step = energy / np.einsum("ij,ij->j", direction, image)
        x += step * direction
        residual -= step * image
        energy, earlier = np.einsum("ij,ij->j", residual, scale * residual), energy
        direction = scale * residual + energy / earlier * direction
    return x
