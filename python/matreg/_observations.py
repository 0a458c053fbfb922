"""Observations on pairs, with their labels, as the library wants them."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._engine import Source
from ._ids import Ids, plain


@dataclass
class Observations:
    # For a network, the same IDs twice.
    ids: tuple[Ids, Ids]
    pairs: NDArray[np.uint32]
    # A column for each signal.
    values: NDArray[np.float64]
    # "variance", "sd" or "weight", and its column.
    noise: tuple[str, NDArray[np.float64]] | None = None
    # The names of a long table's ID columns, and of its value columns.
    id_names: list[Any] = field(default_factory=list)
    signals: list[str] = field(default_factory=list)
    # The numbers of a wide table's rows and columns, in its own order.
    order: list[NDArray[np.uint32]] | None = None
    # What reading had to say. It is said once, and not stored.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids[0]), len(self.ids[1])

    def describe(self, index: int) -> str:
        first, second = self.pairs[index]
        return f"({self.ids[0].show(first)}, {self.ids[1].show(second)})"

    def label(self, first: int, second: int) -> tuple[Any, Any]:
        return plain(self.ids[0].labels[first]), plain(self.ids[1].labels[second])

    def source(self) -> Source:
        return Source(self.describe, self.label, self.notes, self.warnings)

    def arrays(self, covariance: Any) -> dict[str, Any]:
        """What the binding takes."""
        noise = covariance or self.noise
        return {"pairs": self.pairs, "values": self.values, "shape": self.shape, "noise": noise}

    def stored(self) -> dict[str, Any]:
        """Plain data for a pickle."""
        return {
            "labels": [ids.labels for ids in self.ids],
            "pairs": self.pairs,
            "values": self.values,
            "noise": self.noise,
            "id_names": self.id_names,
            "signals": self.signals,
            "order": self.order,
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        fields = dict(stored)
        first, second = fields.pop("labels")
        ids = Ids(first)
        return cls(ids=(ids, ids if second is first else Ids(second)), **fields)
