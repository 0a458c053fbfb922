"""Calls the library, and turns what it has to say into exceptions and warnings."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import about_labels, translated, warn
from ._frames import Floats

Columns = dict[str, NDArray[Any]]
Report = dict[str, Any]

# Without a desktop session, Mesa's device-select layer only prints errors about its absence.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")


@dataclass(frozen=True)
class Source:
    """What messages need to know about the data."""

    # Names an observation.
    describe: Callable[[int], str] = "row {}".format
    # The labels of a row's and a column's number.
    label: Callable[[int, int], tuple[Any, Any]] = lambda row, column: (row, column)
    # From reading. They join every report.
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    # The labels of a dense table's columns, and then of any keys.
    names: Sequence[Any] = ()


def name_columns(report: Report, names: Sequence[Any]) -> Report:
    """`report`, with names in place of the library's numbers for columns and keys."""
    for role in ("time", "indicator"):
        report[role] = None if report[role] is None else names[report[role]]
    for role in ("group", "times_across"):
        report[role] = [names[number] for number in report[role]] or None
    report["columns"] = [
        {"name": name} | column for name, column in zip(names, report["columns"], strict=False)
    ]
    return report


class Engine:
    """Calls on one `source` with one set of `options`, which give each warning once."""

    def __init__(self, options: dict[str, Any], source: Source | None = None) -> None:
        self._options, self._source = options, source or Source()
        self._warnings, self._warned = list(self._source.warnings), set[str]()
        # These come first, since they may be the cause of an error that is to follow.
        self._warn(self._warnings)

    def call(
        self,
        function: Callable[..., tuple[Any, Report]],
        *arguments: Any,
        describe: Callable[[int], str] | None = None,
        **more_options: Any,
    ) -> tuple[Any, Report]:
        """One of the binding's functions, which take the options last."""
        with translated(describe or self._source.describe):
            columns, report = function(*arguments, self._options | more_options)
        return self._hide_values(columns), self._complete(report)

    def advise(self, table: Floats, model: str) -> None:
        """Warns if a rank-one `model` predicts a dense `table` worse than its columns' means do."""
        with translated():
            advice = _native.rank_one_advice(np.ascontiguousarray(table), model, self._options)
        self._warnings += filter(None, [advice])
        self._warn(self._warnings)

    def warn(self, report: Report, message: str) -> None:
        report["warnings"].append(message)
        self._warn([message])

    def _hide_values(self, columns: Columns) -> Columns:
        if self._options.get("variance_only"):
            for name, column in columns.items():
                if name.startswith(("estimate", "lower", "upper")):
                    column.fill(np.nan)
        return columns

    def _complete(self, report: Report) -> Report:
        if "columns" in report:
            name_columns(report, self._source.names)
        if report.get("columns"):
            report["warnings"] = [about_labels(text) for text in report["warnings"]]
        if report.get("blunders"):
            report["blunders"] = [self._source.label(*cell) for cell in report["blunders"]]
            first = ", the first at row {!r}, column {!r}".format(*report["blunders"][0])
            report["warnings"] = [
                text + first * ("blunders" in text) for text in report["warnings"]
            ]
        report["notes"][:0], report["warnings"][:0] = self._source.notes, self._warnings
        self._warn(report["warnings"])
        return report

    def _warn(self, messages: Sequence[str]) -> None:
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                warn(message)


class _Slot:
    """What belongs to one process."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.native: Any = None


class Prepared(Engine):
    """Holds the library's side of an object: built on first use, once in each process."""

    def __init__(
        self,
        build: Callable[[dict[str, Any]], Any],
        options: dict[str, Any],
        source: Source | None = None,
    ) -> None:
        super().__init__(options, source)
        self._build = build
        self._slots: dict[int, _Slot] = {}

    def prepare(self, describe: Callable[[int], str] | None = None) -> Any:
        """`describe` names an observation better than the stored data can."""
        slot = self._slots.setdefault(os.getpid(), _Slot())
        with slot.lock:
            if slot.native is None:
                with translated(describe or self._source.describe):
                    slot.native = self._build(self._options)
                self._complete(slot.native.report())
            return slot.native

    def ask(self, method: str, *arguments: Any) -> tuple[Any, Report]:
        """What a method of the library's object gives, and the report."""
        native = self.prepare()
        with translated(self._source.describe):
            answer = getattr(native, method)(*arguments)
        if isinstance(answer, dict):
            self._hide_values(answer)
        return answer, self._complete(native.report())
