"""A column of times as numbers, and further times as cells of that column."""

import datetime
import sys
from contextlib import suppress
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import about_labels, translated
from ._frames import Floats, Frame, as_list, is_from, is_numeric
from ._gaps import Gaps
from ._ids import Coded, by_first_appearance, is_blank, text

_DAY = 86_400
# So many distinct cells show whether a column is meant to hold dates.
_GLANCE = 20


class Times:
    """The cells of a column as `values`: dates and durations in seconds, and numbers as they are.

    `holds` is "dates" or "numbers"; or else "labels", and then `wrong_row` has no time. It
    `is_temporal` if its cells are dates or durations, or most of the first ones.
    """

    def __init__(self, frame: Frame, position: int, gaps: Gaps, dates: str) -> None:
        """`dates` says whether the day comes first."""
        self.holds, self.values, self.wrong_row = "labels", np.empty(0), 0
        self.is_temporal = self._is_local = False
        self._texts: _native.Times | None = None
        column = frame.columns[position]
        read = partial(self._read_as_text, frame.names[position], gaps.listed(position), dates)
        if is_numeric(column):
            self.holds, self.values = "numbers", gaps.read(frame, position)
            # Such as 20240131.
            if any(_native.is_date(text(first)) for first in self.values[self.values > 0][:1]):
                read(Coded(*np.unique(self.values, return_inverse=True)))
                self.is_temporal = self.holds == "dates"
        elif typed := _instants_and_clock(column):
            instants, clock = typed
            # Days or months at one hour of the local clock are even on that clock alone.
            hours = _seconds(clock[~np.isnat(clock)]) % _DAY
            self.is_temporal, self._is_local = True, bool((hours == hours[:1]).all())
            self.holds = "numbers" if clock.dtype.kind == "m" else "dates"
            self.values = _seconds(clock if self._is_local else instants)
        else:
            with suppress(TypeError, NotImplementedError):  # Cells such as lists.
                read(by_first_appearance(column))

    def _read_as_text(self, name: Any, marks: list[str], dates: str, cells: Coded) -> None:
        texts = ["" if is_blank(label) else text(label) for label in cells.labels]
        with translated(spell=lambda message: f"column {name!r} {about_labels(message)}"):
            found = _native.read_times(texts, marks, dates)
        if isinstance(found, int):
            self.wrong_row = int(np.argmax(cells.codes == found))
            self.is_temporal = 2 * sum(map(_native.is_date, texts[:_GLANCE])) > len(texts[:_GLANCE])
        else:
            self.values, self._texts = found[0][cells.codes], found[1]
            self.is_temporal = self._texts is not None
            self._is_local = self._texts is not None and self._texts.is_local()
            self.holds = "dates" if self.is_temporal else "numbers"

    def cells(self, beside: Any, rows: NDArray[np.intp], times: Floats) -> NDArray[Any]:
        """Each of `times` in the manner of its cell in `beside`, which has those of `rows`."""
        steps = times - self.values[rows]
        if isinstance(beside, np.ndarray) and beside.dtype.kind in "mM":
            return np.asarray(beside + np.rint(1e6 * steps).astype("timedelta64[us]"))
        cells = map(self._cell, as_list(beside), steps.tolist(), times.tolist())
        return np.fromiter(cells, object, len(rows))

    def _cell(self, like: Any, seconds: float, time: float) -> Any:
        if isinstance(like, str):
            return self._texts.spell(time, like) if self._texts else text(time)
        if isinstance(like, datetime.time) and self._texts:
            return like.fromisoformat(self._texts.spell(time, str(like)))
        if isinstance(like, Number):
            time = float(self._texts.spell(time, text(like))) if self._texts else time
            return int(time) if time.is_integer() else time
        step = datetime.timedelta(seconds=seconds)
        if is_from("pandas", like, "Period"):
            return type(like)(like.start_time + step, like.freq)
        if (zone := getattr(like, "tzinfo", None)) is None:
            return like + step
        if self._is_local:
            return (like.replace(tzinfo=None) + step).replace(tzinfo=zone)
        return (like.astimezone(datetime.UTC) + step).astimezone(zone)


def _instants_and_clock(column: Any) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """A column whose type is for times as NumPy has them: in UTC, and on its own clock."""
    if is_from("polars", column, "Series"):
        if not str(column.dtype).startswith(("Date", "Duration")):
            return None
        has_zone = getattr(column.dtype, "time_zone", None)
        local = column.dt.replace_time_zone(None) if has_zone else column
        return column.to_numpy(), local.to_numpy()
    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    if column.dtype.kind not in "mM":
        return None
    if isinstance(column, np.ndarray):
        return (np.ma.filled(column, column.dtype.type("NaT")),) * 2
    if column.dtype.kind == "m":
        return (sys.modules["pandas"].TimedeltaIndex(column).to_numpy(),) * 2
    times = sys.modules["pandas"].DatetimeIndex(column)
    clock = times.tz_localize(None)
    return (times.tz_convert(None) if times.tz else clock).to_numpy(), clock.to_numpy()


def _seconds(times: NDArray[Any]) -> Floats:
    since = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    return np.asarray(since / np.timedelta64(1, "s"))
