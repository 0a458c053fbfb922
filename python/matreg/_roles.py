"""Which columns of a table are read, as what kind, and which one names its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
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
from ._ids import distinct_labels, text
from ._keys import Keys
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
    # The user's marks for a gap, and those that the numbers have, which count in categories too.
    missing: Any
    marks: list[str]
    notes: list[str]
    warnings: list[str]
    keys: Keys = field(default_factory=Keys)
    # The places of the columns whose gaps all lie below their least value.
    below_limit: list[int] = field(default_factory=list)

    @classmethod
    def choose(cls, data: Any, reading: Reading) -> Self:
        frame = Frame(data)
        ignored = [] if reading.ignore is None else frame.positions(reading.ignore)
        wanted = None
        if reading.id is not None:
            wanted = _NO_COLUMN if reading.id == "none" else frame.position(reading.id)
        gaps, doubts = Gaps(reading.missing, frame.names, takes_limits=True), dict[int, str]()
        declared = _declared(frame, reading.kind)
        known = declared | dict.fromkeys([*ignored, wanted], "text")
        places = range(len(frame.names))
        kinds = [known.get(at) or _kind(frame, at, gaps, doubts) for at in places]
        marks, categories = _categories(frame, kinds, gaps)
        ids = [at for at in places if wanted is None and at not in known and _is_id(frame, at)]
        is_read = [at in categories or kinds[at] not in ("text", "words") for at in places]
        contents = ["numbers" if is_read[at] and at not in ids else "other" for at in places]
        may_label = kinds[:1] in (["text"], ["words"]) or (0 in categories and 0 not in known)
        if may_label and frame.index is None and distinct_labels(frame.columns[0]):
            contents[0] = "labels"
        id_position, modelled, passed = _native.choose_roles(
            contents, frame.has_unnamed_first, wanted, ignored
        )
        if id_position is None and ids and not frame.has_named_index:
            id_position = ids[0]
        levels = {k: categories[at].levels() for k, at in enumerate(modelled) if at in categories}
        notes = [f"passed through: {[frame.names[place] for place in passed]}"] if passed else []
        warnings = [
            f"column {frame.names[at]!r} {_native.as_category(doubt) if at in modelled else doubt}"
            for at, doubt in doubts.items()
        ]
        for k in levels:
            for remark, is_doubtful in categories[modelled[k]].remarks():
                (warnings if is_doubtful and reading.wants_levels else notes).append(remark)
        if len(modelled) == (0 if reading.wants_levels else len(levels)):
            hint = ["complete=True fills its categories"] if levels else []
            cause = "the table has no column of numbers to fill"
            raise InputError("; ".join([cause, *hint, *warnings]))
        if _native.has_own_names(frame.heading(3), "factors"):
            warnings.append('this looks like a long table; impute(model="factors") is for those')
        uses = {at: "text" for at in passed if at not in [*ignored, *declared]}
        uses |= {at: "category" if at in categories else "number" for at in modelled}
        keys = Keys.choose(data, reading, uses, warnings)
        numeric = [None if at in categories else at for at in modelled]
        below = [] if reading.below_limit is None else reading.below_limit
        below = among(frame, numeric, below, "column of numbers")
        warnings += [] if below else gaps.doubts()
        return cls(
            id_position,
            wanted == _NO_COLUMN,
            modelled,
            None if reading.only is None else among(frame, modelled, reading.only, "column"),
            {k: known[at] for k, at in enumerate(modelled) if at in known}
            | dict.fromkeys(levels, "category"),
            levels,
            reading.missing,
            marks,
            notes,
            warnings,
            keys,
            below,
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


def _categories(
    frame: Frame, kinds: list[str], gaps: Gaps
) -> tuple[list[str], dict[int, Category]]:
    """The marks that the numbers have for a gap, and the categories by their positions."""
    candidates = [at for at, kind in enumerate(kinds) if kind in ("category", "words")]
    marks: set[str] = set()
    for at, kind in enumerate(kinds if candidates else []):
        if at not in candidates and kind != "text" and is_text(frame.columns[at]):
            parsed = gaps.parse(frame, at)
            marks.update(str(parsed.cells[row]).strip() for row in np.flatnonzero(parsed.is_mark))
    read = ((at, Category(frame, at, gaps, [*marks])) for at in candidates)
    return sorted(marks), {at: c for at, c in read if kinds[at] == "category" or c.repeats()}


def _is_id(frame: Frame, position: int) -> bool:
    is_named = _native.is_id_name(str(frame.names[position]))
    return is_named and _native.names_rows(list(map(text, as_list(frame.columns[position]))))


def _kind(frame: Frame, position: int, gaps: Gaps, doubts: dict[int, str]) -> str:
    """A kind, or "words", which are a category if they repeat. The library finds whole numbers."""
    column, name = frame.columns[position], frame.names[position]

    def census(values: Floats, cells: list[Any], words: list[str]) -> str:
        found, doubt = _native.census(position, str(name), values, list(map(str, cells)), words)
        if doubt:
            doubts[position] = about_labels(doubt, frame.names)
        return found

    if is_categorical(column):
        return "category"
    if not is_text(column):
        if not is_numeric(column) or is_float(column):
            return "number" if is_numeric(column) else "words" if is_boolean(column) else "text"
        values = gaps.read(frame, position)
        are_exact = not (abs(values) >= 2**53).any()
        return "number" if are_exact else census(values, as_list(column), [])
    parsed = gaps.parse(frame, position)
    is_number = ~np.isnan(parsed.values)
    words, rest = (
        [parsed.cells[row] for row in np.flatnonzero(is_it)]
        for is_it in (parsed.is_word, ~parsed.is_word)
    )
    found = census(parsed.values[~parsed.is_word], rest, list(map(str, words)))
    if found == "number" and words:
        error = not_a_number(frame, position, parsed, parsed.is_word)
        raise InputError(
            f"{error}; ignore={[name]!r} passes the column through, "
            f"and kind={{{name!r}: 'category'}} takes its cells for levels"
        )
    types = {type(cell) for cell, is_it in zip(parsed.cells, is_number, strict=True) if is_it}
    if found == "number" and types and not types & {bool, np.bool_}:
        # A mark is why a file's numbers arrive as text. Without one, someone has chosen that type.
        if parsed.is_mark.any() or not any(issubclass(kind, str) for kind in types):
            return "number"
        if not is_number.all():
            doubts[position] = "has the type of text; cast it to fill it with numbers"
    # Other objects, such as dates and lists, are no levels.
    are_words = all(isinstance(word, str) for word in words)
    return "words" if found != "text" and are_words else "text"
