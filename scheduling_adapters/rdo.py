"""One stay per case, for a deterministic optimizer such as the paper's RDO.

RDO stands for rolling deterministic optimization.
"""

import numpy as np

from los_forecast._support.arrays import Ints, round_days
from los_forecast.sampler import Sampler

__all__ = ["point_stays"]


def point_stays(sampler: Sampler) -> Ints:
    """Return one total stay per case in days, of shape ``(n_cases,)``.

    It is the rounded point forecast before surgery, the median given the stay so far for a patient
    in the ICU, and the true stay of a discharged one.
    """
    stays = sampler.distribution
    begun = stays.discharged | (stays.elapsed_days > 0)
    return np.where(begun, stays.median(), round_days(stays.point))
