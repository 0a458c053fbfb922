"""The scikit-learn transformer."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ._column_effects import ColumnEffects, Floats
from ._errors import InputError, warn
from ._reading import MATRIX_MODELS, check_model
from ._stored import open_state, stamp

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("MatregImputer needs scikit-learn 1.6 or later") from error

# The library's own limit. It is checked here, where the cell can be named.
_LARGEST = 1e100


class MatregImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fills in NaN from a row effect and a column effect, with exact standard errors.

    `fit` finds the column effects by least squares. A row's effect comes from that row alone.

    Parameters
    ----------
    model : "additive" or "multiplicative"
        The first is u[row] + v[column], and takes any real data. The second is u[row] * v[column]
        with noise on the log scale, and needs positive data.
    noise_sd : float or None
        The scale of the noise. By default it is estimated from the residuals.
    not_estimable : "nan" or "mean"
        What goes into a cell that the data say nothing about, such as one in an empty row: NaN
        with a warning, or the column's mean in training (the table's, for an empty column).
    threads : int or None
        For `fit`. By default, one for each core.

    Attributes
    ----------
    noise_sd_ : float
        The scale of the noise, as given or estimated.
    """

    __module__ = "matreg"

    def __init__(
        self,
        *,
        model: Literal["additive", "multiplicative"] = "additive",
        noise_sd: float | None = None,
        not_estimable: Literal["nan", "mean"] = "nan",
        threads: int | None = None,
    ) -> None:
        self.model = model
        self.noise_sd = noise_sd
        self.not_estimable = not_estimable
        self.threads = threads

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learns the column effects from `X`. `y` is ignored."""
        check_model(self.model, MATRIX_MODELS)
        if self.not_estimable not in ("nan", "mean"):
            raise InputError(f"not_estimable: {self.not_estimable!r} is not one of nan, mean")
        table, is_log = self._validate(X, reset=True), self.model == "multiplicative"
        linear = self._linear(table, X, is_log)
        fit = ColumnEffects.fit(linear, noise_sd=self.noise_sd, threads=self.threads)
        totals = np.nansum(table, axis=0, dtype=np.float64)
        counts = np.count_nonzero(~np.isnan(table), axis=0)
        overall = np.full(table.shape[1], totals.sum() / counts.sum())
        self._means = np.divide(totals, counts, out=overall, where=counts > 0)
        self._fit, self._is_log, self.noise_sd_ = fit._asdict(), is_log, fit.noise_sd
        return self

    def transform(self, X: Any) -> Any:
        """A copy of `X` with its NaN filled in. No row affects another."""
        check_is_fitted(self, "noise_sd_")
        table = self._validate(X, reset=False)
        estimates = ColumnEffects(**self._fit).estimates(self._linear(table, X, self._is_log))
        if self._is_log:
            np.exp(estimates, out=estimates)
        filled = np.where(np.isnan(table), estimates, table).astype(table.dtype, copy=False)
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
        """The standard error of each cell of `transform(X)`, against the noise-free value.

        It is `noise_sd_` for an observed cell and NaN for one that is not estimable. Under the
        multiplicative model it is on the log scale.
        """
        check_is_fitted(self, "noise_sd_")
        table = self._linear(self._validate(X, reset=False), X, self._is_log)
        errors = ColumnEffects(**self._fit).std_errors(table)
        return np.where(np.isnan(table), errors, self.noise_sd_)

    def _validate(self, X: Any, reset: bool) -> NDArray[Any]:
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(np.float64), np.nan)
        kinds = [np.float64, np.float32]
        table: NDArray[Any] = validate_data(
            self, X, reset=reset, dtype=kinds, ensure_all_finite="allow-nan"
        )
        return table

    def _linear(self, table: NDArray[Any], X: Any, is_log: bool) -> Floats:
        """The table on the scale on which the model is additive."""
        linear = table.astype(np.float64, copy=False)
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
        row, column = np.argwhere(is_marked)[0].tolist()
        if hasattr(X, "iloc"):
            row = X.index.tolist()[row]
        if hasattr(self, "feature_names_in_"):
            column = self.feature_names_in_[column]
        return f"row {row!r}, column {column!r}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stamp(attributes=dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in open_state(state)["attributes"].items():
            setattr(self, name, value)
