"""What `validate` and `explain` give."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ._frames import Floats
from ._result import Result
from ._stored import open_state, stamp


class _Stored:
    def __getstate__(self) -> dict[str, Any]:
        return stamp(dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(open_state(state))


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(_Stored):
    """One estimate, which is the sum of weight * value over its observations.

    Under independent noise its variance is the sum of (weight * sd)². The multiplicative model
    sums logarithms.
    """

    __module__ = "matreg"

    result: Result
    # Columns for a frame, by falling weight: `position`, the two IDs, `value`, `sd` and `weight`.
    observations: dict[str, NDArray[Any]]

    def __repr__(self) -> str:
        estimate, count = self.result.estimate[0], len(self.observations["weight"])
        return f"<matreg.Explanation: {estimate:.6g} from {count:,} observations>"


@dataclass(frozen=True, eq=False, repr=False)
class Validation(_Stored):
    """How well a model predicted observations that it had not seen. NaN is for no number."""

    __module__ = "matreg"

    # "fits", "undecided" or "poor". For the last, what is wrong and what to try.
    verdict: str
    faults: list[str]
    advice: str | None
    # The held-out values, and their predictions.
    actual: Floats
    predicted: Floats
    # Ours, and that of column means or the overall mean; on the log scale if the model is.
    rmse: float
    baseline_rmse: float
    # The share of prediction intervals that held, at `level` and then at a range of levels.
    coverage: float
    calibration: list[tuple[float, float]]
    explained_by_a_second_factor: float | None
    # Columns for a frame, worst first: `position`, the IDs, `value`, `predicted`, `z`, `blunder`.
    suspects: dict[str, NDArray[Any]]
    report: dict[str, Any]

    @property
    def held_out(self) -> int:
        """The number of observations that were held out and predicted."""
        return len(self.actual)

    def __repr__(self) -> str:
        lines = [
            f"<matreg.Validation: {self.verdict}; RMSE {self.rmse:.4g} against "
            f"{self.baseline_rmse:.4g} for means, {self.coverage:.1%} of {self.held_out:,} held",
            *self.faults,
            *filter(None, [self.advice]),
        ]
        return "\n  ".join(lines) + ">"
