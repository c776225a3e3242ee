"""From a solved batch to a plan: the same exact figures, whichever policy solved it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Ints
from los_forecast.data.example import is_synthetic
from los_forecast.data.timeline import is_unplanned
from scheduling_adapters.optimization import UNPLACED, Solution
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.planning.inputs.batch import days_since
from scheduling_adapters.planning.overflow_risk import Outlook
from scheduling_adapters.planning.results import attention
from scheduling_adapters.planning.results.plan import Plan
from scheduling_adapters.planning.same_patient import solve_apart
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.planning.who_waits import who_waits_for
from scheduling_adapters.policy import Policy
from scheduling_adapters.policy.solving import effort_of


class Assembled(NamedTuple):
    """A plan, with the parts of it that the package's other pages show.

    Attributes
    ----------
    operations : DataFrame
        Every planned operation from the scheduling day on, earlier bookings included.
    waits, first_free_waits : ndarray of int
        The days that the newly placed cases wait, and would wait on their first free days.
    """

    plan: Plan
    operations: pd.DataFrame
    waits: Ints
    first_free_waits: Ints


def assemble(
    today: SchedulingDay,
    solution: Solution,
    *,
    policy: Policy,
    seed: int,
    model_id: str | None = None,
    hindsight: bool = False,
) -> Assembled:
    """Return the plan of a solved batch."""
    intake, problem = today.intake, today.batch.problem
    waiting, after = problem.waiting, today.outlook(solution.days)
    booked_days = _booked_days(today)
    is_new = booked_days == UNPLACED
    moved = ~is_new & solution.placed & (solution.days != booked_days)
    operations = _operations(today, solution, moved)
    cases = _cases(today, solution, operations).assign(model_id=model_id)
    if policy.move_cost is not None or not is_new.all():
        cases["moved_from"] = today.batch.dates(booked_days).astype("datetime64[ns]")
    shown = (operations["surgery_date"] >= intake.day) & ~is_unplanned(intake.cases)[
        today.batch.patients
    ]
    effort = effort_of(policy, seed)
    first = solve_apart(today.batch, today.caseload, lambda own: solve_greedy(own.problem, effort))
    coming = operations[shown].sort_values("surgery_date", kind="stable")
    waits = (solution.days - waiting.earliest)[solution.placed & is_new]
    first_free_waits = (first.days - waiting.earliest)[first.placed & is_new]
    plan = Plan(
        as_of=pd.Timestamp(intake.day).date(),
        unit=intake.unit,
        policy=policy,
        seed=seed,
        model_id=model_id,
        unplaced={today.case_ids[i]: str(why) for i, why in sorted(solution.unplaced.items())},
        left_out={} if hindsight else attention.left_out(intake),
        messages=(*today.messages, *attention.reading_cautions(intake)),
        before=today.outlook(booked_days),
        after=after,
        first_free=today.outlook(first.days),
        who_waits=who_waits_for(waiting, solution.days, today.sampler.distribution.mean()),
        expected_cost=today.cost(solution.slots).total,
        status=str(solution.status),
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        synthetic=is_synthetic(intake.cases),
        _today=today,
        _cases=cases[is_new | moved | ~solution.placed].reset_index(drop=True),
        _operations=coming,
        _moves=_moves(today, solution.days, np.flatnonzero(moved), after),
        _broken=attention.broken_bookings_table(today, solution),
        _waits=(waits, first_free_waits),
        _hindsight=hindsight,
    )
    return Assembled(plan, coming, waits, first_free_waits)


def _booked_days(today: SchedulingDay) -> Ints:
    """Return the day that each case to place had before the plan, or -1 for a waiting case."""
    rows = today.batch.waiting
    days = days_since(today.batch.day, today.caseload.surgery[rows])
    return np.where(today.intake.booked[rows], days, UNPLACED)


def _operations(today: SchedulingDay, solution: Solution, moved: Bools) -> pd.DataFrame:
    """Return a row for each patient of the batch, as the plan leaves it."""
    intake, caseload, batch = today.intake, today.caseload, today.batch
    rows, booked = batch.patients, batch.problem.booked
    dates = np.append(batch.dates(solution.days), batch.day + booked.day)
    is_new, procedures = _booked_days(today) == UNPLACED, intake.procedures()
    surgeons = np.append(np.where(solution.placed, solution.surgeons, NO_SURGEON), booked.surgeon)
    surgeons = np.where(caseload.has_choice[rows], surgeons, caseload.surgeon[rows])
    change = np.append(np.select([is_new, moved], ["new", "moved"], ""), [""] * len(booked))
    return pd.DataFrame(
        {
            "case_id": pd.Series(today.sampler.case_ids, dtype=object),
            "surgery_date": dates.astype("datetime64[ns]"),
            "surgeon": pd.Series(intake.surgeon_names(rows, surgeons), dtype=object),
            "duration_hours": caseload.hours[rows].round(2),
            "full_day": caseload.full_day[rows],
            "procedure": None if procedures is None else procedures[rows],
            "change": change,
            "moves": caseload.moves[rows] + (change == "moved"),
        }
    )


def _cases(today: SchedulingDay, solution: Solution, operations: pd.DataFrame) -> pd.DataFrame:
    day, waiting = today.batch.day, today.batch.problem.waiting
    stays = today.sampler.distribution[: len(waiting)]
    reasons = [solution.unplaced.get(case) for case in range(len(waiting))]
    return (
        operations[: len(waiting)]
        .drop(columns=["procedure", "change", "moves"])
        .assign(
            earliest_date=(day + waiting.earliest).astype("datetime64[ns]"),
            latest_date=(day + waiting.latest).astype("datetime64[ns]"),
            wait_days=pd.Series(solution.days - waiting.earliest, dtype="Int64").where(
                solution.placed
            ),
            stay_mean=stays.mean().round(2),
            stay_median=stays.median(),
            stay_p90=stays.quantile(0.9)[:, 0],
            unplaced_reason=pd.Series([why and str(why) for why in reasons], dtype=object),
        )
    )


def _moves(today: SchedulingDay, days: Ints, moved: Ints, after: Outlook) -> pd.DataFrame:
    """Set each move against the same plan with that one booking put back."""
    batch, old = today.batch, _booked_days(today)
    put_back = {
        case: today.outlook(np.where(np.arange(len(days)) == case, old, days)) for case in moved
    }
    removed = [other.overflow_bed_days - after.overflow_bed_days for other in put_back.values()]
    frame = pd.DataFrame(
        {
            "case_id": pd.Series([today.case_ids[case] for case in moved], dtype=object),
            "from_date": batch.dates(old[moved]).astype("datetime64[ns]"),
            "to_date": batch.dates(days[moved]).astype("datetime64[ns]"),
            "from_chance_of_overflow": [
                put_back[case].overflow_chances[old[case]] for case in moved
            ],
            "to_chance_of_overflow": after.overflow_chances[days[moved]],
            "overflow_bed_days_removed": removed,
        }
    )
    return frame.sort_values("from_date", kind="stable", ignore_index=True)
