"""A first spec for a file, with comments on each choice, for a person to check and edit."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast._support.text import counted
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.reading import checked_order, open_cases
from los_forecast.data.cases.roles import find_roles
from los_forecast.data.cases.rules import check_ids
from los_forecast.data.cases.warnings import leak_warning, warn_of_doubts
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import FORMAT_VERSION, ROLES
from los_forecast.data.tables.faults import report
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import header_words
from los_forecast.data.tables.table import Table
from los_forecast.errors import warn

_WHEN = r"(date|day|dt|time|date_?time|on|at)"
_OPERATION = r"(surgery|surg|operation|op|procedure)"
_ICU = r"(c?v?icu|picu|unit)"
_UNIT = r"(_?(in_)?(days?|d|hours?|hrs?|h|minutes|mins?))?"
_ID = r"_?(id|no|nr|number|#)"

# For each role, the headers that it often has, the likelier first.
_USUAL_HEADERS = {
    "case_id": (
        rf"(case|log|{_OPERATION}){_ID}",
        rf"(encounter|episode|visit|(icu|patient_?unit)?_?stay){_ID}|id",
    ),
    "patient_id": (rf"(patient|pat|pt|subject){_ID}|mrn",),
    "birth_date": (r"dob|date_of_birth|birth_?day|born",),
    "referral_date": (
        rf"(referral|referred|listed|listing)(_{_WHEN})?|date_(of_)?(referr\w+|listed)",
    ),
    "earliest_date": (rf"(earliest|ready)(_{_WHEN})?",),
    "latest_date": (rf"(latest|target|due|breach)_{_WHEN}|deadline",),
    "surgery_date": (
        rf"{_OPERATION}_?{_WHEN}|date_of_{_OPERATION}|dos",
        rf"{_ICU}_?(admission|admit|in)(_?{_WHEN})?|in_?time",
        rf"(admission|admitted|admit|adm)_?{_WHEN}|admitted|date_(of_)?admi\w+",
    ),
    "discharge_date": (
        rf"{_ICU}_?(discharged?|out)(_?{_WHEN})?|out_?time",
        rf"(discharged?|disch)_?{_WHEN}|date_(of_)?discharged?",
    ),
    "los": (
        rf"(actual_?)?{_ICU}_?(los|days|hours|stay|length_of_stay){_UNIT}|(los|days)_(in_)?{_ICU}",
        rf"(length_?of_?stay|los|stay){_UNIT}",
    ),
    "surgeon": (rf"(primary|lead|operating)_surgeon|surgeon(_name|_code|{_ID})|consultant",),
    "duration_hours": (
        rf"({_OPERATION}|or|operating|(est\w*_|planned_)?duration)_(hours|hrs|mins?|minutes)",
    ),
}
_MEANINGS = {
    "case_id": "unique for each case; without it, rows are numbered",
    "patient_id": "keeps a patient's cases on one side of a random split",
    "birth_date": "gives the age where there is none",
    "referral_date": "when the case reached the waiting list",
    "original_date": "the date first booked, for replays",
    "earliest_date": "the first day of the window",
    "latest_date": "the last day of the window",
    "surgery_date": "or of admission; without it, validation cannot be chronological",
    "discharge_date": "from the ICU; this or los is the outcome",
    "los": "the ICU stay; this or discharge_date is the outcome",
    "censored": "yes for a stay that is still open; see [words]",
    "surgeon": "as named in the unit file",
    "duration_hours": "the operating time",
    "full_day": "yes for a case that takes its surgeon's whole day",
    "unplanned": "yes for a patient who came without a booking; see [words]",
    "locked": "yes for a booking that never moves",
    "wait_weight": "what a day of this case's wait costs; see [words]",
    "unavailable": "dates and ranges on which the patient cannot come",
    "moves": "how often the booking has been moved",
}


def draft_spec(
    path: Path,
    *,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> str:
    """Return a commented spec for a file, as TOML text that quotes none of its cells.

    Faults in the file are a warning here, since the spec is often where they get settled.
    """
    spec = Spec(date_order=checked_order(date_order), sheet=sheet, encoding=encoding)
    table = open_cases(path, spec)
    parsed = ParsedTable(table, replace(spec, columns=_guess_roles(table)), None)
    everything = np.ones(len(table.cells), dtype=bool)
    if "case_id" in parsed.roles:
        parsed.faults += check_ids(parsed.values, everything)
    parsed.warn_of_odd_cells()
    if parsed.faults:
        warn(report(table.name, parsed.faults, parsed.name_rows))
    if not {"los", "discharge_date"} & parsed.roles.keys():
        warn(f"{table.name}: no outcome was found. Name los or discharge_date under [columns].")
    warn_of_doubts(parsed, everything)
    if leaks := parsed.leaks(everything):
        warn(f"{leak_warning(parsed, leaks)}\nThe draft leaves them out.")
    parts = (_settings(parsed), _columns(parsed), _features(parsed, leaks), _WORDS, _FILTERS)
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


_WORDS = (
    "[words]",
    '# unplanned = ["emergency", "urgent"]  # what means yes in that role\'s column',
    "# wait_weight = { urgent = 3, routine = 1 }",
)
_FILTERS = (
    "[filters]",
    '# urgency = "elective"',
    "# surgery_date = { min = 2020-01-01 }",
)


def _guess_roles(table: Table) -> dict[str, str]:
    """Name a role's column only where one header fits; the rest is for a person to say."""
    headers = Headers(table.headers)
    found = find_roles(headers, Spec(), renamed=False)
    free = [header for at, header in enumerate(headers.written) if at not in found.values()]
    guessed = {}
    for role, patterns in _USUAL_HEADERS.items():
        fits = ([h for h in free if re.fullmatch(pattern, header_words(h))] for pattern in patterns)
        likeliest = next(filter(None, fits), [])
        if role not in found and len(likeliest) == 1:
            guessed[role] = likeliest[0]
    return guessed


def _settings(parsed: ParsedTable) -> Iterator[str]:
    spec = parsed.spec
    yield "# Drafted by `los spec`. Check each line: only you know what is known before surgery."
    yield f"format_version = {FORMAT_VERSION}"
    order = spec.date_order or _proved_order(parsed)
    yield _line("date_order", order, "day-first", "day-first or month-first, as in 01/02/2026")
    yield from (_line(key, value) for key in ("sheet", "encoding") if (value := getattr(spec, key)))
    yield '# missing = ["unknown"]  # more words for "no value"; NULL, N/A and EMPTY are known'
    yield '# los_unit = "hours"  # if neither the header nor the cells say; the default is "days"'
    yield "# shifted_dates = true  # if each patient's dates were moved to de-identify them"
    yield '# rounding = "up"  # for fractional stays; the default is "nearest"'
    yield "# max_open_days = 180  # an open stay longer than this is a gap in the records"


def _proved_order(parsed: ParsedTable) -> str | None:
    """Return the order that this file proves, so that a short list in its style reads too."""
    return next(iter(parsed.proved_orders)) if len(parsed.proved_orders) == 1 else None


def _columns(parsed: ParsedTable) -> Iterator[str]:
    yield "[columns]"
    for role, meaning in _MEANINGS.items():
        header = parsed.values.headers[role] if role in parsed.roles else None
        guessed = "guessed from its name: " if parsed.spec.columns.get(role, role) != role else ""
        yield _line(role, header, "", guessed + meaning)


def _features(parsed: ParsedTable, leaks: dict[str, str]) -> Iterator[str]:
    yield "[features]"
    for kind in ("numeric", "categorical"):
        yield f"{kind} = ["
        for name in getattr(parsed.spec, kind):
            header = _quoted(name if name in ROLES else parsed.values.headers.get(name, name))
            if name in leaks:
                yield f"    # {header},  # may leak the outcome: {leaks[name]}"
            else:
                yield f"    {header},  # {_profile(parsed.values.columns[name], kind)}"
        yield "]"
    if codes := [
        _quoted(parsed.values.headers[name]) for name in parsed.spec.codes if name not in leaks
    ]:
        yield f"codes = [{', '.join(codes)}]  # their zeros count: 0117 is not 117"
    for header, reason in parsed.left_out.items():
        yield f"# Left out: {_quoted(header)} ({reason})"
    if "duration_hours" in parsed.roles:
        yield "# duration_is_planned = true  # makes it a feature; never for the actual time"
    if "surgery_date" in parsed.roles:
        yield "# month = true  # the month of surgery, which a waiting case does not have yet"


def _profile(values: np.ndarray, kind: str) -> str:
    column = pd.Series(values)
    empty = int(column.isna().sum())
    distinct = counted(column.nunique(), "value" if kind == "numeric" else "label")
    return f"{distinct}, {counted(empty, 'empty cell')}" if empty else distinct


def _line(key: str, value: str | None, example: str = "", comment: str = "") -> str:
    line = f"{key} = {_quoted(value)}" if value else f"# {key} = {_quoted(example)}"
    return f"{line}  # {comment}" if comment else line


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
