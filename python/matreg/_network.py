"""Observations on pairs, prepared for any number of queries."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _native, _targets
from ._checks import Explanation
from ._engine import Columns, Prepared, Report
from ._errors import InputError
from ._frames import Floats, Frame
from ._ids import Coded, Ids
from ._matrices import Entries, covariance_entries
from ._observations import Observations
from ._options import (
    MATRIX_MODELS,
    MODELS,
    Model,
    NetworkOptions,
    Reading,
    by_number,
    check_model_options,
    check_word,
    plain_options,
)
from ._reading import read
from ._result import Result
from ._selection import positions
from ._stored import open_state, stamp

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
        self._engine.prepare(self._describer(data))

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
        check_word("model", model, MODELS)
        plain = plain_options(options, NetworkOptions)
        check_model_options(model, plain)
        observations = read(data, Reading.of(options, model=model, columns=columns, wide=wide))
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
        self._arrays = observations.arrays(covariance)
        build = partial(_native.Network, model, self._arrays)
        # The empty likeness of a Dask frame has no columns to look for.
        columns = list(observations.ids[-1].labels)
        settings = by_number(
            options, lambda wanted: positions(columns, wanted) if len(columns) else []
        )
        self._engine = Prepared(build, settings, observations.source())

    def _describer(self, data: Any) -> Callable[[int], str]:
        """Names an observation with its row in `data`, if that is a long table."""
        describe = self._observations.describe
        if self._observations.order is not None:
            return describe
        return lambda index: f"{Frame(data).describe_row(index)} {describe(index)}"

    def estimate(
        self,
        targets: Any = None,
        *,
        cells: Cells | None = None,
        reference: Any = None,
        fixed: Any = None,
        zero_mean: bool = False,
    ) -> Result:
        """Estimates listed `targets`, a matrix's `cells`, or every node of potentials.

        A matrix's default is its missing cells. Nodes are given against a `reference`, from some
        `fixed` ones, or with a `zero_mean`. The other targets affect only an answer's rounding.
        """
        ways = dict(targets=targets, cells=cells, reference=reference, fixed=fixed)
        self._check_way({**ways, "zero_mean": zero_mean or None})
        if fixed is not None:
            return self._from_fixed(fixed, self._observations.describe)
        if zero_mean:
            nodes = self._observations.ids[0].labels
            return self._result(*self._engine.ask("zero_mean"), {"node": Coded.each(nodes)})
        if targets is not None:
            chosen = _targets.listed(self._observations, targets, self._model)
        elif reference is not None:
            chosen = _targets.against(self._observations, reference)
        else:
            chosen = self._cells(cells or "missing")
        return self._result(*self._engine.ask("estimate", chosen.pairs), self._named(chosen))

    def effects(self) -> Result:
        """The effect of each row and each column of a rank-one matrix.

        The columns' effects have mean 0, or under the multiplicative model a geometric mean of 1.
        """
        check_word("effects, model", self._model, ["multiplicative", "additive"])
        labels, order = [ids.labels for ids in self._observations.ids], self._order()
        columns, report = self._engine.ask("effects")
        places = np.concatenate([order[0], order[1] + len(order[0])])
        kind = labels[0].dtype if labels[0].dtype == labels[1].dtype else object
        every = np.fromiter((label for side in labels for label in side), kind, len(places))
        side = Coded(np.array(["row", "column"], dtype=object), (places >= len(order[0])) * 1)
        return self._result(
            _pick(columns, places), report, {"side": side, "id": Coded(every, places)}
        )

    def explain(self, target: tuple[Any, Any]) -> Explanation:
        """Estimates one pair of IDs, and lists the observations that the estimate rests on."""
        check_word("explain, model", self._model, [m for m in MODELS if m != "factors"])
        if isinstance(target, str) or len(target) != 2:
            raise InputError(f"target must be a pair of IDs, not {target!r}")
        self._expect_one_signal("explain")
        observations = self._observations
        pair = [
            ids.find(label, "target") for ids, label in zip(observations.ids, target, strict=True)
        ]
        columns, report = self._engine.ask("explain", pair)
        used, sd, weight = (columns.pop(name) for name in ("observation", "sd", "weight"))
        chosen = _targets.numbered(observations, np.array([pair], dtype=np.uint32))
        result = self._result(columns, report, self._named(chosen))
        return Explanation(result, self._listing(used) | {"sd": sd, "weight": weight})

    def _check_way(self, ways: Mapping[str, Any]) -> None:
        given = [name for name, value in ways.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        is_matrix = self._model in MATRIX_MODELS
        own = {"potentials": ["reference", "fixed", "zero_mean"], "sums": []}
        allowed = ["targets", *own.get(self._model, ["cells"])]
        if not (given[0] in allowed if given else is_matrix):
            raise InputError(f"the {self._model} model takes {' or '.join(allowed)}")

    def _expect_one_signal(self, job: str) -> None:
        if len(self._observations.signals) > 1:
            raise InputError(
                f"{job} takes one column of values; pick it with columns=[A, B, VALUE]"
            )

    def _order(self) -> list[NDArray[np.uint32]]:
        """The numbers of the rows and of the columns, in a wide table's own order."""
        shape = self._observations.shape
        return self._observations.order or [np.arange(size, dtype=np.uint32) for size in shape]

    def _cells(self, which: str) -> _targets.Targets:
        check_word("cells", which, ["missing", "observed", "all"])
        pairs, _ = self._engine.ask("cells", which, self._order())
        return _targets.numbered(self._observations, pairs)

    def _filled(self, cells: Floats) -> Floats:
        """A copy of this network's own wide table, with estimates in its gaps."""
        cells = np.array(cells, order="C")
        self._engine.ask("fill", cells, self._order())
        return cells

    def _from_fixed(self, fixed: Any, describe: Callable[[int], str]) -> Result:
        known = _targets.known_nodes(self._observations, fixed)
        nodes: Ids = self._observations.ids[0]
        count = len(self._observations.pairs)

        def describe_any(index: int) -> str:
            is_node = index >= count
            return (
                f"fixed node {nodes.show(known[index - count][0])}" if is_node else describe(index)
            )

        outcome = self._engine.call(_native.fixed_nodes, self._arrays, known, describe=describe_any)
        others = np.delete(np.arange(len(nodes)), [node for node, _, _ in known])
        return self._result(
            _pick(outcome[0], others), outcome[1], {"node": Coded(nodes.labels, others)}
        )

    def _named(self, targets: _targets.Targets) -> dict[str, Coded]:
        return dict(zip(_native.id_names(self._model), targets.labels, strict=True))

    def _listing(self, indexes: NDArray[Any]) -> Columns:
        """The position, the IDs and the value of some observations."""
        observations, indexes = self._observations, indexes.astype(np.int64)
        ids = self._named(_targets.numbered(observations, observations.pairs[indexes]))
        has_values = observations.values.shape[1] > 0
        values = observations.values[indexes, 0] if has_values else np.full(len(indexes), np.nan)
        labels = {name: coded.expand() for name, coded in ids.items()}
        return {"position": indexes, **labels, "value": values}

    def _result(self, columns: Columns, report: Report, ids: Mapping[str, Coded]) -> Result:
        signals = self._observations.signals
        is_log = self._model == "multiplicative"
        return Result(columns, ids, signals if len(signals) > 1 else [], is_log, report)

    def __repr__(self) -> str:
        return f"<matreg.Network: {self._model}, {len(self._observations.pairs):,} observations>"

    def __getstate__(self) -> dict[str, Any]:
        return stamp(
            {"model": self._model} if self._model == "factors" else None,
            model=self._model,
            observations=self._observations.stored(),
            covariance=self._covariance,
            options=self._options,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = open_state(state)
        fields["observations"] = Observations.restore(fields["observations"])
        self._hold(**fields)


def _pick(columns: Columns, places: NDArray[Any]) -> Columns:
    """The results at `places`, of every signal."""
    count = len(columns["status"])
    return {name: column.reshape(-1, count)[:, places].ravel() for name, column in columns.items()}
