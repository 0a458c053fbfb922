"""Fills the gaps of a table."""

from collections.abc import Callable
from typing import Any, Literal, Unpack, overload

import numpy as np

from . import _native
from ._engine import Columns, Engine, Report, Source
from ._options import FillOptions, Reading, plain_options
from ._records import Records
from ._result import Result


@overload
def fill(data: Any, *, errors: Literal[False] = ..., **options: Unpack[FillOptions]) -> Any: ...


@overload
def fill(
    data: Any, *, errors: Literal[True], **options: Unpack[FillOptions]
) -> tuple[Any, Result]: ...


def fill(data: Any, *, errors: bool = False, **options: Unpack[FillOptions]) -> Any:
    """A copy of a table with its gaps filled: the same kind of array or frame, index and types.

    Columns of numbers are filled, from one another and from similar or neighbouring rows. A column
    of integers gets whole numbers. Text, dates, codes and the columns in `ignore` pass through, and
    `only` names those that may change. A row or a column without any value stays empty. `missing`
    names further marks for a gap, such as -999. It and `bounds` also take a dict by column, and a
    name may have `*` as a wildcard.

    With `errors`, the table comes in a pair with a `Result` that has the estimate, the standard
    error and the interval of each gap, and in its `report` the model that was taken. The intervals
    are calibrated on held-out cells, and assume that the gaps are like those.
    """
    settings = plain_options(options, FillOptions)
    records = Records(data, Reading.of(options))
    settings = records.numbered(settings)
    table, result = fill_records(records, _native.fill_table, settings, records.doubts())
    return (table, result) if errors else table


def fill_records(
    records: Records,
    function: Callable[..., tuple[Columns, Report]],
    settings: dict[str, Any],
    warnings: list[str],
) -> tuple[Any, Result]:
    """`function` is the binding's, and gives the estimates of the gaps."""
    source = Source(records.describe, records.label, records.notes(), warnings)
    engine = Engine(settings | {"only": records.roles.changed}, source)
    columns, report = engine.call(function, records.values)
    cells = columns.pop("cells")
    left = cells[np.isnan(columns["estimate"])]
    if len(left):
        first = "the first at row {!r}, column {!r}".format(*records.label(*left[0]))
        engine.warn(report, f"gaps that are not estimable stay: {len(left)}, {first}")
    result = Result(columns, records.labels(cells), [], False, report)
    return records.completed(cells, columns["estimate"]), result
