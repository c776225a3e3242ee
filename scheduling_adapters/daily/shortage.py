"""The next few nights that are likely to be short of beds, and what putting off a case would do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast.census import Census
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.planning.overflow_risk import Outlook

LIKELY = 0.5
NIGHTS = 4  # so that Friday's page has Monday's list


@dataclass(frozen=True, eq=False)
class Shortage:
    """The beds of the next few nights as planned, and without some of the planned cases.

    Attributes
    ----------
    nights : ndarray of int
        The nights that are likely to be short, where 0 is tonight.
    days : dict of int to int
        The day of each planned case that could hold a bed on one of them, by its row.
    without : dict of int to Outlook
        The beds if that case alone is put off beyond these nights.
    """

    nights: Ints
    beds: Ints
    days: dict[int, int]
    as_planned: Outlook
    without: dict[int, Outlook]
    without_all: Outlook

    @classmethod
    def of(cls, diary: Diary) -> Shortage | None:
        """Return the shortage, if one is likely, with every proposal counted as a booking."""
        entered = diary.problem()
        rows, days = entered.batch.booked, entered.batch.problem.booked.day

        def outlook(kept: Bools) -> Outlook:
            stays, load, day = entered.sampler.distribution[kept], entered.load, entered.batch.day
            census = Census.from_stays(stays, days[kept], NIGHTS, load=load, first_day=day)
            return Outlook.of(census, diary.caseload.unit)

        as_planned = outlook(days < NIGHTS)
        if not (nights := np.flatnonzero(as_planned.overflow_chances >= LIKELY)).size:
            return None
        bears = (days >= 0) & (days <= nights[-1]) & diary.caseload.needs_bed[rows]
        planned = dict(zip(rows[bears].tolist(), days[bears].tolist(), strict=True))
        without = {row: outlook(rows != row) for row in planned}
        beds = entered.batch.problem.daily_beds[:NIGHTS]
        return cls(nights, beds, planned, as_planned, without, outlook(~bears))

    def beds_short(self, outlook: Outlook) -> Floats:
        """Return the expected patients above the beds on each night."""
        chances = outlook.census.probabilities
        above = (np.arange(chances.shape[1]) - self.beds[:, None]).clip(0)
        return np.asarray((chances * above).sum(axis=1))
