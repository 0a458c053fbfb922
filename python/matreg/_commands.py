"""The command line's solving commands, as functions."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack, overload

from ._errors import InputError
from ._matrices import is_sparse
from ._network import Cells, Network
from ._options import NetworkOptions, Options, SystemOptions
from ._reading import MATRIX_MODELS, check_model
from ._result import Result
from ._system import System
from ._wide import filled

MatrixModel = Literal["multiplicative", "additive"]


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
    **options: Unpack[NetworkOptions],
) -> Result: ...


@overload
def impute(
    data: Any,
    *,
    model: MatrixModel = ...,
    wide: Literal[True] | None = ...,
    fill: Literal[True],
    **options: Unpack[NetworkOptions],
) -> Any: ...


def impute(
    data: Any,
    *,
    model: MatrixModel = "multiplicative",
    targets: Any = None,
    cells: Cells | None = None,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    fill: bool = False,
    **options: Unpack[NetworkOptions],
) -> Any:
    """Estimates cells of a matrix that is u[row] * v[column], or u[row] + v[column].

    `data` is an array with NaN, a sparse matrix, or a frame that is long (row, column, value) or
    `wide`. The result covers the listed `targets`, or else the missing `cells`, row by row. With
    `fill`, it is a copy of the wide table with the estimable cells filled in.
    """
    check_model(model, MATRIX_MODELS)
    if fill and (targets is not None or cells is not None or options.get("variance_only")):
        raise InputError("fill cannot go with targets, cells or variance_only")
    network = Network(data, model=model, columns=columns, wide=wide, **options)
    if not fill:
        return network.estimate(targets, cells=cells)
    if network._observations.order is None or is_sparse(data):
        raise InputError("fill needs a dense wide table")
    return filled(data, network.estimate().estimate, skips_zeros=model == "multiplicative")


def potentials(
    data: Any,
    *,
    targets: Any = None,
    reference: Any = None,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Estimates x[to] - x[from] from a table (from, to, value) of such differences.

    The result covers the listed `targets`, or every other node against the `reference`.
    """
    network = Network(data, model="potentials", columns=columns, wide=wide, **options)
    return network.estimate(targets, reference=reference)


def sums(
    data: Any,
    *,
    targets: Any,
    columns: Sequence[Any] | None = None,
    wide: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Estimates x[first] + x[second] from a table (first, second, value) of such sums."""
    return Network(data, model="sums", columns=columns, wide=wide, **options).estimate(targets)


def solve(
    a: Any, b: Any = None, *, targets: Any = None, **options: Unpack[SystemOptions]
) -> Result:
    """Estimates w·x from b = Ax + noise, for each row w of `targets`; by default, every unknown."""
    return System(a, b, **options).estimate(targets)
