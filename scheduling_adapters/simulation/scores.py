"""How a replayed schedule compares with the actual one."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from statistics import mean
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools, Days, Ints, occupied_beds
from los_forecast._support.display import Result
from scheduling_adapters.optimization import Objective
from scheduling_adapters.planning.inputs.batch import days_since
from scheduling_adapters.planning.results.plan_text import beds_text, crowd_text
from scheduling_adapters.planning.who_waits import WhoWaits, who_waits
from scheduling_adapters.simulation.engine import ReplayLog
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.put_off import share_put_off
from scheduling_adapters.unit import Unit

VERY_HIGH_MARGIN = 2
"""A very high day has this many patients more than a high-occupancy day."""

PUT_OFF = "Work put off"


@dataclass(frozen=True, kw_only=True, repr=False)
class Scores(Result):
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
    long_stay_wait, other_wait : float or None
        The mean wait of the fifth with the longest forecast stays, and of the rest.
    share_moved : float or None
        The share of cases whose date changed after it was given. This and the notices are known
        only of a replayed schedule.
    median_notice, shortest_notice : float or None
        How long before surgery a patient was booked; or moved, before the nearer of the two dates.
    median_move_notice : float or None
        The same, of those who were moved.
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
    long_stay_wait: float | None = None
    other_wait: float | None = None
    share_moved: float | None = None
    median_notice: float | None = None
    shortest_notice: float | None = None
    median_move_notice: float | None = None

    def __str__(self) -> str:
        return f"high-occupancy days {self.high_occupancy_days:g}, late cases {self.late_cases:g}"

    def _shown(self) -> list[str | pd.DataFrame]:
        return [_side_by_side(value=self)]

    @property
    def who_waits(self) -> WhoWaits | None:
        """The two mean waits, where the forecasts tell such a fifth apart."""
        if self.long_stay_wait is None or self.other_wait is None:
            return None
        return WhoWaits(self.long_stay_wait, self.other_wait)


@dataclass(frozen=True, kw_only=True, repr=False)
class ScheduleComparison(Result):
    """Both schedules from ``first_day`` to ``last_day``.

    Waits are those of the ``n_cases`` whose actual surgery fell on these days, so that no policy
    chooses which cases it is judged on.

    ``share_put_off`` is the share of the actual bed-days that the replay moved to after these days,
    less those that it brought in. For this share, the days end with the last operation in the
    records at the latest, because the unit is empty after it. Studies stored before 0.4 have None.
    """

    first_day: dt.date
    last_day: dt.date
    n_cases: int
    actual: Scores
    replayed: Scores
    share_put_off: float | None = None

    def __str__(self) -> str:
        share = self.share_put_off
        put_off = "" if share is None else f", {share:z.1%} of work put off"
        return f"{self.n_cases:,} cases from {self.first_day} to {self.last_day}{put_off}"

    def _shown(self) -> list[str | pd.DataFrame]:
        return [str(self), _side_by_side(actual=self.actual, replayed=self.replayed)]


def _side_by_side(**schedules: Scores) -> pd.DataFrame:
    table = pd.DataFrame({name: vars(own) for name, own in schedules.items()}, dtype=float)
    return table.dropna(how="all").reset_index(names="score")


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the bookings in ``log`` lead to.

    Attributes
    ----------
    actual_census, replayed_census : ndarray of int, shape (n_days,)
        Occupied beds from the start until the last patient of either schedule has left.
    """

    history: History
    log: ReplayLog
    actual_census: Ints
    replayed_census: Ints

    @classmethod
    def of(cls, history: History, log: ReplayLog) -> Outcome:
        """Count the beds under both schedules."""
        start, stays = history.period.start, history.stays
        starts = [days_since(start, dates) for dates in (history.caseload.surgery, log.surgery)]
        end = history.period.end
        # Emergencies after the end take their beds, but do not keep the replay going.
        prolongs = ~history.emergency | (end is None or history.caseload.surgery < end)
        n_days = int(np.max((starts + stays.clip(1))[:, prolongs]))
        return cls(history, log, *(occupied_beds(days, stays, n_days) for days in starts))

    def scored(self) -> ScheduleComparison:
        """Compare the schedules after the warm-up and before the end."""
        return self.between(self.history.period.scored_from, self.history.period.end)

    def whole(self) -> ScheduleComparison:
        """Compare the schedules over every day and every case."""
        return self.between(self.history.period.start, None)

    def between(self, first: np.datetime64, end: np.datetime64 | None) -> ScheduleComparison:
        """Compare the schedules from ``first`` until the day before ``end``, or to the last."""
        history, start = self.history, self.history.period.start
        end = start + len(self.actual_census) * DAY if end is None else end
        days = slice(*days_since(start, np.array([first, end])))
        actual = history.caseload.surgery
        cases = history.replayed & (actual >= first) & (actual < end)
        surgery, for_beds = self.log.surgery, cases & history.caseload.needs_bed
        replayed = self._score(self.replayed_census[days], first, cases, surgery, surgery)
        recorded = days_since(start, np.array([first, min(end, history.last_operation + DAY)]))
        return ScheduleComparison(
            first_day=first.astype(dt.date),
            last_day=(end - DAY).astype(dt.date),
            n_cases=int(for_beds.sum()),
            actual=self._score(
                self.actual_census[days], first, cases, actual, history.first_booked
            ),
            replayed=self._with_notices(replayed, cases) if cases.any() else replayed,
            share_put_off=share_put_off(self.actual_census, self.replayed_census, *recorded),
        )

    def _score(
        self, census: Ints, first: np.datetime64, cases: Bools, operated: Days, waited_until: Days
    ) -> Scores:
        history, unit = self.history, self.history.unit
        n_late = int((operated > history.caseload.latest)[cases].sum())
        # Cases that need no bed are the easiest to bring forward, which would flatter the waits.
        some = (cases := cases & history.caseload.needs_bed).any()
        waits = (waited_until - history.caseload.earliest)[cases].astype(np.int64)
        change = (waited_until - history.first_booked)[cases].astype(np.int64)
        dates, split = first + np.arange(len(census)), who_waits(waits, self.log.mean_stays[cases])
        high = unit.high_occupancy_on(dates)
        return Scores(
            high_occupancy_days=int((census >= high).sum()),
            very_high_occupancy_days=int((census >= high + VERY_HIGH_MARGIN).sum()),
            peak=int(census.max(initial=0)),
            overflow_cost=float(Objective().overflow_cost(census - unit.beds_on(dates)).sum()),
            bed_days=int(census.sum()),
            mean_wait=float(waits.mean()) if some else None,
            mean_wait_change=float(change.mean()) if some else None,
            median_wait_change=float(np.median(change)) if some else None,
            longest_wait_change=float(change.max()) if some else None,
            share_no_later=float((change <= 0).mean()) if some else None,
            late_cases=n_late,
            long_stay_wait=split.long_stays if split else None,
            other_wait=split.others if split else None,
        )

    def _with_notices(self, scores: Scores, cases: Bools) -> Scores:
        notice, moved = self.log.notice_days[cases], self.log.caseload.moves[cases] > 0
        return replace(
            scores,
            share_moved=float(moved.mean()),
            median_notice=float(np.median(notice)),
            shortest_notice=float(notice.min()),
            median_move_notice=float(np.median(notice[moved])) if moved.any() else None,
        )


def over_seeds(
    replays: Collection[ScheduleComparison], reduce: Callable[[Sequence[float]], float] = mean
) -> ScheduleComparison:
    """Return one comparison whose replayed scores are each the mean, or the ``min`` or ``max``."""

    def combined(records: Iterable[object], name: str) -> Any:
        known = [value for record in records if (value := getattr(record, name)) is not None]
        return reduce(known) if known else None

    first, own = next(iter(replays)), [replay.replayed for replay in replays]
    scores = {score.name: combined(own, score.name) for score in fields(Scores)}
    rounded = Scores(**{name: value and round(value, 3) for name, value in scores.items()})
    return replace(first, replayed=rounded, share_put_off=combined(replays, "share_put_off"))


def range_texts(replays: Collection[ScheduleComparison], unit: Unit) -> dict[str, str]:
    """Return the range of each replayed score over the seeds, by the labels of `score_texts`."""
    low, high = (replayed_texts(over_seeds(replays, end), unit) for end in (min, max))
    return {name: f"{low[name]} to {high[name]}" if low[name] != high[name] else "" for name in low}


def replayed_texts(both: ScheduleComparison, unit: Unit) -> dict[str, str]:
    """Return `score_texts` of the replayed schedule, and the work that it puts off."""
    return score_texts(both.replayed, unit) | {PUT_OFF: f"{both.share_put_off:z.1%}"}


def score_texts(scores: Scores, unit: Unit, *names: str) -> dict[str, str]:
    """Return the named scores, or else all, as a person would read them, by their labels."""
    labels_and_formats = {
        "high_occupancy_days": (f"Days with {crowd_text(unit)} patients", ",.0f"),
        "very_high_occupancy_days": (f"Days with {crowd_text(unit, VERY_HIGH_MARGIN)}", ",.0f"),
        "peak": ("Peak", ",.0f"),
        "overflow_cost": (f"Overflow cost above {beds_text(unit)}", ",.0f"),
        "bed_days": ("Bed-days", ",.0f"),
        "mean_wait_change": ("Mean change in wait, days", "+.1f"),
        "median_wait_change": ("Median change in wait", "+.1f"),
        "longest_wait_change": ("Longest change in wait", "+.0f"),
        "share_no_later": ("Cases no later than before", ".0%"),
        "late_cases": ("Cases past their deadline", ",.0f"),
        "long_stay_wait": ("Mean wait, fifth with longest stays", ".1f"),
        "other_wait": ("Mean wait, the rest", ".1f"),
        "share_moved": ("Cases moved", ".0%"),
        "median_notice": ("Median notice, days", ".0f"),
        "median_move_notice": ("Median notice of a move", ".0f"),
        "shortest_notice": ("Shortest notice", ".0f"),
    }
    texts = {}
    for name in names or labels_and_formats:
        label, spec = labels_and_formats[name]
        value = getattr(scores, name)
        if value == 0 and "%" not in spec:
            spec = ".0f"  # "0", and not "+0.0"
        texts[label] = "-" if value is None else format(value, spec)
    return texts
