"""The best few dates for one case, while its patient is on the telephone."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.checks import check_count
from los_forecast.data import source_name
from los_forecast.data.cases.roles import is_locked
from los_forecast.data.dataset import Cases
from los_forecast.data.tables.labels import suggestion
from los_forecast.data.timeline import DateLike, status_on, to_day
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import UNPLACED
from scheduling_adapters.optimization.openings import Openings, reasons_unplaced
from scheduling_adapters.planning.equal_waits import weighted_by_bookings
from scheduling_adapters.planning.inputs.forecasts import read_forecast
from scheduling_adapters.planning.scheduler import prepare
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import Policy, as_policy
from scheduling_adapters.unit import Unit

if TYPE_CHECKING:
    from los_forecast import Forecaster


def offer(
    cases: Cases,
    unit: Unit,
    forecaster: Forecaster | Sampler | StayDistribution,
    as_of: DateLike,
    case_id: str,
    n_dates: int = 3,
    *,
    policy: Policy | None = None,
    beta: float | None = None,
    procedure_column: str | None = None,
    observations: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return the best dates for one case: those that add the least to the expected cost.

    The case may be waiting, or have a booking that it would give up. No other booking moves, and
    no room is kept for the other waiting cases. Of ``policy``, only `beta`, `overflow`,
    `equal_waits` and `notice_days` apply. The other arguments are those of `schedule`.

    Returns
    -------
    DataFrame
        ``case_id``, ``surgery_date``, ``surgeon``, ``wait_days``, the ``chance_of_overflow`` on
        that date with this case, the ``added_overflow_bed_days`` over its whole stay, ``cost`` and
        ``model_id``. It is empty if no date is open, and a warning then says why.
    """
    chosen = replace(as_policy(policy or Policy(), beta), move_cost=None)
    n_dates, day = check_count("n_dates", n_dates, least=1), to_day(as_of)
    forecast = read_forecast(forecaster, cases, observations)
    only = _find(forecast.data.cases, str(case_id).strip(), day)
    today = prepare(forecast, unit, day, chosen, procedure_column, only)
    days = costs_by_day(today, chosen).drop(columns="nights")
    if days.empty:
        problem = today.batch.problem
        why = reasons_unplaced(problem, Openings.of(problem), np.arange(1))[0]
        today.intake.warn("no_open_date", f"No date is open to this case ({why})", only)
    rows, surgeons = today.batch.waiting.repeat(len(days)), days.pop("surgeon").to_numpy()
    offers = pd.DataFrame(
        {
            "case_id": today.case_ids * len(days),
            "surgery_date": today.batch.dates(days.pop("day").to_numpy()).astype("datetime64[ns]"),
            "surgeon": today.intake.surgeon_names(rows, surgeons),
            **{name: days[name] for name in days.columns},
            "model_id": getattr(forecaster, "model_id_", None),
        }
    )
    return offers.sort_values("cost", kind="stable", ignore_index=True)[:n_dates]


def _find(table: pd.DataFrame, case_id: str, day: pd.Timestamp) -> Bools:
    found: Bools = (table["case_id"] == case_id).to_numpy(dtype=bool)
    if not found.any():
        hint = suggestion(case_id, table["case_id"].tail(5000).tolist())
        raise InputError(f"{source_name(table)} has no case {case_id!r}.{hint or ''}")
    status = status_on(table[found], day)
    if status.cancelled.any():
        raise InputError(f"Case {case_id} is cancelled, and so gets no date.")
    if status.future.any():
        raise InputError(f"Case {case_id} is unplanned, and so gets no date.")
    if not (status.waiting | status.booked).any():
        raise InputError(f"Case {case_id} was operated on before {day.date()}.")
    if (status.booked & is_locked(table)[found]).any():
        raise InputError(f"The booking of case {case_id} is locked. Unlock it to see other dates.")
    return found


def costs_by_day(today: SchedulingDay, policy: Policy) -> pd.DataFrame:
    """Return each ``day`` that is open to a batch's one waiting case, and what it would bring."""
    means = today.sampler.distribution.mean()
    problem = weighted_by_bookings(today.batch, today.caseload, means, policy).problem
    openings, waiting = Openings.of(problem), problem.waiting
    days = np.flatnonzero(openings.days[0])
    nights, chance, bed_days, overflow_cost = _risks_on(today, days)
    waits = days - waiting.earliest[0]
    return pd.DataFrame(
        {
            "day": days,
            "surgeon": waiting.candidates[0, openings.slots[0].argmax(axis=0)[days]],
            "nights": nights,
            "wait_days": waits,
            "chance_of_overflow": chance,
            "added_overflow_bed_days": bed_days,
            "cost": waiting.wait_weight[0] * waits + policy.beta * overflow_cost,
        }
    )


def _risks_on(today: SchedulingDay, days: Ints) -> list[Floats]:
    """Return each day's mean stay, its chance of overflow, and the added overflow with its cost."""
    problem, without = today.batch.problem, today.outlook(np.array([UNPLACED]))
    chances, beds = without.census.probabilities, problem.daily_beds
    above = np.arange(1, chances.shape[1] + 1) - beds[:, None]  # with this patient in a bed
    full = (chances * (above > 0)).sum(axis=1)
    price = (chances * problem.objective.bed_cost(above)).sum(axis=1)
    stays = today.sampler.distribution[np.zeros_like(days)].on_dates(today.batch.dates(days))
    day_of_stay = np.arange(problem.n_days) - days[:, None]
    in_bed = stays.survival(day_of_stay) * (day_of_stay >= 0)
    chance = without.overflow_chances + in_bed * (full - without.overflow_chances)
    return [stays.mean(), chance[day_of_stay == 0], in_bed @ full, in_bed @ price]
