"""The roles of a table's columns under a saved model, which knows them by their names."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError
from ._frames import Frame, as_list, is_categorical
from ._ids import text
from ._keys import Extended, Keys
from ._levels import Levels
from ._roles import Roles, among


def roles_by_name(model: _native.Imputer, data: Any, options: Mapping[str, Any]) -> Roles:
    """The codes of the levels are the model's."""
    columns, fit = model.columns(), model.fit()
    frame = Extended(data) if model.keys() else Frame(data)
    names, wanted = list(map(text, frame.names)), [name for name, _ in columns]
    ignored = [] if options["ignore"] is None else frame.positions(options["ignore"])
    places = _native.match_names(wanted, names[: getattr(frame, "width", None)])
    found = {at: k for k, at in enumerate(places) if at is not None and at not in ignored}
    if not found:
        raise InputError(f"the table has none of the model's columns, which are {wanted[:8]}")
    modelled, levels = sorted(found), {}
    for place, at in enumerate(modelled):
        if fit["columns"][found[at]]["kind"] == "category" and (texts := columns[found[at]][1]):
            levels[place] = _as_levels(texts, frame.columns[at])
    keys, taken = [], [fit["time"], *fit["group"]]
    for number, (name, holds) in enumerate(model.keys(), len(columns)):
        if number in taken and (key := _native.match_names([name], names)[0]) is not None:
            keys.append((key, frame.names[key], holds))
    only, id_ = options["only"], options["id"]
    return Roles(
        id=None if id_ in (None, "none") else frame.position(id_),
        is_numbered=id_ == "none",
        modelled=modelled,
        changed=None if only is None else among(frame, modelled, only, "column"),
        kinds={},
        levels=levels,
        missing=options["missing"],
        marks=[],
        notes=[],
        warnings=[],
        keys=Keys(list(keys), dates=options["dates"] or "auto"),
    )


def _as_levels(texts: list[str], column: Any) -> Levels:
    """A file has only the text of a level. It takes the type that `column` would have it in."""
    has_types = is_categorical(column) and hasattr(column.cat, "categories")
    own = as_list(column.cat.categories if has_types else column)
    is_text = any(isinstance(cell, str) for cell in own) or str(column.dtype).lower()[:3] == "str"

    def level(spelt: str) -> Any:
        if spelt.lower() in ("true", "false"):
            return spelt.lower() == "true"
        return int(spelt) if re.fullmatch(r"0|-?[1-9][0-9]*", spelt) else spelt

    return np.fromiter(texts if is_text else map(level, texts), object, len(texts))
