"""Spreads the targets of a `Network` over a Dask cluster."""

import threading
import uuid
import weakref
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from ._errors import InputError
from ._network import Model, Network
from ._options import NetworkOptions
from ._reading import ID_COLUMNS
from ._result import Result
from ._targets import id_positions

try:
    import dask
    import dask.dataframe as dd
except ImportError as error:
    raise ImportError("matreg.dask needs dask[dataframe,distributed]") from error

__all__ = ["estimate"]


def estimate(
    data: Any,
    targets: Any,
    *,
    model: Model = "multiplicative",
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[NetworkOptions],
) -> Any:
    """A lazy Dask frame of results, with the partitions and the index of the Dask frame `targets`.

    `data` and the options are those of `Network`. `data` may also be a long Dask frame, which
    then never passes through the client. Each worker holds all of it, and prepares it once.
    """
    if not isinstance(targets, dd.DataFrame):
        raise TypeError(f"targets must be a Dask frame, not {type(targets).__name__}")
    job = uuid.uuid4().hex
    key = f"matreg-network-{job}"
    if isinstance(data, dd.DataFrame):
        if wide:
            raise InputError("a Dask frame of observations must be long")
        # Its empty likeness tells the names of the columns.
        local = Network._unprepared(data._meta, model, columns, False, options)
        (whole,) = data.repartition(npartitions=1).to_delayed()
        read = dask.delayed(Network._unprepared)
        network = read(whole, model, columns, False, options, dask_key_name=key)
    else:
        local = Network._unprepared(data, model, columns, wide, options)
        network = dask.delayed(local, name=key, traverse=False)

    observations = local._observations
    places = id_positions(list(targets.columns), observations.id_names, ID_COLUMNS[model])
    pairs = targets[[targets.columns[place] for place in places]]
    pairs.columns = ID_COLUMNS[model]
    meta = _beside(pairs._meta, _no_results(model, observations.signals, local._options))
    return pairs.map_partitions(_estimate_partition, network, job, meta=meta)


def _no_results(model: str, signals: list[str], options: dict[str, Any]) -> Result:
    """A result with the right columns, for which nothing is prepared."""
    numbers = ["estimate", "std_error", "lower", "upper"]
    numbers += ["efficiency"] if options.get("efficiency") else []
    words = ["status", "goal"] if "max_std_error" in options else ["status"]
    columns = dict.fromkeys(numbers, np.empty(0)) | dict.fromkeys(words, np.empty(0, np.uint8))
    return Result(columns, {}, signals, model == "multiplicative", {})


def _beside(pairs: Any, result: Result) -> Any:
    """The targets as they came, with their types and their index, and then their results."""
    table = result.to_pandas().drop(columns=pairs.columns, errors="ignore")
    return pairs.assign(**{name: column.array for name, column in table.items()})


class _Networks:
    """This process's network for each job.

    Dask may drop or spill its copy between two tasks, and a fresh copy would be prepared again.
    So the latest one is held on to, until another job takes its place.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_job: weakref.WeakValueDictionary[str, Network] = weakref.WeakValueDictionary()
        self.latest: Network | None = None

    def first_seen(self, job: str, network: Network) -> Network:
        with self._lock:
            self.latest = self._by_job.setdefault(job, network)
            return self.latest


_NETWORKS = _Networks()


def _estimate_partition(pairs: Any, network: Network, job: str) -> Any:
    return _beside(pairs, _NETWORKS.first_seen(job, network).estimate(pairs))
