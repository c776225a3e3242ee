"""What the beds are expected to hold under a plan."""

from dataclasses import dataclass, field

from los_forecast.census import Census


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
    """

    census: Census = field(repr=False)
    overflow_bed_days: float
    high_occupancy_days: float
