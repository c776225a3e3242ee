"""This morning's new proposals: dates for those who need one, and the best few moves."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from los_forecast._support.text import counted
from los_forecast.data.cases.roles import lost_dates
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.calls.proposals import Proposal
from scheduling_adapters.daily.calls.queue import posed, take_turns
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.settings import Routine
from scheduling_adapters.optimization import Solution, check_plan
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.planning.inputs.batch import NO_DATE
from scheduling_adapters.planning.results.plan_text import day_text
from scheduling_adapters.planning.scheduler import solve_day
from scheduling_adapters.planning.scheduling_day import SchedulingDay

WAITING = "This patient is waiting for a date."

_WORTH_MENTIONING = 0.05  # bed-days of overflow


def propose(journal: Journal, diary: Diary, routine: Routine) -> None:
    """Give a date to each case whose turn it is, and then propose moves.

    A case that has lost a booking may have to pass its deadline.
    """
    held: set[int] = set()
    if routine.new_calls is not None:
        held = _propose_in_turn(journal, diary, routine.new_calls, routine.seed)
    elif diary.undated:
        _propose_dates(journal, diary, diary.problem(diary.undated), routine.seed)
    _pencil_in(diary, held, routine.seed)  # so that the late dates and the moves leave them room
    n_before = len(diary.proposals)
    if late := diary.overdue.intersection(diary.undated):
        _propose_dates(journal, diary, diary.problem(late, late=late), routine.seed)
    _propose_moves(journal, diary, routine)
    if len(diary.proposals) > n_before:  # or the next run of this morning would show other beds
        _pencil_in(diary, held, routine.seed)
    journal.run("DELETE FROM held_back")
    journal.put("held_back", ({"case_id": own.case_id} for own in diary.held_back.values()))


def _propose_in_turn(journal: Journal, diary: Diary, limit: int, seed: int) -> set[int]:
    """Propose dates within the limit, and return the rows that are held back."""
    while diary.undated:  # each proposal leaves less room, so that another call may be due
        today, held = take_turns(journal, diary, limit)
        n_before = len(diary.proposals)
        if len(today.batch.waiting) > len(held):
            _propose_dates(journal, diary, today, seed, but=held)
        if len(diary.proposals) == n_before:
            return held
    return set()


def _pencil_in(diary: Diary, held: Collection[int], seed: int) -> None:
    """Keep for the ``held`` rows the dates that they would get, of which nobody is told."""
    if not held:
        return
    diary.held_back = {}
    today, solution = solve_day(posed(diary, held, held=held), diary.policy, seed)
    diary.held_back = {
        int(today.batch.waiting[case]): _proposal(diary, today, solution.slots, case, "book", "")
        for case in np.flatnonzero(solution.placed).tolist()
    }


def _propose_dates(
    journal: Journal, diary: Diary, today: SchedulingDay, seed: int, but: Collection[int] = ()
) -> None:
    lapsed = proposals.lapsed(journal, since=journal.last_morning(str(today.batch.day)) or "")
    today, solution = solve_day(today, diary.policy, seed)
    dates = today.batch.dates(solution.days)
    for case in np.flatnonzero(solution.placed & ~np.isin(today.batch.waiting, list(but))).tolist():
        row = int(today.batch.waiting[case])
        reason = [why_a_date_is_needed(diary, row), lapsed.get(diary.case_ids[row], "")]
        if dates[case] > diary.caseload.latest[row]:
            deadline = day_text(diary.caseload.latest[row].item())
            reason.append(f"No day is open up to the deadline of {deadline}, so this is late.")
        action, text = "rebook" if row in diary.stranded else "book", " ".join(filter(None, reason))
        _enter(journal, diary, _proposal(diary, today, solution.slots, case, action, text))


def _propose_moves(journal: Journal, diary: Diary, routine: Routine) -> None:
    """Propose the best few moves. Each pays for itself, whatever the other patients answer."""
    if diary.policy.move_cost is None or not routine.new_moves:
        return
    query = "SELECT 1 FROM proposals WHERE action = 'move' AND planned_on = ?"
    if journal.run(query, str(diary.exported.batch.day)):
        return  # or each run of a morning would add more moves
    today = diary.problem(movable=_movable(diary))
    if not today.batch.waiting.size:
        return
    today, solution = solve_day(today, diary.policy, routine.seed)
    plan = Slots(today.batch.problem.waiting.booked_day, solution.surgeons)
    for _ in range(routine.new_moves):
        if (case := _best_move(diary, today, solution, plan)) is None:
            return
        before, plan = plan, _with_move(plan, solution, case)
        reason = _gain(today, before, plan, case)
        _enter(journal, diary, _proposal(diary, today, plan, case, "move", reason))


def why_a_date_is_needed(diary: Diary, row: int) -> str:
    """Return the reason to give the clerk for a waiting case or a stranded booking."""
    if diary.caseload.goes_first[row]:
        lost = lost_dates(diary.exported.intake.cases, unknown=NO_DATE)[row].item()
        when = f" of {day_text(lost)}" if lost else ""
        return f"This patient's operation{when} was postponed, so it gets an early date."
    if row not in diary.stranded:
        return WAITING
    booked = day_text(diary.caseload.surgery[row].item())
    return f"The booking on {booked} cannot go ahead, as {diary.stranded[row]}."


def _proposal(
    diary: Diary, today: SchedulingDay, plan: Slots, case: int, action: str, reason: str
) -> Proposal:
    row, caseload, day = int(today.batch.waiting[case]), diary.caseload, today.batch.day
    surgeons = list(caseload.unit.surgeons)
    return Proposal(
        case_id=diary.case_ids[row],
        action=action,
        from_date=None if action == "book" else str(caseload.surgery[row]),
        surgery_date=str(day + plan.days[case]),
        first_proposed=str(day),
        chosen_surgeon=surgeons[plan.surgeons[case]] if caseload.has_choice[row] else None,
        reason=reason,
        planned_on=str(day),
    )


def _enter(journal: Journal, diary: Diary, new: Proposal) -> None:
    row = int(diary.rows_of([new.case_id])[0])
    diary.proposals[row] = proposals.renewed(journal, new)
    proposals.save(journal, diary.proposals[row])


def _movable(diary: Diary) -> list[int]:
    """The bookings that nothing else is being asked of, away from the slots that moves hold."""
    caseload = diary.caseload
    days_apart = np.abs(caseload.surgery[:, None] - caseload.surgery[diary.moving])
    is_clear = (days_apart > caseload.full_day[:, None].astype("timedelta64[D]")).all(axis=1)
    rows = np.flatnonzero(diary.exported.intake.booked & ~caseload.locked & is_clear)
    return [
        row for row in rows.tolist() if row not in diary.proposals and row not in diary.stranded
    ]


def _best_move(diary: Diary, today: SchedulingDay, solution: Solution, plan: Slots) -> int | None:
    """Of the solver's moves, return the one that lowers the cost of ``plan`` most by itself."""
    problem, rows = today.batch.problem, today.batch.waiting
    has_moved = plan.days != problem.waiting.booked_day
    costs, present_cost = {}, today.cost(plan).total
    for case in np.flatnonzero(solution.days != plan.days).tolist():
        calendar = diary.holding_old_slots(problem.calendar, [*rows[has_moved], rows[case]])
        tried = _with_move(plan, solution, case)
        if not check_plan(replace(problem, calendar=calendar), *tried):
            costs[case] = today.cost(tried).total
    best = min(costs, key=costs.__getitem__, default=None)
    return best if best is not None and costs[best] < present_cost else None


def _with_move(plan: Slots, solution: Solution, case: int) -> Slots:
    days = plan.days.copy()
    days[case] = solution.days[case]
    return plan._replace(days=days)


def _gain(today: SchedulingDay, before: Slots, after: Slots, case: int) -> str:
    shift = int(after.days[case] - before.days[case])
    change = f"Operating {counted(abs(shift), 'day')} {'later' if shift > 0 else 'sooner'}"
    removed = (
        today.outlook(before.days).overflow_bed_days - today.outlook(after.days).overflow_bed_days
    )
    if removed < _WORTH_MENTIONING:
        return f"{change} {'shortens the wait' if shift < 0 else 'makes better use of the lists'}."
    return f"{change} is expected to spare {removed:.1f} nights in which a patient has no bed."
