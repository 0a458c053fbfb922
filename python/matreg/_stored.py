"""The version of our pickles. They hold built-in values and NumPy arrays, and no inner class."""

from typing import Any

import numpy as np

from ._errors import InputError

FORMAT = 1


def stamp(**fields: Any) -> dict[str, Any]:
    return {"format": FORMAT, **fields}


def open_state(state: dict[str, Any]) -> dict[str, Any]:
    fields = dict(state)
    version = fields.pop("format")
    if version > FORMAT:
        raise InputError(
            f"this pickle has format {version}, and this release of matreg reads formats up to "
            f"{FORMAT}; upgrade matreg"
        )
    return {name: _aligned(value) for name, value in fields.items()}


def _aligned(value: Any) -> Any:
    """Arrays that came through Dask may lie anywhere in a message, where Rust cannot read them."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements="A")
    if type(value) is dict:
        return {name: _aligned(item) for name, item in value.items()}
    return tuple(map(_aligned, value)) if type(value) is tuple else value
