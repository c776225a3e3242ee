"""The rolling replay: on each scheduling day, book the new referrals with what is known then."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from los_forecast._support.arrays import Bools, Days, Ints, round_days
from los_forecast._support.limits import MAX_HORIZON_DAYS
from los_forecast._support.progress import track
from los_forecast.census import Census
from los_forecast.errors import LosError
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import UNPLACED, Solution, place_late
from scheduling_adapters.planning.batch import NO_DATE, Batch, batch_on, days_since
from scheduling_adapters.planning.calendars import calendar_of
from scheduling_adapters.planning.intake import WINDOW_DAYS
from scheduling_adapters.policy import objective_of, solve, solve_known
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.period import scheduling_days
from scheduling_adapters.simulation.policies import ReplayPolicy, bucket_stays, paper_update


class NoWorkableDayError(LosError):
    """No day of the unit's calendar takes the cases at these ``rows`` of the table."""

    def __init__(self, rows: Ints) -> None:
        super().__init__(rows)
        self.rows = rows


@dataclass(frozen=True, eq=False)
class ReplayLog:
    """What was booked in one replay, and when. The arrays follow the history's cases.

    Attributes
    ----------
    scheduled_on, surgery : ndarray of datetime64[D]
        The first is NaT for a patient operated on before the start.
    census_forecasts : tuple of Census
        One per scheduling day, each up to the next. A yardstick makes none.
    models : dict
        The id of each model used, by the ISO date from which it was.
    gaps : tuple of float or None
        The optimality gap of each batch that had cases, where the solver proves a bound.
    """

    scheduled_on: Days
    surgery: Days
    census_forecasts: tuple[Census, ...]
    models: dict[str, str]
    gaps: tuple[float | None, ...]


def replay(
    history: History, forecasts: Forecasts | None, policy: ReplayPolicy, batch: str, seed: int
) -> ReplayLog:
    """Reschedule the cases of ``history``. A yardstick takes no ``forecasts``."""
    days, scheduled_on = _batches(history, batch, all_at_once=policy.name == "offline")
    surgery = np.where(history.replayed, NO_DATE, history.caseload.surgery)
    census_forecasts, models, gaps = [], dict[str, str](), []
    for number in track(range(len(days) - 1), "Replaying"):
        day = days[number]
        elapsed_days, discharged = history.status_on(day, surgery)
        today = _batch(history, day, surgery, scheduled_on == day, discharged, policy)
        sampler = None
        if forecasts is not None:
            forecasts = forecasts.current_on(day, history, surgery)
            models[str(forecasts.made_on)] = forecasts.model_id
            patients = today.patients
            stays = forecasts.stays[patients].given(elapsed_days[patients], discharged[patients])
            sampler = Sampler(stays)
        if today.waiting.size:
            solution = _decide(history, today, sampler, policy, _seed_of_batch(seed, number))
            surgery[today.waiting] = day + _with_late_cases(history, today, solution.days)
            gaps.append(solution.gap)
        if sampler is not None:
            # Every case that can take a bed before the next scheduling day is now booked.
            horizon = int(days_since(day, days[number + 1]))
            start_days = days_since(day, surgery[today.patients])
            census_forecasts.append(Census.from_stays(sampler.distribution, start_days, horizon))
    return ReplayLog(scheduled_on, surgery, tuple(census_forecasts), models, tuple(gaps))


def _batches(history: History, batch: str, *, all_at_once: bool) -> tuple[Days, Days]:
    """Return the scheduling days, with one after the last, and the day of each case."""
    start, referred, earliest = history.period.start, history.referred, history.caseload.earliest
    unreferred = np.isnat(referred)
    arrival = np.where(unreferred, earliest, referred)[history.replayed]
    days = scheduling_days(start, arrival.max(), batch)
    number = np.searchsorted(days, arrival, side="right") - unreferred[history.replayed]
    number = np.zeros_like(number) if all_at_once else number.clip(0)
    scheduled_on = np.full(len(referred), NO_DATE)
    scheduled_on[history.replayed] = days[number]
    return days[: number.max() + 2], scheduled_on


def _batch(
    history: History,
    day: np.datetime64,
    surgery: Days,
    waiting: Bools,
    discharged: Bools,
    policy: ReplayPolicy,
) -> Batch:
    """Return the day's problem. As in the paper, each window is open for 90 days from today."""
    caseload = history.caseload
    earliest = caseload.earliest
    if policy.name == "offline":  # it knows of a referral to come, but cannot operate before it
        earliest = np.fmax(earliest, history.referred)
    latest = np.fmax(np.fmax(caseload.latest, earliest), day + WINDOW_DAYS - 1)
    known = replace(caseload, surgery=surgery, earliest=earliest, latest=latest)
    booked = ~np.isnat(surgery) & ~discharged
    return batch_on(day, known, objective_of(policy), waiting=waiting, booked=booked)


def _decide(
    history: History, today: Batch, sampler: Sampler | None, policy: ReplayPolicy, seed: int
) -> Solution:
    """Solve the day's problem. Only a policy that declares hindsight reaches the true stays."""
    if sampler is not None and policy.hindsight is None:
        return solve(today.problem, sampler, policy, seed)
    stays = true_stays = history.stays[today.patients]
    if policy.buckets or policy.paper_update:
        planned = round_days(sampler.distribution.point) if sampler else bucket_stays(true_stays)
        since_surgery = np.append(np.zeros_like(today.waiting), -today.problem.booked.day)
        stays = paper_update(planned, since_surgery, true_stays)
    return solve_known(today.problem, stays, policy, seed)


def _with_late_cases(history: History, today: Batch, days: Ints) -> Ints:
    """Give each case that fits nowhere in its window the first workable day after it."""
    if (days != UNPLACED).all():
        return days
    dates = today.day + np.arange(MAX_HORIZON_DAYS)
    calendar = calendar_of(history.unit, dates, pooled=history.caseload.pooled)
    days = place_late(replace(today.problem, calendar=calendar), days)
    if (days == UNPLACED).any():
        raise NoWorkableDayError(history.rows[today.waiting[days == UNPLACED]])
    return days


def _seed_of_batch(seed: int, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0] >> 1)
