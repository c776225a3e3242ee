"""Scheduling today's waiting list."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.export_checks import one_row_per_patient
from los_forecast.data.timeline import (
    CaseStatus,
    DateLike,
    referred_after,
    status_on,
    to_day,
)
from los_forecast.distribution import StayDistribution
from los_forecast.errors import recording
from los_forecast.forecast import Forecast
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import Solution
from scheduling_adapters.planning.inputs.batch import (
    Absences,
    Batch,
    Caseload,
    batch_on,
    with_surgeons_settled,
)
from scheduling_adapters.planning.inputs.broken_bookings import broken_bookings, ready_to_rebook
from scheduling_adapters.planning.inputs.forecasts import GivenStays, read_forecast
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.planning.inputs.postponed import with_postponed_first
from scheduling_adapters.planning.inputs.warnings import (
    remark_on_bookings,
    remark_on_model,
    remark_on_records,
    remark_on_referrals,
)
from scheduling_adapters.planning.inputs.windows import live_windows
from scheduling_adapters.planning.results.assembly import assemble
from scheduling_adapters.planning.results.plan import Plan
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import Policy, as_policy
from scheduling_adapters.policy.solving import solve
from scheduling_adapters.unit import Unit

if TYPE_CHECKING:
    from los_forecast import Forecaster


def schedule(
    cases: Cases,
    unit: Unit,
    forecaster: Forecaster | Sampler | StayDistribution,
    as_of: DateLike,
    *,
    policy: str | Policy = "expected",
    beta: float | None = None,
    seed: int = 0,
    procedure_column: str | None = None,
    observations: pd.DataFrame | None = None,
) -> Plan:
    """Give each waiting case a date, around earlier bookings and the patients in the ICU.

    Parameters
    ----------
    cases : DataFrame
        The case table. Cases without a surgery date are placed. No other case moves, unless the
        policy has a `move_cost`. Then a booking that breaks a rule always gets a new date.
    unit : Unit
    forecaster : Forecaster, Sampler or StayDistribution
        A fitted forecaster, or your own total stays: a sampler that names the cases by id, or a
        distribution with one case for each row. They are conditioned on the stays so far.
    as_of : date or ISO text
        The first day that can be booked. Later outcomes and referrals are not used.
    policy : str or Policy
        "expected", "rdo", "standard-rso", "conservative-rso" or "rro", or a `Policy` with settings.
    beta : float, optional
        Days of waiting that one unit of overflow cost is worth. By default the policy's own, 10.
    seed : int
    procedure_column : str, optional
        A case without a duration takes the average of earlier operations that match it in this
        column. By default it is the column named "procedure", if there is one.
    observations : DataFrame, optional
        What was seen at the bedside, for a forecaster that was trained with such a table.

    Returns
    -------
    Plan
        It obeys every rule of the unit. Cases that fit nowhere are in `Plan.unplaced`.

    Raises
    ------
    InputError
        With every fault at once, such as a waiting case whose surgeon the unit does not list.
    """
    chosen, day = as_policy(policy, beta), to_day(as_of)
    forecast = read_forecast(forecaster, cases, observations)
    today = prepare(forecast, unit, day, chosen, procedure_column)
    today, solution = solve_day(today, chosen, seed)
    model_id = getattr(forecaster, "model_id_", None)
    return assemble(today, solution, policy=chosen, seed=seed, model_id=model_id).plan


def solve_day(today: SchedulingDay, policy: Policy, seed: int) -> tuple[SchedulingDay, Solution]:
    """Solve the day's batch under ``policy``, and return the day as its waits were weighted."""
    return today.solved(
        policy, lambda batch, own: solve(batch.problem, today.sampler, own, seed, today.load)
    )


def prepare(
    forecast: Forecast | GivenStays,
    unit: Unit,
    day: pd.Timestamp,
    policy: Policy,
    procedure_column: str | None,
    only: Bools | None = None,
    *,
    rebook: bool = False,
    chosen_surgeons: Mapping[int, str] | None = None,
    absences: Absences | None = None,
) -> SchedulingDay:
    """Check the table, and forecast the batch of the waiting cases, or of ``only`` some cases.

    Bookings that break a rule join the batch if the policy allows moves, or with ``rebook``.
    ``chosen_surgeons`` says, by row, who was given a booking that still names several surgeons.
    ``absences`` are those that the table does not have.
    """
    forecast.data.check_status(day)
    table, status = forecast.data.cases, forecast.data.status_on(day)
    intake = replace(_intake(table, unit, day, status), procedure_column=procedure_column)
    if only is not None:
        intake = replace(intake, waiting=only, booked=intake.booked & ~only)
    intake.check()
    with recording() as messages:
        remark_on_referrals(intake, status)
        remark_on_records(intake, status, forecast.doubts(day, unit.beds))
        if training := forecast.training:
            remark_on_model(intake, training)
        caseload = intake.caseload(*live_windows(intake, policy)).preferring(chosen_surgeons or {})
        caseload = caseload.with_absences(absences or {})
        caseload, batch = _batch(intake, caseload, status, policy, rebook=rebook)
        remark_on_bookings(intake, caseload, batch)
        load = forecast.unplanned_load(intake.day, batch.problem.n_days, unit.emergencies)
    sampler = forecast.sampler(day, batch.patients)
    return SchedulingDay(intake, caseload, batch, sampler, load, tuple(messages))


def _batch(
    intake: Intake, caseload: Caseload, status: CaseStatus, policy: Policy, *, rebook: bool
) -> tuple[Caseload, Batch]:
    """Return the batch, and the caseload with its surgeons settled and any rebookings freed."""
    caseload = with_surgeons_settled(intake.day, caseload, intake.booked)
    broken = broken_bookings(intake.day, caseload, intake.booked)
    rebooked = np.zeros_like(intake.booked)
    if rebooks := rebook or policy.move_cost is not None:
        caseload, rebooked = ready_to_rebook(intake.day, caseload, list(broken))
    held = (intake.booked & ~rebooked) | one_row_per_patient(intake.cases, status)
    caseload = with_postponed_first(intake, caseload, policy, held)
    batch = batch_on(intake.day, caseload, policy, waiting=intake.waiting | rebooked, booked=held)
    return caseload, replace(batch, broken=broken, rebooks=rebooks)


def without_faulty_rows(data: Dataset, unit: Unit, as_of: DateLike) -> Dataset:
    """Return the data less the rows that `schedule` refuses, and list those."""
    intake = _intake(data.cases, unit, to_day(as_of), status_on(data.cases, as_of))
    return replace(data, cases=intake.sound_cases())


def _intake(cases: pd.DataFrame, unit: Unit, day: pd.Timestamp, status: CaseStatus) -> Intake:
    waiting = status.waiting & ~referred_after(cases, day)
    return Intake(cases, unit, np.datetime64(day.date()), waiting, status.booked)
