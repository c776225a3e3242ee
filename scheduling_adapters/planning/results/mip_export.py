"""For someone with an optimizer of their own: a score for their dates, and our MIP as a file."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY
from los_forecast._support.files import PathLike, write_bytes
from los_forecast._support.text import listing
from los_forecast.data import surgeon_label
from los_forecast.data.timeline import DateLike, to_day
from los_forecast.errors import InputError
from scheduling_adapters.optimization import UNPLACED, Cost, check_plan
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.optimization.solvers.greedy import surgeons_with_room
from scheduling_adapters.optimization.solvers.sampled import scenarios_of
from scheduling_adapters.planning.same_patient import shared_days
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import SAMPLED, Policy
from scheduling_adapters.policy.solving import effort_of, less_load, traces_of
from scheduling_adapters.rdo import point_stays

Dates = Mapping[str, DateLike | None] | pd.Series | pd.DataFrame


@dataclass(frozen=True)
class DatesScore:
    """What some dates for a plan's cases cost, and the rules that they break.

    Attributes
    ----------
    cost : Cost
        Its `total` compares with `Plan.expected_cost` if the same cases are placed.
    broken_rules : tuple of str
        Each with its date and cases.
    unplaced : tuple of str
        The ids of the waiting cases that were given no date, and so cost nothing.
    """

    cost: Cost
    broken_rules: tuple[str, ...]
    unplaced: tuple[str, ...]


def score_dates(today: SchedulingDay, dates: Dates) -> DatesScore:
    """Score ``dates`` on the day's own objective. See `Plan.score`."""
    batch, plan = today.batch, _as_slots(today, dates)
    ids, n_waiting = today.sampler.case_ids, len(batch.waiting)
    broken = [
        f"{found.rule}, {batch.day + found.day * DAY}: "
        + listing([ids[row] for row in (*found.cases, *(n_waiting + b for b in found.bookings))])
        for found in check_plan(batch.problem, *plan)
    ]
    broken += [
        f"two operations for one patient, {batch.day + plan.days[cases[0]]}: "
        + listing([ids[case] for case in cases])
        for cases in shared_days(today.caseload.patient[batch.waiting], plan.days)
    ]
    unplaced = tuple(ids[case] for case in np.flatnonzero(plan.days == UNPLACED))
    return DatesScore(today.cost(plan), tuple(broken), unplaced)


def write_mip(today: SchedulingDay, policy: Policy, seed: int, path: PathLike) -> None:
    """Write the day's whole MIP. See `Plan.write_mip`."""
    from scheduling_adapters.optimization.mip.highs import program_file

    check_mip_file(policy, path)
    problem, sampler, load = today.batch.problem, today.sampler, None
    if policy.name in SAMPLED:
        traces, load = traces_of(sampler, policy, seed, today.load)
    else:
        problem, traces = less_load(problem, today.load), point_stays(sampler)[None]
    scenarios = scenarios_of(problem, traces, effort_of(policy, seed), load)
    if scenarios.state.is_empty:
        raise InputError("No case can be placed, so there is no MIP to write.")
    builder = scenarios.formulate(scenarios.state.openings).builder
    days = pd.date_range(today.batch.day, periods=problem.n_days + 1)
    labels = {
        "case": _plain_names([sampler.case_ids[row] for row in scenarios.state.patients]),
        "surgeon": _plain_names(
            ["team"] if today.caseload.pooled else list(today.intake.unit.surgeons)
        ),
        "day": days.strftime("%Y%m%d").tolist(),
        "patient": [f"bed{number + 1}" for number in range(len(problem.objective.slopes))],
    }
    write_bytes(
        path, program_file(builder.build(), *builder.names(labels), Path(path).suffix.lower())
    )


def check_mip_file(policy: Policy, path: PathLike) -> None:
    """Refuse a policy that has no single MIP, or a name that gives no format."""
    if policy.name not in ("rdo", *SAMPLED):
        raise InputError(
            f"Only rdo, standard-rso and conservative-rso can write a MIP, not {policy.name}."
        )
    if Path(path).suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"The name of a MIP's file must end in .lp or .mps, got {path}.")


def _plain_names(names: Sequence[str]) -> list[str]:
    """Keep to the letters that every solver reads, and number the names that then clash."""
    plain = [re.sub(r"[^A-Za-z0-9]+", ".", name)[:40] for name in names]
    counts = Counter(plain)
    return [name if counts[name] == 1 else f"{name}#{row}" for row, name in enumerate(plain, 1)]


def _as_slots(today: SchedulingDay, dates: Dates) -> Slots:
    problem, day = today.batch.problem, pd.Timestamp(today.batch.day)
    given, days = _as_frame(dates), problem.waiting.booked_day.copy()
    cases = pd.Index(today.case_ids, dtype=object).get_indexer(
        pd.Index(given["case_id"], dtype=object)
    )
    if wrong := given["case_id"][(cases < 0) | given["case_id"].duplicated()].tolist():
        raise InputError(
            "dates must name only cases that are waiting or may move, and each only once. Check "
            f"{listing(wrong)}."
        )
    for case, date in zip(cases, given["surgery_date"], strict=True):
        if not pd.isna(date):
            days[case] = (to_day(date, f"The date of case {today.case_ids[case]}") - day).days
            if not 0 <= days[case] < problem.n_days:
                raise InputError(
                    f"The date of case {today.case_ids[case]} is outside the plan's "
                    f"{problem.n_days} days from {day.date()}, so its beds cannot be counted."
                )
    surgeons = surgeons_with_room(problem, days).copy()
    if "surgeon" in given and not today.caseload.pooled:
        listed = {surgeon_label(name): row for row, name in enumerate(today.intake.unit.surgeons)}
        for case, name in zip(cases, given["surgeon"], strict=True):
            if days[case] != UNPLACED and not pd.isna(name):
                if surgeon_label(name) not in listed:
                    raise InputError(f"The unit has no surgeon {name!r}.")
                surgeons[case] = listed[surgeon_label(name)]
    return Slots(days, surgeons)


def _as_frame(dates: Dates) -> pd.DataFrame:
    if isinstance(dates, Mapping | pd.Series):
        dates = pd.DataFrame(list(dates.items()), columns=["case_id", "surgery_date"])
    if not (isinstance(dates, pd.DataFrame) and {"case_id", "surgery_date"} <= set(dates)):
        raise InputError(
            "dates must map case ids to dates, or be a table with 'case_id' and 'surgery_date'."
        )
    return dates.assign(case_id=dates["case_id"].map(str))
