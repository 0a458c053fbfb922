"""The command line's commands on pairs and systems, as functions."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack, overload

import numpy as np

from . import _native
from ._checks import Explanation, Validation
from ._engine import Engine
from ._errors import InputError
from ._matrices import covariance_entries, entries, is_sparse
from ._network import Cells, Network
from ._options import (
    MATRIX_MODELS,
    MatrixModel,
    Model,
    NetworkOptions,
    PairOptions,
    Reading,
    SystemOptions,
    check_word,
    plain_options,
)
from ._result import Result
from ._system import System, signals_of
from ._wide import read_grid
from ._writing import with_floats

Problem = Literal["impute", "potentials", "sums"]


@overload
def impute(
    data: Any,
    *,
    model: MatrixModel = ...,
    targets: Any = ...,
    cells: Cells | None = ...,
    columns: Sequence[Any] | None = ...,
    wide: bool | None = ...,
    fill: Literal[False] = ...,
    effects: Literal[False] = ...,
    **options: Unpack[NetworkOptions],
) -> Result: ...


@overload
def impute(
    data: Any,
    *,
    model: MatrixModel = ...,
    wide: Literal[True] | None = ...,
    fill: Literal[True],
    effects: Literal[False] = ...,
    **options: Unpack[NetworkOptions],
) -> Any: ...


@overload
def impute(
    data: Any,
    *,
    model: Literal["multiplicative", "additive"] = ...,
    targets: Any = ...,
    cells: Cells | None = ...,
    columns: Sequence[Any] | None = ...,
    wide: bool | None = ...,
    fill: bool = ...,
    effects: Literal[True],
    **options: Unpack[NetworkOptions],
) -> tuple[Any, Result]: ...


def impute(
    data: Any,
    *,
    model: MatrixModel = "multiplicative",
    targets: Any = None,
    cells: Cells | None = None,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    fill: bool = False,
    effects: bool = False,
    **options: Unpack[NetworkOptions],
) -> Any:
    """Estimates cells of a matrix: u[row] * v[column], u[row] + v[column], or a sum of factors.

    `data` is an array with NaN, a sparse matrix, or a frame that is long (row, column, value) or
    `wide`. The result covers the listed `targets`, or else the missing `cells`, row by row. With
    `fill`, it is a copy of the wide table with the estimable cells filled in. With `effects`, it
    comes in a pair with the result of `Network.effects`.
    """
    check_word("model", model, MATRIX_MODELS)
    if fill and (targets is not None or cells is not None or options.get("variance_only")):
        raise InputError("fill cannot go with targets, cells or variance_only")
    if effects and model == "factors":
        raise InputError('effects are those of rank one, and cannot go with model="factors"')
    network = Network(data, model=model, columns=columns, wide=wide, **options)
    is_dense = network._observations.order is not None and not is_sparse(data)
    if fill and not is_dense:
        raise InputError("fill needs a dense wide table")
    grid = read_grid(data, Reading.of(options)) if is_dense else None
    if grid is not None and model != "factors" and not options.get("variance_only"):
        network._engine.advise(grid.cells, model)
    if fill and grid is not None:
        answer = with_floats(data, grid.positions, network._filled(grid.cells))
    else:
        answer = network.estimate(targets, cells=cells)
    return (answer, network.effects()) if effects else answer


def potentials(
    data: Any,
    *,
    targets: Any = None,
    reference: Any = None,
    fixed: Any = None,
    zero_mean: bool = False,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[PairOptions],
) -> Result:
    """Estimates x[to] - x[from] from a table (from, to, value) of such differences.

    The result covers the listed `targets`, or every other node against the `reference`, or every
    other node given the `fixed` ones, or every node against the mean of its part (`zero_mean`).
    `fixed` is a frame (node, value, and perhaps sd), or a dict of values or of (value, sd) by node.
    """
    network = Network._unprepared(data, "potentials", columns, wide, options)
    if fixed is not None and targets is None and reference is None and not zero_mean:
        return network._from_fixed(fixed, network._describer(data))
    network._engine.prepare(network._describer(data))
    if reference is not None:
        # This changes the method of all later queries, so a `Network` that is kept goes without.
        network._engine.ask("expect_reference")
    return network.estimate(targets, reference=reference, fixed=fixed, zero_mean=zero_mean)


def sums(
    data: Any,
    *,
    targets: Any,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[PairOptions],
) -> Result:
    """Estimates x[first] + x[second] from a table (first, second, value) of such sums."""
    return Network(data, model="sums", columns=columns, wide=wide, **options).estimate(targets)


def solve(
    a: Any, b: Any = None, *, targets: Any = None, **options: Unpack[SystemOptions]
) -> Result:
    """Estimates w·x from b = Ax + noise, for each row w of `targets`; by default, every unknown."""
    return System(a, b, **options).estimate(targets)


def dual(a: Any, b: Any = None, *, target: Any, **options: Unpack[SystemOptions]) -> Result:
    """Estimates the number g with g * target = Ay, from b = y + noise.

    `target` has an entry for each row of `a`, and `b` one for each of its columns.
    """
    plain = plain_options(options, SystemOptions)
    values, signals = signals_of(b, plain)
    matrices = entries(a, "a"), values, entries(target, "target", (-1, 1))
    columns, report = Engine(plain).call(_native.dual, *matrices, covariance_entries(options))
    return Result(columns, {}, signals, False, report)


def validate(
    data: Any,
    *,
    problem: Problem = "impute",
    model: Model | None = None,
    holdout: float | None = None,
    top: int | None = None,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[NetworkOptions],
) -> Validation:
    """Finds out whether the model fits, since every error bar assumes that it does.

    It hides the share `holdout` of the observations, chosen by `seed`, and predicts them from the
    rest. It also lists the `top` observations that disagree most with the others.
    """
    own = plain_options({"holdout": holdout, "top": top, "seed": options.pop("seed", None)})
    network = Network._unprepared(data, _model(problem, model), columns, wide, options)
    network._expect_one_signal("validate")
    arguments = network._model, network._arrays
    describe = network._describer(data)
    found, report = network._engine.call(_native.validate, *arguments, describe=describe, **own)
    indexes, predicted, z, is_blunder = np.reshape(found.pop("suspects"), (-1, 4)).T
    suspects = network._listing(indexes) | {
        "predicted": predicted,
        "z": z,
        "blunder": is_blunder > 0,
    }
    return Validation(**found, suspects=suspects, report=report)


def explain(
    data: Any,
    *,
    target: tuple[Any, Any],
    problem: Problem = "impute",
    model: Model | None = None,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[NetworkOptions],
) -> Explanation:
    """Estimates one pair of IDs, and lists the observations that the estimate rests on."""
    model = _model(problem, model)
    return Network(data, model=model, columns=columns, wide=wide, **options).explain(target)


def _model(problem: Problem, model: Model | None) -> Model:
    check_word("problem", problem, ["impute", "potentials", "sums"])
    if problem == "impute":
        return model or "multiplicative"
    if model not in (None, problem):
        raise InputError(f"model={model!r} is for matrices, not for problem={problem!r}")
    return problem
