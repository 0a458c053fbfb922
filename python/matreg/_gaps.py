"""Reads a column of values, with NaN for each mark that stands for a gap."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError
from ._frames import Floats, Frame, is_from, is_text, numbers
from ._ids import is_blank


class Parsed(NamedTuple):
    """The cells of a column of text or other objects."""

    # NaN where there is no number.
    values: Floats
    is_mark: NDArray[np.bool_]
    # Neither a number, a mark nor blank.
    is_word: NDArray[np.bool_]
    cells: list[Any]


class Gaps:
    """The marks that can mean nothing else, and those of the option `missing`."""

    def __init__(self, missing: Any = None) -> None:
        if isinstance(missing, str):
            missing = missing.split(",")
        elif not isinstance(missing, Iterable):
            missing = [] if missing is None else [missing]
        self.marks = [str(mark) for mark in missing]
        self._rule = _native.Missing(self.marks)

    def screen(self, values: Floats) -> Floats:
        """With NaN for the numbers that are marks. It may share memory with `values`."""
        if not self.marks:
            return values
        return self._rule.screen(np.ascontiguousarray(values).ravel()).reshape(values.shape)

    def parse(self, column: Any) -> Parsed:
        cells = column.to_list() if is_from("polars", column, "Series") else column.tolist()
        values = np.full(len(cells), np.nan)
        is_mark, is_word = np.zeros((2, len(cells)), dtype=bool)
        # Looking for marks only where `float` fails keeps a column of numerals fast.
        for row, cell in enumerate(cells):
            try:
                values[row] = _number(cell)
            except ValueError:
                is_mark[row] = isinstance(cell, str) and self._rule.has_word(cell.strip())
                is_word[row] = not (is_mark[row] or is_blank(cell))
        screened = self.screen(values)
        return Parsed(screened, is_mark | (np.isnan(screened) > np.isnan(values)), is_word, cells)

    def read(self, frame: Frame, position: int, remedy: str = "") -> Floats:
        """A column that must hold numbers. `remedy` is for one that holds none at all."""
        column, name = frame.columns[position], frame.names[position]
        if not is_text(column):
            try:
                return self.screen(numbers(column, f"column {name!r}"))
            except InputError as error:
                raise InputError(f"{error}{remedy}") from None
        parsed = self.parse(column)
        if parsed.is_word.any():
            has_numbers = not np.isnan(parsed.values).all()
            raise not_a_number(
                frame, position, parsed, parsed.is_word, "" if has_numbers else remedy
            )
        return parsed.values


def not_a_number(
    frame: Frame, position: int, parsed: Parsed, is_wrong: NDArray[np.bool_], remedy: str = ""
) -> InputError:
    row = int(is_wrong.argmax())
    cell = parsed.cells[row]
    if not remedy and isinstance(cell, str):
        number, _, flag = cell.strip().partition(" ")
        is_flagged = flag and number.lstrip("+-").replace(".", "", 1).isdigit()
        remedy = f"; if that marks a gap, pass missing={[cell]!r}"
        remedy = f", a number followed by {flag!r}; remove the flag" if is_flagged else remedy
    return InputError(
        f"column {frame.names[position]!r} must hold numbers, "
        f"but {frame.describe_row(row)} has {cell!r}{remedy}"
    )


def _number(cell: Any) -> float:
    """`float` alone would read `1_2` as 12."""
    if (isinstance(cell, str) and "_" not in cell) or isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    raise ValueError(cell)
