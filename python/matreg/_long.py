"""Reads a table with two IDs and a value in each row."""

from functools import partial
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError, about_labels, translated
from ._frames import Floats, Frame, is_text
from ._gaps import Gaps, marked_note, not_a_number
from ._ids import encode, number_pairs, number_sides
from ._observations import Observations
from ._options import Reading


def read_long(frame: Frame, reading: Reading) -> Observations:
    if reading.id is not None or reading.ignore is not None:
        raise InputError("id and ignore are for a wide table; columns picks those of a long one")
    picked = [] if reading.columns is None else frame.positions(reading.columns)
    given_noise = reading.noise and (reading.noise[0], frame.position(reading.noise[1]))
    spell = partial(about_labels, names=frame.names)
    with translated(spell=spell):
        chosen = _native.choose_columns(
            frame.heading(3), reading.model, picked, given_noise, not reading.needs_values
        )

    ends = [encode(frame.columns[place], frame.describe_row) for place in chosen["ids"]]
    ids = number_sides(ends[0].labels, ends[1].labels, reading.is_matrix)
    gaps = Gaps(reading.missing, frame.names)
    signals = chosen["values"] if reading.needs_values else []
    values = np.empty((len(frame), len(signals)))
    for signal, place in enumerate(signals):
        values[:, signal] = _read_numbers(frame, place, gaps)
    observations = Observations(
        ids=ids,
        pairs=number_pairs(ids, ends),
        values=values,
        id_names=[frame.names[place] for place in chosen["ids"]],
        signals=[str(frame.names[place]) for place in signals],
        notes=[spell(note) for note in chosen["notes"]],
    )
    observations.notes += marked_note(values, observations.signals) if gaps.has_marks else []
    if chosen["noise"] is not None:
        kind, place = chosen["noise"]
        observations.noise = kind, np.array(_read_numbers(frame, place, gaps))
        observations.notes.append(f"the noise is the {kind} in column {frame.names[place]!r}")
    if not reading.has_covariance:
        observations.warnings += map(spell, chosen["noise_warnings"])
    return observations


def _read_numbers(frame: Frame, position: int, gaps: Gaps) -> Floats:
    """A gap drops its whole row here, so text is taken for one only where `missing` is given."""
    if is_text(frame.columns[position]) and not gaps.has_marks:
        parsed = gaps.parse(frame, position)
        is_wrong: Any = parsed.is_word | parsed.is_mark
        if is_wrong.any():
            raise not_a_number(frame, position, parsed, is_wrong)
        return parsed.values
    return gaps.read(frame, position)
