"""How the page names and describes a case, in the export's own words."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from los_forecast.data.dataset import Dataset
from los_forecast.data.tables.labels import header_key, suggestion, tidy
from los_forecast.data.timeline import is_unplanned
from los_forecast.errors import warn
from scheduling_adapters.daily.work import Work
from scheduling_adapters.planning.inputs.intake import PRIORITY_WORDS
from scheduling_adapters.planning.results.plan_text import day_text

_SAME_SEASON = dt.timedelta(180)


class Labels:
    """The words for each case, which is known by its row in the export."""

    def __init__(self, work: Work) -> None:
        self._data, self._today = work.export.data, work.morning.as_of
        self._ids, columns = work.diary.case_ids, _columns(self._data)
        asked = {header: columns.get(header_key(header)) for header in work.settings.routine.show}
        self._shown = {header: column for header, column in asked.items() if column}
        self._operation = columns.get(header_key(work.settings.procedure_column or "procedure"))
        self._priority_column = columns.get("waitweight") or next(
            (column for key, column in columns.items() if PRIORITY_WORDS.search(key)), None
        )
        self._unplanned = is_unplanned(self._data.cases)
        self._deadlines = work.diary.exported.intake.dates("latest_date")

    def name(self, row: int) -> str:
        """Return a case's id, its cells in the columns of ``show``, and its operation."""
        shown = ", ".join(filter(None, (self._cell(own, row) for own in self._shown.values())))
        named = f"{self._ids[row]} ({shown})" if shown else self._ids[row]
        operation = self._cell(self._operation, row) or "unplanned" * bool(self._unplanned[row])
        return ", ".join(filter(None, (named, operation)))

    def facts(self, row: int) -> dict[str, str]:
        """Return what the clerk should know of a case, as far as the export has it."""
        facts = {header: self._cell(column, row) for header, column in self._shown.items()}
        facts |= {"Deadline": self.deadline(row), "Priority": self.priority(row)}
        return facts | {"Operation": self._cell(self._operation, row)}

    def deadline(self, row: int) -> str:
        """Return the export's own latest date, and not the one that a plan assumes without it."""
        return self.day(deadline) if (deadline := self._deadlines[row].item()) else "none given"

    def day(self, date: dt.date) -> str:
        """Return such as "Tue 3 Mar", with the year if the date is far away."""
        return day_text(date) + f" {date.year}" * (abs(date - self._today) > _SAME_SEASON)

    def priority(self, row: int) -> str:
        """Return the export's word for how urgent a case is, or else its weight."""
        if self._priority_column != "wait_weight" or pd.isna(
            weight := self._data.cases[self._priority_column].iloc[row]
        ):
            return self._cell(self._priority_column, row)
        words = [word for word, own in self._data.spec.wait_weights.items() if own == weight]
        level = "usual" if weight == 1 else "high" if weight > 1 else "low"
        return " or ".join(words) or f"{level} ({weight:g})"

    def _cell(self, column: str | None, row: int) -> str:
        if column is None or pd.isna(cell := self._data.cases[column].iloc[row]):
            return ""
        if isinstance(cell, dt.date):
            return f"{cell.day} {cell:%b %Y}"
        text = f"{cell:.15g}" if isinstance(cell, float) else tidy(cell)
        written = self._data.provenance.written.get(header_key(column))
        return written.spellings.get(text, text) if written else text


def check_shown(data: Dataset, headers: Sequence[str]) -> None:
    """Warn of each column of ``show`` that the export lacks."""
    columns, known = _columns(data), [own.header for own in data.provenance.written.values()]
    for header in headers:
        if header_key(header) not in columns:
            hint = suggestion(header, known)
            warn("unknown_column", f"{data.source} has no column {header!r} to show.{hint}")


def _columns(data: Dataset) -> dict[str, str]:
    """Return each column's name by the key of that name, and of its header in the file."""
    by_key = {header_key(str(name)): str(name) for name in data.cases.columns}
    written = data.provenance.written.items()
    return by_key | {header_key(own.header): by_key[key] for key, own in written if key in by_key}
