"""The results of a call, and their conversion to frames."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._ids import Coded
from ._stored import open_state, stamp


class Result:
    """Estimates in the order of the targets. A number is NaN where there is none.

    `estimate`, `std_error`, `lower` and `upper` have an entry for each target, or with several
    signals a row. Under the multiplicative model, `std_error` is on the log scale.
    """

    __module__ = "matreg"

    def __init__(
        self,
        columns: Mapping[str, NDArray[Any]],
        ids: Mapping[str, Coded],
        signals: Sequence[str],
        is_log: bool,
        report: dict[str, Any],
    ) -> None:
        """Not for users: results come from the solving functions."""
        self._columns, self._ids, self._signals = dict(columns), dict(ids), list(signals)
        self._is_log, self._report = is_log, report

    def __len__(self) -> int:
        return len(self._columns["status"])

    def __repr__(self) -> str:
        counts = np.bincount(self._columns["status"], minlength=len(_native.STATUSES))
        parts = [f"{n:,} {word}" for word, n in zip(_native.STATUSES, counts, strict=True) if n]
        return f"<matreg.Result: {', '.join(parts) or 'no targets'}>"

    @cached_property
    def estimate(self) -> NDArray[Any]:
        """On the scale of the values."""
        return self._numbers("estimate")

    @cached_property
    def std_error(self) -> NDArray[np.float64]:
        """On the log scale under the multiplicative model. For a complex result, √E|error|²."""
        return self._numbers("std_error")

    @cached_property
    def lower(self) -> NDArray[Any]:
        """The lower end of the interval; for a complex result, that of each part."""
        return self._numbers("lower")

    @cached_property
    def upper(self) -> NDArray[Any]:
        """The upper end of the interval; for a complex result, that of each part."""
        return self._numbers("upper")

    @cached_property
    def status(self) -> NDArray[np.object_]:
        """The words "ok", "not-estimable", "unknown-id", "not-found" or "out-of-range"."""
        return self._words("status").expand()

    @property
    def efficiency(self) -> NDArray[np.float64] | None:
        """With the option `efficiency`, a lower bound on least-squares variance / this variance."""
        return self._columns.get("efficiency")

    @cached_property
    def goal(self) -> NDArray[np.object_] | None:
        """With the option `max_std_error`, the words "reached", "unreachable" or "limit"."""
        return self._words("goal").expand() if "goal" in self._columns else None

    @cached_property
    def ids(self) -> dict[str, NDArray[Any]]:
        """The labels of the targets, by the names of the command line's ID columns."""
        return {name: coded.expand() for name, coded in self._ids.items()}

    @property
    def report(self) -> dict[str, Any]:
        """Counts and times, summed over the calls to the prepared object up to this one."""
        return self._report

    def to_pandas(self) -> Any:
        """A pandas frame with the command line's columns."""
        import pandas as pd

        def column(values: Any) -> Any:
            if isinstance(values, Coded):
                return pd.Categorical.from_codes(values.codes, values.labels.tolist())
            return values

        ids = {name: pandas_labels(coded) for name, coded in self._ids.items()}
        return pd.DataFrame(ids | {name: column(values) for name, values in self._table().items()})

    def to_polars(self) -> Any:
        """A Polars frame with the command line's columns, and nulls where there is no number."""
        import polars as pl

        def column(values: Any) -> Any:
            if isinstance(values, Coded):
                words = values.labels.tolist()
                return pl.Series(words, dtype=pl.Enum(words)).gather(values.codes)
            return pl.Series(values, nan_to_null=True)

        ids = {name: polars_labels(coded) for name, coded in self._ids.items()}
        return pl.DataFrame(ids | {name: column(values) for name, values in self._table().items()})

    def _words(self, name: str) -> Coded:
        words = _native.STATUSES if name == "status" else _native.GOALS
        return Coded(np.array(words, dtype=object), self._columns[name])

    def _by_signal(self, name: str) -> NDArray[Any]:
        return self._columns[name].reshape(max(1, len(self._signals)), len(self))

    def _numbers(self, name: str) -> NDArray[Any]:
        numbers = self._by_signal(name)
        if f"{name}_imag" in self._columns:
            numbers = numbers + 1j * self._by_signal(f"{name}_imag")
        return numbers.T if self._signals else numbers[0]

    def _table(self) -> dict[str, Any]:
        """The columns after the IDs."""
        error = "log_std_error" if self._is_log else "std_error"
        headers = ["estimate", error, "lower", "upper"]
        if "estimate_imag" in self._columns:
            headers = ["estimate_real", "estimate_imag", error]
            headers += ["lower_real", "upper_real", "lower_imag", "upper_imag"]
        suffixes = [f"_{name}" for name in self._signals] if len(self._signals) > 1 else [""]
        table: dict[str, Any] = {
            header + suffix: self._by_signal(header.removeprefix("log_").removesuffix("_real"))[k]
            for k, suffix in enumerate(suffixes)
            for header in headers
        }
        table["status"] = self._words("status")
        if "efficiency" in self._columns:
            table["efficiency"] = self.efficiency
        if "goal" in self._columns:
            table["goal"] = self._words("goal")
        return table

    def __getstate__(self) -> dict[str, Any]:
        ids = {name: tuple(coded) for name, coded in self._ids.items()}
        is_new = "out-of-range" in self._words("status").labels[np.unique(self._columns["status"])]
        return stamp(
            {"columns": self._columns} if is_new else None,
            columns=self._columns,
            ids=ids,
            signals=self._signals,
            is_log=self._is_log,
            report=self._report,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = open_state(state)
        fields["ids"] = {name: Coded(*coded) for name, coded in fields["ids"].items()}
        Result.__init__(self, **fields)


def pandas_labels(coded: Coded) -> Any:
    import pandas as pd

    return pd.Series(coded.labels).infer_objects().array.take(coded.codes)


def polars_labels(coded: Coded) -> Any:
    import polars as pl

    labels = coded.labels.tolist() if coded.labels.dtype == object else coded.labels
    return pl.Series(labels, strict=False).gather(coded.codes)
