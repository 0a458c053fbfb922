"""The scikit-learn transformer for a matrix of numbers."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._column_effects import ColumnEffects
from ._engine import Columns, Engine, Source, name_columns
from ._errors import InputError, translated, warn
from ._frames import Floats
from ._ids import plain
from ._options import (
    MATRIX_MODELS,
    FactorOptions,
    Limits,
    MatrixModel,
    by_number,
    check_word,
    plain_options,
)
from ._selection import positions
from ._sklearn import Transformer, check_is_fitted, validate_data
from ._stored import open_state, stamp

# The library's own limit. It is checked here, where the cell can be named.
_LARGEST = 1e100


class MatregImputer(Transformer):
    """Fills in NaN from a model that is fitted once, and gives the standard errors.

    `fit` learns about the columns. `transform` then completes each row from its own values.

    Parameters
    ----------
    model : "additive", "multiplicative" or "factors"
        The first is u[row] + v[column], and takes any real data. The second is u[row] * v[column]
        with noise on the log scale, and needs positive data. Both have exact errors. The third has
        several factors, suits most real tables, and has errors calibrated on held-out cells.
    noise_sd : float or None
        For the first two, the scale of the noise. By default it is estimated from the residuals.
    not_estimable : "nan" or "mean"
        What goes into a cell that the data say nothing about, such as one in an empty row: NaN
        with a warning, or the column's mean in training (the table's, for an empty column).
    threads : int or None
        By default, one for each core.
    rank, scale, bounds, seed
        For "factors", as for `matreg.fill`.
    order : "none", "rows" or "auto"
        For "factors". Unless it is "none", a row's fills may draw on the rows beside it.

    Attributes
    ----------
    noise_sd_ : float
        For the first two models, the scale of the noise, as given or estimated.
    report_ : dict
        For "factors", what was chosen and how it did on held-out cells.
    """

    __module__ = "matreg"

    def __init__(
        self,
        *,
        model: MatrixModel = "additive",
        noise_sd: float | None = None,
        not_estimable: Literal["nan", "mean"] = "nan",
        threads: int | None = None,
        rank: int | None = None,
        scale: Literal["auto", "linear", "log"] | None = None,
        bounds: Limits | Mapping[Any, Limits] | None = None,
        seed: int | None = None,
        order: Literal["none", "rows", "auto"] = "none",
    ) -> None:
        self.model = model
        self.noise_sd = noise_sd
        self.not_estimable = not_estimable
        self.threads = threads
        self.rank = rank
        self.scale = scale
        self.bounds = bounds
        self.seed = seed
        self.order = order

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learns about the columns from `X`. `y` is ignored."""
        self._check_parameters()
        table = self._validate(X, reset=True)
        for name in ("_means", "_fit", "_is_log", "noise_sd_", "_factors", "report_"):
            self.__dict__.pop(name, None)
        if self.model == "factors":
            settings = by_number(plain_options(self.get_params()), partial(positions, self._names))
            settings |= {"time": "none", "group": "none"}
            with translated(self._describer(X)):
                self._factors = _native.Imputer(_in_rows(table), settings)
            self.report_ = name_columns(self._factors.fit(), self._names)
        else:
            self._is_log = self.model == "multiplicative"
            linear = self._linear(table, X)
            fit = ColumnEffects.fit(linear, noise_sd=self.noise_sd, threads=self.threads)
            self._fit, self.noise_sd_ = fit._asdict(), fit.noise_sd
            self._engine(X).advise(_in_rows(table), self.model)
        totals = np.nansum(table, axis=0, dtype=np.float64)
        counts = np.count_nonzero(~np.isnan(table), axis=0)
        overall = np.full(table.shape[1], totals.sum() / counts.sum())
        self._means = np.divide(totals, counts, out=overall, where=counts > 0)
        return self

    def transform(self, X: Any) -> Any:
        """A copy of `X` with its NaN filled in. By default no row affects another."""
        check_is_fitted(self, "_means")
        table = self._validate(X, reset=False)
        filled, is_gap = table.copy(), np.isnan(table)
        if hasattr(self, "_factors"):
            filled[is_gap] = self._fill(table, X)["estimate"]
        else:
            estimates = ColumnEffects(**self._fit).estimates(self._linear(table, X))[is_gap]
            with np.errstate(over="ignore"):
                filled[is_gap] = np.exp(estimates) if self._is_log else estimates
        if np.isinf(filled).any():
            place = self._describe(X, np.isinf(filled))
            raise InputError(f"{place}: the estimate is beyond the range of {filled.dtype}")
        is_left = np.isnan(filled)
        if self.not_estimable == "mean":
            np.copyto(filled, self._means, where=is_left)
        elif is_left.any():
            warn(
                f"cells that are not estimable stay NaN: {np.count_nonzero(is_left)}, the first at "
                f'{self._describe(X, is_left)}; not_estimable="mean" fills them'
            )
        return filled

    def std_error(self, X: Any) -> Floats:
        """The standard error of each cell of `transform(X)`; NaN if it is not estimable.

        Under "factors" it is against the value that would have been observed, and so is 0 for an
        observed cell. Otherwise it is against the noise-free value, and is `noise_sd_` for an
        observed cell. Under the multiplicative model it is on the log scale.
        """
        check_is_fitted(self, "_means")
        table = self._validate(X, reset=False)
        if hasattr(self, "_factors"):
            errors = np.zeros(table.shape)
            errors[np.isnan(table)] = self._fill(table, X)["std_error"]
            return errors
        errors = ColumnEffects(**self._fit).std_errors(self._linear(table, X))
        return np.where(np.isnan(table), errors, self.noise_sd_)

    def _check_parameters(self) -> None:
        check_word("model", self.model, MATRIX_MODELS)
        check_word("not_estimable", self.not_estimable, ["nan", "mean"])
        others = (
            ["noise_sd"] if self.model == "factors" else [*FactorOptions.__annotations__, "order"]
        )
        defaults = MatregImputer()
        for name in others:
            if getattr(self, name) != getattr(defaults, name):
                raise InputError(f'{name} has no meaning under model="{self.model}"')

    def _engine(self, X: Any) -> Engine:
        source = Source(self._describer(X), partial(self._label, X), names=self._names)
        return Engine(plain_options({"threads": self.threads}), source)

    def _fill(self, table: NDArray[Any], X: Any) -> Columns:
        """The results of the gaps, row by row."""
        columns: Columns = self._engine(X).call(
            self._factors.fill, _in_rows(table), names=[*map(str, self._names)]
        )[0]
        return columns

    def _validate(self, X: Any, reset: bool) -> NDArray[Any]:
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(np.float64), np.nan)
        kinds = [np.float64, np.float32]
        table: NDArray[Any] = validate_data(
            self, X, reset=reset, dtype=kinds, ensure_all_finite="allow-nan"
        )
        return table

    def _linear(self, table: NDArray[Any], X: Any) -> Floats:
        """The table on the scale on which the model is additive."""
        linear, is_log = table.astype(np.float64, copy=False), self._is_log
        if is_log and (linear <= 0).any():
            raise InputError(
                f"{self._describe(X, linear <= 0)}: the multiplicative model needs positive "
                'values; use model="additive"'
            )
        if not is_log and (abs(linear) > _LARGEST).any():
            place = self._describe(X, abs(linear) > _LARGEST)
            raise InputError(f"{place}: the value is beyond {_LARGEST:g}")
        return np.log(linear) if is_log else linear

    def _describe(self, X: Any, is_marked: NDArray[np.bool_]) -> str:
        return self._describer(X)(int(is_marked.argmax()))

    def _describer(self, X: Any) -> Callable[[int], str]:
        name = "row {!r}, column {!r}".format
        return lambda index: name(*self._label(X, *divmod(index, self.n_features_in_)))

    @property
    def _names(self) -> Any:
        return getattr(self, "feature_names_in_", range(self.n_features_in_))

    def _label(self, X: Any, row: int, column: int) -> tuple[Any, Any]:
        return plain(X.index[row]) if hasattr(X, "iloc") else row, self._names[column]

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        factors = attributes.pop("_factors", None)
        return stamp(factors and {"factors": factors.to_bytes()}, attributes=attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = open_state(state)
        # An older pickle lacks the parameters that came later.
        self.__dict__.update(vars(MatregImputer()) | fields["attributes"])
        if "factors" in fields:
            with translated():
                self._factors = _native.Imputer.from_bytes(fields["factors"])


def _in_rows(table: NDArray[Any]) -> Floats:
    return np.ascontiguousarray(table, dtype=np.float64)
