"""Estimates with exact error bars for millions of targets of a sparse linear system.

`impute`, `potentials`, `sums` and `solve` answer one question; `Network` and `System` are prepared
once for many. `MatregImputer` needs scikit-learn, and `matreg.dask` needs Dask.
"""

from typing import TYPE_CHECKING

from . import _native
from ._commands import impute, potentials, solve, sums
from ._errors import DeviceError, InputError, MatregError, MatregWarning, TooLargeError
from ._network import Network
from ._result import Result
from ._system import System

# `MatregImputer` is left out, so that `from matreg import *` works without scikit-learn.
__all__ = [
    "DeviceError",
    "InputError",
    "MatregError",
    "MatregWarning",
    "Network",
    "Result",
    "System",
    "TooLargeError",
    "impute",
    "potentials",
    "solve",
    "sums",
]
__version__: str = _native.VERSION

if TYPE_CHECKING:
    from ._imputer import MatregImputer as MatregImputer
else:

    def __getattr__(name: str) -> type:
        if name != "MatregImputer":
            raise AttributeError(f"module 'matreg' has no attribute {name!r}")
        from ._imputer import MatregImputer

        return MatregImputer
