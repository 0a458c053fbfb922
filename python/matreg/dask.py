"""Work that is spread over a Dask cluster: the targets of a network, or the rows of a table.

Wherever a Dask frame is taken, so is the path of a folder of Parquet files.
"""

import os
import threading
import uuid
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from . import _native, _partitions
from ._errors import InputError, translated, warn
from ._fill import as_asked, engine_for
from ._frames import Frame
from ._network import Network
from ._options import FillOptions, Model, NetworkOptions, Reading, check_word, plain_options
from ._records import Records
from ._result import Result
from ._roles import Roles
from ._targets import id_positions

try:
    import dask
    import dask.dataframe as dd
    from fsspec.core import url_to_fs
except ImportError as error:
    raise ImportError("matreg.dask needs dask[dataframe,distributed]") from error

__all__ = ["estimate", "fill"]

Folder = str | os.PathLike[str]

# The first fit sees about this many rows or cells, whichever is less. The library takes no more
# rows at a time, and the cells are 80 MB on the client.
_SAMPLE_ROWS, _SAMPLE_CELLS = 30_000, 10_000_000
# A sample of long series has about this many stretches, each long enough for a few seasons.
_STRETCHES = 12
# The sample's fit is close already, and each sweep reads the whole table.
_SWEEPS = 3


def fill(
    data: Any,
    *,
    errors: bool | Folder = False,
    probabilities: bool | Folder = False,
    output: Folder | None = None,
    **options: Unpack[FillOptions],
) -> Any:
    """A lazy Dask frame like `data`, with its gaps filled from the model of several factors.

    The fit happens at once, and no process holds more than a sample of the rows or a partition.
    The options are those of `matreg.fill`, less `add_rows` and `order="rows"`. Each series of a
    panel should lie in one partition, since a partition is filled by itself. With `errors`,
    the frame is followed by one with a row for each gap among numbers, and with `probabilities` by
    one of the likely levels, as text. `output`, and these two if they are paths, name new folders
    to which the frames are written as Parquet.
    """
    settings = {"model": "factors"} | plain_options(options, FillOptions)
    check_word("model", settings["model"], ["factors"])
    check_word("order", settings.get("order", "auto"), ["auto", "none"])
    if settings.pop("add_rows", False):
        raise InputError("add_rows is for matreg.fill, which map_partitions can call")
    settings["probabilities"] = bool(probabilities)
    folders = [None if isinstance(path, bool) else path for path in (output, errors, probabilities)]
    _check_folders(*folders)
    # Optimising may fuse partitions, so it must come before anything is said about them.
    table = _as_dask_frame(data, "data").optimize()
    parts = table.to_delayed(optimize_graph=False)
    reading = Reading.of(options, probabilities=probabilities)
    sample, imputer, is_whole = _fit_sample(table, parts, reading, settings)
    # For its doubts about the fills, which would otherwise reach only the workers' logs.
    report = engine_for(sample, settings, sample.doubts()).call(imputer.fill, sample.values)[1]
    job = _partitions.Job(imputer.to_bytes(), sample.settled(imputer.fit()), settings)
    if len(parts) > 1 and (report["time"] is not None or report["group"]):
        _warn_of_cuts(parts, job.roles, report["group"])
    for _ in range(0 if is_whole else _SWEEPS):
        job = _refine(parts, imputer, job)

    # One task makes all frames of a partition, so that writing them all fills it once.
    shared = dask.delayed(job, traverse=False)
    made = [dask.delayed(_partitions.fill, nout=3)(part, shared) for part in parts]
    filled, gaps, likely = (
        dd.from_delayed(
            [own[k] for own in made], meta, None if k else table.divisions, verify_meta=False
        )
        for k, meta in enumerate(_partitions.likeness(sample, table._meta))
    )
    _write(*zip([filled, gaps, likely], folders, strict=True))
    return as_asked((filled, gaps, likely), errors, probabilities)


def _sample(
    parts: list[Any], share: float, seed: int, stretch: int, roles: Roles | None = None
) -> Any:
    draw = dask.delayed(_partitions.draw)
    shared = dask.delayed(roles, traverse=False)
    drawn = [draw(part, share, [seed, k], stretch, shared) for k, part in enumerate(parts)]
    return dask.delayed(_partitions.join)(drawn).compute()


def _fit_sample(
    table: Any, parts: list[Any], reading: Reading, settings: dict[str, Any]
) -> tuple[Records, _native.Imputer, bool]:
    """Rows from all over the table, their model, and whether they are all of its rows."""
    wanted = min(_SAMPLE_ROWS, _SAMPLE_CELLS / max(1, len(table.columns)))
    share, stretch = min(1, wanted / max(1, len(table))), max(1, int(wanted / _STRETCHES))
    sample = partial(_sample, parts, share, settings.get("seed", 0))

    def fit(rows: Any, reading: Reading, **more: Any) -> tuple[Records, _native.Imputer]:
        records = Records(rows, reading)
        with translated(records.describe):
            return records, _native.Imputer(records.values, records.numbered(settings | more))

    group = []
    if not reading.time == reading.group == "none":
        # Scattered rows would not show a series.
        records, imputer = fit(sample(stretch), reading)
        taken = imputer.fit()
        time, group = taken["time"], [records.all_names[k] for k in taken["group"]]
        if share == 1 and (time is not None or taken["order"] == "none"):
            return records, imputer, True
        if time is not None:
            return *fit(sample(stretch, records.settled(taken)), reading), False
        if taken["times_across"] and not group:
            return *fit(sample(1), reading), False
    # Without a time, the order of a sample's rows would mislead.
    rows = sample(stretch, records.settled(taken)) if group else sample(1)
    return *fit(rows, replace(reading, time="none", group=group), order="none"), share == 1


def _warn_of_cuts(parts: list[Any], roles: Roles, group: list[Any] | None) -> None:
    """A partition's fills draw on no other's rows."""
    shared = dask.delayed(roles, traverse=False)
    labels = [dask.delayed(_partitions.series_in)(part, shared) for part in parts]
    counts = dd.from_delayed(labels, ("series", "string")).value_counts()
    cut = counts[counts > 1]
    count, first = dask.compute(cut.size, cut.head(1, npartitions=-1, compute=False))
    if count:
        what = f"{count} series, such as {first.index[0]}, are" if group else "the series is"
        remedy = f"shuffle({group!r})" if group else "repartition(npartitions=1)"
        warn(
            f"{what} spread over partitions, and each piece is filled without the others, so "
            f"intervals may be too narrow; data.{remedy} joins the pieces, and "
            'time="none", group="none" fills row by row'
        )


def _refine(parts: list[Any], imputer: _native.Imputer, job: _partitions.Job) -> _partitions.Job:
    """One sweep over the columns, from sums over all partitions."""
    shared = dask.delayed(job, traverse=False)
    sums = [dask.delayed(_partitions.column_sums)(part, shared) for part in parts]
    while len(sums) > 1:
        sums = [dask.delayed(sum)(sums[start : start + 8]) for start in range(0, len(sums), 8)]
    with translated():
        imputer.update(np.array(sums[0].compute()))
    return replace(job, imputer=imputer.to_bytes())


def estimate(
    data: Any,
    targets: Any,
    *,
    model: Model = "multiplicative",
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    output: Folder | None = None,
    **options: Unpack[NetworkOptions],
) -> Any:
    """A lazy Dask frame of results, with the partitions and the index of the Dask frame `targets`.

    `data` and the options are those of `Network`. `data` may also be a long Dask frame, which
    then never passes through the client. Each worker holds all of it, and prepares it once.
    `output` names a new folder to which the results are written as Parquet.
    """
    _check_folders(output)
    targets, job = _as_dask_frame(targets, "targets"), uuid.uuid4().hex
    key = f"matreg-network-{job}"
    if isinstance(data, dd.DataFrame | str | os.PathLike):
        if wide:
            raise InputError("a Dask frame of observations must be long")
        data = _as_dask_frame(data, "data")
        # Its empty likeness tells the names of the columns.
        local = Network._unprepared(data._meta, model, columns, False, options)
        (whole,) = data.repartition(npartitions=1).to_delayed()
        read = dask.delayed(Network._unprepared)
        network = read(whole, model, columns, False, options, dask_key_name=key)
    else:
        local = Network._unprepared(data, model, columns, wide, options)
        network = dask.delayed(local, name=key, traverse=False)

    observations, names = local._observations, _native.id_names(model)
    places = id_positions(Frame(targets._meta, with_index=True), observations, model)
    chosen = dict(zip(names, places, strict=True))
    meta = _beside(
        _pairs(targets._meta, chosen), _no_results(model, observations.signals, local._options)
    )
    results = targets.map_partitions(_estimate_partition, chosen, network, job, meta=meta)
    _write((results, output))
    return results


def _as_dask_frame(table: Any, name: str) -> Any:
    if isinstance(table, str | os.PathLike):
        try:
            return dd.read_parquet(os.fspath(table))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{name}: cannot read {os.fspath(table)} as Parquet: {error}"
            ) from None
    if not isinstance(table, dd.DataFrame):
        kind = type(table).__name__
        raise TypeError(f"{name} must be a Dask frame or a folder of Parquet files, not {kind}")
    return table


def _check_folders(*folders: Folder | None) -> None:
    """Old files in a folder would be read together with the new ones, or might be the input."""
    places = [url_to_fs(os.fspath(folder)) for folder in folders if folder is not None]
    for files, path in places:
        if files.exists(path) and (not files.isdir(path) or files.ls(path)):
            raise InputError(f"{path} exists and is not an empty folder; choose another name")
    if len({path for _, path in places}) < len(places):
        raise InputError("output, errors and probabilities must name different folders")


def _write(*outputs: tuple[Any, Folder | None]) -> None:
    wanted = [(frame, os.fspath(folder)) for frame, folder in outputs if folder is not None]
    dask.compute(*(frame.to_parquet(folder, compute=False) for frame, folder in wanted))


def _pairs(targets: Any, places: dict[str, int]) -> Any:
    """The two ID columns of a partition, under the result's names."""
    frame = Frame(targets, with_index=True)
    columns = {name: frame.columns[place].array for name, place in places.items()}
    index = targets.index
    if min(places.values()) < frame.index_width:
        # A file cannot hold a column and an index of one name.
        index = index.set_names([None] * index.nlevels)
    return type(targets)(columns, index=index)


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


def _estimate_partition(targets: Any, places: dict[str, int], network: Network, job: str) -> Any:
    pairs = _pairs(targets, places)
    ends = tuple(column for _, column in pairs.items())
    return _beside(pairs, _NETWORKS.first_seen(job, network).estimate(ends))
