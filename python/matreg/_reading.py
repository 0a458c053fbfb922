"""Tells a long table from a wide one, and has it read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._errors import InputError
from ._frames import Frame, is_float, is_frame, is_numeric
from ._ids import encode
from ._long import noise_kind, read_long
from ._matrices import is_sparse
from ._observations import Observations
from ._wide import read_sparse, read_wide

ID_COLUMNS = {
    "multiplicative": ["row", "column"],
    "additive": ["row", "column"],
    "potentials": ["from", "to"],
    "sums": ["first", "second"],
}
MATRIX_MODELS = ("multiplicative", "additive")


def check_model(model: str, allowed: Sequence[str] = tuple(ID_COLUMNS)) -> None:
    if model not in allowed:
        raise InputError(f"model: {model!r} is not one of {', '.join(allowed)}")


def read(
    data: Any, model: str, columns: Sequence[Any] | None, wide: bool | None, needs_values: bool
) -> Observations:
    check_model(model)
    is_matrix = model in MATRIX_MODELS
    if not (is_frame(data) or is_sparse(data) or isinstance(data, np.ndarray | list | tuple)):
        kind = f"{type(data).__module__}.{type(data).__name__}".removeprefix("builtins.")
        raise TypeError(f"data must be an array, a sparse matrix or a frame in memory, not {kind}")
    if columns is not None and wide:
        raise InputError("columns is for a long table, and cannot go with wide=True")
    if is_sparse(data):
        if columns is not None or wide is False:
            raise InputError("a sparse matrix is always wide")
        observations = read_sparse(data, is_matrix)
    elif wide or (wide is None and columns is None and _is_wide(data, model, needs_values)):
        observations = read_wide(data, is_matrix)
    else:
        return read_long(Frame(data), columns, is_matrix, needs_values)
    if not needs_values:
        observations.values = observations.values[:, :0].copy()
    return observations


def _is_wide(data: Any, model: str, needs_values: bool) -> bool:
    """Decides for data that have one sensible reading, and refuses the rest."""
    if isinstance(data, np.ndarray) and model in MATRIX_MODELS:
        return True
    if is_frame(data) and _is_plainly_long(Frame(data), model, needs_values):
        return False
    raise InputError(
        "this table could be long or wide; pass wide=False or columns=[A, B, VALUE] if each row "
        "holds two IDs and a value, or wide=True if it is a matrix"
    )


def _is_plainly_long(frame: Frame, model: str, needs_values: bool) -> bool:
    if len(frame.names) < 2:
        return False
    first, second = frame.columns[:2]
    if frame.names[:2] == ID_COLUMNS[model]:
        return True
    if is_float(first) or is_float(second):
        return False
    if not is_numeric(second):
        return not _holds_numbers(second)
    has_row_labels = frame.index is not None and (frame.index.name or not is_numeric(frame.index))
    values = [place for place, name in enumerate(frame.names) if place > 1 and not noise_kind(name)]
    if has_row_labels or len(values) > 1 or (needs_values and not values):
        return False
    if any(is_numeric(frame.columns[p]) and np.isnan(frame.numbers(p)).any() for p in [1, *values]):
        return False
    # As a matrix it would have nothing to impute, and its first column could not name its rows.
    return len(encode(first, frame.describe_row).labels) < len(first)


def _holds_numbers(column: Any) -> bool:
    """Whether a column that is not typed as numbers could be one of a matrix all the same."""
    if str(column.dtype) not in ("object", "bool", "boolean", "Boolean", "Null"):
        return False
    return not any(isinstance(label, str) for label in column)
