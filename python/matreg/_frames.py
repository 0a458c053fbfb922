"""One view of pandas, Polars and NumPy columns. It never imports a frame library itself."""

import sys
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _selection
from ._errors import InputError

Floats = NDArray[np.float64]


def is_from(library: str, value: Any, kind: str = "DataFrame") -> bool:
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))


def is_frame(value: Any) -> bool:
    return isinstance(value, Mapping) or is_from("pandas", value) or is_from("polars", value)


def check_in_memory(data: Any, kinds: str) -> None:
    if not (is_frame(data) or isinstance(data, np.ndarray | list | tuple)):
        kind = f"{type(data).__module__}.{type(data).__name__}".removeprefix("builtins.")
        raise TypeError(f"data must be {kinds} in memory, not {kind}")


def as_array(values: Any) -> NDArray[Any]:
    """Like `np.asarray`, but a list that mixes types keeps them."""
    if isinstance(values, list | tuple):
        array = np.array(values, dtype=object)
        kinds = set(map(type, array.flat))
        if len(kinds) != 1 or not issubclass(next(iter(kinds)), Number):
            return array
        typed = np.array(values)
        # NumPy rounds integers to floats when no one type holds them all.
        return array if kinds == {int} and typed.dtype.kind == "f" else typed
    given: NDArray[Any] = np.asanyarray(values)
    return given


def is_numeric(column: Any) -> bool:
    if is_from("polars", column, "Series"):
        return bool(column.dtype.is_numeric())
    return column.dtype.kind in "iuf"


def is_text(column: Any) -> bool:
    """Whether it holds strings or any other objects, which might spell numbers."""
    if is_from("polars", column, "Series"):
        return str(column.dtype) in ("String", "Object")
    return column.dtype.kind in "OUT" and not is_categorical(column)


def is_categorical(column: Any) -> bool:
    return str(column.dtype).startswith(("category", "dictionary<", "Categorical", "Enum"))


def is_boolean(column: Any) -> bool:
    if is_from("polars", column, "Series"):
        return str(column.dtype) == "Boolean"
    return bool(column.dtype.kind == "b")


def is_float(column: Any) -> bool:
    if is_from("polars", column, "Series"):
        return bool(column.dtype.is_float())
    return bool(column.dtype.kind == "f")


def as_list(column: Any) -> list[Any]:
    return list(column.to_list() if is_from("polars", column, "Series") else column.tolist())


def numbers(values: Any, what: str) -> Floats:
    """Real numbers, with NaN for the missing ones. They may share memory with `values`."""
    if is_from("polars", values, "Series"):
        values = values.to_numpy()
    elif is_from("pandas", values, "Series") and values.dtype.kind not in "cmM":
        kind = np.float64 if is_numeric(values) else object
        values = values.to_numpy(dtype=kind, na_value=np.nan)
    array = np.asanyarray(values)
    if array.dtype.kind in "cmM":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}")
    try:
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}") from None


class Frame:
    """Named columns of one length. Those of an array are named by their positions from 0.

    `with_index` puts the named levels of a pandas index first, where a file would have them.
    """

    def __init__(self, data: Any, with_index: bool = False) -> None:
        self.index: Any = None
        self.index_width = 0
        self._header: Any = None
        self.names: list[Any]
        self.columns: list[Any]
        if is_from("pandas", data):
            self.names, self.columns = list(data.columns), [column for _, column in data.items()]
            self.index, self._header = data.index, data.columns
            levels = [name for name in data.index.names if with_index and name is not None]
            levels = [name for name in levels if name not in self.names]
            self.names[:0], self.index_width = levels, len(levels)
            self.columns[:0] = [data.index.get_level_values(name).to_series() for name in levels]
        elif is_from("polars", data):
            self.names, self.columns = data.columns, data.get_columns()
        elif isinstance(data, Mapping):
            self.names, self.columns = list(data), [_column(values) for values in data.values()]
        else:
            array = as_array(data)
            if array.ndim != 2:
                raise InputError(
                    f"expected a frame, a dict of columns or a 2-D array, not a "
                    f"{type(data).__name__} of shape {array.shape}"
                )
            self.names, self.columns = list(range(array.shape[1])), list(array.T)
        shapes = {column.shape for column in self.columns}
        if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
            raise InputError(f"columns must be 1-D and of one length, not {sorted(shapes)}")

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def heading(self, needed: int) -> tuple[list[str], int, int]:
        """The names as text, the width of a margin that only numbers the rows, and the index's.

        A column is a margin only if `needed` others follow it.
        """
        has_margin = self.has_unnamed_first and is_numeric(self.columns[0])
        margin = int(has_margin and len(self.names) > needed)
        return [str(name) for name in self.names], margin, self.index_width

    @property
    def has_unnamed_first(self) -> bool:
        """pandas and Polars give these names to an empty first cell in a file's header."""
        return str(self.names[0]) in ("", "Unnamed: 0") if self.names else False

    @property
    def has_named_index(self) -> bool:
        return self.index is not None and any(name is not None for name in self.index.names)

    def position(self, name: Any) -> int:
        return _selection.position(self.names, name)

    def positions(self, wanted: Any) -> list[int]:
        return _selection.positions(self.names, wanted)

    def row_labels(self, id_position: int | None, are_numbered: bool = False) -> Any:
        """The column at `id_position`, or else the index, or else the positions from 0."""
        if id_position is not None:
            return self.columns[id_position]
        return np.arange(len(self)) if are_numbered or self.index is None else self.index

    def column_labels(self, positions: list[int]) -> Any:
        if self._header is not None:
            return self._header[positions]
        return as_array([self.names[position] for position in positions])

    def describe_row(self, position: int) -> str:
        label = position if self.index is None else self.index[position : position + 1].tolist()[0]
        return f"row {label!r}"


def _column(values: Any) -> Any:
    is_series = is_from("pandas", values, "Series") or is_from("polars", values, "Series")
    return values if is_series else as_array(values)
