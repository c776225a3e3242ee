"""The proposals of earlier mornings: which still stand, and which are overdue."""

from __future__ import annotations

import datetime as dt

from los_forecast.errors import warn
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.calls.proposals import Proposal
from scheduling_adapters.daily.calls.proposing import why_a_date_is_needed
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.settings import Routine
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.planning.inputs.broken_bookings import ABSENCES
from scheduling_adapters.planning.results.plan_text import day_text


def review(journal: Journal, export: Export, diary: Diary, routine: Routine) -> None:
    """Enter the proposals that still stand in the diary, and end the others."""
    proposals.reopen(journal, export, routine.proposal_days)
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


def warn_of_overdue_calls(journal: Journal, export: Export, diary: Diary) -> None:
    """Name the bookings whose date has come before the export shows the change that they need."""
    for proposal in diary.proposals.values():
        if proposal.from_date == export.day:
            warn(
                "overdue_call",
                f"{proposal.case_id} is still booked for today, though a new date has been "
                "proposed. Find out whether the operation goes ahead. Tonight's beds do not count "
                "this patient.",
            )
    for booking in journal.run("SELECT * FROM stranded WHERE surgery_date < ?", export.day):
        case, date, reason = booking
        if export.state_of(case)[:2] == ("in_icu", date):
            warn(
                "doubtful_admission",
                f"{case} counts as a patient in the unit, but the operation on "
                f"{day_text(dt.date.fromisoformat(date))} was not expected to go ahead, as "
                f"{reason}. If it did not, change or clear its date in the hospital's system. "
                "Until then the patient is not on the clerk's list.",
            )
    journal.run("DELETE FROM stranded WHERE surgery_date >= ?", export.day)
    dates = [own.surgery_date for own in export.now.values()]
    journal.put(
        "stranded",
        (
            {"case_id": diary.case_ids[row], "surgery_date": dates[row], "reason": why}
            for row, why in diary.exported.batch.broken.items()
            if why in ABSENCES
        ),
    )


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
        reason = proposal.reason if proposal.action == "book" else why_a_date_is_needed(diary, row)
        return proposal._replace(action="book", from_date=None, reason=reason)
    if row in diary.stranded and proposal.action == "move":
        return proposal._replace(action="rebook", reason=why_a_date_is_needed(diary, row))
    return proposal
