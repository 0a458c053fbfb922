"""What a table says about its columns, and how that completes any one row.

Least squares gives the column effects v. A row y, observed in the columns S, has the effect
mean(y[S] - v[S]), and its cell j is estimated as that plus v[j]. With R[j, k] the variance of
v[j] - v[k], the variance of the estimate is

    noise_sd² / |S| + mean(R[S, j]) - mean(R[S, S]) / 2.

This holds for a new row, whose noise is independent of v. It holds for a row of the table too,
because v depends only on differences within rows, which are uncorrelated with the rows' means.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ._frames import Floats
from ._network import Network

# About 200 MB of targets and results.
_PAIRS_AT_ONCE = 1 << 22


class ColumnEffects(NamedTuple):
    # Relative to the first column of the same part.
    effects: Floats
    # Columns are in one part if rows link them. Each part is named by its first column.
    parts: NDArray[np.intp]
    # R, with 0 between parts.
    variances: Floats
    noise_sd: float

    @classmethod
    def fit(cls, table: Floats, **options: Any) -> Self:
        width = table.shape[1]
        rows, columns = np.nonzero(~np.isnan(table))
        # As potentials, differences between columns are targets. The rows are numbered after them.
        edges = {"from": rows + width, "to": columns, "value": table[rows, columns]}
        network = Network(edges, model="potentials", method="exact", backend="cpu", **options)
        effects, parts, variances = np.zeros(width), np.arange(width), np.zeros((width, width))
        present = np.flatnonzero(np.bincount(columns))
        noise_sd = network.estimate([]).report["noise_sd"]
        step = max(1, _PAIRS_AT_ONCE // len(present))
        for start in range(0, len(present), step):
            later, earlier = np.nonzero(present[start : start + step, None] > present)
            later, earlier = present[start + later], present[earlier]
            result = network.estimate((earlier, later))
            is_linked = ~np.isnan(result.estimate)
            later, earlier = later[is_linked], earlier[is_linked]
            variances[later, earlier] = variances[earlier, later] = result.std_error[is_linked] ** 2
            firsts = np.flatnonzero(np.diff(later, prepend=-1))
            parts[later[firsts]] = earlier[firsts]
            effects[later[firsts]] = result.estimate[is_linked][firsts]
        return cls(effects, parts, variances, noise_sd)

    def estimates(self, table: Floats) -> Floats:
        """For every cell; NaN where the row has no value in the column's part."""
        estimates = np.full(table.shape, np.nan)
        for part, is_observed, counts in self._by_part(table):
            totals = np.sum(table[:, part] - self.effects[part], axis=1, where=is_observed)
            estimates[:, part] = totals[:, None] / counts + self.effects[part]
        return estimates

    def std_errors(self, table: Floats) -> Floats:
        """Those of `estimates`."""
        errors = np.full(table.shape, np.nan)
        for part, is_observed, counts in self._by_part(table):
            shares = is_observed / counts
            across = shares @ self.variances[part][:, part]
            within = np.sum(across * shares, axis=1, keepdims=True)
            errors[:, part] = np.sqrt(self.noise_sd**2 / counts + across - within / 2)
        return errors

    def _by_part(self, table: Floats) -> Iterator[tuple[Any, NDArray[np.bool_], Floats]]:
        """Each part's columns, which cells it has observed, and their count by row or NaN."""
        names, sizes = np.unique(self.parts, return_counts=True)
        for name in names[sizes > 1]:
            part = slice(None) if len(names) == 1 else np.flatnonzero(self.parts == name)
            is_observed = ~np.isnan(table[:, part])
            counts = is_observed.sum(axis=1, keepdims=True)
            yield part, is_observed, np.where(counts > 0, counts, np.nan)
