"""Which columns of a table are read, as what kind, and which one names its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from . import _native
from ._errors import InputError, about_labels, translated
from ._frames import (
    Floats,
    Frame,
    as_list,
    is_boolean,
    is_categorical,
    is_float,
    is_numeric,
    is_text,
)
from ._gaps import Gaps, not_a_number
from ._ids import distinct_labels, is_blank
from ._levels import Category, Levels
from ._options import Reading
from ._selection import items, rules

# As the binding's `id`: the rows are numbered.
_NO_COLUMN = -1


@dataclass(frozen=True)
class Roles:
    """What becomes of each column. It is plain data, which workers share and pickles hold."""

    # Without a column at this position, the index names the rows, unless they are numbered.
    id: int | None
    is_numbered: bool
    # The positions of the columns that are read. The next three fields have places among these.
    modelled: list[int]
    # Those that may change, unless all may.
    changed: list[int] | None
    # Those that the library cannot find for itself.
    kinds: dict[int, str]
    levels: dict[int, Levels]
    missing: Any
    notes: list[str]
    warnings: list[str]

    @classmethod
    def choose(cls, frame: Frame, reading: Reading) -> Self:
        ignored = [] if reading.ignore is None else frame.positions(reading.ignore)
        wanted = None
        if reading.id is not None:
            wanted = _NO_COLUMN if reading.id == "none" else frame.position(reading.id)
        gaps, warnings = Gaps(reading.missing, frame.names), list[str]()
        known = _declared(frame, reading.kind) | dict.fromkeys([*ignored, wanted], "text")
        kinds = [
            known.get(place) or _kind(frame, place, gaps, warnings)
            for place in range(len(frame.names))
        ]
        free = [place for place in range(len(kinds)) if place not in known and wanted is None]
        keys = [place for place in free if kinds[place] == "number" and _is_key(frame, place, gaps)]
        contents = [
            "other" if kind == "text" or at in keys else "numbers" for at, kind in enumerate(kinds)
        ]
        may_label = kinds[:1] == ["text"] or (kinds[:1] == ["category"] and 0 not in known)
        if may_label and frame.index is None and distinct_labels(frame.columns[0]):
            contents[0] = "labels"
        id_position, modelled, passed = _native.choose_roles(
            contents, frame.has_unnamed_first, wanted, ignored
        )
        if id_position is None and keys and not frame.has_named_index:
            id_position = keys[0]
        levels = {
            place: Category.read(frame, position, gaps).levels()
            for place, position in enumerate(modelled)
            if kinds[position] == "category"
        }
        if len(modelled) == (0 if reading.wants_levels else len(levels)):
            hint = ["complete=True fills its categories"] if levels else []
            cause = "the table has no column of numbers to fill"
            raise InputError("; ".join([cause, *hint, *warnings]))
        if _native.has_own_names(frame.heading(3), "factors"):
            warnings.append('this looks like a long table; impute(model="factors") is for those')
        notes = [f"passed through: {[frame.names[place] for place in passed]}"] if passed else []
        return cls(
            id_position,
            wanted == _NO_COLUMN,
            modelled,
            None if reading.only is None else among(frame, modelled, reading.only, "column"),
            {k: kinds[at] for k, at in enumerate(modelled) if k in levels or at in known},
            levels,
            reading.missing,
            notes,
            warnings,
        )


def among(frame: Frame, positions: Sequence[int | None], wanted: Any, what: str) -> list[int]:
    """The places among `positions` of the columns that are `wanted`."""
    places, found = {position: place for place, position in enumerate(positions)}, []
    for item in items(frame.names, wanted):
        own = [places[position] for position in frame.positions([item]) if position in places]
        if not own:
            raise InputError(f"{item!r} names no {what} that is read")
        found += own
    return found


def _declared(frame: Frame, kind: Any) -> dict[int | None, str]:
    declared: dict[int | None, str] = {}
    for places, words in rules(frame.names, kind):
        if places is None:
            raise InputError(f'kind must be a dict such as {{"zip": "number"}}, not {kind!r}')
        with translated(spell=about_labels):
            declared |= dict.fromkeys(places, _native.kind_named(",".join(map(str, words))))
    return declared


def _kind(frame: Frame, position: int, gaps: Gaps, warnings: list[str]) -> str:
    """The library itself tells whole numbers from others."""
    column = frame.columns[position]
    if is_categorical(column):
        return "category"
    if _holds_numbers(frame, position, gaps, warnings):
        return "number"
    if not (is_boolean(column) or (is_text(column) and _holds_words(column))):
        return "text"
    category = Category.read(frame, position, gaps)
    return "category" if _native.is_category(category.count, len(category.levels())) else "text"


def _is_key(frame: Frame, position: int, gaps: Gaps) -> bool:
    if not _native.is_id_name(str(frame.names[position])):
        return False
    values = gaps.read(frame, position)
    return bool((values == np.rint(values)).all()) and len(np.unique(values)) == len(values)


def _holds_words(column: Any) -> bool:
    """Other objects, such as dates and lists, are no levels."""
    return all(isinstance(c, str | bool | np.bool_) or is_blank(c) for c in as_list(column))


def _holds_numbers(frame: Frame, position: int, gaps: Gaps, warnings: list[str]) -> bool:
    column, name = frame.columns[position], frame.names[position]

    def by_census(values: Floats, cells: list[Any], words: list[str]) -> bool:
        holds, doubt = _native.holds_numbers(
            position, str(name), values, list(map(str, cells)), words
        )
        warnings.extend([f"column {name!r} {about_labels(doubt, frame.names)}"] if doubt else [])
        return holds

    if not is_text(column):
        if not is_numeric(column) or is_float(column):
            return is_numeric(column)
        values = gaps.read(frame, position)
        return not (abs(values) >= 2**53).any() or by_census(values, as_list(column), [])
    parsed = gaps.parse(frame, position)
    is_number = ~np.isnan(parsed.values)
    words, rest = (
        [parsed.cells[row] for row in np.flatnonzero(is_it)]
        for is_it in (parsed.is_word, ~parsed.is_word)
    )
    if not by_census(parsed.values[~parsed.is_word], rest, list(map(str, words))):
        return False
    if words:
        error = not_a_number(frame, position, parsed, parsed.is_word)
        raise InputError(
            f"{error}; ignore={[name]!r} passes the column through, "
            f"and kind={{{name!r}: 'category'}} takes its cells for levels"
        )
    kinds = {type(cell) for cell, is_it in zip(parsed.cells, is_number, strict=True) if is_it}
    if not kinds or kinds & {bool, np.bool_}:
        return False
    # A mark is why a file's numbers arrive as text. Without one, someone has chosen that type.
    if parsed.is_mark.any() or not any(issubclass(kind, str) for kind in kinds):
        return True
    if not is_number.all():
        warnings.append(
            f"column {name!r} has the type of text and keeps its gaps; cast it to fill it"
        )
    return False
