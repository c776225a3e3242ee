"""Whom to call: the proposals that still stand, and the new ones of this morning."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from los_forecast._support.text import counted
from los_forecast.errors import warn
from los_forecast.forecast import Forecast
from scheduling_adapters.daily import proposals
from scheduling_adapters.daily.changes import Export, times_moved
from scheduling_adapters.daily.diary import Diary
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.proposals import Proposal
from scheduling_adapters.daily.settings import Routine
from scheduling_adapters.optimization import Solution, check_plan
from scheduling_adapters.optimization.problem import NO_SURGEON, Slots
from scheduling_adapters.planning.inputs.batch import NO_DATE, Caseload
from scheduling_adapters.planning.inputs.broken_bookings import ABSENCES
from scheduling_adapters.planning.results.plan_text import day_text
from scheduling_adapters.planning.scheduler import solve_day
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import Policy

_WORTH_MENTIONING = 0.05  # bed-days of overflow


def open_diary(
    journal: Journal, exported: SchedulingDay, forecast: Forecast, policy: Policy
) -> Diary:
    """Return the export's bookings, with what the journal knows of each patient."""
    caseload, ids = exported.caseload, exported.intake.cases["case_id"]
    # A day that the unit has overfilled by hand is its own decision, unless it allows moves.
    stranded = {
        row: why
        for row, why in exported.batch.broken.items()
        if row in exported.batch.waiting and (why in ABSENCES or policy.move_cost is not None)
    }
    caseload = replace(caseload, moves=np.maximum(caseload.moves, times_moved(journal, ids)))
    declined = proposals.declined(journal)
    by_row = {int(row): declined[ids.iloc[row]] for row in np.flatnonzero(ids.isin(list(declined)))}
    standing = set(np.flatnonzero(exported.intake.booked).tolist()) - stranded.keys()
    caseload = _with_other_operations(_with_declines(caseload, by_row), standing)
    return Diary(exported, forecast, caseload, policy, stranded)


def review(journal: Journal, export: Export, diary: Diary, routine: Routine) -> None:
    """Enter the proposals that still stand in the diary, and end the others."""
    for proposal in proposals.open_proposals(journal):
        if proposal.case_id in export.skipped:
            continue
        if not (outcome := proposals.outcome_in(export, proposal, routine.proposal_days)):
            row = int(diary.rows_of([proposal.case_id])[0])
            outcome = _why_needless(diary, row, proposal)
        if outcome:
            proposals.close(journal, proposal.case_id, outcome, export.day)
        else:
            diary.proposals[row] = _brought_up_to_date(diary, row, proposal)
    # Of proposals that no longer fit together, the newest goes: its patient may not know of it yet.
    while breaches := diary.breaches():
        violation, rows = min(breaches, key=lambda breach: len(breach[1]))
        newest = max(rows.tolist(), key=lambda row: diary.proposals[row].first_proposed)
        outcome = f"it now breaks a rule ({violation.rule})"
        proposals.close(journal, diary.proposals.pop(newest).case_id, outcome, export.day)
    for proposal in diary.proposals.values():
        proposals.save(journal, proposal)


def propose_dates(journal: Journal, diary: Diary, routine: Routine) -> None:
    """Give a date to each case that needs one. A stranded one may have to pass its deadline."""
    lapsed = proposals.lapsed(journal)
    for may_be_late in (False, True):
        if not (rows := [row for row in diary.undated if row in diary.stranded or not may_be_late]):
            continue
        today = diary.problem(rows, late=rows * may_be_late)
        today, solution = solve_day(today, diary.policy, routine.seed)
        for case in np.flatnonzero(solution.placed).tolist():
            row = int(today.batch.waiting[case])
            reason = [_need(diary, row), lapsed.get(diary.case_ids[row], "")]
            if may_be_late:
                deadline = day_text(diary.caseload.latest[row].item())
                reason.append(f"No day is open up to the deadline of {deadline}, so this is late.")
            action = "rebook" if row in diary.stranded else "book"
            _propose(
                journal, diary, today, solution.slots, case, action, " ".join(filter(None, reason))
            )


def propose_moves(journal: Journal, diary: Diary, routine: Routine) -> None:
    """Propose the best few moves. Each pays for itself, whatever the other patients answer."""
    if diary.policy.move_cost is None or not routine.new_moves:
        return
    query = "SELECT 1 FROM proposals WHERE action = 'move' AND first_proposed = ?"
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
        _propose(journal, diary, today, plan, case, "move", _gain(today, before, plan, case))


def warn_of_overdue_calls(journal: Journal, export: Export, diary: Diary) -> None:
    """Name the bookings whose date has come before the export shows the change that they need."""
    for proposal in diary.proposals.values():
        if proposal.from_date == export.day:
            warn(
                f"{proposal.case_id} is still booked for today, though a new date has been "
                "proposed. Find out whether the operation goes ahead. Tonight's beds do not count "
                "this patient."
            )
    for booking in journal.run("SELECT * FROM stranded WHERE surgery_date < ?", export.day):
        case, date, reason = booking
        if export.shows(case, "in_icu", date):
            warn(
                f"{case} counts as a patient in the unit, but the operation on "
                f"{day_text(dt.date.fromisoformat(date))} was not expected to go ahead, as "
                f"{reason}. If it did not, change or clear its date in the hospital's system. "
                "Until then the patient is not on the clerk's list."
            )
    journal.run("DELETE FROM stranded WHERE surgery_date >= ?", export.day)
    dates = export.now["surgery_date"]
    journal.put(
        "stranded",
        (
            {"case_id": diary.case_ids[row], "surgery_date": dates.iloc[row], "reason": why}
            for row, why in diary.exported.batch.broken.items()
            if why in ABSENCES
        ),
    )


def _with_declines(caseload: Caseload, declined: Mapping[int, Sequence[Proposal]]) -> Caseload:
    """Make each declined date an absence, and leave a patient who declined a move in peace."""
    locked = caseload.locked.copy()
    for row, own in declined.items():
        booked = str(caseload.surgery[row])
        locked[row] |= any(old.action == "move" and old.from_date == booked for old in own)
    dates = {row: [old.surgery_date for old in own] for row, own in declined.items()}
    return _away_on(replace(caseload, locked=locked), dates)


def _with_other_operations(caseload: Caseload, standing: Collection[int]) -> Caseload:
    """Keep a patient's other cases off the date of a booking, even one that is asked to move."""
    dates = defaultdict(list)
    for booking in standing:
        for row in np.flatnonzero(caseload.patient == caseload.patient[booking]).tolist():
            if row != booking:
                dates[row].append(str(caseload.surgery[booking]))
    return _away_on(caseload, dates)


def _away_on(caseload: Caseload, dates: Mapping[int, Sequence[str]]) -> Caseload:
    most = max(map(len, dates.values()), default=0)
    absences = np.full((len(caseload.locked), most, 2), NO_DATE)
    for row, own in dates.items():
        absences[row, : len(own)] = [[date] for date in own]
    return replace(caseload, unavailable=np.hstack([caseload.unavailable, absences]))


def _why_needless(diary: Diary, row: int, proposal: Proposal) -> str | None:
    if diary.exported.intake.waiting[row] or row in diary.stranded:
        return None
    if diary.exported.caseload.locked[row]:
        return "the booking has been locked"
    if diary.caseload.surgeon[row] == NO_SURGEON:
        return "the unit does not list the surgeon"
    return "the booking can go ahead after all" if proposal.action == "rebook" else None


def _brought_up_to_date(diary: Diary, row: int, proposal: Proposal) -> Proposal:
    """The date stays, but a booking may have been cleared or stranded since it was proposed."""
    if not diary.caseload.has_choice[row]:  # the export may have settled on a surgeon since
        proposal = proposal._replace(chosen_surgeon=None)
    if diary.exported.intake.waiting[row]:
        reason = proposal.reason if proposal.action == "book" else _need(diary, row)
        return proposal._replace(action="book", from_date=None, reason=reason)
    if row in diary.stranded and proposal.action == "move":
        return proposal._replace(action="rebook", reason=_need(diary, row))
    return proposal


def _need(diary: Diary, row: int) -> str:
    if row not in diary.stranded:
        return "This patient is waiting for a date."
    booked = day_text(diary.caseload.surgery[row].item())
    return f"The booking on {booked} cannot go ahead, as {diary.stranded[row]}."


def _propose(
    journal: Journal,
    diary: Diary,
    today: SchedulingDay,
    plan: Slots,
    case: int,
    action: str,
    reason: str,
) -> None:
    row, caseload, day = int(today.batch.waiting[case]), diary.caseload, today.batch.day
    surgeons = list(caseload.unit.surgeons)
    diary.proposals[row] = Proposal(
        case_id=diary.case_ids[row],
        action=action,
        from_date=None if action == "book" else str(caseload.surgery[row]),
        surgery_date=str(day + plan.days[case]),
        first_proposed=str(day),
        chosen_surgeon=surgeons[plan.surgeons[case]] if caseload.has_choice[row] else None,
        reason=reason,
    )
    proposals.save(journal, diary.proposals[row])


def _movable(diary: Diary) -> list[int]:
    """The bookings that nothing else is being asked of, away from the slots that moves hold."""
    caseload = diary.caseload
    held = [row for row, own in diary.proposals.items() if own.action == "move"]
    days_apart = np.abs(caseload.surgery[:, None] - caseload.surgery[held])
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
