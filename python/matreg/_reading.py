"""Tells a long table from a wide one, and has it read."""

from typing import Any

import numpy as np

from . import _native
from ._errors import InputError
from ._frames import Frame, check_in_memory, is_float, is_frame, is_numeric, numbers
from ._gaps import mark_warning
from ._ids import encode
from ._long import read_long
from ._matrices import is_sparse
from ._observations import Observations
from ._options import Reading
from ._wide import read_grid, read_sparse, read_wide


def read(data: Any, reading: Reading) -> Observations:
    observations = _read(data, reading)
    for ids in observations.ids[: 1 + reading.is_matrix]:
        observations.warnings += ids.doubts()
    values = observations.values
    if not reading.needs_values:
        observations.values = values[:, :0].copy()
    elif observations.order is None:
        observations.warnings += mark_warning(values, observations.signals)
    else:
        observations.warnings += mark_warning(
            values, list(observations.ids[1].labels), observations.pairs
        )
    return observations


def _read(data: Any, reading: Reading) -> Observations:
    is_long = reading.columns is not None or reading.noise is not None
    if is_long and (reading.wide or is_sparse(data)):
        option = "columns" if reading.noise is None else f"{reading.noise[0]}_column"
        table = "wide=True" if reading.wide else "a sparse matrix, which is always wide"
        raise InputError(f"{option} is for a long table, and cannot go with {table}")
    if is_sparse(data):
        if reading.wide is False:
            raise InputError("a sparse matrix is always wide")
        return read_sparse(data, reading)
    check_in_memory(data, "an array, a sparse matrix or a frame")
    if _is_wide(data, reading):
        return read_wide(read_grid(data, reading), reading)
    frame = Frame(data, with_index=True)
    if frame.index_width and reading.columns is None and not _has_own_names(frame, reading):
        # Where the columns are a long table by themselves, the index only labels its rows.
        frame = Frame(data) if _is_plainly_long(Frame(data), reading) else frame
    return read_long(frame, reading)


def _is_wide(data: Any, reading: Reading) -> bool:
    """Decides for data that have one sensible reading, and refuses the rest."""
    if reading.wide is not None:
        return reading.wide
    if reading.columns is not None or reading.noise is not None:
        return False
    if reading.id is not None or reading.ignore is not None:
        return True
    if isinstance(data, np.ndarray) and reading.is_matrix:
        return True
    if is_frame(data) and (
        _has_own_names(Frame(data, with_index=True), reading)
        or _is_plainly_long(Frame(data), reading)
    ):
        return False
    raise InputError(
        "this table could be long or wide; pass wide=False or columns=[A, B, VALUE] if each row "
        "holds two IDs and a value, or wide=True if it is a matrix"
    )


def _has_own_names(frame: Frame, reading: Reading) -> bool:
    return _native.has_own_names(frame.heading(3), reading.model)


def _is_plainly_long(frame: Frame, reading: Reading) -> bool:
    if len(frame.names) < 2:
        return False
    first, second = frame.columns[:2]
    if is_float(first) or is_float(second):
        return False
    if not is_numeric(second):
        return not _holds_numbers(second)
    has_row_labels = frame.index is not None and (frame.index.name or not is_numeric(frame.index))
    rest = zip(frame.names[2:], frame.columns[2:], strict=True)
    values = [column for name, column in rest if not _native.is_noise_name(str(name))]
    if has_row_labels or len(values) > 1 or (reading.needs_values and not values):
        return False
    if any(is_numeric(c) and np.isnan(numbers(c, "a column")).any() for c in [second, *values]):
        return False
    # As a matrix it would have nothing to impute, and its first column could not name its rows.
    return len(encode(first, frame.describe_row).labels) < len(first)


def _holds_numbers(column: Any) -> bool:
    """Whether a column that is not typed as numbers could be one of a matrix all the same."""
    if str(column.dtype) not in ("object", "bool", "boolean", "Boolean", "Null"):
        return False
    return not any(isinstance(label, str) for label in column)
