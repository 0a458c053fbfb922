"""The ways to say which pairs are wanted."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, warn
from ._frames import Frame, is_frame
from ._ids import UNKNOWN, Coded, encode, number_pairs, text
from ._observations import Observations

# Cells are listed about this many at a time, which keeps the index arrays in cache.
_CELLS_AT_ONCE = 1 << 17


class Targets(NamedTuple):
    pairs: NDArray[np.uint32]
    labels: Sequence[Coded]


def id_positions(names: list[Any], *candidates: list[Any]) -> list[int]:
    """The ID columns of a table of targets: those with known names, or else the first two."""
    for wanted in candidates:
        if wanted and all(isinstance(name, str) and names.count(name) == 1 for name in wanted):
            return [names.index(name) for name in wanted]
    if len(names) < 2:
        raise InputError(f"targets need columns for two IDs, found {len(names)}")
    return [0, 1]


def listed(observations: Observations, targets: Any, result_names: list[str]) -> Targets:
    frame = _as_frame(targets)
    places = id_positions(frame.names, observations.id_names, result_names)
    ends = [
        encode(frame.columns[place], lambda row: f"targets, {frame.describe_row(row)}")
        for place in places
    ]
    pairs = number_pairs(observations.ids, ends)
    for side, known in enumerate(observations.ids):
        is_unknown = pairs[:, side] == UNKNOWN
        if 2 * np.count_nonzero(is_unknown) > len(pairs):
            stranger = text(ends[side].labels[ends[side].codes[is_unknown.argmax()]])
            warn(
                f"most targets have an unknown ID: {stranger!r} is not among the observations, "
                f"whose {result_names[side]!r} IDs look like {known.show(0)}"
            )
            break
    return Targets(pairs, ends)


def _as_frame(targets: Any) -> Frame:
    if is_frame(targets):
        return Frame(targets)
    if isinstance(targets, tuple) and len(targets) == 2 and not isinstance(targets[0], tuple):
        return Frame(dict(enumerate(targets)))
    if isinstance(targets, Iterator):
        targets = list(targets)
    if isinstance(targets, list | tuple) and not targets:
        targets = np.empty((0, 2), dtype=int)
    frame = Frame(targets)
    if len(frame.names) != 2:
        raise InputError(f"each target must be a pair of IDs, not {len(frame.names)} of them")
    return frame


def cells(observations: Observations, which: str, in_use: NDArray[np.uint32]) -> Targets:
    """Row by row, in a wide table's own order. `in_use` lists the cells that count as observed."""
    if which not in ("missing", "observed", "all"):
        raise InputError(f"cells: {which!r} is not one of missing, observed, all")
    height, width = observations.shape
    rows, columns = observations.order or [np.arange(n, dtype=np.uint32) for n in (height, width)]
    observed = np.sort(np.argsort(rows)[in_use[:, 0]] * width + np.argsort(columns)[in_use[:, 1]])
    observed = observed[np.diff(observed, prepend=-1) > 0]
    if which == "observed":
        pairs = np.column_stack([rows[observed // width], columns[observed % width]])
    else:
        pairs = _all_but(rows, columns, observed if which == "missing" else observed[:0])
    return _numbered(observations, pairs)


def _all_but(
    rows: NDArray[np.uint32], columns: NDArray[np.uint32], left_out: NDArray[np.intp]
) -> NDArray[np.uint32]:
    """`left_out` holds sorted places in the flattened table."""
    width = len(columns)
    # A pair moves as one 64-bit word.
    words = np.empty(len(rows) * width - len(left_out), dtype=np.uint64)
    step, done = max(1, _CELLS_AT_ONCE // width), 0
    block = np.empty((min(step, len(rows)), width, 2), dtype=np.uint32)
    block[:, :, 1] = columns
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        block[: len(some), :, 0] = some[:, None]
        start, stop = np.searchsorted(left_out, [first * width, (first + step) * width])
        kept = np.delete(block[: len(some)].view(np.uint64), left_out[start:stop] - first * width)
        words[done : done + len(kept)] = kept
        done += len(kept)
    return words.view(np.uint32).reshape(-1, 2)


def against(observations: Observations, reference: Any) -> Targets:
    nodes = observations.ids[0]
    start = nodes.numbers(np.fromiter([reference], object))[0]
    if start == UNKNOWN:
        raise InputError(
            f"reference {text(reference)!r} is not among the observations, "
            f"whose IDs look like {nodes.show(0)}"
        )
    others = np.delete(np.arange(len(nodes), dtype=np.uint32), start)
    return _numbered(observations, np.column_stack([np.full_like(others, start), others]))


def _numbered(observations: Observations, pairs: NDArray[np.uint32]) -> Targets:
    return Targets(pairs, [Coded(observations.ids[s].labels, pairs[:, s]) for s in (0, 1)])
