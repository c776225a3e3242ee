"""Who waits: the fifth of the cases with the longest forecast stays, beside the rest."""

from typing import NamedTuple

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from scheduling_adapters.optimization import WaitingCases

WIDE_GAP_DAYS = 14


class WhoWaits(NamedTuple):
    """Mean waits in days: of the fifth with the longest forecast stays, and of the others."""

    long_stays: float
    others: float

    @property
    def gap(self) -> float:
        """How many days longer the long stays wait."""
        return self.long_stays - self.others

    def warning(self, *, equal_waits: bool) -> str | None:
        """Return what a reader must be told of a gap of over two weeks."""
        if self.gap <= WIDE_GAP_DAYS:
            return None
        cure = (
            "Check whether their windows or their surgeons hold them back."
            if equal_waits
            else "--equal-waits closes the gap."
        )
        return (
            f"Warning: the fifth with the longest forecast stays waits {self.gap:.0f} days longer "
            f"than the rest. {cure}"
        )


def who_waits(waits: Ints, mean_stays: Floats) -> WhoWaits | None:
    """Split ``waits`` by forecast stay. Fewer than five cases, or one forecast for all, give None.

    Cases with the same forecast stay together, so the group is as near a fifth as they allow.
    """
    cuts, counts = np.unique(mean_stays.round(6), return_counts=True)
    if len(waits) < 5 or len(cuts) < 2:
        return None
    shares_above = 1 - counts.cumsum()[:-1] / len(waits)
    long = mean_stays.round(6) > cuts[np.abs(shares_above - 0.2).argmin()]
    return WhoWaits(float(waits[long].mean()), float(waits[~long].mean()))


def who_waits_for(waiting: WaitingCases, days: Ints, mean_stays: Floats) -> WhoWaits | None:
    """Split the waits of the cases to which the plan ``days`` gives a new date."""
    dated = np.flatnonzero(days != waiting.booked_day)
    return who_waits((days - waiting.earliest)[dated], mean_stays[dated])
