"""Scheduling today's waiting list."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Days
from los_forecast.data import read_cases, spec_of
from los_forecast.data.timeline import CaseStatus, DateLike, current_status, status_on, to_day
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError
from los_forecast.sampler import Sampler
from scheduling_adapters.planning.assembly import plan_of
from scheduling_adapters.planning.batch import batch_on
from scheduling_adapters.planning.forecasts import stays_of
from scheduling_adapters.planning.intake import WINDOW_DAYS, Intake
from scheduling_adapters.planning.plan import Plan
from scheduling_adapters.planning.remarks import (
    referred_after,
    remark_on_bookings,
    remark_on_model,
    remark_on_records,
    remark_on_referrals,
)
from scheduling_adapters.policy import Policy, as_policy, objective_of, solve
from scheduling_adapters.unit import Unit

if TYPE_CHECKING:
    from los_forecast import Forecaster


def schedule(
    cases: pd.DataFrame,
    unit: Unit,
    forecaster: Forecaster | Sampler | StayDistribution,
    as_of: DateLike,
    *,
    policy: str | Policy = "expected",
    beta: float | None = None,
    seed: int = 0,
    procedure_column: str | None = None,
) -> Plan:
    """Give each waiting case a date, around earlier bookings and the patients in the ICU.

    Parameters
    ----------
    cases : DataFrame
        The case table. Cases without a surgery date are placed, and no other case moves.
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
    own_forecast = isinstance(forecaster, Sampler | StayDistribution)
    if not (own_forecast or hasattr(forecaster, "sampler")):
        raise InputError(
            "forecaster must be a Forecaster, a Sampler or a StayDistribution, "
            f"got {type(forecaster).__name__}."
        )
    table = read_cases(cases, getattr(forecaster, "spec_", None))
    status = current_status(table, day, spec_of(table).max_open_days)
    intake = _intake(table, unit, day, status)
    intake.check()
    remark_on_referrals(intake, status)
    remark_on_records(intake, status)
    if training := getattr(forecaster, "summary_", None):
        remark_on_model(intake, training)
    caseload = intake.caseload(*_windows(intake), procedure_column)
    held = status.booked | status.in_icu
    batch = batch_on(
        intake.day, caseload, objective_of(chosen), waiting=intake.waiting, booked=held
    )
    remark_on_bookings(intake, batch)
    sampler = stays_of(forecaster, table, batch.patients, day)
    solution = solve(batch.problem, sampler, chosen, seed)
    model_id = getattr(forecaster, "model_id_", None)
    return plan_of(intake, batch, sampler, solution, policy=chosen, seed=seed, model_id=model_id)


def without_faulty_rows(cases: pd.DataFrame, unit: Unit, as_of: DateLike) -> pd.DataFrame:
    """Return a table from ``read_cases`` less the rows that `schedule` refuses, and list those."""
    return _intake(cases, unit, to_day(as_of), status_on(cases, as_of)).sound_cases()


def _intake(cases: pd.DataFrame, unit: Unit, day: pd.Timestamp, status: CaseStatus) -> Intake:
    waiting = status.waiting & ~referred_after(cases, day)
    return Intake(cases, unit, np.datetime64(day.date()), waiting, status.booked)


def _windows(intake: Intake) -> tuple[Days, Days]:
    """Return the windows as given. Only an end that is missing is filled in."""
    earliest, latest = intake.dates("earliest_date"), intake.dates("latest_date")
    no_start, no_end = np.isnat(earliest), np.isnat(latest)
    ready = np.fmin(np.fmin(intake.dates("referral_date"), intake.day), latest)
    earliest = np.where(no_start, ready, earliest)
    latest = np.where(no_end, np.maximum(earliest, intake.day) + WINDOW_DAYS - 1, latest)
    intake.note(
        f"These cases have no earliest date, and wait from their referral or from {intake.day}",
        intake.waiting & no_start,
    )
    intake.note(
        f"These cases have no latest date, and are placed within {WINDOW_DAYS} days of the first "
        "day open to them",
        intake.waiting & no_end,
    )
    return earliest, latest
