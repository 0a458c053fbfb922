"""The ways to say which pairs are wanted, and which nodes are known."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, about_labels, translated, warn
from ._frames import Frame, is_frame, is_from
from ._gaps import Gaps
from ._ids import UNKNOWN, Coded, encode, number_pairs
from ._observations import Observations


class Targets(NamedTuple):
    pairs: NDArray[np.uint32]
    labels: Sequence[Coded]


def id_positions(frame: Frame, observations: Observations, model: str) -> list[int]:
    """Where a table of targets has its two IDs."""
    observed = [name if isinstance(name, str) else "" for name in observations.id_names]
    with translated(spell=lambda message: f"targets: {about_labels(message)}"):
        places, doubts = _native.choose_target_columns(
            frame.heading(2), model, observed or ["", ""]
        )
    for doubt in doubts:
        warn(f"targets: {about_labels(doubt)}")
    return places


def listed(observations: Observations, targets: Any, model: str) -> Targets:
    frame = Frame(targets, with_index=True) if is_frame(targets) else _pairs_as_frame(targets)
    ends = [
        encode(frame.columns[place], lambda row: f"targets, {frame.describe_row(row)}")
        for place in id_positions(frame, observations, model)
    ]
    pairs = number_pairs(observations.ids, ends)
    for side, known in enumerate(observations.ids):
        is_unknown = pairs[:, side] == UNKNOWN
        if 2 * np.count_nonzero(is_unknown) > len(pairs):
            stranger = ends[side].labels[ends[side].codes[is_unknown.argmax()]]
            warn(f"most targets have an unknown ID: {known.describe_unknown(stranger)}")
            break
    return Targets(pairs, ends)


def _pairs_as_frame(targets: Any) -> Frame:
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


def against(observations: Observations, reference: Any) -> Targets:
    nodes = observations.ids[0]
    start = nodes.find(reference, "reference")
    others = np.delete(np.arange(len(nodes), dtype=np.uint32), start)
    return numbered(observations, np.column_stack([np.full_like(others, start), others]))


def numbered(observations: Observations, pairs: NDArray[np.uint32]) -> Targets:
    return Targets(pairs, [Coded(observations.ids[s].labels, pairs[:, s]) for s in (0, 1)])


def known_nodes(observations: Observations, fixed: Any) -> list[tuple[int, float, float]]:
    """The number, the value and the standard deviation of each node in `fixed`."""
    frame = _fixed_as_frame(fixed)
    names = [str(name).strip().lower() for name in frame.names]
    has_names = {"node", "value"} <= set(names)
    node, value = (names.index("node"), names.index("value")) if has_names else (0, 1)
    others = [place for place in range(len(names)) if place not in (node, value)]
    if len(names) < 2 or not (has_names or [names[place] for place in others] in ([], ["sd"])):
        raise InputError(f"fixed needs the columns node, value and perhaps sd, not {frame.names}")
    for place in others:
        if names[place] != "sd":
            warn(f"fixed: column {frame.names[place]!r} is ignored; only 'sd' gives a node's error")
    labels = encode(frame.columns[node], lambda row: f"fixed, {frame.describe_row(row)}").expand()
    nodes = observations.ids[0].numbers(labels)
    if UNKNOWN in nodes:
        observations.ids[0].find(labels[np.argmax(nodes == UNKNOWN)], "the fixed node")
    sds = Gaps().read(frame, names.index("sd")) if "sd" in names else np.zeros(len(nodes))
    columns = nodes, Gaps().read(frame, value), np.where(np.isnan(sds), 0, sds)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _fixed_as_frame(fixed: Any) -> Frame:
    is_by_node = isinstance(fixed, Mapping) and {"node", "value"} - set(fixed)
    if not (is_by_node or is_from("pandas", fixed, "Series")):
        if not is_frame(fixed):
            raise TypeError(f"fixed must be a dict or a frame, not {type(fixed).__name__}")
        return Frame(fixed, with_index=True)
    rows = [(node, *known) if np.ndim(known) else (node, known, 0) for node, known in fixed.items()]
    if any(len(row) != 3 for row in rows):
        raise InputError("fixed must give each node a value, or a pair of a value and its sd")
    return Frame({name: [row[k] for row in rows] for k, name in enumerate(["node", "value", "sd"])})
