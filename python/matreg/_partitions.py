"""What a worker does with one pandas partition of a table that `matreg.dask.fill` fills."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._errors import translated
from ._fill import fill_records, listed
from ._frames import Floats
from ._ids import text
from ._records import Records
from ._result import Result
from ._roles import Roles

# A partition adds up to this many rows for each column that its random rows would hardly show.
_RARE = 20


@dataclass(frozen=True)
class Job:
    """All that a worker needs, as plain data."""

    imputer: bytes
    roles: Roles
    settings: dict[str, Any]


def draw(partition: Any, share: float, seed: list[int]) -> Any:
    """A random `share` of the rows."""
    is_drawn = np.random.default_rng(seed).random(len(partition)) < share
    for is_observed in partition.notna().to_numpy().T:
        is_sparse = 2 * np.count_nonzero(is_observed) < len(partition)
        if is_sparse and np.count_nonzero(is_observed & is_drawn) < _RARE:
            is_drawn[np.flatnonzero(is_observed)[:_RARE]] = True
    return partition[is_drawn]


def join(partitions: list[Any]) -> Any:
    import pandas as pd

    rows = pd.concat(partitions)
    # Where the partitions' levels differ, pandas gives the levels' own type, such as integers.
    for place in _categories(partitions[0]):
        rows.isetitem(place, rows.iloc[:, place].astype("category"))
    return rows


def _categories(frame: Any) -> list[int]:
    return [place for place, dtype in enumerate(frame.dtypes) if dtype.name == "category"]


def column_sums(partition: Any, job: Job) -> Floats:
    records = Records(partition, job.roles)
    with translated(records.describe):
        return _native.Imputer.from_bytes(job.imputer).column_sums(records.values, job.settings)


def fill(partition: Any, job: Job) -> tuple[Any, Any, Any]:
    """The partition filled, the results of its gaps, and any probabilities."""
    records, imputer = Records(partition, job.roles), _native.Imputer.from_bytes(job.imputer)
    filled, result, likely = fill_records(records, imputer.fill, job.settings, [])
    return filled, *_as_frames(result, likely, partition, job.roles)


def likeness(sample: Records, declared: Any) -> tuple[Any, Any, Any]:
    """Empty frames with the columns and the types of those that `fill` gives.

    `declared` is Dask's likeness of the table, which alone can say that levels are unknown.
    """
    rows: Any = sample.data[:0].copy()
    for place in _categories(declared):
        rows.isetitem(place, declared.iloc[:, place].array)
    empty = Records(rows, sample.roles)
    cells, numbers = np.empty((0, 2), np.uint32), np.empty(0)
    columns = dict.fromkeys(["estimate", "std_error", "lower", "upper"], numbers)
    result = Result(columns | {"status": np.empty(0, np.uint8)}, empty.labels(cells), [], False, {})
    likely = listed(empty, cells, numbers, numbers)
    return empty.completed(cells, numbers), *_as_frames(result, likely, rows, sample.roles)


def _as_frames(result: Result, likely: Any, partition: Any, roles: Roles) -> tuple[Any, Any]:
    """The types of the labels must not depend on which of them a partition happens to hold."""
    rows = partition.index if roles.id is None else partition.iloc[:, roles.id]
    types = {"row": rows.dtype, "column": partition.columns.dtype}
    if likely is not None:
        # Parquet has one type for the levels of all columns.
        likely = likely.assign(value=likely["value"].map(text)).astype(types | {"value": "string"})
    return result.to_pandas().astype(types), likely
