"""Whose first call is made today, and who can safely wait, when a morning's calls are limited."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.planning.inputs.batch import days_since
from scheduling_adapters.planning.same_patient import solve_apart
from scheduling_adapters.planning.scheduling_day import SchedulingDay

_SPARE_DAYS = 7  # for a weekend without mornings, a decline, and referrals that are still to come
_FEWEST_DATES = 3  # so that the patient can still decline, and others can still choose


def take_turns(journal: Journal, diary: Diary, limit: int) -> tuple[SchedulingDay, set[int]]:
    """Return the problem of every case that can get a date, and the rows whose calls can wait.

    The most pressing go first. A call waits only if all who wait still have room before their
    deadlines a week from now, so the limit is passed where it would cost a deadline.
    """
    # Without the limit these would hold a date by now, so no later need may crowd them out.
    kept = diary.rows_of([case for (case,) in journal.run("SELECT case_id FROM held_back")])
    waited = set(kept.tolist()).intersection(diary.undated)
    first = _fitting(posed(diary, waited | diary.overdue.intersection(diary.undated), first=waited))
    rows = _fitting(posed(diary, diary.undated, first=first))
    days = proposals.first_days(journal)
    new = {row for row in rows - diary.stranded.keys() if diary.case_ids[row] not in days}
    n_left = max(limit - list(days.values()).count(str(diary.exported.batch.day)), 0)

    later = posed(diary, new, held=new).batch
    has_few_dates = Openings.of(later.problem).days.sum(axis=1) < _FEWEST_DATES
    urgent = {*later.waiting[has_few_dates].tolist(), *(new & diary.overdue)}
    while True:
        queue = by_pressure(diary, new - urgent)
        held = set(queue[max(n_left - len(urgent), 0) :])
        today = posed(diary, rows, first=rows - held, held=held)
        if not held or not (left_out := rows - _fitting(today)):
            return today, held
        urgent |= (left_out & held) or held


def posed(
    diary: Diary, rows: Collection[int], first: Collection[int] = (), held: Collection[int] = ()
) -> SchedulingDay:
    """Return the problem of ``rows``, with the nearest days closed to those that are ``held``."""
    today = diary.problem(rows)
    batch, problem = today.batch, today.batch.problem
    unavailable = problem.waiting.unavailable.copy()
    unavailable[np.isin(batch.waiting, list(held)), : problem.notice_days + _SPARE_DAYS] = True
    goes_first = np.isin(batch.waiting, list(first))
    waiting = replace(problem.waiting, unavailable=unavailable, goes_first=goes_first)
    return replace(today, batch=replace(batch, problem=replace(problem, waiting=waiting)))


def _fitting(today: SchedulingDay) -> set[int]:
    """Return the rows that any policy would place, with no thought of the beds."""
    solution = solve_apart(today.batch, today.caseload, lambda own: solve_greedy(own.problem))
    return set(today.batch.waiting[solution.placed].tolist())


def by_pressure(diary: Diary, rows: Collection[int]) -> list[int]:
    """Order rows by the days left to the deadline over the priority, and then by the wait."""
    cases = diary.caseload
    days_left = days_since(diary.exported.batch.day, cases.latest)
    slack = days_left / np.maximum(cases.wait_weight, 1e-9)
    return sorted(rows, key=lambda row: (slack[row], cases.earliest[row], diary.case_ids[row]))
