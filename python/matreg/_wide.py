"""Reads a matrix, dense or sparse, and writes a dense one back filled in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._frames import Frame, as_array, is_float, is_frame, is_from, is_numeric, numbers
from ._ids import Coded, encode, number_pairs
from ._long import number_sides
from ._observations import Observations


class Grid(NamedTuple):
    rows: Any
    columns: Any
    cells: NDArray[np.float64]


def _grid(data: Any) -> Grid:
    if not is_frame(data):
        cells = numbers(data, "the table")
        if cells.ndim != 2:
            raise InputError(f"a wide table has two dimensions, not the shape {cells.shape}")
        return Grid(np.arange(cells.shape[0]), np.arange(cells.shape[1]), cells)
    frame = Frame(data)
    # Without an index, a first column that is not of numbers names the rows.
    first = int(frame.index is None and bool(frame.names) and _names_rows(frame.columns[0]))
    if first == len(frame.names):
        raise InputError("the table has no column of values")
    cells = np.column_stack([frame.numbers(place) for place in range(first, len(frame.names))])
    if frame.index is not None:
        return Grid(frame.index, data.columns, cells)
    rows = frame.columns[0] if first else np.arange(len(cells))
    return Grid(rows, as_array(frame.names[first:]), cells)


def _names_rows(column: Any) -> bool:
    if str(column.dtype) == "object":
        return any(isinstance(label, str) for label in column)
    if is_numeric(column) and not is_float(column):
        integers = numbers(column, "the first column")
        if not np.isnan(integers).any() and len(np.unique(integers)) == len(integers):
            raise InputError(
                "the first column holds distinct integers, which could be row IDs or values; "
                "cast it to text if they are IDs, and to floats if they are values"
            )
    return not is_numeric(column) and str(column.dtype) not in ("Null", "Boolean", "bool")


def read_wide(data: Any, is_matrix: bool) -> Observations:
    rows, columns, cells = _grid(data)
    is_observed = ~np.isnan(cells)
    sides = [encode(rows, "row {}".format), encode(columns, "column {}".format)]
    return _observations(sides, np.nonzero(is_observed), cells[is_observed], is_matrix)


def read_sparse(matrix: Any, is_matrix: bool) -> Observations:
    if matrix.ndim != 2:
        raise InputError(f"a wide table has two dimensions, not the shape {matrix.shape}")
    if matrix.format in ("bsr", "dia"):
        raise InputError(
            f"the {matrix.format} format pads with zeros, which cannot be told from observed ones; "
            "convert it with tocsr() and check its stored entries"
        )
    stored = matrix.tocoo()
    if not getattr(matrix, "has_canonical_format", True):
        cells = np.sort(stored.row.astype(np.int64) * matrix.shape[1] + stored.col)
        repeats = cells[1:][cells[1:] == cells[:-1]]
        if len(repeats):
            raise InputError(
                f"cell {divmod(int(repeats[0]), matrix.shape[1])} is stored more than once; call "
                "sum_duplicates() to add the entries, or pass a long table to keep them apart"
            )
    sides = [Coded(places, places) for places in map(np.arange, matrix.shape)]
    values = np.array(numbers(stored.data, "the matrix"))
    return _observations(sides, (stored.row, stored.col), values, is_matrix)


def _observations(
    sides: list[Coded], places: Any, values: NDArray[np.float64], is_matrix: bool
) -> Observations:
    ids = number_sides(sides[0].labels, sides[1].labels, is_matrix)
    order = [known.numbers(side.labels)[side.codes] for known, side in zip(ids, sides, strict=True)]
    for name, known, listed in zip(["row", "column"], ids, order, strict=True):
        counts = np.bincount(listed)
        if counts.max(initial=0) > 1:
            raise InputError(f"the {name} ID {known.show(int(counts.argmax()))} occurs twice")
    ends = [Coded(side.labels, side.codes[at]) for side, at in zip(sides, places, strict=True)]
    return Observations(ids, number_pairs(ids, ends), values.reshape(-1, 1), order=order)


def filled(data: Any, estimates: NDArray[np.float64], skips_zeros: bool) -> Any:
    """A copy of a dense table, with the estimates of its missing cells put in row by row."""
    cells = np.array(_grid(data).cells)
    is_missing = np.isnan(cells)
    # A skipped zero has an estimate too, but it stays as it was observed.
    has_estimate = is_missing | (cells == 0) if skips_zeros else is_missing
    cells[is_missing] = estimates[is_missing[has_estimate]]
    if is_from("pandas", data):
        return type(data)(cells, index=data.index, columns=data.columns)
    if not is_frame(data):
        return cells
    columns = dict(zip(Frame(data).names[-cells.shape[1] :], cells.T, strict=True))
    if is_from("polars", data):
        return data.with_columns(type(data)(columns, nan_to_null=True))
    return {**data, **columns}
