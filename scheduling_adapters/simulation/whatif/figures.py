"""The figures of a simulated year, and what many years say together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from los_forecast._support.arrays import Floats, Ints, occupied_beds
from los_forecast.distribution import StayDistribution
from scheduling_adapters.planning.inputs.batch import Caseload, days_since
from scheduling_adapters.planning.who_waits import who_waits
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.study.tables import Interval
from scheduling_adapters.simulation.whatif.recent_cases import RecentCases
from scheduling_adapters.simulation.whatif.scenarios import Scenario
from scheduling_adapters.unit import Unit

YEAR_DAYS = 365
RARE_DAYS = YEAR_DAYS / 20
_SETTLING_DAYS = 91  # today's bookings fill the first months, whatever the scenario

LABELS = {
    "mean_census": "Mean census",
    "p95_census": "Census passed one day in twenty",
    "days_over_beds": "Days over the beds",
    "high_occupancy_days": "High-occupancy days",
    "mean_wait": "Mean wait in days",
    "long_stay_wait": "Wait of the longest stays",
    "late_cases": "Cases past their deadline",
    "moved_cases": "Cases moved",
    "waiting_at_end": "Cases left for the next year",
}


@dataclass(frozen=True)
class Year:
    """One simulated year as it is stored: totals and daily counts, and never a patient.

    Attributes
    ----------
    figures : dict of str to float
        Those of `LABELS` that the year has. Without referral dates it has no waits.
    over_beds : list of int
        Each day's patients less its beds.
    """

    figures: dict[str, float]
    over_beds: list[int]

    @classmethod
    def of(
        cls, history: History, booked: Caseload, forecasts: StayDistribution, other_beds: Ints | int
    ) -> Year:
        """Count the year with the dates of ``booked``. Waits count in full, even past its end."""
        unit, day, cases = history.unit, history.period.start, history.replayed
        dates, start_days = day + np.arange(YEAR_DAYS), days_since(day, booked.surgery)
        census = occupied_beds(start_days, history.stays, YEAR_DAYS) + other_beds
        over_beds = census - unit.beds_on(dates)
        figures = {
            "mean_census": census.mean(),
            "p95_census": np.quantile(census, 0.95),
            "days_over_beds": (over_beds > 0).sum(),
            "high_occupancy_days": (census >= unit.high_occupancy_on(dates)).sum(),
        }
        if (for_beds := cases & booked.needs_bed).any():
            waits = (booked.surgery - history.caseload.earliest)[for_beds].astype(np.int64)
            split = who_waits(waits, forecasts[history.rows[for_beds]].mean())
            figures |= {
                "mean_wait": waits.mean(),
                "long_stay_wait": split.long_stays if split else waits.mean(),
                "late_cases": (booked.surgery > history.caseload.latest)[cases].sum(),
                "moved_cases": (booked.moves > 0).sum(),
                "waiting_at_end": (start_days >= YEAR_DAYS).sum(),
            }
        return cls({name: float(value) for name, value in figures.items()}, over_beds.tolist())


class LastYear(NamedTuple):
    """What really happened in the weeks that a what-if draws from, as totals."""

    first_day: np.datetime64
    last_day: np.datetime64
    n_days: int
    n_planned: int
    n_unplanned: int
    mean_census: float
    peak_census: int
    days_over_beds: int
    mean_lead_days: float | None

    @classmethod
    def of(cls, recent: RecentCases, unit: Unit) -> LastYear:
        """Count the recent weeks against the beds of ``unit``."""
        status, days, dates = recent.status, recent.days, recent.day + recent.days
        census = occupied_beds(status.start_days - days[0], status.elapsed_days, -days[0])
        census = census[days - days[0]]
        return cls(
            first_day=dates[0],
            last_day=dates[-1],
            n_days=len(days),
            n_planned=int((recent.planned & ~status.no_bed).sum()),
            n_unplanned=int(recent.unplanned.sum()),
            mean_census=float(census.mean()),
            peak_census=int(census.max()),
            days_over_beds=int((census > unit.beds_on(dates)).sum()),
            mean_lead_days=float(recent.leads()[0].mean()) if recent.has_referrals else None,
        )


class Years(NamedTuple):
    """A scenario's years in the order of their seeds, and the same years booked as they are now."""

    scenario: Scenario
    years: Sequence[Year]
    years_as_now: Sequence[Year]

    @property
    def as_now(self) -> Years:
        """The same scenario without its policy."""
        return Years(self.scenario.as_booked_now(), self.years_as_now, self.years_as_now)

    def values(self, figure: str) -> Floats:
        """Return a figure of each year, NaN where there is none."""
        return np.array([year.figures.get(figure, np.nan) for year in self.years])

    def mean(self, figure: str) -> float:
        """Return a figure's mean over the years."""
        return float(self.values(figure).mean())

    def mean_beds(self) -> float:
        """Return the beds of an average day."""
        return self.years[0].figures["mean_census"] - float(np.mean(self.years[0].over_beds))

    def change(self, figure: str, reference: Years) -> Interval:
        """Return a figure less that of ``reference``, paired by year."""
        return Interval.of(self.values(figure) - reference.values(figure))

    def overflow_by_beds(self) -> tuple[Floats, Floats]:
        """Return numbers of beds, and the days a year with more patients once the year settles.

        A policy that puts work off until next year saves no bed for good. So the beds are moved
        by the patients that the policy lacks on an average day, against booking as now.
        """
        own, as_now = (
            np.array([year.over_beds[_SETTLING_DAYS:] for year in years])
            for years in (self.years, self.years_as_now)
        )
        days_within = np.bincount((own + self.scenario.unit.beds).clip(0).ravel()).cumsum()
        beds = np.arange(len(days_within)) + (as_now.mean() - own.mean())
        return beds, YEAR_DAYS * (1 - days_within / own.size)

    def beds_needed(self) -> float:
        """Return the beds that keep overflow to one day in twenty, read between whole beds."""
        beds, days = self.overflow_by_beds()
        return float(np.interp(-RARE_DAYS, -days, beds))
