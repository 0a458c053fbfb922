"""Which columns of a table are filled, and which one names its rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from . import _native
from ._errors import InputError, about_labels, translated
from ._frames import Floats, Frame, as_list, is_float, is_numeric, is_text
from ._gaps import Gaps, not_a_number
from ._ids import distinct_labels
from ._options import Reading
from ._selection import items, rules

# As the binding's `id`: the rows are numbered.
_NO_COLUMN = -1


@dataclass(frozen=True)
class Roles:
    """What becomes of each column, by positions. It is plain data, which workers can share."""

    # Without such a column, the index or the positions name the rows.
    id: int | None
    modelled: list[int]
    # The places among those of the columns that may change, unless all may.
    changed: list[int] | None
    reading: Reading
    notes: list[str]
    warnings: list[str]

    @classmethod
    def choose(cls, frame: Frame, reading: Reading) -> Self:
        ignored = [] if reading.ignore is None else frame.positions(reading.ignore)
        wanted = None
        if reading.id is not None:
            wanted = _NO_COLUMN if reading.id == "none" else frame.position(reading.id)
        gaps, warnings = Gaps(reading.missing, frame.names), list[str]()
        known = _declared(frame, reading.kind) | dict.fromkeys([*ignored, wanted], "other")
        contents = [
            known.get(place) or _content(frame, place, gaps, warnings)
            for place in range(len(frame.names))
        ]
        if contents[:1] == ["other"] and frame.index is None and distinct_labels(frame.columns[0]):
            contents[0] = "labels"
        id_position, modelled, passed = _native.choose_roles(
            contents, frame.has_unnamed_first, wanted, ignored
        )
        if not modelled:
            raise InputError("; ".join(["the table has no column of numbers to fill", *warnings]))
        if _native.has_own_names(frame.heading(3), "factors"):
            warnings.append('this looks like a long table; impute(model="factors") is for those')
        notes = [f"passed through: {[frame.names[place] for place in passed]}"] if passed else []
        changed = None if reading.only is None else among(frame, modelled, reading.only)
        return cls(id_position, modelled, changed, reading, notes, warnings)


def among(frame: Frame, modelled: list[int], wanted: Any) -> list[int]:
    """The places among the `modelled` columns of those that are `wanted`."""
    places, found = {position: place for place, position in enumerate(modelled)}, []
    for item in items(frame.names, wanted):
        own = [places[position] for position in frame.positions([item]) if position in places]
        if not own:
            raise InputError(f"{item!r} names no column of numbers that is read")
        found += own
    return found


def _declared(frame: Frame, kind: Any) -> dict[int | None, str]:
    declared: dict[int | None, str] = {}
    for places, words in rules(frame.names, kind):
        if places is None:
            raise InputError(f'kind must be a dict such as {{"zip": "number"}}, not {kind!r}')
        with translated(spell=about_labels):
            is_number = _native.is_number_kind(",".join(map(str, words)))
        declared |= dict.fromkeys(places, "numbers" if is_number else "other")
    return declared


def _content(frame: Frame, position: int, gaps: Gaps, warnings: list[str]) -> str:
    column, name = frame.columns[position], frame.names[position]

    def holds_numbers(values: Floats, cells: list[Any], words: list[str]) -> bool:
        holds, doubt = _native.holds_numbers(
            position, str(name), values, list(map(str, cells)), words
        )
        warnings.extend([f"column {name!r} {about_labels(doubt, frame.names)}"] if doubt else [])
        return holds

    if not is_text(column):
        if not is_numeric(column) or is_float(column):
            return "numbers" if is_numeric(column) else "other"
        values = gaps.read(frame, position)
        are_exact = not (abs(values) >= 2**53).any()
        return "numbers" if are_exact or holds_numbers(values, as_list(column), []) else "other"
    parsed = gaps.parse(frame, position)
    is_number = ~np.isnan(parsed.values)
    words, rest = (
        [parsed.cells[row] for row in np.flatnonzero(is_it)]
        for is_it in (parsed.is_word, ~parsed.is_word)
    )
    if not holds_numbers(parsed.values[~parsed.is_word], rest, list(map(str, words))):
        return "other"
    if words:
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
