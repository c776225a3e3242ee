"""One patient on the clerk's list: what to offer, what is known, and the other open dates."""

from __future__ import annotations

import datetime as dt
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from los_forecast._support.text import counted, listing
from los_forecast.reports.page import Day, Page
from scheduling_adapters.daily.calls.answers import AWAY, DECLINED
from scheduling_adapters.daily.calls.last_slots import rivals_for_last_slots
from scheduling_adapters.daily.calls.proposing import WAITING
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.daily.work import Work
from scheduling_adapters.optimization import Reason
from scheduling_adapters.planning.results.plan_text import day_text

_WEEKS_AROUND = dt.timedelta(weeks=5)  # of other dates, to either side of the proposed one
_RECOVERY = dt.timedelta(weeks=2)
_MANY_CALLS = 3
_NOTICEABLE = 0.02  # a difference between two chances
_CAUSES: dict[str, str] = {
    Reason.UNAVAILABLE: "The patient cannot come on any of the surgeon's days before the deadline.",
    Reason.FULLY_BOOKED: "Before the deadline, each list that the patient could come to is full.",
}
_ACTIONS = {"book": "book", "move": "move from {old} to", "rebook": "rebook from {old} to"}


class Entries:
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
        leaves = any(
            own.answer == AWAY and str(date) < own.date <= str(date + _RECOVERY)
            for own in self._work.answers.by_case.get(case, ())
        )
        self.add(
            case,
            f"{action} {day(date)}",
            "New today."
            if first == self._work.morning.as_of
            else f"First proposed on {day(first)}, and not entered by the last export.",
            call["reason"].removeprefix(WAITING).strip(),
            lapsed * (lapsed not in call["reason"]),
            f"No answer to {counted(n_missed, 'call')} so far." * bool(n_missed),
            "Try a letter or a relative, and tell the surgeon." * (n_missed >= _MANY_CALLS),
            "The patient goes away within two weeks of this date, so ask the surgeon first."
            * leaves,
            offered=date,
        )

    def add_decision(self, case: str, why: str) -> None:
        """Add a case for which no date was found."""
        notice = self._work.settings.policy.notice_days
        self.add(
            case,
            "no date was found",
            _CAUSES.get(why, f"The cause: {why}."),
            "Ask the surgeon for a date, and book that. This calendar has only late dates.",
            f"No date with less than {counted(notice, 'day')} of notice was tried." * bool(notice),
        )

    def add(self, case: str, what: str, *sentences: str, offered: dt.date | None = None) -> None:
        """Add any case. A doubted export may lack its row."""
        diary, text = self._work.diary, " ".join(filter(None, sentences))
        title = f"Case {case}: {what}"
        if (row := int(diary.rows_of([case])[0])) < 0:
            self._page.choice(title, text, [])
            return
        surgeon = diary.surgeon_of(row)
        facts = self._labels.facts(row) | {"Surgeon": surgeon, "In the sheet": self._said(case)}
        days, key = self._calendar(row, offered) if row in self._dates else (None, "")
        self._page.choice(
            title, text, days, facts=facts, group=surgeon, key=key, can_tick=offered is not None
        )

    def _calendar(self, row: int, offered: dt.date | None) -> tuple[list[Day], str]:
        """Return the days of a row's calendar, and what to say under it."""
        diary, dates, rivals = self._work.diary, self._dates[row], self._rivals.get(row, {})
        if dates.empty:
            return [], ""
        # An average over the stay must not make a date look calmer than the nurse's table does.
        risks = dates["risk"].clip(dates["chance_of_overflow"] * diary.caseload.needs_bed[row])
        remarks = dict.fromkeys(rivals, "last") | {offered: "offer"}
        days = [
            Day(
                date=own, risk=risks.get(own), remark=remarks.get(own, ""), is_marked=own == offered
            )
            for own in pd.date_range(risks.index[0], risks.index[-1]).date
        ]
        key = ""
        if offered and risks[risks.index <= offered].median() > risks.get(offered, 1) + _NOTICEABLE:
            key = "Most earlier dates have a higher chance of too few beds than the offer has. "
        if others := listing(diary.case_ids[sorted(set().union(*rivals.values()))], 5):
            key += (
                f'A date marked "last" is offered to other patients too ({others}), and its list '
                "has no room for both operations. Give that last slot to only one of them."
            )
        return days, key

    def _said(self, case: str) -> str:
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
