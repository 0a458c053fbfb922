"""What a worker does with one pandas partition of a table that `matreg.dask.fill` fills."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._errors import translated
from ._fill import fill_records, listed
from ._frames import Floats
from ._ids import text
from ._keys import Extended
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


def draw(partition: Any, share: float, seed: list[int], stretch: int, roles: Roles | None) -> Any:
    """A random `share` of the rows, in stretches. Under `roles`, those follow each series."""
    import pandas as pd

    random, count = np.random.default_rng(seed), len(partition)
    if roles is None:
        places = np.arange(count) // stretch
    else:
        frame, time = Extended(partition, roles.missing, roles.keys.dates), roles.keys.time
        steps = frame.columns[frame.width] if isinstance(time, str) else frame.times(time[0]).values
        groups = frame.groups(roles.keys.group_places)
        ranks = pd.Series(steps).groupby(groups).rank(na_option="bottom")
        places = ranks.groupby([groups, (ranks - 1) // stretch]).ngroup().to_numpy()
    is_drawn = (random.random(count) < share)[places]
    for is_observed in partition.notna().to_numpy().T:
        is_sparse = 2 * np.count_nonzero(is_observed) < len(partition)
        if is_sparse and np.count_nonzero(is_observed & is_drawn) < _RARE:
            is_drawn[np.flatnonzero(is_observed)[:_RARE]] = True
    return partition[is_drawn]


def series_in(partition: Any, roles: Roles) -> Any:
    """The labels of each series, as text. It has one for a table without groups."""
    import pandas as pd

    frame = Extended(partition)
    columns = {at: frame.columns[at].array for at in roles.keys.group_places}
    labels = pd.DataFrame(columns or {0: np.zeros(len(partition))}).dropna().drop_duplicates()
    texts = [", ".join(repr(text(cell)) for cell in row) for row in labels.itertuples(index=False)]
    return pd.Series(texts, dtype="string", name="series")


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
        imputer = _native.Imputer.from_bytes(job.imputer)
        return imputer.column_sums(records.values, records.numbered(job.settings))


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
