"""Reads a matrix, dense or sparse."""

from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._errors import InputError
from ._frames import Floats, Frame, as_array, is_float, is_frame, is_numeric, numbers
from ._gaps import Gaps, marked_note
from ._ids import Coded, encode, number_pairs, number_sides
from ._observations import Observations
from ._options import Reading

_NOT_VALUES = "; name it with id= or ignore= if it holds no values"


class Grid(NamedTuple):
    """The values of a dense table, with the labels of their rows and columns."""

    rows: Any
    columns: Any
    # NaN in the gaps. It may share memory with the table.
    cells: Floats
    # Where the columns of `cells` are in the table.
    positions: list[int]


def read_grid(data: Any, reading: Reading) -> Grid:
    if not is_frame(data):
        array = np.asanyarray(data) if isinstance(data, np.ndarray) else as_array(data)
        if array.ndim != 2:
            raise InputError(f"a wide table has two dimensions, not the shape {array.shape}")
        if array.dtype.kind not in "OUT" and reading.id is None and reading.ignore is None:
            rows, columns = map(np.arange, array.shape)
            gaps = Gaps(reading.missing, range(len(columns)))
            return Grid(
                rows, columns, gaps.screen(numbers(array, "the table"), columns), columns.tolist()
            )
    frame = Frame(data)
    gaps = Gaps(reading.missing, frame.names)
    ignored = [] if reading.ignore is None else frame.positions(reading.ignore)
    may_have_ids = is_frame(data) or reading.id is not None
    id_position = _id_position(frame, reading.id, ignored) if may_have_ids else None
    positions = [p for p in range(len(frame.names)) if p != id_position and p not in ignored]
    if not positions:
        raise InputError("the table has no column of values")
    cells = np.column_stack([gaps.read(frame, place, _NOT_VALUES) for place in positions])
    rows = frame.row_labels(id_position, reading.id == "none")
    return Grid(rows, frame.column_labels(positions), cells, positions)


def _id_position(frame: Frame, wanted: Any, ignored: list[int]) -> int | None:
    """Without an index, a first column that is not of numbers names the rows."""
    if wanted is not None:
        return None if wanted == "none" else frame.position(wanted)
    first = next((place for place in range(len(frame.names)) if place not in ignored), None)
    if first == 0 and frame.has_unnamed_first:
        return first
    if first is None or frame.index is not None:
        return None
    return first if _names_rows(frame.columns[first]) else None


def _names_rows(column: Any) -> bool:
    if str(column.dtype) == "object":
        return any(isinstance(label, str) for label in column)
    if is_numeric(column) and not is_float(column):
        integers = numbers(column, "the first column")
        if not np.isnan(integers).any() and len(np.unique(integers)) == len(integers):
            raise InputError(
                "the first column holds distinct integers, which could be row IDs or values; "
                'name it with id= if they are IDs, and pass id="none" if they are values'
            )
    return not is_numeric(column) and str(column.dtype) not in ("Null", "Boolean", "bool")


def read_wide(grid: Grid, reading: Reading) -> Observations:
    is_observed = ~np.isnan(grid.cells)
    sides = [encode(grid.rows, "row {}".format), encode(grid.columns, "column {}".format)]
    observations = _observations(sides, np.nonzero(is_observed), grid.cells[is_observed], reading)
    if reading.missing is not None:
        observations.notes += marked_note(grid.cells, list(grid.columns))
    return observations


def read_sparse(matrix: Any, reading: Reading) -> Observations:
    if matrix.ndim != 2:
        raise InputError(f"a wide table has two dimensions, not the shape {matrix.shape}")
    if reading.id is not None or reading.ignore is not None:
        raise InputError("id and ignore are for a dense table")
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
    gaps = Gaps(reading.missing, range(matrix.shape[1]))
    values = gaps.screen(np.array(numbers(stored.data, "the matrix")), stored.col)
    return _observations(sides, (stored.row, stored.col), values, reading)


def _observations(
    sides: list[Coded], places: Any, values: Floats, reading: Reading
) -> Observations:
    ids = number_sides(sides[0].labels, sides[1].labels, reading.is_matrix)
    order = [known.numbers(side.labels)[side.codes] for known, side in zip(ids, sides, strict=True)]
    for name, known, listed in zip(["row", "column"], ids, order, strict=True):
        counts = np.bincount(listed)
        if counts.max(initial=0) > 1:
            hint = '; id= names another column, and id="none" numbers the rows' * (name == "row")
            raise InputError(f"the {name} ID {known.show(int(counts.argmax()))} occurs twice{hint}")
    ends = [Coded(side.labels, side.codes[at]) for side, at in zip(sides, places, strict=True)]
    pairs, notes = number_pairs(ids, ends), []
    may_repeat = not (reading.is_matrix or reading.has_covariance)
    if may_repeat and _native.is_mirrored(pairs, values, reading.model):
        is_kept = pairs[:, 0] <= pairs[:, 1]
        pairs, values = pairs[is_kept], values[is_kept]
        notes.append("every entry has its mirror image, and the two count as one observation")
    return Observations(ids, pairs, values.reshape(-1, 1), order=order, notes=notes)
