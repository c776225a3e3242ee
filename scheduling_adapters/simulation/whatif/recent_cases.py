"""What a what-if starts from: the unit's last year of cases, and those on its books today."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.arrays import DAY, Bools, Days, Ints
from los_forecast.data.dataset import Dataset
from los_forecast.data.outcomes import day_number
from los_forecast.data.timeline import (
    CaseStatus,
    DateLike,
    is_unplanned,
    known_on,
    referred_after,
    status_on,
)
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, muted
from los_forecast.estimators.arrivals.forecast import recorded_days
from scheduling_adapters.planning.inputs.batch import NO_DATE, Caseload
from scheduling_adapters.planning.inputs.intake import FURTHEST_DAY, Intake
from scheduling_adapters.planning.inputs.windows import Windows, live_windows, past_windows
from scheduling_adapters.planning.offline import past_caseload
from scheduling_adapters.policy import Policy
from scheduling_adapters.simulation.forecasts import fit_on
from scheduling_adapters.simulation.period import as_day
from scheduling_adapters.unit import Unit

NO_WEEK = -1
_FEWEST_WEEKS, _MOST_WEEKS = 4, 52
_LONGEST_FORECAST_DAYS = 365
_BOOKED_AHEAD_DAYS = 91
_LONGEST_CLOSURE_DAYS = 18  # two weeks of holiday, with the weekends and a day on either side
_SURELY_SOME_CASES = 12  # expected in a lull


@dataclass(frozen=True, eq=False, kw_only=True)
class RecentCases:
    """The cases that were known on ``day``, as arrays with a row for each. It holds no ids.

    Attributes
    ----------
    days : ndarray of int
        The days of the recent weeks, counted from ``day``.
    week : ndarray of int
        The recent week in which each case was operated on, or `NO_WEEK`. These cases are drawn.
    referred : ndarray of datetime64[D]
        NaT for an emergency, and where the table does not say.
    gaps : list of range
        The runs of days, counted from ``day``, whose records seem to be missing. No week that
        touches one is among the recent weeks.
    """

    day: np.datetime64
    days: Ints
    week: Ints
    status: CaseStatus
    emergency: Bools
    referred: Days
    gaps: list[range]

    @classmethod
    def of(cls, known: Dataset, day: np.datetime64) -> RecentCases:
        """Find the last whole weeks that a table from `known_cases` has records of."""
        status, today = known.status_on(day), day_number(day)
        past, first_week, n_weeks = status.start_days < 0, 0, 0
        if status.discharged.any():
            recorded = recorded_days(np.sort(today + status.start_days[past]).astype(float), today)
            end_week = (recorded.stop - today) // 7
            n_weeks = min((today + 7 * end_week - recorded.start) // 7, _MOST_WEEKS)
            first_week = end_week - n_weeks
        emergency, days = (
            is_unplanned(known.cases),
            range(7 * first_week, 7 * (first_week + n_weeks)),
        )
        gaps = _gaps(status.start_days[~emergency], days, _LONGEST_CLOSURE_DAYS)
        gaps += _gaps(status.start_days[emergency], days, 6)  # these come even in a closure
        in_gaps = {day // 7 for gap in gaps for day in gap}
        weeks = pd.Index([day // 7 for day in days[::7] if day // 7 not in in_gaps], dtype=int)
        if len(weeks) < _FEWEST_WEEKS:
            raise InputError(
                f"A what-if draws its cases from at least {_FEWEST_WEEKS} weeks of surgery dates "
                f"and stays before {day}, and {known.source} has fewer. Give a year if you can."
            )
        referred = np.asarray(known.cases.get("referral_date", NO_DATE)).astype("datetime64[D]")
        # A referral that is dated after its operation counts from the operation.
        referred = np.minimum(referred, day + status.start_days)
        return cls(
            day=day,
            days=(7 * weeks.to_numpy()[:, None] + np.arange(7)).ravel(),
            week=weeks.get_indexer(pd.Index(status.start_days // 7)),
            status=status,
            emergency=emergency,
            referred=np.where(emergency, NO_DATE, referred),
            gaps=gaps,
        )

    @property
    def n_weeks(self) -> int:
        """The number of recent weeks."""
        return len(self.days) // 7

    @property
    def planned(self) -> Bools:
        """The planned operations of the recent weeks."""
        return ~self.emergency & (self.week > NO_WEEK)

    @property
    def unplanned(self) -> Bools:
        """The emergencies of the recent weeks."""
        return self.emergency & (self.week > NO_WEEK)

    @property
    def has_referrals(self) -> bool:
        """Whether most operations have a referral date, without which no policy can book them."""
        return bool(len(self.leads()[0]) > self.planned.sum() / 2)

    def leads(self) -> tuple[Ints, Days]:
        """Return the recent days from referral to surgery, sorted, and those surgery dates."""
        dated = self.planned & ~np.isnat(self.referred)
        surgery = self.day + self.status.start_days[dated]
        days = (surgery - self.referred[dated]).astype(np.int64)
        return np.sort(days), surgery[days.argsort(kind="stable")]

    def intake(self, known: Dataset, unit: Unit, procedure_column: str | None = None) -> Intake:
        """Return the intake whose waiting cases are all those that a year may have to book."""
        to_book = self.planned | self.status.waiting
        return Intake(known.cases, unit, self.day, to_book, self.status.booked, procedure_column)


def _gaps(start_days: Ints, days: range, longest_lull: int) -> list[range]:
    """Return the runs of ``days`` with no admission that are too long to be chance or a holiday."""
    came = np.sort(start_days[(start_days >= days.start) & (start_days < days.stop)]).tolist()
    lulls = (range(last + 1, then) for last, then in pairwise([days.start - 1, *came, days.stop]))
    return [
        lull
        for lull in lulls
        if len(lull) > longest_lull and len(lull) * len(came) / len(days) > _SURELY_SOME_CASES
    ]


def known_cases(data: Dataset, day: np.datetime64) -> Dataset:
    """Return the table as it stood on the morning of ``day``, less its cancelled cases."""
    status = status_on(data.cases, day)
    not_referred = (status.waiting | status.booked) & referred_after(data.cases, day)
    # Without a referral date, nothing says that a distant operation was booked already. In a later
    # export such rows would fill the whole year, and leave a lower volume nothing to take away.
    undated = np.asarray(pd.isna(data.cases.get("referral_date")))
    not_referred |= undated & (status.start_days >= _BOOKED_AHEAD_DAYS)
    known = data.cases[~(status.cancelled | status.future | not_referred)]
    return replace(data, cases=known_on(known, day))


def without_faulty_rows(data: Dataset, unit: Unit, as_of: DateLike) -> Dataset:
    """Return the known cases less the rows that a what-if refuses, and list those."""
    known = known_cases(data, day := as_day(as_of, "as_of"))
    return replace(known, cases=RecentCases.of(known, day).intake(known, unit).sound_cases())


def caseload_of(intake: Intake, policy: Policy) -> Caseload:
    """Return a caseload with a replay's windows for past cases, and a live plan's for the rest."""
    is_past = intake.dates("surgery_date") < intake.day

    def windows(intake: Intake) -> Windows:
        past = past_windows(replace(intake, waiting=intake.waiting & is_past))
        live = live_windows(replace(intake, waiting=intake.waiting & ~is_past), policy)
        earliest, latest = np.where(is_past, past, live)
        return earliest, np.minimum(latest, intake.day + FURTHEST_DAY * DAY)

    caseload, longest = past_caseload(intake, windows), intake.unit.or_hours_per_day or np.inf
    return replace(caseload, hours=np.minimum(caseload.hours, longest))


def held_out_forecasts(
    template: Forecaster, known: Dataset, recent: RecentCases, factors: set[float]
) -> dict[float, StayDistribution]:
    """Return each case's forecast at booking, for stays that are ``factors`` times as long.

    A model that had learned a drawn case's stay would flatter the policy. So two models are
    fitted, each without every other recent week, and each forecasts the weeks that it lacks.
    """
    days = np.arange(_LONGEST_FORECAST_DAYS + 1)
    chances, points = np.zeros((len(known), len(days))), np.zeros(len(known))
    # The date that a case will get is unknown when it is booked, and so is its month.
    undated = known.cases["surgery_date"].mask(recent.planned)
    at_booking = known.with_edited_cases(known.cases.assign(surgery_date=undated))
    correlation = 0.0
    for half in (recent.week % 2 == 0, recent.week % 2 == 1):
        with muted():
            model = fit_on(recent.day, template, known[~half | (recent.week == NO_WEEK)])
            stays = model.forecast(at_booking[half]).stays()
        chances[half], points[half] = stays.pmf(days).clip(0), stays.point
        correlation += (stays.correlation or 0) / 2
    chances[:, -1] += (1 - chances.sum(axis=1)).clip(0)
    forecasts = {}
    for factor in factors:
        # As in a drawn year, a stay of 2.7 days lasts 3 days seven times in ten, and else 2.
        distances = np.abs(factor * days[:, None] - np.arange(ceil(factor * days[-1]) + 1))
        scaled = chances @ (1 - distances).clip(0)
        stays = StayDistribution.from_probabilities(scaled, point=factor * points)
        forecasts[factor] = stays.with_correlation(correlation)
    return forecasts
