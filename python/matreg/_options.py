"""The options that the functions take, under the command line's names."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, Self, TypedDict

import numpy as np

from ._errors import InputError

MatrixModel = Literal["multiplicative", "additive", "factors"]
Model = MatrixModel | Literal["potentials", "sums"]
MATRIX_MODELS = ("multiplicative", "additive", "factors")
MODELS = (*MATRIX_MODELS, "potentials", "sums")

Kind = Literal["number", "whole", "category", "angle", "text"]
Limits = tuple[float | None, float | None] | Literal["auto", "none"]
Period = float | Sequence[float] | Literal["auto", "none"]
DayOrder = Literal["auto", "day-first", "month-first"]


class CommonOptions(TypedDict, total=False):
    """An option that is absent or None has the command line's default."""

    backend: Literal["auto", "gpu", "cpu", "reference"] | None
    adapter: str | int | None
    threads: int | None
    level: float | None


class Options(CommonOptions, total=False):
    method: Literal["auto", "circuits", "exact", "global"] | None
    circuits: int | None
    spread: int | None
    noise_sd: float | Literal["estimate"] | None
    covariance: Any
    variance_only: bool | None
    efficiency: bool | None
    max_std_error: float | None
    max_memory: int | str | None
    interval: Literal["confidence", "prediction"] | None


class SystemOptions(Options, total=False):
    finder: Literal["elimination", "l1"] | None


class TableOptions(TypedDict, total=False):
    missing: Any
    ignore: Any
    id: Any


class FactorOptions(TypedDict, total=False):
    rank: int | None
    scale: Literal["auto", "linear", "log"] | None
    bounds: Limits | Mapping[Any, Limits] | None
    seed: int | None


class PairOptions(Options, TableOptions, total=False):
    sd_column: Any
    variance_column: Any
    weight_column: Any
    error_tolerance: float | None


class NetworkOptions(PairOptions, FactorOptions, total=False):
    zeros: Literal["error", "skip"] | None
    noise_units: Literal["log", "value"] | None


class FillOptions(CommonOptions, TableOptions, FactorOptions, total=False):
    model: Literal["auto"] | MatrixModel | None
    order: Literal["auto", "rows", "none"] | None
    only: Any
    kind: Mapping[Any, Kind] | None
    complete: bool | None
    time: Any
    group: Any
    period: Period | None
    max_gap: int | None
    add_rows: bool | None
    dates: DayOrder | None
    below_limit: Any


_NOISE_COLUMNS = {f"{kind}_column": kind for kind in ("sd", "variance", "weight")}
# The options that are settings. The others are data, or say how to read them.
_TYPES: dict[str, type] = {
    **dict.fromkeys(["method", "backend", "adapter", "finder", "interval", "zeros"], str),
    **dict.fromkeys(["noise_units", "model", "scale", "order", "bounds"], str),
    **dict.fromkeys(["circuits", "spread", "threads", "max_memory", "rank", "seed", "top"], int),
    **dict.fromkeys(["noise_sd", "level", "max_std_error", "error_tolerance", "holdout"], float),
    **dict.fromkeys(["efficiency", "variance_only", "complete", "probabilities"], bool),
    "add_rows": bool,
    "max_gap": int,
    "draws": int,
    "period": list,
}
_ACCEPTED: dict[type, Any] = {str: str, int: Integral, float: Real, bool: bool | np.bool_}


@dataclass(frozen=True)
class Reading:
    """What the caller has said about a table."""

    model: str = "factors"
    columns: Sequence[Any] | None = None
    wide: bool | None = None
    missing: Any = None
    ignore: Any = None
    id: Any = None
    only: Any = None
    below_limit: Any = None
    kind: Any = None
    time: Any = None
    group: Any = None
    dates: str | None = None
    # Whether it came as one column, whose rows are then in the order of time.
    is_series: bool = False
    # Whether anything is asked about the gaps of categories.
    wants_levels: bool = False
    # "sd", "variance" or "weight", and the name of its column.
    noise: tuple[str, Any] | None = None
    needs_values: bool = True
    has_covariance: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any], probabilities: object = False, **fields: Any) -> Self:
        noises = [name for name in (*_NOISE_COLUMNS, "covariance") if options.get(name) is not None]
        if len(noises) > 1:
            raise InputError(f"{noises[0]} and {noises[1]} both give the noise; keep one")
        noise = [(_NOISE_COLUMNS[name], options[name]) for name in noises if name != "covariance"]
        # As in the library, order="none" ends the search for both.
        unnamed = "none" if options.get("order") == "none" else None
        time, group = (unnamed if options.get(k) is None else options[k] for k in ("time", "group"))
        return cls(
            **fields,
            missing=options.get("missing"),
            ignore=options.get("ignore"),
            id=options.get("id"),
            only=options.get("only"),
            below_limit=options.get("below_limit"),
            kind=options.get("kind"),
            time=time,
            group=group,
            dates=options.get("dates"),
            wants_levels=bool(probabilities or options.get("complete")),
            noise=noise[0] if noise else None,
            needs_values=needs_values(options),
            has_covariance="covariance" in noises,
        )

    @property
    def is_matrix(self) -> bool:
        return self.model in MATRIX_MODELS


def check_word(name: str, word: Any, allowed: Sequence[str]) -> None:
    if word not in allowed:
        raise InputError(f"{name}: {word!r} is not one of {', '.join(allowed)}")


def check_model_options(model: str, options: Mapping[str, Any]) -> None:
    """Refuses those that the library would pass over, since it cannot tell that they were given."""
    if "error_tolerance" in options and options.get("method") != "global":
        raise InputError('error_tolerance is for method="global"')
    for name in FactorOptions.__annotations__:
        if name in options and model != "factors":
            raise InputError(f'{name} is for model="factors"')
    is_confidence = options.get("interval") == "confidence"
    if model == "factors" and (is_confidence or options.get("variance_only")):
        name = 'interval="confidence"' if is_confidence else "variance_only"
        reason = "its errors are calibrated on held-out values"
        raise InputError(f'{name} has no meaning under model="factors": {reason}')


def plain_options(options: Mapping[str, Any], known: type | None = None) -> dict[str, Any]:
    """The settings among them as built-in values, which the binding takes and pickles hold."""
    for name in options:
        if known is not None and name not in known.__annotations__:
            raise TypeError(f"{name!r} is not among the options {', '.join(known.__annotations__)}")
    given = {name: value for name, value in options.items() if value is not None}
    return {name: _plain(name, value) for name, value in given.items() if name in _TYPES}


def by_number(settings: dict[str, Any], find: Callable[[Any], list[int]]) -> dict[str, Any]:
    """With the columns of any bounds as the model's numbers for them, which `find` gives."""
    if not isinstance(bounds := settings.get("bounds"), dict):
        return settings
    own = [(column, limits) for wanted, limits in bounds.items() for column in find(wanted)]
    return {name: settings[name] for name in settings if name != "bounds"} | {"column_bounds": own}


def _plain(name: str, value: Any) -> Any:
    if name == "bounds" and isinstance(value, Mapping):
        return {column: _plain(name, limits) for column, limits in value.items()}
    if name == "period":
        return _periods(value)
    if name == "noise_sd" and isinstance(value, str):
        if value != "estimate":
            raise InputError(f'noise_sd must be a number or "estimate", not {value!r}')
        return value
    if name == "max_memory" and isinstance(value, str | float):
        value = _bytes(str(value))
    elif name == "adapter" and isinstance(value, Integral):
        value = str(value)
    elif name == "bounds" and not isinstance(value, str):
        value = _bounds(value)
    kind = _TYPES[name]
    if not isinstance(value, _ACCEPTED[kind]) or (isinstance(value, bool) and kind is not bool):
        raise TypeError(f"{name} must be of type {kind.__name__}, not {value!r}")
    may_be_zero = name in ("seed", "top", "max_gap")
    if kind is int and not (0 < value < 2**63 or (may_be_zero and value == 0)):
        least = "0 or a positive" if may_be_zero else "a positive"
        raise InputError(f"{name} must be {least} 64-bit integer, not {value}")
    return kind(value)


def _bytes(size: str) -> int:
    parts = re.fullmatch(r"(\d+\.?\d*) *([KMGT]?)I?B?", size.upper())
    if parts is None:
        raise InputError(f'max_memory must be a size such as "500M" or "8G", not {size!r}')
    return int(float(parts[1]) * 1024 ** ["", *"KMGT"].index(parts[2]))


def _periods(given: Any) -> str | list[float]:
    if isinstance(given, str) and given in ("auto", "none"):
        return given
    periods = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if not all(isinstance(one, Real) and not isinstance(one, bool) for one in periods):
        raise TypeError(f'period must be a number of steps, two of them or "none", not {given!r}')
    return list(map(float, periods)) or "none"


def _bounds(pair: Any) -> str:
    """In the command line's spelling. None leaves an end open."""
    try:
        low, high = pair
        return f"{-np.inf if low is None else float(low)},{np.inf if high is None else float(high)}"
    except (TypeError, ValueError):
        raise TypeError(f'bounds must be a pair of numbers or "none", not {pair!r}') from None


def needs_values(options: Mapping[str, Any]) -> bool:
    """With `variance_only`, values serve only to estimate the noise scale, if that is asked for."""
    return not options.get("variance_only") or options.get("noise_sd") == "estimate"
