"""The proposals of earlier mornings: which still stand, and which are overdue."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection

from los_forecast.errors import warn
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.answers import Answers
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.calls.proposals import Proposal
from scheduling_adapters.daily.calls.proposing import why_a_date_is_needed
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.settings import Routine
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.planning.inputs.broken_bookings import ABSENCES
from scheduling_adapters.planning.results.plan_text import day_text

_WORTH_A_CHANGE = 1.0  # days of waiting


def review(
    journal: Journal,
    export: Export,
    diary: Diary,
    routine: Routine,
    answers: Answers,
    restored: Collection[str],
) -> None:
    """Enter the proposals that still stand in the diary, and end the others.

    The ``restored`` cases had lost their proposals to an answer that has been taken back.
    """
    proposals.reopen(journal, export)
    for proposal in proposals.open_proposals(journal):
        if proposal.case_id in export.skipped:
            continue
        outcome = proposals.outcome_in(export, proposal)
        if not outcome and answers.rule_out(proposal.case_id, proposal.surgery_date):
            outcome = proposals.RULED_OUT
        row = int(diary.rows_of([proposal.case_id])[0])
        if outcome := outcome or _why_needless(diary, row, proposal):
            proposals.close(journal, proposal.case_id, outcome, export.day)
        else:
            diary.proposals[row] = _brought_up_to_date(diary, row, proposal)
    # Of proposals that no longer fit together, the newest goes: its patient may not know of it yet.
    newness = {
        row: (own.case_id in restored, own.first_proposed) for row, own in diary.proposals.items()
    }
    while breaches := diary.breaches():
        violation, rows = min(breaches, key=lambda breach: len(breach[1]))
        newest = max(rows.tolist(), key=newness.__getitem__)
        outcome = f"it now breaks a rule ({violation.rule})"
        proposals.close(journal, diary.proposals.pop(newest).case_id, outcome, export.day)
    for row in _renew_or_give_up(diary, export.day, routine.proposal_days, answers):
        outcome = f"it was not entered within {routine.proposal_days} days"
        proposals.close(journal, diary.proposals.pop(row).case_id, outcome, export.day)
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


def _renew_or_give_up(diary: Diary, day: str, most_days: int, answers: Answers) -> list[int]:
    """Renew the old proposals whose dates are still the best, and return the other old ones.

    Each is judged while the others keep their dates. Planned afresh together, a long list would
    trade dates that are equally good.
    """
    oldest, outdone = str(dt.date.fromisoformat(day) - dt.timedelta(most_days)), []
    for row, own in diary.proposals.items():
        is_sought = answers.missed_calls(own.case_id, own.first_proposed, own.surgery_date)
        if own.planned_on >= oldest or is_sought:
            continue
        costs = diary.open_dates(row)["cost"]
        loss = costs[dt.date.fromisoformat(own.surgery_date)] - costs.min()
        if own.action == "move" or diary.is_late(row) or loss > _WORTH_A_CHANGE:
            outdone.append(row)
        else:
            diary.proposals[row] = own._replace(planned_on=day)
    return outdone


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
