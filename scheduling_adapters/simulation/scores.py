"""How a replayed schedule compares with the actual one."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Days, Ints
from los_forecast._support.text import counted
from scheduling_adapters.optimization import Objective
from scheduling_adapters.planning.batch import days_since
from scheduling_adapters.simulation.history import History
from scheduling_adapters.unit import Unit

VERY_HIGH_MARGIN = 2
"""A very high day has this many patients more than a high-occupancy day."""


@dataclass(frozen=True, kw_only=True)
class Scores:
    """One schedule over a run of days. Waits are in days, and None if no case falls in them.

    Attributes
    ----------
    high_occupancy_days, very_high_occupancy_days : int
        Days at or above the unit's threshold, and at or above two more.
    peak : int
        The most patients on any day.
    overflow_cost : float
        Each patient above the beds costs 1, 3, 5, 7, 9, 9, ... a day, whatever the policy used.
    bed_days : int
    mean_wait : float or None
        From the first day of the window to surgery.
    mean_wait_change, median_wait_change, longest_wait_change : float or None
        The new date less the actual one, or less the original one where given. Negative is earlier.
    share_no_later : float or None
        The share of cases whose change in wait is zero or less.
    late_cases : int
        Cases operated on after their own latest date.
    """

    high_occupancy_days: int
    very_high_occupancy_days: int
    peak: int
    overflow_cost: float
    bed_days: int
    mean_wait: float | None
    mean_wait_change: float | None
    median_wait_change: float | None
    longest_wait_change: float | None
    share_no_later: float | None
    late_cases: int


@dataclass(frozen=True, kw_only=True)
class ScheduleComparison:
    """Both schedules from ``first_day`` to ``last_day``.

    Waits are those of the ``n_cases`` whose actual surgery fell on these days, so that no policy
    chooses which cases it is judged on.
    """

    first_day: dt.date
    last_day: dt.date
    n_cases: int
    actual: Scores
    replayed: Scores


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the dates ``surgery`` lead to.

    Attributes
    ----------
    actual_census, replayed_census : ndarray of int, shape (n_days,)
        Occupied beds from the start until the last patient of either schedule has left.
    """

    history: History
    surgery: Days
    actual_census: Ints
    replayed_census: Ints

    @classmethod
    def of(cls, history: History, surgery: Days) -> Outcome:
        """Count the beds under both schedules."""
        start, stays = history.period.start, history.stays
        starts = [days_since(start, dates) for dates in (history.caseload.surgery, surgery)]
        n_days = int(np.max(starts + stays.clip(1)))
        return cls(history, surgery, *(occupied_beds(days, stays, n_days) for days in starts))

    def scored(self) -> ScheduleComparison:
        """Compare the schedules after the warm-up and before the end."""
        return self.between(self.history.period.scored_from, self.history.period.end)

    def whole(self) -> ScheduleComparison:
        """Compare the schedules over every day and every case."""
        return self.between(self.history.period.start, None)

    def between(self, first: np.datetime64, end: np.datetime64 | None) -> ScheduleComparison:
        """Compare the schedules from ``first`` until the day before ``end``, or to the last."""
        history, start = self.history, self.history.period.start
        end = start + len(self.actual_census) if end is None else end
        days = slice(*days_since(start, np.array([first, end])))
        actual = history.caseload.surgery
        cases = history.replayed & (actual >= first) & (actual < end)
        return ScheduleComparison(
            first_day=first.astype(dt.date),
            last_day=(end - 1).astype(dt.date),
            n_cases=int(cases.sum()),
            actual=self._score(self.actual_census[days], cases, actual, history.first_booked),
            replayed=self._score(self.replayed_census[days], cases, self.surgery, self.surgery),
        )

    def _score(self, census: Ints, cases: Bools, operated: Days, waited_until: Days) -> Scores:
        history, unit, some = self.history, self.history.unit, cases.any()
        waits = (waited_until - history.caseload.earliest)[cases].astype(np.int64)
        change = (waited_until - history.first_booked)[cases].astype(np.int64)
        high = unit.high_occupancy_beds
        return Scores(
            high_occupancy_days=int((census >= high).sum()),
            very_high_occupancy_days=int((census >= high + VERY_HIGH_MARGIN).sum()),
            peak=int(census.max(initial=0)),
            overflow_cost=_overflow_cost(census, unit.beds),
            bed_days=int(census.sum()),
            mean_wait=float(waits.mean()) if some else None,
            mean_wait_change=float(change.mean()) if some else None,
            median_wait_change=float(np.median(change)) if some else None,
            longest_wait_change=float(change.max()) if some else None,
            share_no_later=float((change <= 0).mean()) if some else None,
            late_cases=int((operated > history.caseload.latest)[cases].sum()),
        )


def occupied_beds(start_days: Ints, stays: Ints, n_days: int) -> Ints:
    """Return the beds taken on days ``0 .. n_days - 1`` by stays that begin on ``start_days``."""
    come, go = (
        np.bincount(days.clip(0, n_days), minlength=n_days + 1)
        for days in (start_days, start_days + stays)
    )
    return np.cumsum(come - go)[:-1]


def _overflow_cost(census: Ints, beds: int) -> float:
    over = (census - beds).clip(0)
    slopes = Objective().slopes.take(np.arange(over.max(initial=0)), mode="clip")
    return float(np.append(0.0, slopes.cumsum())[over].sum())


def score_texts(scores: Scores, unit: Unit) -> dict[str, str]:
    """Return each score as a person would read it, by its label."""
    high = unit.high_occupancy_beds
    figures = {
        f"Days with {high} or more patients": (scores.high_occupancy_days, ","),
        f"Days with {high + VERY_HIGH_MARGIN} or more": (scores.very_high_occupancy_days, ","),
        "Peak": (scores.peak, ","),
        f"Overflow cost above {counted(unit.beds, 'bed')}": (scores.overflow_cost, ",.0f"),
        "Bed-days": (scores.bed_days, ","),
        "Mean change in wait, days": (scores.mean_wait_change, "+.1f"),
        "Median change in wait": (scores.median_wait_change, "+.1f"),
        "Longest change in wait": (scores.longest_wait_change, "+.0f"),
        "Cases no later than before": (scores.share_no_later, ".0%"),
        "Cases past their deadline": (scores.late_cases, ","),
    }
    return {
        label: "-" if value is None else format(value, spec if value or "%" in spec else ".0f")
        for label, (value, spec) in figures.items()
    }
