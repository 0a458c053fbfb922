"""Gives a table back with new values, as the kind of object that it came as."""

import copy
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import Floats, Frame, as_list, is_float, is_frame, is_from, is_numeric
from ._ids import text
from ._levels import Levels


def with_columns(data: Any, columns: Mapping[int, Any]) -> Any:
    """A copy of a frame or a dict, with `columns` in place of those at their positions."""
    frame = Frame(data)
    if is_from("pandas", data):
        parts = {p: columns.get(p, column.array) for p, column in enumerate(frame.columns)}
        # Positions as keys and explicit types let repeated names and objects through as they are.
        series = type(frame.columns[0])
        table = type(data)({p: series(part, dtype=part.dtype) for p, part in parts.items()})
        table.index, table.columns = data.index.copy(), data.columns.copy()
        table.attrs = copy.deepcopy(data.attrs)
        return table
    named = {frame.names[position]: column for position, column in columns.items()}
    if is_from("polars", data):
        return data.with_columns(type(data)(named, nan_to_null=True)) if named else data.clone()
    return {name: _like(old, named.get(name)) for name, old in data.items()}


def _like(old: Any, new: Any) -> Any:
    """`new`, or else a copy of `old`, as a Series if `old` is one."""
    if is_from("pandas", old, "Series"):
        values = old.array.copy() if new is None else new
        return type(old)(
            values,
            index=old.index.copy(),
            name=old.name,
            dtype=old.dtype if new is None else new.dtype,
        )
    if is_from("polars", old, "Series"):
        return old.clone() if new is None else type(old)(old.name, new, nan_to_null=True)
    return copy.copy(old) if new is None else new


def with_floats(data: Any, positions: list[int], cells: Floats) -> Any:
    """`data` with the floats of `cells` in the columns at `positions`."""
    if is_frame(data):
        return with_columns(data, dict(zip(positions, cells.T, strict=True)))
    if np.shape(data) == cells.shape:
        return cells
    table = np.array(data, dtype=np.result_type(np.asarray(data), cells))
    table[:, positions] = cells
    return table


def with_flags(table: Any, flags: NDArray[np.bool_], names: list[str]) -> Any:
    """A frame or an array with the columns of `flags` on its right. `names` are those of all."""
    if isinstance(table, np.ndarray):
        return (np.ma if np.ma.isMaskedArray(table) else np).hstack([table, flags])
    own = names[: table.shape[1]]
    added = dict(zip(names[len(own) :], flags.T, strict=True))
    if is_from("polars", table):
        return table.with_columns(type(table)(added)) if added else table
    # scikit-learn refuses a mixture of numbers and text as names.
    return table.set_axis(own, axis=1).assign(**added) if added else table


def in_type_of(column: Any, completed: Floats, is_filled: NDArray[np.bool_]) -> Any:
    """`column` with the values of `completed` where it `is_filled`. A type for numbers is kept."""
    if not is_numeric(column):
        return completed
    if is_from("polars", column, "Series"):
        series, new = type(column), np.where(is_filled, completed, 0)
        if column.dtype.is_integer():
            new = _whole(new, column.lower_bound().item(), column.upper_bound().item())
        return series(new).cast(column.dtype).zip_with(series(is_filled), column)
    if isinstance(column, np.ndarray):
        return assigned(column, is_filled, completed[is_filled])
    if isinstance(column.dtype, np.dtype):
        return assigned(column.to_numpy(), is_filled, completed[is_filled])
    if hasattr(column.dtype, "subtype"):  # A sparse column takes no assignment.
        return type(column.array)(completed, dtype=column.dtype)
    return assigned(column.array, is_filled, completed[is_filled])


def with_levels(column: Any, is_filled: NDArray[np.bool_], levels: Levels) -> Any:
    """`column` with `levels` where it `is_filled`. A type that cannot hold them gives way.

    That happens in new rows, as when a column of gaps alone has come as floats.
    """
    if isinstance(column, np.ndarray):
        return assigned(column, is_filled, levels)
    series, cells = type(column), levels.tolist()
    # Not every type takes an assignment, but all can be joined and reordered.
    order = np.where(is_filled, len(column) - 1 + np.cumsum(is_filled), np.arange(len(column)))
    if is_from("polars", column, "Series"):
        if not _holds(lambda some: series(some).cast(column.dtype), levels):
            column = column.fill_nan(None) if is_float(column) else column
            is_empty = column.null_count() == len(column)
            column = column.cast(series(cells).dtype if is_empty else str)
        return column.clone().append(series(cells).cast(column.dtype)).gather(order)
    if column.dtype.name == "category":
        known = column.cat.categories
        lacking = [level for level in dict.fromkeys(cells) if level not in known]
        # Nothing says where a further level belongs in an order.
        if lacking and column.cat.ordered:
            column = column.astype(object)
        elif lacking:
            # Dask joins partitions only if their levels have one type.
            holds = _holds(lambda some: series(some, dtype=known.dtype), levels)
            column = column.cat.set_categories(
                series([*known, *lacking], dtype=known.dtype if holds else object)
            )
    elif not _holds(lambda some: series(some, dtype=column.dtype), levels):
        column = column.astype(object)
    joined = sys.modules["pandas"].concat([column, series(cells, dtype=column.dtype)]).iloc[order]
    return joined.to_numpy() if isinstance(joined.dtype, np.dtype) else joined.array


def _holds(convert: Callable[[list[Any]], Any], levels: Levels) -> bool:
    """Whether `convert` makes a column in which each level is still itself."""
    distinct = list(dict.fromkeys(levels))
    try:
        return list(map(text, as_list(convert(distinct)))) == list(map(text, distinct))
    except Exception:  # Each library has errors of its own for this.
        return False


def assigned(array: Any, places: Any, values: Floats | Levels) -> Any:
    """A copy of `array` with `values` at `places`. Numbers are rounded if it holds integers."""
    kind = getattr(array.dtype, "numpy_dtype", array.dtype)
    if values.dtype == object:
        if not _holds(lambda some: np.array(some, dtype=array.dtype), np.asarray(values, object)):
            array, kind = array.astype(object), np.dtype(object)
    elif kind.kind in "iu":
        values = _whole(np.asarray(values, float), np.iinfo(kind).min, np.iinfo(kind).max)
    elif kind.kind == "U" and len(values):
        # Text of a fixed width would cut a number short.
        array = array.astype(kind := np.result_type(kind, values))
    new, is_hard = array.copy(), getattr(array, "hardmask", False)
    # A hard mask would turn the values away.
    (new.soften_mask() if is_hard else new)[places] = values.astype(kind, copy=False)
    return new.harden_mask() if is_hard else new


def _whole(values: Floats, least: int, most: int) -> Floats:
    # The greatest 64-bit integers would round up to a float beyond them.
    top = float(most) if most < 2**53 else np.nextafter(float(most), 0)
    return np.clip(np.rint(values), float(least), top)
