"""A table as people keep it: its numbers, and how it is put together again."""

from collections.abc import Mapping
from functools import cached_property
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
from ._ids import Coded, plain
from ._options import Reading, by_number
from ._roles import Roles, among
from ._writing import assigned, in_type_of, with_columns


class Records:
    """The numbers of one table, or of one partition of it."""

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
        self.roles = roles if isinstance(roles, Roles) else Roles.choose(self._frame, roles)
        self.values = self._read(Gaps(self.roles.reading.missing, self._frame.names))
        self._names = [self._frame.names[place] for place in self.roles.modelled]

    def _read(self, gaps: Gaps) -> Floats:
        modelled = self.roles.modelled
        if isinstance(self.data, np.ndarray) and is_numeric(self.data):
            whole = self.data if len(modelled) == self.data.shape[1] else self.data[:, modelled]
            return gaps.screen(np.ascontiguousarray(numbers(whole, "the table")), modelled)
        columns = np.array([gaps.read(self._frame, place) for place in modelled])
        return np.ascontiguousarray(columns.T)

    def doubts(self) -> list[str]:
        """Warnings about how the table was read."""
        return [*self.roles.warnings, *mark_warning(self.values, self._names)]

    def notes(self) -> list[str]:
        has_marks = self.roles.reading.missing is not None
        return self.roles.notes + (marked_note(self.values, self._names) if has_marks else [])

    def numbered(self, settings: dict[str, Any]) -> dict[str, Any]:
        """`settings` with the columns that they name as those of `values`."""
        return by_number(settings, lambda wanted: among(self._frame, self.roles.modelled, wanted))

    def labels(self, cells: NDArray[np.uint32]) -> dict[str, Coded]:
        """The rows and the columns of `cells`, under the user's own labels."""
        rows, columns = self._labels
        return {"row": Coded(rows, cells[:, 0]), "column": Coded(columns, cells[:, 1])}

    @cached_property
    def _labels(self) -> tuple[NDArray[Any], NDArray[Any]]:
        rows = self._frame.row_labels(self.roles.id, self.roles.reading.id == "none")
        return _as_labels(rows), _as_labels(self._frame.column_labels(self.roles.modelled))

    def label(self, row: int, column: int) -> tuple[Any, Any]:
        return plain(self._labels[0][row]), plain(self._labels[1][column])

    def describe(self, index: int) -> str:
        """Names the cell at an index into `values`."""
        return "row {!r}, column {!r}".format(*self.label(*divmod(index, self.values.shape[1])))

    def completed(self, cells: NDArray[np.uint32], estimates: Floats) -> Any:
        """A copy of the table, with each estimate that is a number in its cell."""
        is_found = ~np.isnan(estimates)
        (rows, columns), estimates = cells[is_found].T, estimates[is_found]
        modelled = np.array(self.roles.modelled)
        if isinstance(self.data, np.ndarray):
            return assigned(self.data, (rows, modelled[columns]), estimates)
        values = np.array(self.values.T, order="C")
        is_filled = np.zeros(values.shape, bool)
        values[columns, rows], is_filled[columns, rows] = estimates, True
        new, changed = {}, self.roles.changed
        for k in range(len(modelled)) if changed is None else changed:
            column = self._frame.columns[modelled[k]]
            if is_filled[k].any() or not is_numeric(column):
                new[self.roles.modelled[k]] = in_type_of(column, values[k], is_filled[k])
        return with_columns(self.data, new)


def _as_labels(labels: Any) -> NDArray[Any]:
    if is_from("polars", labels, "Series") and getattr(labels.dtype, "time_zone", None):
        return np.array(labels.to_list(), dtype=object)
    return labels if isinstance(labels, np.ndarray) else np.asarray(labels.to_numpy())
