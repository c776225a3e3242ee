"""The rolling replay: on each scheduling day, book the new referrals with what is known then."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from los_forecast._support.arrays import DAY, Bools, Days, Floats, Ints, round_days
from los_forecast._support.limits import MAX_HORIZON_DAYS
from los_forecast._support.progress import track
from los_forecast.census import Census, Load
from los_forecast.errors import LosError
from los_forecast.estimators.arrivals.emergencies import Emergencies
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import UNPLACED, Solution
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.optimization.solvers.placement import with_late_cases
from scheduling_adapters.planning.equal_waits import solve_batch
from scheduling_adapters.planning.inputs.batch import NO_DATE, Batch, Caseload, batch_on, days_since
from scheduling_adapters.planning.inputs.calendars import calendar_of
from scheduling_adapters.planning.inputs.windows import window_end
from scheduling_adapters.policy import ReplayPolicy
from scheduling_adapters.policy.solving import effort_of, less_load, solve, solve_known
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.hindsight import bucket_stays, paper_update
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.period import scheduling_days


class NoWorkableDayError(LosError):
    """No day of the unit's calendar takes the cases at these ``rows`` of the table."""

    def __init__(self, rows: Ints) -> None:
        super().__init__(rows)
        self.rows = rows


@dataclass(frozen=True, eq=False, kw_only=True)
class ReplayLog:
    """What one replay books, and when. The arrays follow the history's cases, and fill as it runs.

    Attributes
    ----------
    caseload : Caseload
        With the replay's own dates, surgeons and counts of moves.
    scheduled_on : ndarray of datetime64[D]
        When each case was first booked. NaT for a patient whom the replay does not book.
    notice_days : ndarray of int
        How long before its surgery a case was booked; or moved, before the nearer of its two dates.
    mean_stays : ndarray
        The stay that was expected when each case was booked. For a yardstick, the true one.
    census_forecasts : list of Census
        One per scheduling day, each up to the next. A yardstick makes none.
    models : dict
        The id of each model used, by the ISO date from which it was.
    gaps : list of float or None
        The optimality gap of each batch that had cases, where the solver proves a bound.
    """

    caseload: Caseload
    scheduled_on: Days
    notice_days: Ints
    mean_stays: Floats
    census_forecasts: list[Census] = field(default_factory=list)
    models: dict[str, str] = field(default_factory=dict)
    gaps: list[float | None] = field(default_factory=list)

    @property
    def surgery(self) -> Days:
        """Each case's date, NaT until it has one."""
        return self.caseload.surgery

    def enter(self, today: Batch, plan: Slots, cases: Bools) -> None:
        """Give some of the day's waiting ``cases`` their slots."""
        old, rows = today.problem.waiting.booked_day[cases], today.waiting[cases]
        days, moved = plan.days[cases], old != UNPLACED
        self.surgery[rows], self.caseload.surgeon[rows] = today.day + days, plan.surgeons[cases]
        self.caseload.moves[rows] += moved
        self.notice_days[rows] = np.where(moved, np.minimum(old, days), days)


def replay(
    history: History, forecasts: Forecasts | None, policy: ReplayPolicy, batch: str, seed: int
) -> ReplayLog:
    """Reschedule the cases of ``history``. A yardstick takes no ``forecasts``."""
    days, scheduled_on = _batches(history, batch, all_at_once=policy.name == "offline")
    log = ReplayLog(
        caseload=_unbooked(history, scheduled_on, policy),
        scheduled_on=scheduled_on,
        notice_days=np.zeros_like(history.stays),
        mean_stays=history.stays.astype(np.float64),
    )
    # Draws are keyed by the order in which cases became known, which no later case can change.
    known_from = np.where(history.replayed, scheduled_on, history.caseload.surgery + DAY)
    keys = known_from.argsort(kind="stable").argsort()
    for number in track(range(len(days) - 1), "Replaying"):
        day = days[number]
        if forecasts is not None:
            forecasts = forecasts.current_on(day, history, log.surgery)
            log.models[str(forecasts.made_on)] = forecasts.model_id
        today = _batch_on(day, history, log, policy)
        patients, sampler = today.patients, None
        emergencies = Emergencies(forecasts.loads if forecasts else None, history.unit.emergencies)
        load = emergencies.load(day, today.problem.n_days)
        if forecasts is not None:
            elapsed_days, discharged = history.status_on(day, log.surgery)
            stays = forecasts.stays[patients].given(elapsed_days[patients], discharged[patients])
            new = scheduled_on[patients] == day
            log.mean_stays[patients[new]] = stays[new].mean()
            sampler = Sampler(stays, keys[patients].astype(str))
        if today.waiting.size:
            decide = partial(_decide, history, sampler, load, seed, number)
            solution = solve_batch(today, log.caseload, log.mean_stays[patients], policy, decide)[1]
            plan = _with_late_cases(history, today, solution.slots)  # if a time limit left any out
            log.enter(today, plan, plan.days != today.problem.waiting.booked_day)
            log.gaps.append(solution.gap)
        if sampler is not None:
            # Every planned case that can take a bed before the next scheduling day is now booked.
            horizon = int(days_since(day, days[number + 1]))
            start_days = days_since(day, log.surgery[patients])
            # This is checked against the table's beds, so a stated rate is left out.
            learned = load if emergencies.learned else None
            log.census_forecasts.append(
                Census.from_stays(sampler.distribution, start_days, horizon, load=learned)
            )
    return log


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


def _unbooked(history: History, scheduled_on: Days, policy: ReplayPolicy) -> Caseload:
    """Return the caseload before the replay has booked anyone, with the windows that it uses."""
    caseload, earliest = history.caseload, history.caseload.earliest
    if policy.name == "offline":  # it knows of a referral to come, but cannot operate before it
        earliest = np.fmax(earliest, history.referred)
    latest = np.fmax(caseload.latest, earliest)
    return replace(
        caseload,
        surgery=np.where(history.replayed, NO_DATE, caseload.surgery),
        earliest=earliest,
        latest=np.where(history.stretched, np.fmax(latest, window_end(scheduled_on)), latest),
        surgeon=caseload.surgeon.copy(),
        moves=np.zeros_like(caseload.moves),
    )


def _batch_on(day: np.datetime64, history: History, log: ReplayLog, policy: ReplayPolicy) -> Batch:
    """Return the day's problem, once the cases that fit nowhere in their windows are booked.

    Those take beds too, so the others are planned around them.
    """
    caseload, discharged = log.caseload, history.status_on(day, log.surgery)[1]
    counted = ~discharged & ~(history.emergency & (log.surgery >= day))
    unmoving = replace(policy, move_cost=None)
    while True:
        undated = np.isnat(log.surgery)
        waiting, booked = undated & (log.scheduled_on == day), ~undated & counted
        today = batch_on(day, caseload, unmoving, waiting=waiting, booked=booked)
        first = solve_greedy(today.problem, effort_of(policy, 0))
        if first.placed.all() and policy.move_cost is None:
            return today
        if first.placed.all():
            return batch_on(day, caseload, policy, waiting=waiting, booked=booked)
        log.enter(today, _with_late_cases(history, today, first.slots), ~first.placed)


def _with_late_cases(history: History, today: Batch, plan: Slots) -> Slots:
    """Give each case that has no day the first workable one after its window."""
    if (plan.days != UNPLACED).all():
        return plan
    caseload, dates = history.caseload, today.day + np.arange(MAX_HORIZON_DAYS)
    calendar = calendar_of(history.unit, dates, pooled=caseload.pooled)
    cases = replace(today.problem.waiting, unavailable=caseload.is_away(today.waiting, dates))
    plan = with_late_cases(replace(today.problem, calendar=calendar, waiting=cases, beds=0), plan)
    if (plan.days == UNPLACED).any():
        raise NoWorkableDayError(history.rows[today.waiting[plan.days == UNPLACED]])
    return plan


def _decide(
    history: History,
    sampler: Sampler | None,
    load: Load | None,
    seed: int,
    number: int,
    today: Batch,
    policy: ReplayPolicy,
) -> Solution:
    """Solve the day's problem. Only a policy that declares hindsight reaches the true stays."""
    search_seed = int(np.random.SeedSequence([seed, number]).generate_state(1)[0] >> 1)
    problem = today.problem
    if sampler is not None and policy.hindsight is None:
        return solve(problem, sampler, policy, seed, load, search_seed=search_seed)
    if sampler is None:
        coming = history.emergency_beds(today.day, problem.n_days)
        problem = replace(problem, beds=problem.beds - coming)
    else:
        problem = less_load(problem, load)
    stays = true_stays = history.stays[today.patients]
    if policy.buckets or policy.paper_update:
        planned = round_days(sampler.distribution.point) if sampler else bucket_stays(true_stays)
        since_surgery = np.append(np.zeros_like(today.waiting), -problem.booked.day)
        stays = paper_update(planned, since_surgery, true_stays)
    return solve_known(problem, stays, policy, search_seed)
