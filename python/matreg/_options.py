"""The options that every solving function takes, under the command line's names."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

import numpy as np

from ._errors import InputError


class Options(TypedDict, total=False):
    """An option that is absent or None has the command line's default."""

    method: Literal["auto", "circuits", "exact"] | None
    backend: Literal["auto", "gpu", "cpu", "reference"] | None
    circuits: int | None
    spread: int | None
    noise_sd: float | Literal["estimate"] | None
    covariance: Any
    variance_only: bool | None
    efficiency: bool | None
    max_std_error: float | None
    max_memory: int | str | None
    level: float | None
    interval: Literal["confidence", "prediction"] | None
    threads: int | None


class NetworkOptions(Options, total=False):
    zeros: Literal["error", "skip"] | None


class SystemOptions(Options, total=False):
    finder: Literal["elimination", "l1"] | None


_TYPES: dict[str, type] = {
    **dict.fromkeys(["method", "backend", "finder", "interval", "zeros"], str),
    **dict.fromkeys(["circuits", "spread", "threads", "max_memory"], int),
    **dict.fromkeys(["noise_sd", "level", "max_std_error"], float),
    **dict.fromkeys(["efficiency", "variance_only"], bool),
}
_ACCEPTED: dict[type, Any] = {str: str, int: Integral, float: Real, bool: bool | np.bool_}


def plain_options(options: Mapping[str, Any], known: type) -> dict[str, Any]:
    """Those that are set, as built-in values. The covariance is data, and is left out."""
    for name in options:
        if name not in known.__annotations__:
            raise TypeError(f"{name!r} is not among the options {', '.join(known.__annotations__)}")
    return {
        name: _plain(name, value)
        for name, value in options.items()
        if value is not None and name != "covariance"
    }


def _plain(name: str, value: Any) -> Any:
    if name == "noise_sd" and isinstance(value, str):
        if value != "estimate":
            raise InputError(f'noise_sd must be a number or "estimate", not {value!r}')
        return value
    if name == "max_memory" and isinstance(value, str | float):
        value = _bytes(str(value))
    kind = _TYPES[name]
    if not isinstance(value, _ACCEPTED[kind]) or (isinstance(value, bool) and kind is not bool):
        raise TypeError(f"{name} must be of type {kind.__name__}, not {value!r}")
    if kind is int and not 0 < value < 2**63:
        raise InputError(f"{name} must be a positive 64-bit integer, not {value}")
    return kind(value)


def _bytes(size: str) -> int:
    parts = re.fullmatch(r"(\d+\.?\d*) *([KMGT]?)I?B?", size.upper())
    if parts is None:
        raise InputError(f'max_memory must be a size such as "500M" or "8G", not {size!r}')
    return int(float(parts[1]) * 1024 ** ["", *"KMGT"].index(parts[2]))


def needs_values(options: Mapping[str, Any]) -> bool:
    """With `variance_only`, values serve only to estimate the noise scale, if that is asked for."""
    return not options.get("variance_only") or options.get("noise_sd") == "estimate"


def native_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    settings = {name: options.get(name) for name in _TYPES}
    settings["estimates_noise"] = settings["noise_sd"] == "estimate"
    if settings["estimates_noise"]:
        settings["noise_sd"] = None
    return settings
