"""Multiple imputation: several completed tables, and Rubin's rules for their analyses."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from . import _native
from ._errors import InputError, translated
from ._fill import Reader, fill_records
from ._frames import Floats, is_from, numbers
from ._options import FillOptions, plain_options
from ._stored import open_state, stamp


def draw(data: Any, draws: int, **options: Unpack[FillOptions]) -> list[Any]:
    """So many completed copies of a table, each with its own parameters and its own noise.

    Analyse each as if it were whole, and `pool` the results: the errors then allow for the gaps.
    The options are those of `fill`, and `complete` is implied. A draw depends on `seed` and on its
    place in the list, but not on the number of draws or of threads.
    """
    count = plain_options({"draws": draws})["draws"]
    reader = Reader(data, options | {"complete": True})
    function = partial(_native.draw_table, count)
    tables = fill_records(reader.records, function, reader.settings, reader.doubts).table
    return list(map(reader.as_given, tables))


@dataclass(frozen=True, eq=False)
class Pooled:
    """The terms of an analysis over all draws. Each field has an entry for each term."""

    __module__ = "matreg"

    term: list[Any]
    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    df: Floats
    p_value: Floats
    # The share of the information about the term that the gaps have cost.
    missing_information: Floats

    def to_pandas(self) -> Any:
        """A frame with a row for each term."""
        import pandas as pd

        return pd.DataFrame(asdict(self))

    def __getstate__(self) -> dict[str, Any]:
        return stamp(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(open_state(state))


def pool(
    fits: Iterable[Any],
    variances: Iterable[Any] | None = None,
    *,
    df: float | None = None,
    level: float = 0.95,
) -> Pooled:
    """Rubin's rules, with Barnard and Rubin's degrees of freedom.

    `fits` has a fitted statsmodels result for each draw. Or it has each draw's estimates, and
    `variances` their squared standard errors or their covariance matrix. `df` is the residual
    degrees of freedom in a whole table: by default that of the results, or else infinite.
    """
    estimates = list(fits)
    if variances is None:
        if not all(hasattr(fit, "params") and hasattr(fit, "bse") for fit in estimates):
            raise TypeError("pool takes fitted statsmodels results, or estimates and variances")
        variances = [fit.bse**2 for fit in estimates]
        if df is None:
            df = min((getattr(fit, "df_resid", np.inf) for fit in estimates), default=None)
        estimates = [fit.params for fit in estimates]
    estimates, variances = _by_draw(fits, estimates), _by_draw(variances, list(variances))
    terms = [list(own.index) for own in estimates + variances if is_from("pandas", own, "Series")]
    if any(own != terms[0] for own in terms):
        raise InputError("the fits have different terms; does a level occur in only some draws?")
    shapes = {np.shape(own) for own in estimates}
    if any(len(shape) > 1 for shape in shapes):
        raise InputError(f"each draw must give a list of estimates, not the shape {max(shapes)}")
    lists = [[_flat(own) for own in both] for both in (estimates, variances)]
    with translated():
        fields = _native.pool(lists[0], lists[1], df, level)
    return Pooled(terms[0] if terms else list(range(len(lists[0][0]))), **fields)


def _by_draw(given: Any, items: list[Any]) -> list[Any]:
    """A frame has a row for each draw."""
    return [row for _, row in given.iterrows()] if is_from("pandas", given) else items


def _flat(values: Any) -> list[float]:
    array = np.atleast_1d(numbers(values, "an estimate or a variance"))
    return list((np.diagonal(array) if array.ndim == 2 else array).tolist())
