"""What the beds are expected to hold under a plan."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from los_forecast._support.arrays import Floats
from los_forecast.census import Census
from scheduling_adapters.unit import Unit


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the beds are expected to hold over a plan's horizon, computed exactly.

    Attributes
    ----------
    census : Census
        The distribution of occupied beds on each day, from the scheduling day on.
    overflow_bed_days : float
        Expected patients above the unit's beds, summed over the days.
    high_occupancy_days : float
        Expected number of days at or above the unit's threshold.
    overflow_chances : ndarray of shape (n_days,)
        Each day's chance of more patients than beds.
    """

    census: Census = field(repr=False)
    overflow_bed_days: float
    high_occupancy_days: float
    overflow_chances: Floats = field(repr=False)

    @classmethod
    def of(cls, census: Census, unit: Unit) -> Outlook:
        """Set a census that knows its dates against the unit's beds on those days."""
        dates, chances = census.dates.to_numpy(), census.probabilities
        beds = unit.beds_on(dates)
        above = (np.arange(chances.shape[1]) - beds[:, None]).clip(0)
        high = census.chance_above(unit.high_occupancy_on(dates) - 1)
        return cls(
            census, float((chances * above).sum()), float(high.sum()), census.chance_above(beds)
        )
