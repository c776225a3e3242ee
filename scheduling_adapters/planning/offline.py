"""Scheduling a past period with hindsight: the best that any policy could have done."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints, round_days
from los_forecast.data import read_cases
from los_forecast.data.timeline import DateLike, recorded_stays, status_on, to_day
from los_forecast.distribution import StayDistribution
from los_forecast.errors import recording
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import solve_min_beds
from scheduling_adapters.planning.inputs.batch import Caseload, batch_on
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.planning.inputs.windows import Windows, past_windows
from scheduling_adapters.planning.results.assembly import assemble
from scheduling_adapters.planning.results.plan import Plan
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import Policy, as_policy
from scheduling_adapters.policy.solving import effort_of, solve_known
from scheduling_adapters.unit import Unit


@dataclass(frozen=True)
class BedCount:
    """The smallest number of beds with which no day overflows.

    Attributes
    ----------
    beds : int
        The peak census of the best schedule found.
    bound : int
        No schedule has a lower peak. It equals `beds` once that is proven to be the smallest.
    unplaced : tuple of str
        The ids of the cases that fit on no day of their windows, and so are in neither figure.
    """

    beds: int
    bound: int
    unplaced: tuple[str, ...]


def schedule_offline(
    cases: pd.DataFrame,
    unit: Unit,
    start: DateLike,
    *,
    policy: Policy | None = None,
    beta: float | None = None,
    seed: int = 0,
    procedure_column: str | None = None,
) -> Plan:
    """Schedule every operation from ``start`` on afresh, as one problem with the true stays.

    Emergencies and operations before ``start`` stay as they were. Missing windows are derived by
    the paper's rule, and a duration is capped at the surgeon's day. Of ``policy``, only the costs
    and the solver's settings apply. The other arguments are those of `schedule`.
    """
    chosen = as_policy(policy or Policy(), beta)
    period, stays = _whole_period(cases, unit, start, chosen, procedure_column)
    period, solution = period.solved(
        chosen, lambda batch, own: solve_known(batch.problem, stays, own, seed)
    )
    return assemble(period, solution, policy=chosen, seed=seed, hindsight=True).plan


def fewest_beds(
    cases: pd.DataFrame,
    unit: Unit,
    start: DateLike,
    *,
    policy: Policy | None = None,
    seed: int = 0,
    procedure_column: str | None = None,
) -> BedCount:
    """Return the lowest peak census that any schedule from ``start`` on could have had.

    The paper chooses its number of beds in this way. The beds of ``unit`` are ignored, and the
    arguments are those of `schedule_offline`.
    """
    chosen = policy or Policy()
    period, stays = _whole_period(cases, unit, start, chosen, procedure_column)
    solution = solve_min_beds(period.batch.problem, stays, effort=effort_of(chosen, seed))
    unplaced = [period.case_ids[case] for case in sorted(solution.unplaced)]
    return BedCount(round(solution.objective), round(solution.bound or 0), tuple(unplaced))


def past_caseload(intake: Intake, windows: Callable[[Intake], Windows] = past_windows) -> Caseload:
    """Return the caseload of a past period, whose ``intake.waiting`` cases have surgery dates.

    Unlike a live plan, it derives missing windows from the dates that the cases had, and caps a
    duration at the surgeon's day, since the operation did take place.
    """
    intake.check()
    caseload = intake.caseload(*windows(intake))
    if caseload.pooled:
        return caseload
    longest_day = [max(own.weekly_hours) or own.hours for own in intake.unit.surgeons.values()]
    team = np.column_stack([caseload.surgeon, caseload.other_surgeons])
    day_length = np.take([*longest_day, 0], team).max(axis=1)
    hours = np.where(day_length > 0, np.minimum(caseload.hours, day_length), caseload.hours)
    intake.note(
        "capped_durations",
        "These operations took longer than the surgeon's day, and count as filling it",
        intake.waiting & (hours < caseload.hours),
    )
    return replace(caseload, hours=hours)


def _whole_period(
    cases: pd.DataFrame, unit: Unit, start: DateLike, policy: Policy, procedure_column: str | None
) -> tuple[SchedulingDay, Ints]:
    table, day = read_cases(cases), to_day(start, "start")
    status, known = status_on(table, day), ~np.isnan(recorded_stays(table))
    nobody = np.zeros(len(table), dtype=bool)
    intake = Intake(
        table, unit, np.datetime64(day.date()), status.booked & known, nobody, procedure_column
    )
    with recording() as messages:
        caseload = past_caseload(intake)
        intake.warn(
            "unknown_stays",
            "Hindsight needs a surgery date and a stay, so these cases are left out",
            (status.waiting | ~known) & ~status.cancelled,
        )
    held = (status.in_icu | status.future & ~np.isnat(caseload.surgery)) & known
    batch = batch_on(intake.day, caseload, policy, waiting=intake.waiting, booked=held)
    stays = round_days(recorded_stays(table)[batch.patients])
    truth = Sampler(
        StayDistribution.from_samples(stays[None]), table["case_id"].iloc[batch.patients]
    )
    return SchedulingDay(intake, caseload, batch, truth, messages=tuple(messages)), stays
