"""A proposed date, from the morning when it is made until something ends it."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

from los_forecast.errors import InputError
from scheduling_adapters.daily.calls.answers import Answers
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.planning.results.plan_text import day_text

TAKEN, DECLINED = "taken", "declined"
RULED_OUT = "ruled out"  # by a row of the clerk's sheet, and only for as long as that row stands
_SETTLED = (TAKEN, "given another date", "gone")  # the clerk has nothing more to tell the patient
_OFFERED_AGAIN = " The sheet no longer rules this date out, so it is offered again."
_OPEN_AGAIN = "UPDATE proposals SET outcome = NULL, closed_on = NULL WHERE rowid = ?"


class Proposal(NamedTuple):
    """A date to offer a patient. Dates are ISO text, and a new booking has no ``from_date``.

    The ``action`` is "book", "move" or "rebook". There is a ``chosen_surgeon`` only for a case that
    names several. It was last ``planned_on`` a later day than it was ``first_proposed`` if it was
    planned afresh and got the same date.
    """

    case_id: str
    action: str
    from_date: str | None
    surgery_date: str
    first_proposed: str
    chosen_surgeon: str | None
    reason: str
    planned_on: str


def open_proposals(journal: Journal) -> list[Proposal]:
    """Return the proposals that nothing has ended, oldest first."""
    rows = journal.run(
        f"SELECT {', '.join(Proposal._fields)} FROM proposals WHERE outcome IS NULL "
        "ORDER BY first_proposed, case_id"
    )
    return [Proposal(*row) for row in rows]


def save(journal: Journal, proposal: Proposal) -> None:
    """Keep ``proposal`` as the open one of its case."""
    journal.put("proposals", [proposal._asdict()])


def renewed(journal: Journal, new: Proposal) -> Proposal:
    """Return a new proposal, or the one that ended today if that had the same date."""
    same = "FROM proposals WHERE case_id = ? AND action = ? AND surgery_date = ? AND closed_on = ?"
    values = new.case_id, new.action, new.surgery_date, new.planned_on
    for first_proposed, reason in journal.run(f"SELECT first_proposed, reason {same}", *values):
        journal.run(f"DELETE {same}", *values)
        return new._replace(first_proposed=first_proposed, reason=reason)
    return new


def close(journal: Journal, case_id: str, outcome: str, day: str) -> None:
    """End the open proposal of a case."""
    journal.run(
        "UPDATE proposals SET outcome = ?, closed_on = ? WHERE case_id = ? AND outcome IS NULL",
        *(outcome, day, case_id),
    )


def decline(journal: Journal, case_id: str) -> Proposal:
    """End a case's open proposal, and never propose that date to the patient again."""
    proposal = next((own for own in open_proposals(journal) if own.case_id == case_id), None)
    if proposal is None:
        raise InputError(
            f"Case {case_id!r} has no open proposal to decline. Those that have one are in "
            "today/calls.csv. If its date is in the hospital's system already, clear it there."
        )
    close(journal, case_id, DECLINED, str(journal.last_morning()))
    return proposal


def declined(journal: Journal) -> dict[str, list[Proposal]]:
    """Return the proposals that each case has declined, or that its answers rule out."""
    by_case = defaultdict(list)
    query = f"SELECT {', '.join(Proposal._fields)} FROM proposals WHERE outcome IN (?, ?)"
    for row in journal.run(query, DECLINED, RULED_OUT):
        by_case[row["case_id"]].append(Proposal(*row))
    return by_case


def restore(journal: Journal, answers: Answers, day: str, notice_days: int) -> set[str]:
    """Open again each proposal that the answers no longer rule out, and return those cases.

    Its notice starts afresh, since the patient has not been counting on it.
    """
    earliest = str(dt.date.fromisoformat(day) + dt.timedelta(notice_days))
    query = "SELECT rowid, * FROM proposals WHERE outcome = ? AND surgery_date >= ? ORDER BY 1 DESC"
    restored = set()
    for old in journal.run(query, RULED_OUT, day):
        case, date = old["case_id"], old["surgery_date"]
        if (date >= earliest or old["closed_on"] == day) and not answers.rule_out(case, date):
            close(journal, case, "an answer was taken out of the sheet", day)
            journal.run(_OPEN_AGAIN, old["rowid"])
            reason = old["reason"].removesuffix(_OFFERED_AGAIN) + _OFFERED_AGAIN
            journal.run("UPDATE proposals SET reason = ? WHERE rowid = ?", reason, old["rowid"])
            restored.add(case)
    return restored


def first_days(journal: Journal) -> dict[str, str]:
    """Return the day on which each case was first proposed a date, unless it had a booking."""
    query = "SELECT case_id, min(first_proposed) FROM proposals WHERE action = 'book' GROUP BY 1"
    return dict(map(tuple, journal.run(query)))


def chosen_surgeons(journal: Journal, export: Export) -> dict[int, str]:
    """Return, by row, the surgeon with whom each booked date was proposed, if there was a choice.

    A clerk may type in the date alone. The hours that were held must not pass to another surgeon.
    """
    rows = journal.run("SELECT * FROM proposals WHERE chosen_surgeon IS NOT NULL ORDER BY rowid")
    chosen = {(row["case_id"], row["surgery_date"]): row["chosen_surgeon"] for row in rows}
    bookings = enumerate((case, own.surgery_date) for case, own in export.now.items())
    return {row: chosen[booking] for row, booking in bookings if booking in chosen}


def outcome_in(export: Export, proposal: Proposal) -> str | None:
    """Return what the export or the passing of time has made of a proposal, if it has ended."""
    status, date, _ = export.state_of(proposal.case_id)
    if status != "cancelled" and date and date != proposal.from_date:
        return TAKEN if date == proposal.surgery_date else "given another date"
    if status not in ("waiting", "booked"):
        return "gone"
    return "the date passed before it was entered" if proposal.surgery_date < export.day else None


def reopen(journal: Journal, export: Export) -> None:
    """Open again each case's last proposal, if only an export that is now mended had ended it."""
    rows = journal.run(
        f"SELECT rowid, {', '.join(Proposal._fields)} FROM proposals "
        "WHERE rowid IN (SELECT max(rowid) FROM proposals GROUP BY case_id) AND surgery_date >= ?1 "
        "AND (outcome = 'gone' OR closed_on = ?1 AND outcome IN (?2, ?3, ?4))",
        *(export.day, *_SETTLED),
    )
    for rowid, *fields in rows:
        if outcome_in(export, Proposal(*fields)) is None:
            journal.run(_OPEN_AGAIN, rowid)


def still_to_call(journal: Journal, export: Export, answers: Answers) -> list[Proposal]:
    """Return the open proposals that even a doubted export leaves: a missing row settles none."""
    return [
        own
        for own in open_proposals(journal)
        if own.surgery_date >= export.day and not answers.rule_out(own.case_id, own.surgery_date)
        if own.case_id not in export.now or outcome_in(export, own) not in _SETTLED
    ]


def lapsed(journal: Journal, since: str) -> dict[str, str]:
    """Say, by case, how its last proposal ended, if a patient may still be counting on it."""
    rows = journal.run(
        "SELECT * FROM proposals WHERE closed_on >= ? ORDER BY closed_on, rowid", since
    )
    sentences = {}
    for case_id, row in {row["case_id"]: row for row in rows}.items():
        date = day_text(dt.date.fromisoformat(row["surgery_date"]))
        if row["outcome"] == DECLINED:
            sentences[case_id] = f"The patient declined {date}."
        elif row["outcome"] == RULED_OUT:
            sentences[case_id] = f"The patient cannot come on {date}."
        elif row["outcome"] not in _SETTLED:
            sentences[case_id] = f"The proposal of {date} is withdrawn, as {row['outcome']}."
    return sentences
