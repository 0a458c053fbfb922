"""The versions of our pickles. They hold built-in values and NumPy arrays, and no inner class.

An object is stored in the oldest format that can hold it, so that older releases open what they
can answer rightly and refuse the rest. Format 2 is format 1 with the further field `added`.
"""

from typing import Any

import numpy as np

from ._errors import InputError

_OPTIONS_OF_FORMAT_1 = {
    *("method", "backend", "finder", "interval", "zeros", "circuits", "spread", "threads"),
    *("max_memory", "noise_sd", "level", "max_std_error", "efficiency", "variance_only"),
}


def stamp(added: dict[str, Any] | None = None, **fields: Any) -> dict[str, Any]:
    """`added` has the fields that format 1 cannot hold."""
    fields |= added or {}
    names = list(added or ())
    if not _OPTIONS_OF_FORMAT_1.issuperset(fields.get("options", ())):
        names.append("options")
    added = {name: fields.pop(name) for name in names}
    return {"format": 2, **fields, "added": added} if added else {"format": 1, **fields}


def open_state(state: dict[str, Any]) -> dict[str, Any]:
    fields = dict(state)
    version = fields.pop("format")
    if version != 1 + ("added" in fields):
        raise InputError(
            f"this pickle has format {version}, in a form that this release of matreg cannot read; "
            "upgrade matreg"
        )
    fields |= fields.pop("added", {})
    return {name: _aligned(value) for name, value in fields.items()}


def _aligned(value: Any) -> Any:
    """Arrays that came through Dask may lie anywhere in a message, where Rust cannot read them."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements="A")
    if type(value) is dict:
        return {name: _aligned(item) for name, item in value.items()}
    if type(value) in (tuple, list):
        return type(value)(map(_aligned, value))
    return value
