"""Reads a table with two IDs and a value in each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._errors import InputError
from ._frames import Frame
from ._ids import Ids, encode, number_pairs
from ._observations import Observations


def noise_kind(name: Any) -> str | None:
    kind = str(name).strip().lower()
    return kind if kind in ("variance", "sd", "weight") else None


def read_long(
    frame: Frame, columns: Sequence[Any] | None, is_matrix: bool, needs_values: bool
) -> Observations:
    picked = _choose(frame, columns, needs_values)
    noises = [p for p, name in enumerate(frame.names) if p not in picked and noise_kind(name)]
    if len(noises) > 1:
        one, other = (frame.names[place] for place in noises[:2])
        raise InputError(f"both {one!r} and {other!r} give the noise; remove or rename one")

    ends = [encode(frame.columns[place], frame.describe_row) for place in picked[:2]]
    ids = number_sides(ends[0].labels, ends[1].labels, is_matrix)
    pairs, signals = number_pairs(ids, ends), picked[2:] if needs_values else []
    values = np.empty((len(pairs), len(signals)))
    for signal, place in enumerate(signals):
        values[:, signal] = frame.numbers(place)
    noise = [(str(noise_kind(frame.names[p])), np.array(frame.numbers(p))) for p in noises]
    return Observations(
        ids=ids,
        pairs=pairs,
        values=values,
        noise=noise[0] if noise else None,
        id_names=[frame.names[place] for place in picked[:2]],
        signals=[str(frame.names[place]) for place in signals],
    )


def number_sides(firsts: Any, seconds: Any, is_matrix: bool) -> tuple[Ids, Ids]:
    if is_matrix:
        return Ids.among([firsts]), Ids.among([seconds])
    nodes = Ids.among([firsts, seconds])
    return nodes, nodes


def _choose(frame: Frame, columns: Sequence[Any] | None, needs_values: bool) -> list[int]:
    picked = _default(frame, needs_values) if columns is None else _pick(frame, columns)
    if len(picked) < 2 + needs_values:
        raise InputError(f"expected columns for two IDs and a value, found {len(picked)}")
    return picked


def _default(frame: Frame, needs_values: bool) -> list[int]:
    advice = "give the order with columns=[A, B, VALUE]"
    for name in frame.names[:2]:
        if noise_kind(name) or str(name).lower() == "value":
            raise InputError(f"{name!r} would be read as IDs; {advice}")
    width = len(frame.names)
    if width > 2 and noise_kind(frame.names[2]):
        if not needs_values:
            return [0, 1]
        if width > 3:
            raise InputError(f"the third column is {frame.names[2]!r}; {advice}")
    return list(range(min(width, 3)))


def _pick(frame: Frame, columns: Sequence[Any]) -> list[int]:
    names = columns.split(",") if isinstance(columns, str) else columns
    picked = [frame.position(name) for name in names]
    if len(set(picked)) < len(picked):
        raise InputError(f"columns picks a column twice: {columns!r}")
    return picked
