"""The scikit-learn transformer for tables as they are."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._engine import name_columns
from ._errors import InputError, translated, warn
from ._fill import Filled, as_asked, fill_records
from ._frames import as_array, is_frame, is_from
from ._ids import text
from ._keys import Keys
from ._options import DayOrder, Kind, Limits, Period, Reading, plain_options
from ._records import Records
from ._roles import Roles
from ._saved import roles_by_name
from ._sklearn import Transformer, check_array, check_is_fitted, validate_data
from ._stored import open_state, stamp
from ._writing import with_flags


class Imputer(Transformer):
    """Learns from one table of numbers and categories, and fills the gaps of others like it.

    `transform` gives the kind of frame or array that it was given, with the same types. A level
    that `fit` has not seen stays in its cell, and is not read.

    Parameters
    ----------
    complete : bool
        Gives each gap a value that its column could hold: a level, or a whole number among whole
        numbers. Without it, categories keep their gaps and numbers are not rounded.
    add_indicator : bool
        Appends a column that marks the gaps, for each column that is read and had some in `fit`.
    order : "none", "rows" or "auto"
        Unless it is "none", a row's fills may draw on the rows beside it.
    time, group
        As for `matreg.fill`, but "none" unless they are named or "auto". The rows of one call then
        draw on each other.
    period, max_gap, dates, below_limit
        As for `matreg.fill`.
    kind, only, ignore, id, missing, rank, scale, bounds, seed, level, backend, adapter, threads
        As for `matreg.fill`.

    Attributes
    ----------
    report_ : dict
        What was chosen and how it did on held-out cells, in all and under `columns`.
    """

    __module__ = "matreg"

    def __init__(
        self,
        *,
        complete: bool = True,
        add_indicator: bool = False,
        order: Literal["none", "rows", "auto"] = "none",
        time: Any = "none",
        group: Any = "none",
        period: Period | None = None,
        max_gap: int | None = None,
        dates: DayOrder | None = None,
        below_limit: Any = None,
        kind: Mapping[Any, Kind] | None = None,
        only: Any = None,
        ignore: Any = None,
        id: Any = None,
        missing: Any = None,
        rank: int | None = None,
        scale: Literal["auto", "linear", "log"] | None = None,
        bounds: Limits | Mapping[Any, Limits] | None = None,
        seed: int | None = None,
        level: float | None = None,
        backend: Literal["auto", "gpu", "cpu", "reference"] | None = None,
        adapter: str | int | None = None,
        threads: int | None = None,
    ) -> None:
        self.complete = complete
        self.add_indicator = add_indicator
        self.order = order
        self.time = time
        self.group = group
        self.period = period
        self.max_gap = max_gap
        self.dates = dates
        self.below_limit = below_limit
        self.kind = kind
        self.only = only
        self.ignore = ignore
        self.id = id
        self.missing = missing
        self.rank = rank
        self.scale = scale
        self.bounds = bounds
        self.seed = seed
        self.level = level
        self.backend = backend
        self.adapter = adapter
        self.threads = threads

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learns the kinds of the columns, their levels and the model from `X`. `y` is ignored."""
        # A fit that fails must not leave the last model under the new names.
        self.__dict__.pop("_model", None)
        options = self._options()
        settings = plain_options(options)
        records = Records(self._validate(X, reset=True), Reading.of(options))
        for message in records.doubts():
            warn(message)
        settings["levels"] = [(k, list(map(text, own))) for k, own in records.roles.levels.items()]
        with translated(records.describe):
            self._model = _native.Imputer(records.values, records.numbered(settings))
        # A loaded model has none, and finds its columns by name.
        self._roles: Roles | None = replace(records.settled(self._model.fit()), warnings=[])
        self._with_gaps: list[int] = np.flatnonzero(np.isnan(records.values).any(axis=0)).tolist()
        self.report_ = name_columns(self._model.fit(), records.all_names)
        return self

    def transform(self, X: Any) -> Any:
        """A copy of `X` with its gaps filled. By default no row affects another."""
        records, filled = self._fill(X, probabilities=False)
        if not self.add_indicator:
            return filled.table
        flags = np.isnan(records.values[:, self._with_gaps])
        return with_flags(filled.table, flags, self.get_feature_names_out().tolist())

    def fill(self, X: Any, *, errors: bool = False, probabilities: bool = False) -> Any:
        """What `matreg.fill` gives, from the fitted model: the table, and what is asked for."""
        return as_asked(self._fill(X, probabilities)[1], errors, probabilities)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model, with rows of its table, as `matreg fill --save` does."""
        check_is_fitted(self)
        Path(path).write_bytes(self._model.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str], **parameters: Any) -> Self:
        """Opens a saved model. It finds its columns by name, and takes one that is absent for gaps.

        The file has no `parameters`: give again those that are not for the fit, such as `missing`.
        """
        imputer = cls(**parameters)
        if imputer.add_indicator:
            raise InputError("add_indicator needs the gaps of the fit, which only a pickle holds")
        with translated(spell=f"{os.fspath(path)}: ".__add__):
            model = imputer._model = _native.Imputer.from_bytes(Path(path).read_bytes())
        names = [name for name, _ in model.columns() + model.keys()]
        imputer._roles, imputer._with_gaps = None, []
        imputer.report_ = name_columns(model.fit(), names)
        return imputer

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns, and then `missingindicator_<name>` for each indicator."""
        check_is_fitted(self)
        if self._roles is None:
            own = [name for name, _ in self._model.columns()]
            return np.array(own if input_features is None else input_features, dtype=object)
        names = super().get_feature_names_out(input_features).tolist()
        marked = [names[self._roles.modelled[k]] for k in self._with_gaps if self.add_indicator]
        added = [f"missingindicator_{name}" for name in marked]
        if taken := sorted(set(added) & set(names)):
            raise InputError(f"add_indicator: there is a column {taken[0]!r} already")
        return np.array(names + added, dtype=object)

    def _fill(self, X: Any, probabilities: bool) -> tuple[Records, Filled]:
        check_is_fitted(self)
        if self._roles is None:
            table = X if is_frame(X) or isinstance(X, np.ndarray) else _checked_array(X)
            records = Records(table, roles_by_name(self._model, table, vars(self)))
            function = self._model.fill_by_name
        else:
            records = Records(self._validate(X, reset=False), self._roles)
            function = self._model.fill
        # The bounds are in the model.
        settings = plain_options(self._options() | {"probabilities": probabilities, "bounds": None})
        return records, fill_records(records, function, settings, [])

    def _options(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in _PARAMETERS}
        options |= {name: "none" for name in ("time", "group") if options[name] is None}
        # The default of `order` must not end a search that the user has asked for.
        is_sought = "auto" in (options["time"], options["group"])
        return options | {"order": "auto"} if is_sought and self.order == "none" else options

    def _validate(self, X: Any, reset: bool) -> Any:
        if not (is_from("pandas", X) or is_from("polars", X)):
            X = _checked_array(X)
        return validate_data(self, X, reset=reset, skip_check_array=True)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        model, roles = attributes.pop("_model", None), attributes.pop("_roles", None)
        fitted = model and {"model": model.to_bytes(), "roles": roles and asdict(roles)}
        return stamp(fitted, attributes=attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = open_state(state)
        # An older pickle lacks the parameters that came later.
        self.__dict__.update(vars(Imputer()) | fields["attributes"])
        if "model" in fields:
            roles = fields["roles"]
            self._roles = roles and Roles(**roles | {"keys": Keys(**roles.get("keys", {}))})
            with translated():
                self._model = _native.Imputer.from_bytes(fields["model"])


# `get_params` would read the signature again in every call.
_PARAMETERS = list(Imputer().get_params())


def _checked_array(X: Any) -> NDArray[Any]:
    """Raises what scikit-learn's own estimators do, but keeps text and masks."""
    if type(X) is dict:
        raise TypeError("X must be a frame or an array; make a frame of the dict")
    X = as_array(X) if isinstance(X, list | tuple) else X
    array: NDArray[Any] = check_array(X, dtype=None, ensure_all_finite=False)
    for (row, column), cell in np.ndenumerate(array) if array.dtype == object else []:
        if not isinstance(cell, Hashable):
            raise TypeError(
                f"row {row}, column {column}: the argument must be made of strings and numbers, "
                f"not {type(cell).__name__}"
            )
    return X if np.ma.isMaskedArray(X) else array
