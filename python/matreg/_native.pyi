from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._matrices import Entries

VERSION: str
STATUSES: list[str]
GOALS: list[str]

class Failure(Exception): ...

class Network:
    def __init__(
        self,
        model: str,
        pairs: NDArray[np.uint32],
        values: NDArray[np.float64],
        shape: tuple[int, int],
        noise: tuple[str, NDArray[np.float64]] | Entries | None,
        settings: dict[str, Any],
    ) -> None: ...
    def estimate(self, targets: NDArray[np.uint32]) -> dict[str, NDArray[Any]]: ...
    def report(self) -> dict[str, Any]: ...

class System:
    def __init__(
        self, a: Entries, b: Entries | None, noise: Entries | None, settings: dict[str, Any]
    ) -> None: ...
    def estimate(self, targets: Entries) -> dict[str, NDArray[Any]]: ...
    def report(self) -> dict[str, Any]: ...
