"""Numbers labels by their text, as the command line does, so that both give the same answers."""

import datetime
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, about_labels
from ._frames import as_list, is_from

UNKNOWN = 2**32 - 1
# Integers below this many times their count are looked up in a table instead of being sorted.
_DENSE_RANGE = 4


class Coded(NamedTuple):
    """A column of labels, as `labels[codes]`."""

    labels: NDArray[Any]
    codes: NDArray[np.integer[Any]]

    @classmethod
    def each(cls, labels: NDArray[Any]) -> Self:
        return cls(labels, np.arange(len(labels)))

    def expand(self) -> NDArray[Any]:
        return np.take(self.labels, self.codes)


def text(label: Any) -> str:
    """The ID of a label. Whole floats and dates have one spelling, whichever type holds them."""
    if type(label) is str:
        return label
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, datetime.date) and getattr(label, "tzinfo", None) is None:
        label = label.to_datetime64() if hasattr(label, "to_datetime64") else np.datetime64(label)
    if isinstance(label, np.datetime64):
        day, _, time = str(np.datetime_as_string(label, unit="auto")).partition("T")
        return f"{day} {time}{':00' * (2 - time.count(':'))}" if time else day
    return str(label)


def plain(label: Any) -> Any:
    """A NumPy number or string as Python's own, which messages show without its type."""
    return label.item() if isinstance(label, np.number | np.str_) else label


def encode(column: Any, describe_row: Callable[[int], str]) -> Coded:
    """The distinct labels of a column, none of which may be missing."""
    if is_from("polars", column, "Series"):
        if column.dtype.is_nested():
            raise InputError(f"column {column.name!r} is of type {column.dtype}, and holds no IDs")
        coded = _encode_polars(column)
    elif not isinstance(column, np.ndarray):
        coded = _encode_pandas(column)
    elif np.ma.is_masked(column):
        coded = encode_objects(np.ma.array(column).tolist())
    else:
        coded = _encode_array(np.asarray(column))
    labels = coded.labels
    if labels.dtype.kind not in "iub":
        is_absent = np.array([is_blank(label) for label in labels], dtype=bool)
        if is_absent.any():
            row = int(is_absent[coded.codes].argmax())
            raise InputError(f"{describe_row(row)}: an ID is missing")
    return coded


def distinct_labels(column: Any) -> bool:
    """Whether every cell of a column has a label, and no two the same."""
    try:
        return len(encode(column, str).labels) == len(column)
    except (InputError, TypeError):
        return False


def is_blank(label: Any) -> bool:
    try:
        return bool(label == "" if isinstance(label, str) else label is None or label != label)
    except TypeError:  # pandas.NA is neither equal nor unequal to itself.
        return True
    except ValueError:  # An array is compared item by item.
        return False


def _encode_array(array: NDArray[Any]) -> Coded:
    if array.dtype.kind in "OUST":
        return encode_objects(array.tolist())
    if len(array) and _is_whole(array) and array.max() < _DENSE_RANGE * len(array):
        is_present = np.zeros(int(array.max()) + 1, dtype=bool)
        is_present[array] = True
        places = np.cumsum(is_present, dtype=np.int32) - 1
        return Coded(np.flatnonzero(is_present).astype(array.dtype), places[array])
    return Coded(*np.unique(array, return_inverse=True))


def encode_objects(labels: list[Any]) -> Coded:
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    codes = np.fromiter(map(places.__getitem__, labels), np.intp, len(labels))
    return Coded(np.fromiter(places, object, len(places)), codes)


def by_first_appearance(column: Any) -> Coded:
    if not is_from("pandas", column, "Series"):
        return encode_objects(as_list(column))
    codes, labels = column.factorize()
    # A gap has the code -1.
    return Coded(np.fromiter([*labels.tolist(), None], object), codes)


def _encode_pandas(column: Any) -> Coded:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        return _encode_array(column.to_numpy())
    codes, labels = column.factorize(use_na_sentinel=False)
    return Coded(np.array(labels.to_numpy()), codes)


def _encode_polars(column: Any) -> Coded:
    if column.dtype.is_numeric():
        return _encode_array(column.to_numpy())
    if column.null_count() or column.is_empty():
        return encode_objects(column.to_list())
    distinct = column.unique()
    codes = column.replace_strict(distinct, np.arange(len(distinct))).to_numpy()
    if getattr(column.dtype, "time_zone", None):
        return Coded(np.array(distinct.to_list(), dtype=object), codes)
    return Coded(distinct.to_numpy(), codes)


def _is_whole(labels: NDArray[Any]) -> bool:
    """Whether the order of the labels is that of their text."""
    return labels.dtype.kind in "iu" and bool(labels.min(initial=0) >= 0)


class Ids:
    """The IDs of one side of a matrix, or of all nodes of a network, in the order of numbering."""

    def __init__(self, labels: NDArray[Any]) -> None:
        self.labels = labels
        self._is_whole = _is_whole(labels)

    @classmethod
    def among(cls, groups: Sequence[NDArray[Any]]) -> Self:
        if all(map(_is_whole, groups)) and np.result_type(*groups).kind in "iu":
            # Each group is sorted already as a rule, and a stable sort then merges them.
            labels = np.sort(np.concatenate(groups), kind="stable")
            return cls(np.delete(labels, np.flatnonzero(labels[1:] == labels[:-1])))
        by_text = {text(label): label for group in groups for label in group}
        kinds = {group.dtype for group in groups}
        kind = kinds.pop() if len(kinds) == 1 else object
        labels = np.fromiter(by_text.values(), kind, len(by_text))
        return cls(labels[_native.id_order(list(by_text))])

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {text(label): number for number, label in enumerate(self.labels)}

    def numbers(self, labels: NDArray[Any]) -> NDArray[np.uint32]:
        """The number of each label, or `UNKNOWN`."""
        if len(self) and self._is_whole and _is_whole(labels):
            # Signed and unsigned integers would be compared as floats.
            known, wanted = (_unsigned(side) for side in (self.labels, labels))
            places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
            return np.where(known[places] == wanted, places, UNKNOWN).astype(np.uint32)
        found = (self._by_text.get(text(label), UNKNOWN) for label in labels)
        return np.fromiter(found, np.uint32, len(labels))

    def show(self, number: int) -> str:
        return repr(text(self.labels[number]))

    def doubts(self) -> list[str]:
        """Warnings about IDs that nearly match, or that seem to be totals."""
        if self.labels.dtype.kind not in "OUT":
            return []
        return [about_labels(warning) for warning in _native.id_warnings(list(self._by_text))]

    def find(self, label: Any, role: str) -> int:
        """The number of a label that must be known. `role` says what it was given as."""
        number = int(self.numbers(np.fromiter([label], object))[0])
        if number == UNKNOWN:
            raise InputError(f"{role} {self.describe_unknown(label)}")
        return number

    def describe_unknown(self, label: Any) -> str:
        near = _native.near_match(list(self._by_text), text(label))
        hint = f", whose IDs look like {self.show(0)}" if near is None else f"; is it {near!r}?"
        return f"{text(label)!r} is not among the observations{hint}"


def _unsigned(labels: NDArray[Any]) -> NDArray[np.uint64]:
    return labels.view(np.uint64) if labels.dtype == np.int64 else labels.astype(np.uint64)


def number_pairs(ids: Sequence[Ids], columns: Sequence[Coded]) -> NDArray[np.uint32]:
    pairs = np.empty((len(columns[0].codes), 2), dtype=np.uint32)
    for side, (labels, codes) in enumerate(columns):
        pairs[:, side] = ids[side].numbers(labels)[codes]
    return pairs


def number_sides(firsts: Any, seconds: Any, is_matrix: bool) -> tuple[Ids, Ids]:
    """The rows and the columns of a matrix, or twice the nodes of a network."""
    if is_matrix:
        return Ids.among([firsts]), Ids.among([seconds])
    nodes = Ids.among([firsts, seconds])
    return nodes, nodes
