"""Dense and sparse matrices as lists of entries."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._frames import Frame, is_frame, is_from, numbers


class Entries(TypedDict):
    """What the binding takes for a matrix. Pickles hold these, so the keys are fixed."""

    name: str
    shape: tuple[int, int]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[Any]


def is_sparse(matrix: Any) -> bool:
    return is_from("scipy.sparse", matrix, "sparray") or is_from("scipy.sparse", matrix, "spmatrix")


def entries(matrix: Any, name: str, vector_shape: tuple[int, int] | None = None) -> Entries:
    """A copy of a matrix's entries. A vector is accepted if there is a shape to give it."""
    if is_frame(matrix):
        matrix = np.column_stack([_scalars(column, name) for column in Frame(matrix).columns])
    elif not is_sparse(matrix):
        matrix = _scalars(matrix, name)
    if matrix.ndim == 1 and vector_shape is not None:
        matrix = matrix.reshape(vector_shape)
    if matrix.ndim != 2:
        raise InputError(f"{name} must be a matrix, not of shape {matrix.shape}")
    if is_sparse(matrix):
        stored = matrix.tocoo()
        rows, columns, values = stored.row, stored.col, np.array(_scalars(stored.data, name))
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if not np.isfinite(values).all():
        first = np.isfinite(values).argmin()
        place = f"{name}[{rows[first]}, {columns[first]}]"
        raise InputError(f"{place}: {values[first]} is not a finite number")
    return Entries(
        name=name,
        shape=(int(matrix.shape[0]), int(matrix.shape[1])),
        rows=rows.astype(np.int64),
        columns=columns.astype(np.int64),
        values=values,
    )


def _scalars(values: Any, name: str) -> NDArray[Any]:
    if np.iscomplexobj(np.asarray(values)):
        return np.asarray(np.ma.filled(values, np.nan), dtype=np.complex128)
    return numbers(values, name)


def identity(size: int, name: str) -> Entries:
    places = np.arange(size, dtype=np.int64)
    return Entries(name=name, shape=(size, size), rows=places, columns=places, values=np.ones(size))


def covariance_entries(options: Any) -> Entries | None:
    given = options.get("covariance")
    return None if given is None else entries(given, "covariance")
