"""What patients told the clerk, and what that means for each of their cases."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from los_forecast.data.outcomes import patient_numbers
from los_forecast.errors import Message
from scheduling_adapters.daily.changes import Export

DECLINED, AWAY, NO_ANSWER = WORDS = ("declined", "away", "no answer")


class Answer(NamedTuple):
    """One ``row`` of the clerk's sheet. Dates are ISO text, or "" where none was given."""

    row: int
    case_id: str
    answer: str
    date: str
    until: str

    def rules_out(self, date: str) -> bool:
        """Tell whether the patient cannot come on a date."""
        return self.answer != NO_ANSWER and self.date <= date <= self.until


@dataclass(frozen=True)
class Answers:
    """The sheet's sound ``rows``, those that bear on each case, and what was said of the sheet."""

    rows: Sequence[Answer] = ()
    by_case: Mapping[str, Sequence[Answer]] = field(default_factory=dict)
    messages: Sequence[Message] = ()

    @classmethod
    def of(cls, rows: Sequence[Answer], export: Export, messages: Sequence[Message]) -> Answers:
        """Apply each row to all the cases of its patient."""
        by_case: dict[str, list[Answer]] = {}
        related = same_patient(export) if rows else {}
        for answer in rows:
            for case in related.get(answer.case_id, [answer.case_id]):
                by_case.setdefault(case, []).append(answer)
        return cls(rows, by_case, messages)

    def rule_out(self, case: str, date: str) -> bool:
        """Tell whether a case's patient has declined a date, or is away on it."""
        return any(own.rules_out(date) for own in self.by_case.get(case, ()))

    def missed_calls(self, case: str, first_proposed: str, offered: str) -> int:
        """Count the unanswered calls about one proposal. Each names its date, or the call's day."""
        return sum(
            own.answer == NO_ANSWER and first_proposed <= (own.date or offered) <= offered
            for own in self.by_case.get(case, ())
        )

    def absences(self, export: Export) -> dict[int, list[tuple[dt.date, dt.date]]]:
        """Return the first and last day of each period that is ruled out, by row of the export."""
        return {
            row: [
                (dt.date.fromisoformat(own.date or export.day), dt.date.fromisoformat(own.until))
                for own in self.by_case[case]
                if own.answer != NO_ANSWER
            ]
            for row, case in enumerate(export.now)
            if case in self.by_case
        }


NO_ANSWERS = Answers()


def same_patient(export: Export) -> dict[str, list[str]]:
    """Return all the cases of each case's patient."""
    patients, cases = patient_numbers(export.data.cases).tolist(), defaultdict(list)
    for case, patient in zip(export.now, patients, strict=True):
        cases[patient].append(case)
    return {case: own for own in cases.values() for case in own}
