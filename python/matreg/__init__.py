"""Fills the gaps of tables, and estimates targets of sparse linear systems, with error bars.

`fill` gives a table back with its gaps filled, and `draw` several, whose analyses `pool` joins.
`impute`, `potentials`, `sums`, `solve` and `dual`
answer one question, and `Network` and `System` are prepared once for many. `validate` and `explain`
check the answers. `Imputer` and `MatregImputer` need scikit-learn, and `matreg.dask` needs Dask.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _native
from ._checks import Explanation, Validation
from ._commands import dual, explain, impute, potentials, solve, sums, validate
from ._draws import Pooled, draw, pool
from ._errors import DeviceError, InputError, MatregError, MatregWarning, TooLargeError
from ._fill import fill
from ._network import Network
from ._result import Result
from ._system import System

# The imputers are left out, so that `from matreg import *` works without scikit-learn.
__all__ = [
    "DeviceError",
    "Explanation",
    "InputError",
    "MatregError",
    "MatregWarning",
    "Network",
    "Pooled",
    "Result",
    "System",
    "TooLargeError",
    "Validation",
    "draw",
    "dual",
    "explain",
    "fill",
    "impute",
    "pool",
    "potentials",
    "solve",
    "sums",
    "validate",
]
__version__: str = _native.VERSION

if TYPE_CHECKING:
    from ._imputer import MatregImputer as MatregImputer
    from ._table_imputer import Imputer as Imputer
else:

    def __getattr__(name: str) -> type:
        module = {"Imputer": "._table_imputer", "MatregImputer": "._imputer"}.get(name)
        if module is None:
            raise AttributeError(f"module 'matreg' has no attribute {name!r}")
        return getattr(import_module(module, __name__), name)
