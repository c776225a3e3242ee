"""From a solved batch to a plan: the same exact figures, whichever policy solved it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Days, Ints
from los_forecast.census import Census
from los_forecast.data import spec_of
from los_forecast.data.example import is_synthetic
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import Bookings, Solution, WaitingCases, expected_cost
from scheduling_adapters.planning.batch import Batch
from scheduling_adapters.planning.intake import Intake
from scheduling_adapters.planning.outlook import Outlook
from scheduling_adapters.planning.plan import Plan
from scheduling_adapters.policy import Policy, survival
from scheduling_adapters.unit import Unit


def plan_of(
    intake: Intake,
    batch: Batch,
    sampler: Sampler,
    solution: Solution,
    *,
    policy: Policy,
    seed: int,
    model_id: str | None = None,
    hindsight: bool = False,
) -> Plan:
    """Return the plan of a solved batch. ``sampler`` covers ``batch.patients``."""
    problem, stays, n_waiting = batch.problem, sampler.distribution, len(batch.waiting)
    starts = np.concatenate([solution.days, problem.booked.day])
    earlier = np.arange(len(starts)) >= n_waiting
    dated = np.concatenate([solution.placed, earlier[n_waiting:]])
    before, after = (
        _outlook(Census.from_stays(stays[rows], starts[rows], problem.n_days), intake.unit)
        for rows in (earlier, dated)
    )
    cases = _waiting_rows(intake, batch, sampler, solution).assign(model_id=model_id)
    bookings = _operations(intake, batch.booked, batch.day + problem.booked.day, problem.booked)
    return Plan(
        as_of=pd.Timestamp(batch.day).date(),
        unit=intake.unit,
        policy=policy,
        seed=seed,
        model_id=model_id,
        unplaced={sampler.case_ids[i]: str(why) for i, why in sorted(solution.unplaced.items())},
        before=before,
        after=after,
        expected_cost=expected_cost(problem, solution.days, survival(problem, sampler)).total,
        status=str(solution.status),
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        remarks=tuple(intake.remarks),
        _cases=cases,
        _earlier=bookings[problem.booked.day >= 0],
        _spec=spec_of(intake.cases),
        synthetic=is_synthetic(intake.cases),
        _hindsight=hindsight,
    )


def _outlook(census: Census, unit: Unit) -> Outlook:
    above = np.maximum(np.arange(census.probabilities.shape[1]) - unit.beds, 0)
    high = census.chance_above(unit.high_occupancy_beds - 1)
    return Outlook(census, float((census.probabilities @ above).sum()), float(high.sum()))


def _waiting_rows(
    intake: Intake, batch: Batch, sampler: Sampler, solution: Solution
) -> pd.DataFrame:
    waiting = batch.problem.waiting
    stays = sampler.distribution[: len(waiting)]
    reasons = [solution.unplaced.get(case) for case in range(len(waiting))]
    return _operations(intake, batch.waiting, batch.dates(solution.days), waiting).assign(
        earliest_date=(batch.day + waiting.earliest).astype("datetime64[ns]"),
        latest_date=(batch.day + waiting.latest).astype("datetime64[ns]"),
        wait_days=pd.Series(solution.days - waiting.earliest, dtype="Int64").where(solution.placed),
        stay_mean=stays.mean().round(2),
        stay_median=stays.median(),
        stay_p90=stays.quantile(0.9)[:, 0],
        unplaced_reason=pd.Series([why and str(why) for why in reasons], dtype=object),
    )


def _operations(
    intake: Intake, rows: Ints, dates: Days, cases: WaitingCases | Bookings
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "case_id": pd.Series(intake.cases["case_id"].to_numpy()[rows], dtype=object),
            "surgery_date": dates.astype("datetime64[ns]"),
            "surgeon": pd.Series(intake.surgeon_names()[rows], dtype=object),
            "duration_hours": cases.hours.round(2),
            "full_day": cases.full_day,
        }
    )
