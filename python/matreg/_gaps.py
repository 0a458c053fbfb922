"""Reads a column of values, with NaN for each mark that stands for a gap."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, about_labels
from ._frames import Floats, Frame, as_list, is_text, numbers
from ._ids import is_blank, plain
from ._selection import rules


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

    def __init__(
        self, missing: Any = None, names: Sequence[Any] = (), takes_limits: bool = False
    ) -> None:
        # If it takes them, the limits in each column that it has read: by row, whether the value
        # is below it, and the limit.
        self.limits: dict[int, dict[int, tuple[bool, float]]] | None = {} if takes_limits else None
        self._marks = [(places, [*map(str, marks)]) for places, marks in rules(names, missing)]
        self._rules = [(places, _native.Missing(marks)) for places, marks in self._marks if marks]
        self.has_marks = bool(self._rules)

    def listed(self, position: int) -> list[str]:
        """The user's marks for one column."""
        return [mark for at, marks in self._marks if at is None or position in at for mark in marks]

    def doubts(self) -> list[str]:
        """About a mark that looks like a limit."""
        warning = _native.limit_warning([mark for _, marks in self._marks for mark in marks])
        return [about_labels(warning)] if warning else []

    def screen(self, values: Floats, positions: Any) -> Floats:
        """With NaN for the numbers that are marks. It may share memory with `values`.

        `positions` gives the column of each value, as far as they differ.
        """
        for places, rule in self._rules:
            screened = rule.screen(np.ascontiguousarray(values).ravel()).reshape(values.shape)
            values = (
                screened
                if places is None
                else np.where(np.isin(positions, places), screened, values)
            )
        return values

    def parse(self, frame: Frame, position: int) -> Parsed:
        cells = as_list(frame.columns[position])
        own = [rule for places, rule in self._rules if places is None or position in places]
        own = own or [_native.Missing([])]
        values = np.full(len(cells), np.nan)
        is_mark, is_word = np.zeros((2, len(cells)), dtype=bool)
        # Looking for marks only where `float` fails keeps a column of numerals fast.
        for row, cell in enumerate(cells):
            try:
                values[row] = _number(cell)
            except ValueError:
                for rule in own if isinstance(cell, str) else []:
                    if (gap := rule.gap(cell.strip())) is not None:
                        values[row], is_mark[row] = gap, True
                if self.limits is not None and not is_mark[row] and (limit := _limit(cell)):
                    self.limits.setdefault(position, {})[row] = limit
                    values[row], is_mark[row] = _native.LIMITED, True
                is_word[row] = not (is_mark[row] or is_blank(cell))
        screened = self.screen(values, position)
        return Parsed(screened, is_mark | (np.isnan(screened) > np.isnan(values)), is_word, cells)

    def read(self, frame: Frame, position: int, remedy: str = "") -> Floats:
        """A column that must hold numbers. `remedy` is for one that holds none at all."""
        column, name = frame.columns[position], frame.names[position]
        if not is_text(column):
            try:
                return self.screen(numbers(column, f"column {name!r}"), position)
            except InputError as error:
                raise InputError(f"{error}{remedy}") from None
        parsed = self.parse(frame, position)
        if parsed.is_word.any():
            has_numbers = not np.isnan(parsed.values).all()
            raise not_a_number(
                frame, position, parsed, parsed.is_word, "" if has_numbers else remedy
            )
        return parsed.values


def marked_note(values: Floats, names: Sequence[Any]) -> list[str]:
    """How many cells the user's marks have made gaps, in each of the columns with these `names`."""
    note = _native.marked_note(values, [str(name) for name in names])
    return [about_labels(note)] if note else []


def mark_warning(values: Floats, names: Sequence[Any], pairs: Any = None) -> list[str]:
    """About numbers that look like marks. With `pairs`, each value is a cell of a matrix."""
    warning = _native.mark_warning(values, pairs)
    return [about_labels(warning, [plain(name) for name in names])] if warning else []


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


def _limit(cell: Any) -> tuple[bool, float] | None:
    split = _native.split_limit(cell) if isinstance(cell, str) else None
    try:
        return split and (split[0], _number(split[1]))
    except ValueError:
        return None


def _number(cell: Any) -> float:
    """`float` alone would read `1_2` as 12."""
    if (isinstance(cell, str) and "_" not in cell) or isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    raise ValueError(cell)
