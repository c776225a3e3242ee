"""How a unit's discharges follow the week, and what that does to a stay with a known date."""

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.storable import storable

PATTERN_DAYS = 63
"""The pattern bears on this many first days of a stay."""


@storable
@dataclass(frozen=True, eq=False)
class WeekdayPattern:
    """What to add to the log odds of leaving on a day. It is the sum of two parts.

    Attributes
    ----------
    by_weekday : ndarray of shape (7,)
        For each weekday, from Monday.
    by_day_of_stay : ndarray of shape (7,)
        For each day in a week of a stay. Where surgery is on working days, a stay's third day is
        often at a weekend, and a forecast with no date allows for that. This part takes it out.
    """

    by_weekday: Floats
    by_day_of_stay: Floats

    def shifts(self, surgery_weekdays: Ints) -> Floats:
        """Return the shifts on each stay's first seven days, after which they repeat."""
        weekdays = (surgery_weekdays[:, None] + np.arange(7)) % 7
        shifts: Floats = self.by_weekday[weekdays] + self.by_day_of_stay
        return shifts


def shifted(survival: Floats, shifts: Floats) -> Floats:
    """Return ``survival[case, day]`` after a week of ``shifts`` in each case's odds of leaving."""
    days = np.arange(survival.shape[1])
    leaving = -np.diff(survival, axis=1, prepend=1).clip(max=0)
    leaving *= np.where(days < PATTERN_DAYS, np.exp(shifts)[:, days % 7], 1)
    staying: Floats = survival / np.where(survival > 0, survival + leaving, 1)
    return staying.cumprod(axis=1)
