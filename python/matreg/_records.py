"""A table as people keep it: its numbers and levels, and how it is put together again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._frames import (
    Floats,
    Frame,
    as_array,
    check_in_memory,
    is_frame,
    is_from,
    is_numeric,
    numbers,
)
from ._gaps import Gaps, mark_warning, marked_note
from ._ids import Coded, plain, text
from ._keys import Extended
from ._levels import Category
from ._options import Reading, by_number
from ._roles import Roles, among
from ._writing import assigned, in_type_of, with_columns, with_levels


class Records:
    """The numbers of one table, or of one partition of it, with codes for its categories."""

    def __init__(self, data: Any, roles: Roles | Reading) -> None:
        check_in_memory(data, "an array or a frame")
        self.data = data if is_frame(data) else as_array(data)
        self._frame = Frame(self.data)
        if isinstance(data, Mapping):
            indexes = [c.index for c in self._frame.columns if is_from("pandas", c, "Series")]
            if not all(index.equals(indexes[0]) for index in indexes):
                raise InputError(
                    "the Series have different indexes; align them with pandas.DataFrame(data)"
                )
        self.roles = roles if isinstance(roles, Roles) else Roles.choose(self.data, roles)
        gaps = Gaps(self.roles.missing, self._frame.names, takes_limits=True)
        self.values = self._read(gaps)
        self._limits = [
            (row, self.roles.modelled.index(position), *limit)
            for position, own in (gaps.limits or {}).items()
            for row, limit in own.items()
        ]
        self.names = [plain(self._frame.names[place]) for place in self.roles.modelled]

    def _read(self, gaps: Gaps) -> Floats:
        modelled, levels = self.roles.modelled, self.roles.levels
        if isinstance(self.data, np.ndarray) and is_numeric(self.data) and not levels:
            whole = self.data if len(modelled) == self.data.shape[1] else self.data[:, modelled]
            return gaps.screen(np.ascontiguousarray(numbers(whole, "the table")), modelled)
        columns = [
            Category(self._frame, position, gaps, self.roles.marks).codes(levels[k])
            if k in levels
            else gaps.read(self._frame, position)
            for k, position in enumerate(modelled)
        ]
        return np.ascontiguousarray(np.array(columns).T)

    def doubts(self) -> list[str]:
        """Warnings about how the table was read."""
        return [*self.roles.warnings, *mark_warning(self.values, self.names)]

    def notes(self) -> list[str]:
        has_marks = self.roles.missing is not None
        return self.roles.notes + (marked_note(self.values, self.names) if has_marks else [])

    def numbered(self, settings: dict[str, Any]) -> dict[str, Any]:
        """`settings` with the columns that they name as those of `values`, and what these are."""
        roles = self.roles
        numeric = [None if k in roles.levels else at for k, at in enumerate(roles.modelled)]
        find = partial(among, self._frame, numeric, what="column of numbers")
        # Among the names the library looks for years and dates, in the one spelling of `text`.
        told: dict[str, Any] = {
            "kinds": list(roles.kinds.items()),
            "names": list(map(text, self.names)),
        }
        told |= {"limits": self._limits, "below_limit": roles.below_limit}
        keys = {"keys": self._keys} | roles.keys.numbered(roles.modelled)
        return by_number(settings, find) | told | keys

    @cached_property
    def extended(self) -> Extended:
        return Extended(self.data, self.roles.missing, self.roles.keys.dates)

    @cached_property
    def _keys(self) -> list[tuple[str, str, Floats]]:
        return self.roles.keys.read(self.extended) if self.roles.keys.columns else []

    @property
    def all_names(self) -> list[Any]:
        """Those of the columns that are read, and then of the keys."""
        return [*self.names, *(name for _, name, _ in self.roles.keys.columns)]

    def settled(self, taken: dict[str, Any]) -> Roles:
        """The roles for further rows, after the library has `taken` a time and a group."""
        keys = self.roles.keys.settled(self.extended, self.roles.modelled, taken)
        return replace(self.roles, keys=keys)

    def are_levels(self, cells: NDArray[np.uint32]) -> NDArray[np.bool_]:
        """Whether each of `cells` is in a category."""
        return np.isin(cells[:, 1], list(self.roles.levels))

    def levels(self, cells: NDArray[np.uint32], codes: Floats) -> Coded:
        """What `codes` stand for at `cells`."""
        own = [self.roles.levels.get(k, np.empty(0, object)) for k in range(len(self.names))]
        starts = np.cumsum([0, *map(len, own)])
        return Coded(np.concatenate(own), starts[cells[:, 1]] + codes.astype(np.intp))

    def labels(self, cells: NDArray[np.uint32]) -> dict[str, Coded]:
        """The rows and the columns of `cells`, under the user's own labels."""
        rows, columns = self._labels
        return {"row": Coded(rows, cells[:, 0]), "column": Coded(columns, cells[:, 1])}

    @cached_property
    def _labels(self) -> tuple[NDArray[Any], NDArray[Any]]:
        rows = self._frame.row_labels(self.roles.id, self.roles.is_numbered)
        return _as_labels(rows), _as_labels(self._frame.column_labels(self.roles.modelled))

    def label(self, row: int, column: int) -> tuple[Any, Any]:
        return plain(self._labels[0][row]), plain(self._labels[1][column])

    def describe(self, index: int) -> str:
        """Names the cell at an index into `values`."""
        return "row {!r}, column {!r}".format(*self.label(*divmod(index, self.values.shape[1])))

    def completed(self, cells: NDArray[np.uint32], fills: Floats) -> Any:
        """A copy of the table, with each fill that is a number, or its level, in its cell."""
        cells, fills = cells[~np.isnan(fills)], fills[~np.isnan(fills)]
        (rows, columns), modelled = cells.T, np.array(self.roles.modelled)
        if isinstance(self.data, np.ndarray):
            is_level, places = self.are_levels(cells), np.array([rows, modelled[columns]])
            table = assigned(self.data, tuple(places[:, ~is_level]), fills[~is_level])
            levels = self.levels(cells[is_level], fills[is_level]).expand()
            return assigned(table, tuple(places[:, is_level]), levels) if len(levels) else table
        values = np.array(self.values.T, order="C")
        is_filled = np.zeros(values.shape, bool)
        values[columns, rows], is_filled[columns, rows] = fills, True
        new, changed = {}, self.roles.changed
        for k in range(len(modelled)) if changed is None else changed:
            position, is_new = self.roles.modelled[k], is_filled[k]
            column = self._frame.columns[position]
            if k not in self.roles.levels:
                if is_new.any() or not is_numeric(column):
                    new[position] = in_type_of(column, values[k], is_new)
            elif is_new.any():
                levels = self.roles.levels[k][values[k, is_new].astype(np.intp)]
                new[position] = with_levels(column, is_new, levels)
        return with_columns(self.data, new)


def _as_labels(labels: Any) -> NDArray[Any]:
    if is_from("polars", labels, "Series") and getattr(labels.dtype, "time_zone", None):
        return np.array(labels.to_list(), dtype=object)
    return labels if isinstance(labels, np.ndarray) else np.asarray(labels.to_numpy())
