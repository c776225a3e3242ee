"""A range of stays per case, for a robust optimizer such as the paper's RRO.

RRO stands for rolling robust optimization.
"""

from typing import NamedTuple

from los_forecast._support.arrays import Ints
from los_forecast.sampler import Sampler

__all__ = ["StayBounds", "stay_bounds"]


class StayBounds(NamedTuple):
    """The shortest and longest total stay of each case in days, both of shape ``(n_cases,)``."""

    low: Ints
    high: Ints


def stay_bounds(sampler: Sampler, *, alpha: float = 0.2) -> StayBounds:
    """Return the range of stays that a robust optimizer guards against, before any budget.

    A case's range runs from its point forecast, or its days so far if those are more, to its
    ``1 - alpha`` quantile. For a discharged patient, both ends are the true stay.
    """
    return StayBounds(*sampler.bounds(alpha))
