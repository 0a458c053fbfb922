"""Any sparse system b = Ax + noise, prepared for any number of queries."""

from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._engine import Prepared
from ._errors import InputError
from ._frames import Frame, as_array, is_frame, is_from
from ._ids import Coded
from ._matrices import Entries, covariance_entries, entries, identity
from ._options import SystemOptions, needs_values, plain_options
from ._result import Result
from ._stored import open_state, stamp


class System:
    """The data of `solve`, prepared once for many queries.

    It keeps its own copy of the data, may be shared by threads, and can be pickled.
    """

    __module__ = "matreg"

    def __init__(self, a: Any, b: Any = None, **options: Unpack[SystemOptions]) -> None:
        plain = plain_options(options, SystemOptions)
        has_index = is_from("pandas", b) or is_from("pandas", b, "Series")
        values, signals = signals_of(b, plain)
        if values and has_index and is_from("pandas", a) and not a.index.equals(b.index):
            raise InputError("a and b have different indexes; align them first")
        self._hold(entries(a, "a"), values, covariance_entries(options), _names(a), signals, plain)
        self._engine.prepare()

    def _hold(
        self,
        a: Entries,
        b: Entries | None,
        covariance: Entries | None,
        unknowns: list[Any] | None,
        signals: list[str],
        options: dict[str, Any],
    ) -> None:
        self._a, self._b, self._covariance = a, b, covariance
        self._unknowns, self._signals, self._options = unknowns, signals, options
        self._engine = Prepared(partial(_native.System, a, b, covariance), options)

    def estimate(self, targets: Any = None) -> Result:
        """Estimates w·x for each row w of `targets`; by default, every unknown."""
        labels: NDArray[Any] | None = None
        if targets is None:
            w = identity(self._a["shape"][1], "targets")
            labels = None if self._unknowns is None else as_array(self._unknowns)
        else:
            is_series = is_from("pandas", targets, "Series")
            names = list(targets.index) if is_series else _names(targets)
            if names is not None and self._unknowns not in (None, names):
                raise InputError("targets must have the columns of a, in the same order")
            w = entries(targets, "targets", (1, -1))
            labels = np.array(targets.index.to_numpy()) if is_from("pandas", targets) else None
        places = np.arange(w["shape"][0])
        columns, report = self._engine.ask("estimate", w)
        ids = {"target": Coded(places if labels is None else labels, places)}
        return Result(columns, ids, self._signals, False, report)

    def __repr__(self) -> str:
        return "<matreg.System: {:,} observations of {:,} unknowns>".format(*self._a["shape"])

    def __getstate__(self) -> dict[str, Any]:
        return stamp(
            a=self._a,
            b=self._b,
            covariance=self._covariance,
            unknowns=self._unknowns,
            signals=self._signals,
            options=self._options,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(**open_state(state))


def signals_of(b: Any, options: dict[str, Any]) -> tuple[Entries | None, list[str]]:
    """The entries of a right-hand side, and the names of its columns if it is not a vector."""
    if not needs_values(options):
        return None, []
    if b is None:
        raise InputError("b is needed, unless variance_only=True")
    values = entries(b, "b", (-1, 1))
    names = _names(b) or (range(values["shape"][1]) if np.ndim(b) == 2 else [])
    return values, [str(name) for name in names]


def _names(matrix: Any) -> list[Any] | None:
    return Frame(matrix).names if is_frame(matrix) else None
