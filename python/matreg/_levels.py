"""The levels of a category, and the codes under which the library reads them."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._frames import Floats, Frame, as_list, is_from
from ._gaps import Gaps
from ._ids import Coded, encode_objects, is_blank, text

Levels = NDArray[np.object_]


class Category:
    """The cells of one column. Like IDs, they are compared as text."""

    def __init__(self, cells: Coded, gaps: Gaps, position: int) -> None:
        self._cells = cells
        self._keys = [None if is_blank(label) else text(label) for label in cells.labels]
        parsed = gaps.parse_cells(self._keys, position)
        self._is_gap = np.isnan(parsed.values) & ~parsed.is_word
        # The NaN of a gap tells whether one of the user's marks has made it.
        self._gaps = parsed.values

    @classmethod
    def read(cls, frame: Frame, position: int, gaps: Gaps) -> Self:
        column = frame.columns[position]
        try:
            return cls(_by_first_appearance(column), gaps, position)
        except (TypeError, NotImplementedError) as error:
            name = frame.names[position]
            raise InputError(f"column {name!r} cannot be a category: {error}") from None

    @property
    def count(self) -> int:
        """Of the cells that are no gaps."""
        return int(np.count_nonzero(~self._is_gap[self._cells.codes]))

    def levels(self) -> Levels:
        """In the order of their first appearance, by which the command line numbers them too."""
        first: dict[str | None, Any] = {}
        for k in np.flatnonzero(~self._is_gap):
            first.setdefault(self._keys[k], self._cells.labels[k])
        return np.fromiter(first.values(), object, len(first))

    def codes(self, levels: Levels) -> Floats:
        """The place of each cell among `levels`, or one beyond them all; NaN for a gap."""
        places: dict[str | None, int] = {text(level): k for k, level in enumerate(levels)}
        known = [places.get(key, len(levels)) for key in self._keys]
        return np.take(np.where(self._is_gap, self._gaps, known), self._cells.codes)


def _by_first_appearance(column: Any) -> Coded:
    if not is_from("pandas", column, "Series"):
        return encode_objects(as_list(column))
    codes, labels = column.factorize()
    # A gap has the code -1.
    return Coded(np.fromiter([*labels.tolist(), None], object), codes)
