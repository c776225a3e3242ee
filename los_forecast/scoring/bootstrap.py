"""Whether one model's lead over another is more than luck."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from los_forecast.scoring.scores import Scorecard

_RESAMPLES = 2_000


@dataclass(frozen=True)
class Difference:
    """A change in CRPS as a share of the reference's, with a 95% interval. Negative is better."""

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.estimate:+.1%} (95% interval {self.low:+.1%} to {self.high:+.1%})"

    def columns(self, name: str) -> dict[str, float]:
        """Return the estimate and its interval as the cells of a table."""
        return {name: self.estimate, f"{name}_low": self.low, f"{name}_high": self.high}

    @property
    def verdict(self) -> str:
        if self.high < 0:
            return "better"
        return "worse" if self.low > 0 else "within noise"


def paired_difference(
    scores: Scorecard, reference: Scorecard, patients: Ints, seed: int
) -> Difference:
    """Compare two scorecards of the same cases, resampling patients with both their scores."""
    ours, theirs = (card.cases["crps"] * card.cases["weight"] for card in (scores, reference))
    return ratio_interval(ours.to_numpy() - theirs.to_numpy(), theirs, patients, seed)


def ratio_interval(
    top: ArrayLike, bottom: ArrayLike, patients: Ints, seed: int, *, error_rate: float = 0.05
) -> Difference:
    """Return the sum of ``top`` over that of ``bottom``, with an interval over ``patients``."""
    _, patient = np.unique(patients, return_inverse=True)
    tops, bottoms = np.bincount(patient, np.asarray(top)), np.bincount(patient, np.asarray(bottom))
    rng = np.random.default_rng(seed)

    def ratio(drawn: Ints | slice) -> float:
        return float(tops[drawn].sum() / max(bottoms[drawn].sum(), 1e-9))

    ratios = [ratio(rng.integers(len(tops), size=len(tops))) for _ in range(_RESAMPLES)]
    low, high = np.quantile(ratios, [error_rate / 2, 1 - error_rate / 2])
    return Difference(ratio(slice(None)), float(low), float(high))
