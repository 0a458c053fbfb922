"""The levels of a category, and the codes under which the library reads them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, about_labels
from ._frames import Floats, Frame
from ._gaps import Gaps
from ._ids import by_first_appearance, is_blank, text

Levels = NDArray[np.object_]


class Category:
    """The cells of one column. Like IDs, they are compared as text."""

    def __init__(self, frame: Frame, position: int, gaps: Gaps, among_numbers: list[str]) -> None:
        """`among_numbers` are the marks that the table's numbers have for a gap."""
        self._name = frame.names[position]
        try:
            self._cells = by_first_appearance(frame.columns[position])
        except (TypeError, NotImplementedError) as error:
            raise InputError(f"column {self._name!r} cannot be a category: {error}") from None
        self._keys = ["" if is_blank(label) else text(label) for label in self._cells.labels]
        # The NaN of a gap tells whether one of the user's marks has made it.
        self._gaps, self._marks = _native.read_levels(
            self._keys, gaps.listed(position), set(among_numbers)
        )
        self._is_gap = np.isnan(self._gaps)

    def repeats(self) -> bool:
        """Whether the cells are those of a category."""
        count = int(np.count_nonzero(~self._is_gap[self._cells.codes]))
        return _native.is_category(count, list(map(text, self.levels())))

    def remarks(self) -> Iterator[tuple[str, bool]]:
        """On levels that nearly match or look like gaps, each with whether it is a doubt."""
        if twins := _native.level_warning(list(map(text, self.levels()))):
            yield f"in column {self._name!r}, {about_labels(twins)}", True
        for mark, is_gap, is_doubtful in self._marks:
            taken, other = ("a gap", "is a level") if is_gap else ("a level", "marks a gap")
            hint = f"if it {other}, pass missing={ ({self._name: '' if is_gap else mark}) }"
            yield f"{mark!r} is taken for {taken} in column {self._name!r}; {hint}", is_doubtful

    def levels(self) -> Levels:
        """In the order of their first appearance, by which the command line numbers them too."""
        first: dict[str, Any] = {}
        for k in np.flatnonzero(~self._is_gap):
            first.setdefault(self._keys[k], self._cells.labels[k])
        return np.fromiter(first.values(), object, len(first))

    def codes(self, levels: Levels) -> Floats:
        """The place of each cell among `levels`, or NaN for a gap.

        Further levels are numbered on, since they may tell one group from another.
        """
        places = {text(level): k for k, level in enumerate(levels)}
        known = [places.setdefault(key, len(places)) for key in self._keys]
        return np.take(np.where(self._is_gap, self._gaps, known), self._cells.codes)
