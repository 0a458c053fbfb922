"""The columns, and the levels of an index, that may give each row's time and group."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._frames import Floats, Frame, as_list, is_numeric
from ._gaps import Gaps
from ._ids import plain
from ._levels import Category
from ._options import Reading, check_word
from ._selection import positions
from ._times import Times

_DAY_ORDERS = ["day-first", "month-first"]
# Labels may name subjects if at least this share of the cells repeat an earlier one.
_LEAST_REPEATS = 0.2


class Extended(Frame):
    """A frame's columns, then the positions of its rows, and then the levels of any index."""

    def __init__(self, data: Any, missing: Any = None, dates: str = "auto") -> None:
        super().__init__(data)
        self.width, self.dates, self._gaps = len(self.names), dates, Gaps(missing, self.names)
        own, self.names = self.names, [*self.names, "position"]
        self.columns = [*self.columns, np.arange(len(self))]
        for level, name in enumerate([] if self.index is None else self.index.names):
            # As `reset_index` would call it.
            unnamed = f"level_{level}" if self.index.nlevels > 1 else "index"
            self.names.append(unnamed if name is None else name)
            labels = self.index.get_level_values(level)
            self.columns.append(labels.to_series().astype(labels.dtype))
        # A column hides a level of its name.
        levels = range(self.width + 1, len(self.names))
        self.levels = [at for at in levels if self.names[at] not in own]

    def named(self, wanted: Any) -> list[int] | str:
        """The positions that an option names, or its word."""
        if wanted is None or (isinstance(wanted, str) and wanted in ("auto", "none")):
            return wanted or "auto"
        places = [*range(self.width), *self.levels]
        found = positions([self.names[at] for at in places], wanted)
        return [places[k] for k in dict.fromkeys(found)] or "none"

    def any_times(self, at: int, dates: str | None = None) -> Times:
        return Times(self, at, self._marks(at), dates or self.dates)

    def times(self, at: int) -> Times:
        return self.checked(at, self.any_times(at))

    def checked(self, at: int, times: Times) -> Times:
        if times.holds == "labels":
            raise InputError(
                f"a time must be a date or a number, but in column {self.names[at]!r} "
                f"{self.describe_row(times.wrong_row)} has "
                f"{as_list(self.columns[at])[times.wrong_row]!r}"
            )
        return times

    def codes(self, at: int) -> Floats:
        category = Category(self, at, self._marks(at), [])
        return category.codes(category.levels())

    def groups(self, places: list[int]) -> NDArray[np.intp]:
        """For each row, a number for its cells in some columns."""
        groups = np.zeros(len(self), np.intp)
        for at in places:
            codes = np.nan_to_num(self.codes(at) + 1)
            groups = np.unique(
                groups * (len(self) + 1) + codes.astype(np.intp), return_inverse=True
            )[1]
        return groups

    def _marks(self, at: int) -> Gaps:
        return self._gaps if at < self.width else Gaps()


@dataclass(frozen=True)
class Keys:
    """It is plain data, like `Roles`. Its positions are those of an `Extended` frame."""

    # What the library gets beside the table: a position, a name, and "dates", "numbers" or
    # "labels". One that a fit has not taken has no position, since new rows need not have it.
    columns: list[tuple[int | None, Any, str]] = field(default_factory=list)
    # Positions, "auto" or "none".
    time: list[int] | str = "none"
    group: list[int] | str = "none"
    dates: str = "auto"

    @classmethod
    def choose(cls, data: Any, reading: Reading, uses: dict[int, str], doubts: list[str]) -> Self:
        """`uses` has "number" or "category" for each column that is read, and "text" for any other
        that may be a key unasked. It adds to the `doubts`.
        """
        frame = Extended(data, reading.missing, reading.dates or "auto")
        check_word("dates", frame.dates, ["auto", *_DAY_ORDERS])
        time, group = frame.named(reading.time), frame.named(reading.group)
        if isinstance(time, list) and len(time) > 1:
            raise InputError(f"time takes one column, not {[frame.names[at] for at in time]}")
        is_multiple = frame.index is not None and frame.index.nlevels > 1
        if reading.is_series and time == "auto" and not is_multiple:
            time = [_time_of_series(frame)]
        is_meant = is_multiple or frame.has_named_index
        uses = uses | {
            at: "text" for at in frame.levels if is_meant or not is_numeric(frame.columns[at])
        }

        def holds(at: int) -> str | None:
            use = uses.get(at)
            if time == [at]:
                found = frame.times(at).holds
                return None if (use, found) == ("number", "numbers") else found
            if isinstance(group, list) and at in group:
                return "labels" if use in (None, "text") else None
            if use and time == "auto" and (times := _possible_time(frame, at, use, doubts)):
                return times
            return "labels" if use == "text" and group == "auto" and _repeats(frame, at) else None

        found = ((at, plain(name), holds(at)) for at, name in enumerate(frame.names))
        return cls([(at, name, kind) for at, name, kind in found if kind], time, group, frame.dates)

    def read(self, frame: Extended) -> list[tuple[str, str, Floats]]:
        """The name of each key, what it holds, and its numbers."""

        def values(at: int | None, name: Any, holds: str) -> Floats:
            if at is None:
                return np.full(len(frame), np.nan)
            if at > frame.width and frame.names[at : at + 1] != [name]:
                raise InputError(f"the rows need the index level {name!r}, as those of the fit had")
            if holds == "labels":
                return frame.codes(at)
            times = frame.times(at)
            if times.holds != holds and not np.isnan(times.values).all():
                raise InputError(f"{name!r} holds {times.holds}, where the fit had {holds}")
            return times.values

        return [(str(key[1]), key[2], values(*key)) for key in self.columns]

    @property
    def group_places(self) -> list[int]:
        return [] if isinstance(self.group, str) else self.group

    def places(self, modelled: list[int]) -> list[int | None]:
        """The position of each column that the library numbers."""
        return [*modelled, *(at for at, _, _ in self.columns)]

    def numbered(self, modelled: list[int]) -> dict[str, list[int] | str]:
        """The time and the group as the library numbers them. A key hides its own column."""
        numbers = {at: number for number, at in enumerate(self.places(modelled))}
        return {
            name: given if isinstance(given, str) else [numbers[at] for at in given]
            for name, given in [("time", self.time), ("group", self.group)]
        }

    def settled(self, frame: Extended, modelled: list[int], taken: dict[str, Any]) -> Self:
        """For further rows, after the library has `taken` a time and a group from `frame`."""
        places: list[Any] = self.places(modelled)
        time = [] if taken["time"] is None else [places[taken["time"]]]
        group = [places[number] for number in taken["group"]]
        columns = [(at if at in time + group else None, n, h) for at, n, h in self.columns]
        # A few new rows may not show whether the day comes first.
        orders = [order for at in time for order in _DAY_ORDERS if _reads_alike(frame, at, order)]
        dates = orders[0] if len(orders) == 1 else self.dates
        return replace(
            self, columns=columns, time=time or "none", group=group or "none", dates=dates
        )


def _time_of_series(frame: Extended) -> int:
    """Its index if that holds times, and else the positions."""
    for at in frame.levels:
        times = frame.any_times(at)
        is_meant = frame.has_named_index or (np.diff(times.values) > 0).all()
        if times.is_temporal or (is_meant and _are_exact_numbers(times)):
            return at
    return frame.width


def _possible_time(frame: Extended, at: int, use: str, doubts: list[str]) -> str | None:
    """What a column that no option names holds, if the library is to see it as a time."""
    if use == "number" and not is_numeric(frame.columns[at]):
        return None
    try:
        times = frame.any_times(at)
        if times.is_temporal:
            return frame.checked(at, times).holds
    except InputError as error:
        doubts.append(f"dates are not used as the time: {error}")
        return None
    return "numbers" if use == "text" and _are_exact_numbers(times) else None


def _are_exact_numbers(times: Times) -> bool:
    return times.holds == "numbers" and not (abs(times.values) >= 2**53).any()


def _repeats(frame: Extended, at: int) -> bool:
    try:
        codes = frame.codes(at)
    except InputError:  # Cells such as lists.
        return False
    codes = codes[codes >= 0]
    return len(codes) - len(np.unique(codes)) >= _LEAST_REPEATS * max(1, len(codes))


def _reads_alike(frame: Extended, at: int, order: str) -> bool:
    return np.array_equal(frame.any_times(at, order).values, frame.times(at).values, equal_nan=True)
