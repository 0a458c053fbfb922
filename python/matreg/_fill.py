"""Fills the gaps of a table."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Unpack, overload

import numpy as np

from . import _native
from ._engine import Columns, Engine, Report, Source
from ._frames import is_from
from ._ids import Coded, text
from ._options import FillOptions, Reading, plain_options
from ._records import Records
from ._result import Result, pandas_labels, polars_labels

No = Literal[False]
Yes = Literal[True]


@overload
def fill(
    data: Any, *, errors: No = ..., probabilities: No = ..., **options: Unpack[FillOptions]
) -> Any: ...


@overload
def fill(
    data: Any, *, errors: Yes, probabilities: No = ..., **options: Unpack[FillOptions]
) -> tuple[Any, Result]: ...


@overload
def fill(
    data: Any, *, errors: No = ..., probabilities: Yes, **options: Unpack[FillOptions]
) -> tuple[Any, Any]: ...


@overload
def fill(
    data: Any, *, errors: Yes, probabilities: Yes, **options: Unpack[FillOptions]
) -> tuple[Any, Result, Any]: ...


def fill(
    data: Any, *, errors: bool = False, probabilities: bool = False, **options: Unpack[FillOptions]
) -> Any:
    """A copy of a table with its gaps filled: the same kind of array or frame, index and types.

    Columns of numbers are filled, from one another, from the categories and from similar or
    neighbouring rows. A column of integers gets whole numbers. `complete` fills the categories too,
    and gives each gap a value that its column could hold. Other text, dates, keys and the columns
    in `ignore` pass through, `kind` overrides what a column is taken for, and `only` names those
    that may change. A row or a column without any value stays empty. `missing` names further marks
    for a gap, such as -999. It and `bounds` also take a dict by column, and a name may have `*` as
    a wildcard.

    With `errors`, the table is followed by a `Result` that has the estimate, the standard error and
    the interval of each gap among numbers, and in its `report` the model that was taken. The
    intervals are calibrated on held-out cells, and assume that the gaps are like those.

    With `probabilities`, the likely levels of each gap in a category come last, as the columns
    `row`, `column`, `value` and `probability`: in a frame for a frame, and otherwise in a dict.
    """
    settings = plain_options(options, FillOptions) | plain_options({"probabilities": probabilities})
    records = Records(data, Reading.of(options, probabilities=probabilities))
    filled = fill_records(records, _native.fill_table, records.numbered(settings), records.doubts())
    return as_asked(filled, errors, probabilities)


class Filled(NamedTuple):
    table: Any
    result: Result
    probabilities: Any


def as_asked(parts: tuple[Any, Any, Any], errors: object, probabilities: object) -> Any:
    """The table alone, or in a tuple with those of the other two that were asked for."""
    more = [
        part for part, is_asked in zip(parts[1:], [errors, probabilities], strict=True) if is_asked
    ]
    return (parts[0], *more) if more else parts[0]


def engine_for(records: Records, settings: dict[str, Any], warnings: list[str]) -> Engine:
    source = Source(records.describe, records.label, records.notes(), warnings, records.names)
    return Engine(settings | {"only": records.roles.changed}, source)


def fill_records(
    records: Records,
    function: Callable[..., tuple[Columns, Report]],
    settings: dict[str, Any],
    warnings: list[str],
) -> Filled:
    """`function` is the binding's, and gives the estimates of the gaps."""
    engine = engine_for(records, settings, warnings)
    columns, report = engine.call(function, records.values)
    cells, values = columns.pop("cells"), columns.pop("values")
    likely = [columns.pop(name) for name in ("likely_cells", "likely_levels", "probabilities")]
    is_level = records.are_levels(cells)
    left = cells[np.isnan(values) & (~is_level | settings.get("complete", False))]
    if len(left):
        first = "the first at row {!r}, column {!r}".format(*records.label(*left[0]))
        engine.warn(report, f"gaps that are not estimable stay: {len(left)}, {first}")
    if settings.get("probabilities") and not records.roles.levels:
        engine.warn(
            report, "no column is a category, so there are no probabilities; kind makes one"
        )
    table = records.completed(cells, values)
    if is_level.any():
        # Their estimates are codes, which must not pass for numbers.
        cells, columns = cells[~is_level], {name: c[~is_level] for name, c in columns.items()}
    result = Result(columns, records.labels(cells), [], False, report)
    return Filled(
        table, result, listed(records, *likely) if settings.get("probabilities") else None
    )


def listed(records: Records, cells: Any, codes: Any, probabilities: Any) -> Any:
    """The probabilities of some levels at `cells`, in a frame like that of `records`."""
    labels = records.labels(cells) | {"value": records.levels(cells, codes)}
    kind: Any = type(records.data)
    convert: Callable[[Coded], Any] = pandas_labels
    if is_from("polars", records.data):
        convert, (levels, places) = polars_labels, labels["value"]
        # It would make one type of them all, with 1 for True.
        if len(set(map(type, levels))) > 1:
            labels["value"] = Coded(np.array(list(map(text, levels)), dtype=object), places)
    elif not is_from("pandas", records.data):
        kind, convert = dict, Coded.expand
    return kind({name: convert(c) for name, c in labels.items()} | {"probability": probabilities})
