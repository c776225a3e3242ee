"""A first spec for a file, with comments on each choice, for a person to check and edit."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast._support.text import counted
from los_forecast.data.cases.draft.spells import with_spells
from los_forecast.data.cases.lookalikes import find_lookalikes, find_text_columns, likeliest_headers
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.reading import checked_order, open_cases
from los_forecast.data.cases.roles import find_roles
from los_forecast.data.cases.rules import check_ids
from los_forecast.data.cases.spells.reading import open_spells, read_spells
from los_forecast.data.cases.warnings import leak_warning, warn_of_doubts, warn_of_roles
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import FORMAT_VERSION, SPELL_ROLES
from los_forecast.data.spec.roles import MAPPED_ONLY_ROLES, RESERVED_ROLES, ROLES
from los_forecast.data.tables.faults import report
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.table import Table
from los_forecast.errors import InputError, warn

_STAGES = {"waiting", "listed", "booked", "scheduled", "performed", "completed", "done"}
_RARE_SHARE_FOR_TEXT = 0.02  # of the rows; with fewer, categories lose next to nothing


def draft_spec(
    path: Path,
    *,
    spells: Path | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> str:
    """Return a commented spec for a file, as TOML text that quotes no cells but words of status.

    Faults in the file are a warning here, since the spec is often where they get settled.
    """
    spec = Spec(date_order=checked_order(date_order), sheet=sheet, encoding=encoding)
    table = open_cases(path, spec)
    spec = replace(spec, columns=_guess_roles(table))
    guessed = ParsedTable(table, spec, None)
    text = tuple(find_text_columns(guessed, _RARE_SHARE_FOR_TEXT))
    spec = replace(_with_lookalikes(spec, guessed), text=text)
    if _are_minutes(guessed):
        spec = replace(spec, duration_unit="minutes")
    if spells is not None:
        spec = with_spells(spec, guessed, open_spells(spells, spec, None))
        _warn_of_spells(spells, spec)
    parsed = ParsedTable(table, spec, None)
    everything = np.ones(len(table.cells), dtype=bool)
    if "case_id" in parsed.roles:
        parsed.faults += check_ids(parsed.values, parsed.current_rows(everything))
    parsed.speak()
    if parsed.faults:
        warn("faulty_cells", report(table.name, parsed.faults, parsed.name_rows))
    if not (spells or {"los", "discharge_date"} & parsed.roles.keys()):
        warn(
            "no_stays",
            f"{table.name}: no column of stays was found. Map los or discharge_date in [columns], "
            "or give the bed system's export with --spells.",
        )
    warn_of_roles(parsed, everything)
    warn_of_doubts(parsed, everything)
    if leaks := parsed.leaks(everything) | _booking_statuses(parsed):
        warn("leak", f"{leak_warning(parsed, leaks)}\nThe draft leaves them out.")
    parts = [_settings(parsed), _columns(parsed), _features(parsed, leaks), _words(spec)]
    parts += [_spells(spec)] * bool(spells) + [iter(_FILTERS)]
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


_FILTERS = (
    "[filters]",
    '# urgency = "elective"  # reads only the rows that have this value',
    "# surgery_date = { min = 2020-01-01 }  # leaves out earlier operations",
)


def _guess_roles(table: Table) -> dict[str, str]:
    """Name a role's column only where one header fits; the rest is for a person to say."""
    headers = Headers(table.headers)
    found = find_roles(headers, Spec())
    free = [header for at, header in enumerate(headers.written) if at not in found.values()]
    guessed = {}
    for role in RESERVED_ROLES:
        likeliest = likeliest_headers(ROLES[role], free)
        if role not in found and len(likeliest) == 1:
            guessed[role] = likeliest[0]
    return guessed


def _with_lookalikes(spec: Spec, parsed: ParsedTable) -> Spec:
    """Map the columns that look like a role which is never taken by its name."""
    found, has_stay = find_lookalikes(parsed), parsed.values.columns["los"] > 0
    if "cancelled" in found:
        marked = found["cancelled"].marked
        if (marked & has_stay).sum() > (marked & ~has_stay).sum():
            del found["cancelled"]  # such as a date of removal that operated patients get too
    columns = {role: lookalike.header for role, lookalike in found.items()}
    words = {role: lookalike.words for role, lookalike in found.items() if lookalike.words}
    return replace(spec, columns={**spec.columns, **columns}, yes_words=words)


def _booking_statuses(parsed: ParsedTable) -> dict[str, str]:
    """Find the features that say how far a booking has got, which differs for every past case."""
    columns = parsed.values.columns
    found = (name for name in parsed.spec.categorical if len(_STAGES & set(columns[name])) > 1)
    return dict.fromkeys(found, "it says whether the operation has taken place")


def _are_minutes(parsed: ParsedTable) -> bool:
    """Tell whether most operating times are too long to be hours."""
    hours = parsed.values.numbers("duration_hours")
    return bool((hours > 24).sum() > (hours <= 24).sum())


def _warn_of_spells(path: Path, spec: Spec) -> None:
    try:
        read_spells(path, spec, None, skip=False)
    except InputError as error:
        warn("faulty_cells", str(error))


def _spells(spec: Spec) -> Iterator[str]:
    yield "[spells]"
    yield "# The headers of the bed system's export, guessed from its names and its cells."
    yield from (_line(role, spec.spells.get(role)) for role in SPELL_ROLES)
    keep = ", ".join(map(_quoted, spec.spells.get("keep", ())))
    yield f"keep = [{keep}]  # every unit that is this ICU; spells elsewhere are left out"
    if order := spec.spells.get("date_order"):
        yield _line("date_order", order)


def _settings(parsed: ParsedTable) -> Iterator[str]:
    spec = parsed.spec
    yield "# Drafted by `los spec`. Check each line before you train with it."
    yield f"format_version = {FORMAT_VERSION}"
    order = spec.date_order or _proved_order(parsed)
    yield _line("date_order", order, "day-first", "or month-first, for dates such as 01/02/2026")
    yield from (_line(key, value) for key in ("sheet", "encoding") if (value := getattr(spec, key)))
    yield '# missing = ["unknown"]  # words for "no value", besides NULL, N/A and the like'
    yield '# los_unit = "hours"  # the unit of the stay, if its header and cells state none'
    yield _line("duration_unit", spec.duration_unit, "minutes", "the same, for the operating time")
    yield "# shifted_dates = true  # if each patient's dates were moved to de-identify them"
    yield '# rounding = "up"  # rounds fractional stays up, and not to the nearest day'
    yield "# max_open_days = 180  # an open stay longer than this is a gap in the records"


def _proved_order(parsed: ParsedTable) -> str | None:
    """Return the order that this file proves, so that a short list in its style reads too."""
    return next(iter(parsed.proved_orders)) if len(parsed.proved_orders) == 1 else None


def _columns(parsed: ParsedTable) -> Iterator[str]:
    yield "[columns]"
    yield "# Your header for each role. To use a line, remove its # and fill in the header."
    for name, role in ROLES.items():
        header = parsed.values.headers[name] if name in parsed.roles else None
        is_guessed = parsed.spec.columns.get(name, name) != name or name in MAPPED_ONLY_ROLES
        guessed = " (guessed from its name)" if header and is_guessed else ""
        see_words = "; see [words]" if role.takes_words else ""
        yield _line(name, header, "", role.help + see_words + guessed)


def _words(spec: Spec) -> Iterator[str]:
    yield "[words]"
    for role, words in spec.yes_words.items():
        yield f"{role} = [{', '.join(map(_quoted, words))}]  # any other word means no"
    yield '# unplanned = ["emergency", "urgent"]  # the words that mean yes in that column'
    yield "# wait_weight = { urgent = 3, routine = 1 }  # the weight of each word"


def _features(parsed: ParsedTable, leaks: dict[str, str]) -> Iterator[str]:
    yield "[features]"
    yield "# What the model learns from. Remove anything that is not known before surgery."
    for kind in ("numeric", "categorical", *["text"] * bool(parsed.spec.text)):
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
        yield "# duration_is_planned = true  # learn from duration_hours, if it is the planned time"
    if "surgery_date" in parsed.roles:
        yield "# month = true  # learn from the month of surgery, which waiting cases lack"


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
