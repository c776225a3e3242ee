"""The clerk's sheet of answers. It is made once, and afterwards only read."""

from __future__ import annotations

import datetime as dt
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast._support.text import counted, listing
from los_forecast.data.spec import Spec
from los_forecast.data.tables.cells import identifiers
from los_forecast.data.tables.files.formats import open_table
from los_forecast.data.tables.labels import fold, header_key, plain_number, tidy
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Sought, is_filled
from los_forecast.errors import InputError, Message, recording, tell, warn
from scheduling_adapters.daily.calls.answers import (
    AWAY,
    DECLINED,
    WORDS,
    Answer,
    Answers,
    same_patient,
)
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.planning.results.plan_text import day_text

SHEET = "answers.xlsx"
HELP = (
    "Add a row for each answer. For declined or no answer, put the date that you offered under "
    "date. For away, put the first day under date and the last under until. Then save."
)

_COLUMNS = Answer._fields[1:]
_WORDS = {header_key(word): word for word in WORDS}
_YEAR = dt.timedelta(365)


def make_sheet(path: Path, answers: Sequence[Answer] = ()) -> None:
    """Write a sheet with a drop-down list and a line of help. No file is ever replaced."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.worksheet.datavalidation import DataValidation

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Answers", "A2"
    sheet.append([*_COLUMNS, f"{HELP} To undo an answer, delete its row."])
    for _, case, word, *dates in answers:
        sheet.append([case, word, *(dt.date.fromisoformat(own) if own else None for own in dates)])
        sheet.cell(sheet.max_row, 1).data_type = "s"
    # As text, an id keeps its zeros. With the month in words, a swapped date shows at once.
    formats = ["@", "@", "ddd d mmm yyyy", "ddd d mmm yyyy", "@"]
    for letter, width, shown_as in zip("ABCDE", (20, 12, 18, 18, 75), formats, strict=True):
        column, header = sheet.column_dimensions[letter], sheet[f"{letter}1"]
        column.width, column.number_format = width, shown_as
        header.font, header.alignment = Font(bold=letter != "E"), Alignment(wrap_text=True)
    sheet.row_dimensions[1].height = 48
    choices = DataValidation("list", f'"{",".join(WORDS)}"', showErrorMessage=True, allowBlank=True)
    choices.error = "Choose from the list. An accepted date goes into the hospital's system."
    choices.add("B2:B1048576")
    sheet.add_data_validation(choices)
    book.save(content := io.BytesIO())
    stream = path.open("xb")
    try:
        with stream:
            stream.write(content.getvalue())
    except OSError:
        path.unlink()
        raise


def read_answers(
    journal: Journal, export: Export, path: Path, date_order: str | None, *, is_ours: bool
) -> Answers:
    """Read the sheet and name its slips. While it cannot be read, the last answers stand.

    If the sheet ``is_ours`` and is missing, it is made with those answers.
    """
    rows = [Answer(*row) for row in journal.run("SELECT * FROM answers ORDER BY row")]
    earlier = f"the {counted(len(rows), 'answer')} that it last had"
    with recording() as messages:
        try:
            # Excel takes a file away for a moment while it saves, but leaves this mark beside it.
            if is_ours and not path.exists() and not path.with_name(f"~${path.name}").exists():
                make_sheet(path, rows)
                if rows:
                    warn("answers_unread", f"{path} was gone, and is made again with {earlier}.")
            rows = _Sheet(path, export, date_order).answers()
        except (InputError, OSError) as error:
            warn(
                "answers_unread",
                f"{path} could not be read, so this page goes by {earlier}. Check that its first "
                f"row has the headers {listing(_COLUMNS)}, and save it again.\n{error}",
            )
    journal.run("DELETE FROM answers")
    journal.put("answers", (answer._asdict() for answer in rows))
    return Answers.of(rows, export, messages)


class _SlipError(Exception):
    """Why a row cannot be used."""


class _Cases:
    """The cases that a row may mean. A row stays in the sheet long after its patient has left."""

    def __init__(self, export: Export) -> None:
        listed = [case for case, own in export.now.items() if own.status in ("waiting", "booked")]
        related, self._spellings = same_patient(export), defaultdict(set)
        for once_listed in {*listed, *export.known, *export.skipped}:
            for case in related.get(once_listed, [once_listed]):
                self._spellings[_spelling(case)].add(case)
        patients = dict(zip(export.now, export.data.cases.get("patient_id", ()), strict=False))
        self._by_patient = {_spelling(patients.get(case)): case for case in listed}
        days = np.asarray(export.data.cases.get("referral_date", []), "datetime64[D]").tolist()
        self.referrals = {c: str(day) for c, day in zip(export.now, days, strict=False) if day}

    def find(self, typed: object, *, is_text: bool) -> str:
        """Find a case whatever its letter case, and whatever zeros a spreadsheet has dropped."""
        if not isinstance(typed, str):
            raise _SlipError("It has no case id.")
        found = sorted(self._spellings.get(_spelling(typed), ()))
        if typed in found and is_text:
            return typed
        if len(found) > 1:
            raise _SlipError(f"It could mean any of {listing(found)}. Type the id as text.")
        if not found:  # a likeness is no hint, as the nearest id is most often a stranger's
            case = self._by_patient.get(_spelling(typed))
            hint = (
                f"It is the patient's own number, so put {case} instead." if case else "Check it."
            )
            raise _SlipError(f"No case on the list has this id. {hint}")
        return str(found[0])


class _Sheet:
    """The cells of the sheet, each row of which is judged by itself."""

    def __init__(self, path: Path, export: Export, date_order: str | None) -> None:
        table = open_table(path, Sought("", _COLUMNS), id_column="case_id")
        headers = Reader(table, Spec()).headers
        at = {name: headers.find(name) for name in _COLUMNS}
        if missing := [name for name in _COLUMNS[:3] if at[name] is None]:
            raise InputError(f"Its first row lacks these headers: {listing(missing)}.")
        cells = {name: table.series[own] for name, own in at.items() if own is not None}
        self._cells = pd.DataFrame(cells, columns=_COLUMNS).astype(object)
        self._cells = self._cells.where(self._cells.notna(), None)
        self._path, self._rows = path, np.asarray(table.rows).tolist()

        as_on_the_page = _page_dates(dt.date.fromisoformat(export.day))
        dates = self._cells[["date", "until"]].map(lambda own: as_on_the_page.get(fold(own), own))
        order = date_order or export.data.spec.date_order
        reader = Reader(replace(table, cells=dates, misshapen={}), Spec(), order)
        self._days = reader.dates({"date": 0, "until": 1})
        for fault in reader.faults:
            self._days[str(fault.column)][fault.rows] = np.datetime64("NaT", "D")
        self._cases = _Cases(export)

    def answers(self) -> list[Answer]:
        """Return the rows that can be used, and warn of each slip."""
        answers = []
        for at, typed in enumerate(identifiers(self._cells["case_id"])):
            if not any(map(is_filled, self._cells.iloc[at])):
                continue
            try:
                is_text = isinstance(self._cells["case_id"].iloc[at], str)
                answers.append(self._answer(at, self._cases.find(typed, is_text=is_text)))
            except _SlipError as slip:
                self._name(at, f"is not used. {slip}")
        return answers

    def _answer(self, at: int, case: str) -> Answer:
        typed = self._cells["answer"].iloc[at] or ""
        if not (word := _WORDS.get(header_key(str(typed)))):
            found = f"{typed!r} is not a known answer" if typed else "It has no answer"
            raise _SlipError(f"{found}. Choose one of: {listing(WORDS)}.")
        date, until = self._date(at, "date"), self._date(at, "until")
        if word == DECLINED and not date:
            raise _SlipError("Put the date that the patient declined under date.")
        if word == AWAY and not (date or until):
            raise _SlipError("Put the first day away under date, and the last under until.")
        if word == AWAY and until and until < date:
            raise _SlipError(f"The absence ends on {_in_words(until)}, before it begins.")
        if word == AWAY and not until:
            self._name(at, f"rules out only {_in_words(date)}. Put the last day away under until.")
        if word == DECLINED and until not in ("", date):
            self._name(at, f"rules out only {_in_words(date)}. For several days, choose away.")
        last = (until or date) if word == AWAY else date
        if "" < last < self._cases.referrals.get(case, ""):
            raise _SlipError(f"{_in_words(last)} is before the referral. Check the month and year.")
        return Answer(self._rows[at], case, word, date, last)

    def _date(self, at: int, column: str) -> str:
        day, cell = self._days[column][at], self._cells[column].iloc[at]
        if np.isnat(day) and is_filled(cell):
            raise _SlipError(f"{str(cell)!r} is not a clear date. Write it like 17 Mar 2026.")
        return "" if np.isnat(day) else str(day)

    def _name(self, at: int, slip: str) -> None:
        row, case = self._rows[at], self._cells["case_id"].iloc[at]
        named = f"Row {row} of {self._path}" + f" (case {tidy(case)})" * is_filled(case)
        tell(Message("warning", "answer_slip", f"{named} {slip}", rows=[row]))


def _in_words(date: str) -> str:
    return f"{dt.date.fromisoformat(date):%d %b %Y}".lstrip("0")


def _spelling(identifier: object) -> str:
    return plain_number(fold(identifier))


def _page_dates(today: dt.date) -> dict[str, object]:
    """The page prints no year, but within three years a date's weekday settles it."""
    return {
        fold(day_text(day)): str(day)
        for day in pd.date_range(today - 2 * _YEAR, today + _YEAR).date
    }
