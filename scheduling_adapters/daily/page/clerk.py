"""The clerk's part of the page: whom to call, what to offer, and what became of the answers."""

from __future__ import annotations

import datetime as dt
from pathlib import Path

from los_forecast._support.text import counted, listing
from los_forecast.reports.page import RISK_KEY, Page
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.sheet import HELP, SHEET
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.page.entries import Entries
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.daily.page.plain import plainly
from scheduling_adapters.daily.work import Work

_UNFOLDED_CALLS = 30
_CHANGES = {
    "taken": "Entered as proposed",
    "changed by hand": "Given another date by hand",
    "date cleared": "Back on the waiting list",
    "gone": "Cancelled, or no longer in the export",
}


def add_clerks_part(page: Page, journal: Journal, work: Work, labels: Labels) -> None:
    """Add the slips in the sheet, the decisions, the calls, and those who wait for a call."""
    morning, diary = work.morning, work.diary
    page.part("Clerk", "For the clerk")
    for message in work.answers.messages:
        if message.is_warning:
            page.caution(plainly(message.split("\n")[0], work.settings))
    _add_instructions(page, work)
    lapsed = proposals.lapsed(journal, work.export.day)
    entries = Entries(page, work, labels, lapsed)
    page.search("Surgeon", [] if diary.caseload.pooled else list(diary.caseload.unit.surgeons))
    if morning.unplaced:
        page.subheading(f"In need of a decision: {counted(len(morning.unplaced), 'patient')}")
    for case, why in morning.unplaced.items():
        entries.add_decision(case, why)

    page.subheading(f"To call: {counted(len(morning.calls), 'patient')}")
    n_first = list(proposals.first_days(journal).values()).count(work.export.day)
    if (limit := work.settings.routine.new_calls) is not None and n_first > limit:
        page.text(
            f"Today has {counted(n_first, 'first call')}, though the limit is {limit}. Leaving the "
            "others for later could cost a patient the deadline."
        )
    calls = morning.calls.to_dict("records")
    for call in calls[:_UNFOLDED_CALLS]:
        entries.add_call(call)
    if later := calls[_UNFOLDED_CALLS:]:
        with page.folded(f"{counted(len(later), 'more call')}, for later dates"):
            for call in later:
                entries.add_call(call)
    _add_other_patients(page, work, entries, labels)
    if not morning.doubts:
        _add_changes(page, journal, work, lapsed)


def _add_other_patients(page: Page, work: Work, entries: Entries, labels: Labels) -> None:
    """Add those who need no call today, so that the search finds anyone who rings."""
    morning, limit = work.morning, work.settings.routine.new_calls
    if held := morning.held_back:
        with page.folded(f"To call on a later day: {counted(len(held), 'patient')}", prints=False):
            for place, case in enumerate(held):
                turn = limit and f"Expect the call in about {counted(place // limit + 1, 'day')}."
                entries.add(case, "no date to offer yet", turn or "")
    listed = {*morning.calls["case_id"], *morning.unplaced}
    dates = {
        case: dt.date.fromisoformat(own.surgery_date)
        for case, own in work.export.now.items()
        if own.status == "booked" and case not in listed
    }
    if dates:
        with page.folded(f"Booked already: {counted(len(dates), 'patient')}", prints=False):
            for case in sorted(dates, key=dates.__getitem__):
                entries.add(case, f"booked for {labels.day(dates[case])}")


def _add_instructions(page: Page, work: Work) -> None:
    page.text(
        "Call from the top. Type an accepted date into the hospital's system, and any other answer "
        f"into the sheet {Path(work.settings.answers or SHEET).name}.",
        f"This page has read {counted(len(work.answers.rows), 'answer')} from the sheet.",
    )
    with page.folded("How to work through the calls"):
        page.items(
            [
                "Offer the date in bold. If the patient cannot come then, choose the entry to see "
                "the other dates that are open, and offer one of those.",
                "If the patient accepts any of them, type it into the hospital's system and tick "
                "Done. The patient stays on this page until the next export, usually tomorrow.",
                f"Otherwise open the answers sheet. {HELP}",
                "Load this page again after its next run. It then has a new date for a patient who "
                "has declined or is away. "
                "After no answer, the date is kept until it passes, so try again later.",
                "If a booked patient can no longer come, record that in the sheet in the same way.",
                "To undo an answer, mend or delete its row. Leave all other rows where they are.",
                "A calendar shows the chance of too few beds on the night of the operation, or on "
                "an average night of the stay if that is higher. If the date in bold is refused, "
                f"prefer an early date with a low chance. {RISK_KEY} Late dates look safer than "
                "they are, since they will fill with patients who have not been referred yet.",
            ]
        )


def _add_changes(page: Page, journal: Journal, work: Work, lapsed: dict[str, str]) -> None:
    query = "SELECT DISTINCT kind, case_id FROM changes WHERE day = ?"
    changes = journal.table(query, work.export.day)
    lines = [
        f"{heading}: {listing(sorted(cases), None)}."
        for kind, heading in _CHANGES.items()
        if len(cases := changes["case_id"][changes["kind"] == kind])
    ]
    called = set(work.morning.calls["case_id"])
    lines += [f"{case}: {text}" for case, text in lapsed.items() if case not in called]
    if lines:
        page.subheading("Since the last morning")
        page.items(lines)
