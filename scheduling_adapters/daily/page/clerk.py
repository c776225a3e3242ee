"""The clerk's part of the page: whom to call, what to offer, and what became of the answers."""

from __future__ import annotations

import datetime as dt
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from los_forecast._support.text import counted, listing
from los_forecast.reports.page import RISK_KEY, Day, Page
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.answers import AWAY, DECLINED
from scheduling_adapters.daily.calls.last_slots import rivals_for_last_slots
from scheduling_adapters.daily.calls.proposing import WAITING
from scheduling_adapters.daily.calls.sheet import HELP
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.daily.page.plain import plainly
from scheduling_adapters.daily.work import Work
from scheduling_adapters.planning.results.plan_text import day_text

_WEEKS_AROUND = dt.timedelta(weeks=5)  # of other dates, to either side of the proposed one
_UNFOLDED_CALLS = 30
_ACTIONS = {"book": "book", "move": "move from {old} to", "rebook": "rebook from {old} to"}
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
    entries = _Entries(page, work, labels, proposals.lapsed(journal, work.export.day))
    if len(morning.calls) or morning.unplaced or morning.held_back:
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
    if morning.held_back:
        with page.folded(f"To call on a later day: {counted(len(morning.held_back), 'patient')}"):
            for case in morning.held_back:
                entries.add(case, f"{case}: no date to offer yet")
    if not morning.doubts:
        _add_changes(page, journal, work)


def _add_instructions(page: Page, work: Work) -> None:
    page.text(
        "Call from the top. Type an accepted date into the hospital's system, and any other answer "
        "into the answers sheet.",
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
                "The next run of this page offers a new date to a patient who has declined or is "
                "away. After no answer, the date is kept for the patient, so try again later.",
                "If a booked patient can no longer come, record that in the sheet in the same way.",
                "To undo an answer, mend or delete its row. Leave all other rows where they are.",
                "In a calendar, each date shows the chance of too few beds on a night of that "
                f"patient's stay, so offer a low one. {RISK_KEY} Late dates look safer than they "
                "are, since they will fill with patients who have not been referred yet.",
            ]
        )


class _Entries:
    """Adds a patient's entry: the facts, the answers so far, and a calendar of open dates."""

    def __init__(self, page: Page, work: Work, labels: Labels, lapsed: Mapping[str, str]) -> None:
        self._page, self._work, self._labels, self._lapsed = page, work, labels, lapsed
        diary = work.diary
        rows = [*diary.proposals, *diary.rows_of(work.morning.unplaced).tolist()]
        self._dates = {row: self._near(row, diary.open_dates(row)) for row in rows}
        self._rivals = rivals_for_last_slots(diary, self._dates)

    def add_call(self, call: Mapping[Hashable, Any]) -> None:
        """Add a row of the morning's calls."""
        case, date, old = call["case_id"], call["surgery_date"].date(), call["from_date"]
        first, day = call["first_proposed"].date(), self._labels.day
        action = _ACTIONS[call["action"]].format(old="" if pd.isna(old) else day_text(old))
        n_missed = self._work.answers.missed_calls(case, str(first), str(date))
        lapsed = self._lapsed.get(case, "")
        self.add(
            case,
            f"{case}: {action} {day(date)}",
            "New today."
            if first == self._work.morning.as_of
            else f"First proposed on {day(first)}.",
            call["reason"].removeprefix(WAITING).strip(),
            lapsed * (lapsed not in call["reason"]),
            f"No answer to {counted(n_missed, 'call')} so far." * bool(n_missed),
            offered=date,
        )

    def add_decision(self, case: str, why: str) -> None:
        """Add a case for which no date was found."""
        advice = "Ask the surgeon what to do. Any dates in this calendar are past the deadline."
        self.add(case, f"{case}: no date was found", f"The cause: {why}.", advice)

    def add(self, case: str, title: str, *sentences: str, offered: dt.date | None = None) -> None:
        """Add any case. A doubted export may lack its row."""
        diary, text = self._work.diary, " ".join(filter(None, sentences))
        if (row := int(diary.rows_of([case])[0])) < 0:
            self._page.choice(title, text, [])
            return
        surgeon, rivals = diary.surgeon_of(row), self._rivals.get(row, {})
        facts = self._labels.facts(row) | {
            "Surgeon": surgeon,
            "In the sheet": self._ruled_out(case),
        }
        others = listing(diary.case_ids[sorted(set().union(*rivals.values()))], 5)
        self._page.choice(
            title,
            text,
            _calendar(self._dates[row]["risk"], offered, rivals) if row in self._dates else None,
            facts=facts,
            group=surgeon,
            key=f'A date marked "last" is the last slot of its list, and the calendars of other '
            f"patients offer it too ({others}). Give it to only one of them." * bool(rivals),
            can_tick=offered is not None,
        )

    def _ruled_out(self, case: str) -> str:
        said = []
        for own in self._work.answers.by_case.get(case, ()):
            first, last = (
                date and self._labels.day(dt.date.fromisoformat(date)) for date in own[3:]
            )
            if own.answer == DECLINED:
                said.append(f"declined {first} (row {own.row})")
            elif own.answer == AWAY:
                said.append(f"away {f'from {first} ' * bool(first)}until {last} (row {own.row})")
        return "; ".join(said)

    def _near(self, row: int, dates: pd.DataFrame) -> pd.DataFrame:
        if dates.empty:
            return dates
        own = self._work.diary.proposals.get(row)
        centre = dt.date.fromisoformat(own.surgery_date) if own else dates.index[0]
        return dates[[abs(date - centre) <= _WEEKS_AROUND for date in dates.index]]


def _calendar(
    risks: pd.Series, offered: dt.date | None, rivals: Mapping[dt.date, set[int]]
) -> list[Day]:
    if risks.empty:
        return []
    remarks = dict.fromkeys(rivals, "last") | {offered: "offer"}
    return [
        Day(
            date=date, risk=risks.get(date), remark=remarks.get(date, ""), is_marked=date == offered
        )
        for date in pd.date_range(risks.index[0], risks.index[-1]).date
    ]


def _add_changes(page: Page, journal: Journal, work: Work) -> None:
    day = work.export.day
    changes = journal.table("SELECT DISTINCT kind, case_id FROM changes WHERE day = ?", day)
    lines = [
        f"{heading}: {listing(sorted(cases), None)}."
        for kind, heading in _CHANGES.items()
        if len(cases := changes["case_id"][changes["kind"] == kind])
    ]
    called = set(work.morning.calls["case_id"])
    lines += [
        f"{case}: {text}"
        for case, text in proposals.lapsed(journal, day).items()
        if case not in called
    ]
    if lines:
        page.subheading("Since the last morning")
        page.items(lines)
