"""Chances of taking a bed, for an optimizer that works with exact expectations."""

import numpy as np

from los_forecast._support.arrays import Floats
from los_forecast._support.checks import check_count
from los_forecast._support.limits import MAX_DRAWS, check_limit
from los_forecast.sampler import Sampler

__all__ = ["bed_chances"]


def bed_chances(sampler: Sampler, n_days: int) -> Floats:
    """Return ``P(LOS > k)`` for ``k`` below ``n_days``, of shape ``(n_cases, n_days)``.

    Column ``k`` is the chance that a case takes a bed ``k`` days after its surgery.
    """
    n_cells = check_count("n_days", n_days, least=1) * len(sampler.distribution)
    check_limit("Days times cases", n_cells, MAX_DRAWS)
    return sampler.distribution.survival(np.arange(n_days))
