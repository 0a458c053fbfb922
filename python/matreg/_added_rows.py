"""Inserts the rows that a regular series lacks, in any kind of table."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, translated
from ._frames import Floats, Frame, is_from
from ._keys import Extended
from ._records import Records
from ._writing import with_columns, with_levels

Places = NDArray[np.intp]


def with_lacking_rows(records: Records, settings: dict[str, Any]) -> Records:
    """Each new row stands beside the last before it in time, and has gaps for all its numbers."""
    with translated(records.describe):
        taken = _native.lacking_rows(records.values, records.numbered(settings))
    roles, frame = records.settled(taken), records.extended
    time, group = roles.keys.places(roles.modelled)[taken["time"]], roles.keys.group_places
    if roles.keys.numbered(roles.modelled)["time"] != [taken["time"]]:
        # As numbers, 20240131 and 20240201 would have 69 steps between them.
        return with_lacking_rows(Records(records.data, roles), settings)
    if time is None or not len(taken["rows"]):
        return records
    times = frame.times(time)
    is_falling = _runs_backwards(times.values, frame.groups(group))
    way = -1 if is_falling else 1
    beside, new_times = taken["rows"].astype(np.intp)[::way], taken["times"][::way]
    order = np.argsort(beside, kind="stable")
    beside, new_times, places = beside[order], new_times[order], beside[order] + (not is_falling)
    rows = np.insert(np.arange(len(frame)), places, beside)
    is_new = np.insert(np.zeros(len(frame), bool), places, True)
    numeric = {at for k, at in enumerate(roles.modelled) if k not in roles.levels}

    def longer(at: int) -> Any:
        column = _taken(frame.columns[at], rows)
        if at == time:
            cells = times.cells(_taken(frame.columns[at], beside), beside, new_times)
            return _with_cells(column, is_new, cells)
        is_copied = at in group or (at not in numeric and _is_constant(frame, at, group))
        return column if is_copied else _with_gaps(column, is_new)

    table = _joined(records.data, rows, list(map(longer, range(frame.width))))
    if (index := frame.index) is not None:
        levels = range(frame.width + 1, len(frame.names))
        if is_from("pandas", index, "RangeIndex") and index.name is None and time not in levels:
            table.index = range(len(rows))
        else:
            # A level that is a column too has that column's cells.
            own = [
                at if at in frame.levels else frame.names.index(frame.names[at]) for at in levels
            ]
            table.index = _index(list(map(longer, own)), index)
    return Records(table, roles)


def _runs_backwards(times: Floats, groups: Places) -> bool:
    """Whether most rows are earlier than the one of their group above them."""
    order = np.argsort(groups, kind="stable")
    return bool(np.nansum(np.sign(np.diff(times[order]))[np.diff(groups[order]) == 0]) < 0)


def _is_constant(frame: Extended, at: int, group: list[int]) -> bool:
    """Whether no group has two values. A gap counts, so that a lone remark is not copied."""
    try:
        return bool(frame.groups([*group, at]).max() == frame.groups(group).max())
    except InputError:  # Cells such as lists.
        return False


def _joined(like: Any, rows: Places, columns: list[Any]) -> Any:
    if isinstance(like, np.ndarray):
        return (np.ma if any(map(np.ma.isMaskedArray, columns)) else np).column_stack(columns)
    if is_from("polars", like):
        return type(like)(columns)
    if isinstance(like, Mapping):
        fresh = (c.reset_index(drop=True) if is_from("pandas", c, "Series") else c for c in columns)
        return dict(zip(like, fresh, strict=True))
    return with_columns(like.iloc[rows], dict(enumerate(column.array for column in columns)))


def in_types_of(table: Any, given: Any) -> Any:
    """`table` with the types that gave way to gaps, wherever those have all been filled."""
    if isinstance(table, np.ndarray):
        return _narrowed(table, given)
    if is_from("polars", table):
        return table
    columns = list(map(_narrowed, Frame(table).columns, Frame(given).columns))
    if isinstance(table, Mapping):
        return dict(zip(table, columns, strict=True))
    return with_columns(table, dict(enumerate(column.array for column in columns)))


def _narrowed(column: Any, given: Any) -> Any:
    if isinstance(column, np.ma.MaskedArray):
        is_plain = not (np.ma.isMaskedArray(given) or np.ma.is_masked(column))
        return column.data if is_plain else column
    is_widened = is_from("pandas", column, "Series") and _lacks_gaps(given.dtype)
    return column.astype(given.dtype) if is_widened and not column.hasnans else column


def _lacks_gaps(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iub"


def _taken(column: Any, rows: Places) -> Any:
    return column.iloc[rows] if is_from("pandas", column, "Series") else column[rows]


def _with_gaps(column: Any, is_gap: NDArray[np.bool_]) -> Any:
    """Integers and booleans take a type that can have gaps, and keep every digit."""
    if is_from("polars", column, "Series"):
        return column.gather(type(column)(np.arange(len(column))).set(type(column)(is_gap), None))
    if isinstance(column, np.ndarray):
        gap = {"f": np.nan, "O": None, "M": "NaT", "m": "NaT", "U": ""}.get(
            column.dtype.kind, np.ma.masked
        )
        column = np.ma.array(column) if gap is np.ma.masked else column
        column[is_gap] = gap
        return column
    cells = (column.convert_dtypes() if _lacks_gaps(column.dtype) else column).array
    cells = cells.take(np.where(is_gap, -1, np.arange(len(column))), allow_fill=True)
    return type(column)(cells, name=column.name, dtype=cells.dtype)


def _with_cells(column: Any, is_new: NDArray[np.bool_], cells: NDArray[Any]) -> Any:
    if cells.dtype != object:
        column[is_new] = cells
        return column
    new = with_levels(column, is_new, cells)
    if is_from("pandas", column, "Series"):
        return type(column)(new, name=column.name, dtype=new.dtype)
    return new


def _index(levels: list[Any], like: Any) -> Any:
    pandas = sys.modules["pandas"]
    if like.nlevels > 1:
        return pandas.MultiIndex.from_arrays(levels, names=like.names)
    return pandas.Index(levels[0], dtype=levels[0].dtype).rename(like.name)
