"""A range of stays per case, for a robust optimizer such as the paper's RRO."""

from typing import NamedTuple

from los_forecast._support.arrays import Ints
from los_forecast.sampler import Sampler

__all__ = ["StayBounds", "stay_bounds"]


class StayBounds(NamedTuple):
    """The shortest and longest total stay of each case in days, both of shape ``(n_cases,)``."""

    low: Ints
    high: Ints


def stay_bounds(sampler: Sampler, *, alpha: float = 0.2) -> StayBounds:
    """Return the box of the uncertainty set, which the optimizer's budget then cuts down.

    It runs from the point forecast, or the days so far if those are more, to the ``1 - alpha``
    quantile. Both ends are the true stay of a discharged patient.
    """
    return StayBounds(*sampler.bounds(alpha))
