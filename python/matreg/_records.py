"""A table as people keep it: which of its columns are filled, and how it is put together again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, about_labels
from ._frames import (
    Floats,
    Frame,
    as_array,
    check_in_memory,
    is_frame,
    is_from,
    is_numeric,
    is_text,
    numbers,
)
from ._gaps import Gaps, not_a_number
from ._ids import Coded, distinct_labels, plain
from ._options import Reading
from ._writing import assigned, in_type_of, with_columns

# As the binding's `id`: the rows are numbered.
_NO_COLUMN = -1


@dataclass(frozen=True)
class Roles:
    """What becomes of each column, by positions. It is plain data, which workers can share."""

    # Without such a column, the index or the positions name the rows.
    id: int | None
    modelled: list[int]
    reading: Reading
    notes: list[str]
    warnings: list[str]

    @classmethod
    def choose(cls, frame: Frame, reading: Reading) -> Self:
        ignored = [] if reading.ignore is None else frame.positions(reading.ignore)
        wanted = None
        if reading.id is not None:
            wanted = _NO_COLUMN if reading.id == "none" else frame.position(reading.id)
        gaps, warnings, spared = Gaps(reading.missing), list[str](), {*ignored, wanted}
        contents = [
            "other" if place in spared else _content(frame, place, gaps, warnings)
            for place in range(len(frame.names))
        ]
        if contents[:1] == ["other"] and frame.index is None and distinct_labels(frame.columns[0]):
            contents[0] = "labels"
        id_position, modelled, passed = _native.choose_roles(
            contents, frame.has_unnamed_first, wanted, ignored
        )
        if not modelled:
            raise InputError("the table has no column of numbers to fill")
        if _native.has_own_names(frame.heading(3), "factors"):
            warnings.append('this looks like a long table; impute(model="factors") is for those')
        notes = [f"passed through: {[frame.names[place] for place in passed]}"] if passed else []
        return cls(id_position, modelled, reading, notes, warnings)


def _content(frame: Frame, position: int, gaps: Gaps, warnings: list[str]) -> str:
    column, name = frame.columns[position], frame.names[position]
    if not is_text(column):
        return "numbers" if is_numeric(column) else "other"
    parsed = gaps.parse(column)
    is_number = ~np.isnan(parsed.values)
    words = [str(parsed.cells[row]) for row in np.flatnonzero(parsed.is_word)]
    holds_numbers, doubt = _native.holds_numbers(int(is_number.sum()), words)
    if not holds_numbers:
        warnings += [f"column {name!r} {about_labels(doubt)}"] if doubt else []
        return "other"
    if parsed.is_word.any():
        error = not_a_number(frame, position, parsed, parsed.is_word)
        raise InputError(f"{error}; ignore={[name]!r} passes the column through")
    kinds = {type(cell) for cell, is_it in zip(parsed.cells, is_number, strict=True) if is_it}
    if not kinds or kinds & {bool, np.bool_}:
        return "other"
    # A mark is why a file's numbers arrive as text. Without one, someone has chosen that type.
    if parsed.is_mark.any() or not any(issubclass(kind, str) for kind in kinds):
        return "numbers"
    if not is_number.all():
        warnings.append(
            f"column {name!r} has the type of text and keeps its gaps; cast it to fill it"
        )
    return "other"


class Records:
    """The numbers of one table, or of one partition of it."""

    def __init__(self, data: Any, roles: Roles | Reading) -> None:
        check_in_memory(data, "an array or a frame")
        self.data = data if is_frame(data) else as_array(data)
        self._frame = Frame(self.data)
        self.roles = roles if isinstance(roles, Roles) else Roles.choose(self._frame, roles)
        self.values = self._read(Gaps(self.roles.reading.missing))

    def _read(self, gaps: Gaps) -> Floats:
        modelled = self.roles.modelled
        if isinstance(self.data, np.ndarray) and is_numeric(self.data):
            whole = self.data if len(modelled) == self.data.shape[1] else self.data[:, modelled]
            return gaps.screen(np.ascontiguousarray(numbers(whole, "the table")))
        columns = np.array([gaps.read(self._frame, place) for place in modelled])
        return np.ascontiguousarray(columns.T)

    def doubts(self) -> list[str]:
        """Warnings about how the table was read."""
        return [*self.roles.warnings, *filter(None, [_native.mark_warning(self.values, None)])]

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
        new = {
            place: in_type_of(self._frame.columns[place], values[k], is_filled[k])
            for k, place in enumerate(self.roles.modelled)
            if is_filled[k].any() or is_text(self._frame.columns[place])
        }
        return with_columns(self.data, new)


def _as_labels(labels: Any) -> NDArray[Any]:
    if is_from("polars", labels, "Series") and getattr(labels.dtype, "time_zone", None):
        return np.array(labels.to_list(), dtype=object)
    return labels if isinstance(labels, np.ndarray) else np.asarray(labels.to_numpy())
