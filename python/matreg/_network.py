"""Observations on pairs, prepared for any number of queries."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _native, _targets
from ._engine import Engine
from ._errors import InputError
from ._frames import Frame
from ._matrices import Entries, covariance_entries
from ._observations import Observations
from ._options import NetworkOptions, needs_values, plain_options
from ._reading import ID_COLUMNS, MATRIX_MODELS, read
from ._result import Result
from ._stored import open_state, stamp

Model = Literal["multiplicative", "additive", "potentials", "sums"]
Cells = Literal["missing", "observed", "all"]


class Network:
    """The data of `impute`, `potentials` or `sums`, prepared once for many queries.

    It keeps its own copy of the data, may be shared by threads, and can be pickled.
    """

    __module__ = "matreg"

    def __init__(
        self,
        data: Any,
        *,
        model: Model = "multiplicative",
        columns: Sequence[Any] | None = None,
        wide: bool | None = None,
        **options: Unpack[NetworkOptions],
    ) -> None:
        self._read(data, model, columns, wide, options)
        observations = self._observations

        def describe_row(index: int) -> str:
            return f"{Frame(data).describe_row(index)} {observations.describe(index)}"

        self._engine.prepare(describe_row if observations.order is None else None)

    @classmethod
    def _unprepared(
        cls, data: Any, model: str, columns: Sequence[Any] | None, wide: bool | None, options: Any
    ) -> Self:
        """One that is prepared where it is first asked, as after unpickling."""
        network = cls.__new__(cls)
        network._read(data, model, columns, wide, options)
        return network

    def _read(
        self, data: Any, model: str, columns: Sequence[Any] | None, wide: bool | None, options: Any
    ) -> None:
        plain = plain_options(options, NetworkOptions)
        observations = read(data, model, columns, wide, needs_values(plain))
        self._hold(model, observations, covariance_entries(options), plain)

    def _hold(
        self,
        model: str,
        observations: Observations,
        covariance: Entries | None,
        options: dict[str, Any],
    ) -> None:
        self._model, self._observations = model, observations
        self._covariance, self._options = covariance, options
        arrays = (observations.pairs, observations.values, observations.shape)
        build = partial(_native.Network, model, *arrays, covariance or observations.noise)
        self._engine = Engine(build, observations.describe, options)

    def estimate(
        self, targets: Any = None, *, cells: Cells | None = None, reference: Any = None
    ) -> Result:
        """Estimates listed `targets`, a matrix's `cells`, or all potentials against a `reference`.

        A matrix's default is its missing cells. The other targets affect only an answer's rounding.
        """
        self._engine.prepare()
        chosen = self._choose(targets, cells, reference)
        columns, report = self._engine.estimate(chosen.pairs)
        ids = dict(zip(ID_COLUMNS[self._model], chosen.labels, strict=True))
        signals = self._observations.signals
        is_log = self._model == "multiplicative"
        return Result(columns, ids, signals if len(signals) > 1 else [], is_log, report)

    def _choose(self, targets: Any, cells: Cells | None, reference: Any) -> _targets.Targets:
        if sum(choice is not None for choice in (targets, cells, reference)) > 1:
            raise InputError("give only one of targets, cells and reference")
        if targets is not None:
            return _targets.listed(self._observations, targets, ID_COLUMNS[self._model])
        if self._model in MATRIX_MODELS and reference is None:
            return _targets.cells(self._observations, cells or "missing", self._pairs_in_use())
        if self._model == "potentials" and reference is not None:
            return _targets.against(self._observations, reference)
        other = {"potentials": " or reference", "sums": ""}.get(self._model, " or cells")
        raise InputError(f"the {self._model} model takes targets{other}")

    def _pairs_in_use(self) -> NDArray[np.uint32]:
        """A cell whose observations the library leaves out counts as missing."""
        values, noise = self._observations.values, self._observations.noise
        is_left_out = np.isnan(values).any(axis=1)
        if self._model == "multiplicative":
            is_left_out |= (values == 0).any(axis=1)
        if noise is not None and noise[0] == "weight" and self._covariance is None:
            is_left_out |= noise[1] == 0
        pairs = self._observations.pairs
        return pairs[~is_left_out] if is_left_out.any() else pairs

    def __repr__(self) -> str:
        return f"<matreg.Network: {self._model}, {len(self._observations.pairs):,} observations>"

    def __getstate__(self) -> dict[str, Any]:
        return stamp(
            model=self._model,
            observations=self._observations.stored(),
            covariance=self._covariance,
            options=self._options,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = open_state(state)
        fields["observations"] = Observations.restore(fields["observations"])
        self._hold(**fields)
