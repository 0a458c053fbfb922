"""Fills the gaps of a table."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Unpack, overload

import numpy as np

from . import _native
from ._added_rows import in_types_of, with_lacking_rows
from ._engine import Columns, Engine, Report, Source
from ._errors import InputError
from ._forms import as_table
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
    """A copy of a table with its gaps filled: the same kind of object, index and types.

    Columns of numbers are filled, from one another, from the categories and from similar or
    neighbouring rows. A column of integers gets whole numbers. `complete` fills the categories too,
    and gives each gap a value that its column could hold. Other text, dates, keys and the columns
    in `ignore` pass through, `kind` overrides what a column is taken for, and `only` names those
    that may change. A row or a column without any value stays empty. `missing` names further marks
    for a gap, such as -999. It and `bounds` also take a dict by column, and a name may have `*` as
    a wildcard.

    A cell such as "<0.5" or ">100" among numbers is filled beyond that limit, and `below_limit`
    names columns in which every gap lies below the least value.

    `time` and `group` name the columns or the levels of the index that order a series and tell it
    from others, and `period` is the length of a season in steps. Each is found unless it is given
    or "none". A row with only its time or its group is filled too. Runs of more than `max_gap`
    steps stay empty, and `add_rows` inserts the steps that a regular series lacks. `dates` says
    whether the day or the month comes first in text such as "01/02/2024".

    With `errors`, the table is followed by a `Result` that has the estimate, the standard error and
    the interval of each gap among numbers, and in its `report` the model that was taken. The
    intervals are calibrated on held-out cells, and assume that the gaps are like those.

    With `probabilities`, the likely levels of each gap in a category come last, as the columns
    `row`, `column`, `value` and `probability`: in a frame for a frame, and otherwise in a dict.
    """
    reader = Reader(data, options, probabilities)
    filled = fill_records(reader.records, _native.fill_table, reader.settings, reader.doubts)
    return as_asked(filled._replace(table=reader.as_given(filled.table)), errors, probabilities)


class Reader:
    """The records and the settings of one call, with any added rows."""

    def __init__(self, data: Any, options: Mapping[str, Any], probabilities: bool = False) -> None:
        self.settings = plain_options(options, FillOptions)
        self.settings |= plain_options({"probabilities": probabilities})
        table, self._form, is_series = as_table(data)
        reading = Reading.of(options, probabilities=probabilities, is_series=is_series)
        self.records = self._given = Records(table, reading)
        if self.settings.pop("add_rows", False):
            if reading.below_limit is not None:
                raise InputError("add_rows cannot go with below_limit: no added row is below one")
            self.records = with_lacking_rows(self._given, self.settings)
        self.doubts = self._given.doubts()

    def as_given(self, table: Any) -> Any:
        """A filled `table`, in the form and the types of the data."""
        is_same = self.records is self._given
        return self._form(table if is_same else in_types_of(table, self._given.data))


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
    source = Source(records.describe, records.label, records.notes(), warnings, records.all_names)
    return Engine(records.numbered(settings) | {"only": records.roles.changed}, source)


def fill_records(
    records: Records,
    function: Callable[..., tuple[Columns, Report]],
    settings: dict[str, Any],
    warnings: list[str],
) -> Filled:
    """`function` is the binding's, and gives the estimates of the gaps. Each draw gets a table."""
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
    if (draws := columns.pop("draws", None)) is None:
        table = records.completed(cells, values)
    else:
        table = [records.completed(cells, own) for own in draws]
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
