"""What a reading assumed, and what in a sound table deserves a look all the same."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast._support.text import listing
from los_forecast.data.cases.lookalikes import (
    find_icu_entries,
    find_lookalikes,
    find_text_columns,
    mapping_advice,
)
from los_forecast.data.cases.optional_roles import read_optional_role
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.provenance import ROWS_MARK, Provenance
from los_forecast.data.cases.stays import warn_of_unit
from los_forecast.data.spec import Spec
from los_forecast.data.spec.roles import ROLES, YIELDING_ROLES
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import header_key, suggestion
from los_forecast.errors import InputError, note, tell, warn

_OUTCOMES = frozenset(("los", "discharge_date"))
_RARE_SHARE_TO_WARN = 0.25  # of the rows


class RoleWarning(NamedTuple):
    """A doubt about how some rows were read, which a plan repeats if it concerns them."""

    role: str
    text: str
    rows: Bools


def warn_of_doubts(parsed: ParsedTable, rows: Bools) -> None:
    """Warn of columns that may not mean what they were taken to."""
    warn_of_unit(parsed.table.name, parsed.values, parsed.spec, rows)
    if _OUTCOMES & parsed.roles.keys() and "censored" not in parsed.roles:
        _warn_of_censoring_flags(parsed)


def warn_of_roles(parsed: ParsedTable, rows: Bools, *, is_new: bool = True) -> list[RoleWarning]:
    """Warn of cells and columns that may play a role wrongly, and return those among ``rows``.

    Columns are doubted only when a table ``is_new``. An odd cell may have been put in since.
    """
    found = [
        _cell_warning(role, fault, fault.fix, rows)
        for role, cells in parsed.optional.items()
        for fault in cells.odd
    ]
    if is_new:
        found += _column_warnings(parsed, rows)
    warnings = []
    for role, text, concerned in found:
        if (concerned & rows).any():
            named = parsed.name_rows(np.flatnonzero(concerned & rows))
            told = text.replace(ROWS_MARK, named)
            tell(parsed.message("warning", "misread_role", told, concerned & rows))
            warnings.append(RoleWarning(role, text, concerned[rows]))
    return warnings


def _cell_warning(role: str, fault: Fault, advice: str, rows: Bools) -> RoleWarning:
    concerned = rows if fault.rows is None else fault.rows & rows
    text = replace(fault, rows=concerned).describe(lambda _: ROWS_MARK)
    return RoleWarning(role, f"{text} {advice}", concerned)


def _column_warnings(parsed: ParsedTable, rows: Bools) -> Iterator[RoleWarning]:
    for role, fault in parsed.yielded.items():
        advice = (
            f"So the column is not read as the role {role}. If it should have that role, correct "
            f'the cells. If not, put `not_roles = ["{role}"]` under [features] in the spec.'
        )
        yield _cell_warning(role, fault, advice, rows)
    has_stay = parsed.values.columns["los"] > 0
    for role, lookalike in find_lookalikes(parsed).items():
        text = (
            f"column {lookalike.header!r} looks like the role {role}, but no spec says so, and "
            f"the column is ignored for {ROWS_MARK}. {mapping_advice(role, lookalike)}"
        )
        if role == "postponed":
            text += " Until then, a patient who lost an operation gets no new date."
        yield RoleWarning(role, text, lookalike.marked & ~has_stay)
    if "cancelled" in parsed.roles and not parsed.spec.has_feature("cancelled"):
        is_cancelled = _is_set("cancelled", parsed.values.columns["cancelled"])
        text = (
            f"column {parsed.values.headers['cancelled']!r}, {ROWS_MARK}: the case is cancelled, "
            "so its recorded stay is not used. If the operation took place, correct the cell."
        )
        yield RoleWarning("cancelled", text, is_cancelled & has_stay)
    if cells := parsed.optional.get("needs_bed"):
        text = (
            f"column {parsed.values.headers['needs_bed']!r}, {ROWS_MARK}: the case needs no bed, "
            "so its recorded stay is not used. If the stay was in this ICU, correct the cell."
        )
        yield RoleWarning("needs_bed", text, ~cells.values & has_stay)
    for header, differs in find_icu_entries(parsed).items():
        text = (
            f"column {header!r} looks like the day of entering the ICU, but nothing uses it, so "
            f"stays count from the day of surgery in {ROWS_MARK}. To count from the entry, give "
            "the stays as a second table with --spells. Otherwise list the column under `ignore`."
        )
        yield RoleWarning("surgery_date", text, differs)


def warn_of_ambiguous_names(parsed: ParsedTable, asked: Spec, rows: Bools) -> None:
    """Warn of each column that plays a role by its name alone, and may be meant as a feature."""
    for role in YIELDING_ROLES:
        position = parsed.headers.find(role)
        if position is None or role in asked.columns or not asked.takes_role(role):
            continue
        if asked.has_feature(role):
            cells = read_optional_role(parsed, ROLES[role], position, asked)
            if not cells.faults and _is_set(role, cells.values)[rows].any():
                _warn_of_name(parsed, role, position, "and as a feature too")
        elif asked.guess and role in parsed.roles and _could_be_feature(parsed, role, rows):
            _warn_of_name(parsed, role, position, "and so not as a feature")


def _warn_of_name(parsed: ParsedTable, role: str, position: int, as_feature: str) -> None:
    header = parsed.headers.written[position]
    warn(
        "ambiguous_column",
        f"{parsed.table.name}: column {header!r} is read as the role {role} ({ROLES[role].help}), "
        f'{as_feature}. To make it a feature and nothing else, put `not_roles = ["{role}"]` under '
        f'[features] in the spec. To confirm the role, put `{role} = "{header}"` under [columns].',
    )


def _is_set(role: str, values: np.ndarray) -> Bools:
    return np.asarray(pd.notna(values) & (values != ROLES[role].default))


def _could_be_feature(parsed: ParsedTable, role: str, rows: Bools) -> bool:
    """Tell whether a role varies among past stays, with nothing else to show what it means."""
    values, cells = parsed.values, parsed.values.columns[role]
    stays = np.fmax(values.numbers("los"), values.numbers("los_at_least"))
    is_constant = pd.Series(cells[rows & (stays >= 0)]).nunique() < 2
    if is_constant or ROLES[role].feature or ROLES[role].kind == "ranges":
        return False
    if role == "censored" and not parsed.spec.features:
        return False  # a time and a flag alone are the usual form of survival data
    if role != "censored" or "surgery_date" not in values.columns:
        return True
    # Stays that are really open go on after the last operation that has a stay.
    surgery = (values.columns["surgery_date"] - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    last_surgery = np.nanmax(surgery[stays >= 0], initial=-np.inf)
    return not (surgery + stays + 1 >= last_surgery)[cells & rows & (stays >= 0)].all()


def _warn_of_censoring_flags(parsed: ParsedTable) -> None:
    """Name each spare column that seems to say which stays are still open."""
    for position in parsed.spare_columns():
        header = parsed.headers.written[position]
        if meaning_open := parsed.censoring_value(position):
            warn(
                "censoring_flag",
                f"{parsed.table.name}: {header!r} looks like a flag for stays that are still "
                "open, and every stay was read as ended. If it is one, put "
                f'`censored = "{header}"` under [columns] in the spec, and the value that means '
                f"open under [words], as in `censored = [{meaning_open}]`. If not, list it under "
                '`ignore`, or put `not_roles = ["censored"]` under [features] to learn from it.',
            )


def warn_of_leaks(parsed: ParsedTable, asked: Spec, rows: Bools) -> None:
    """Warn of the features that look like leaks, unless a spec is reading a mere waiting list."""
    if not asked.guess and np.isnan(parsed.values.columns["los"]).all():
        return
    if leaks := parsed.leaks(rows):
        warn(
            "leak",
            f"{leak_warning(parsed, leaks)}\nA model that uses them scores well and then fails on "
            "waiting cases. Leave them out of the spec's features, as `los spec` does. If one "
            "really is known before surgery, keep it and list it under `known_before` as well.",
        )


def warn_of_lossy_reading(cases: pd.DataFrame, earlier: Spec, asked: Spec) -> None:
    """Warn if an earlier reading dropped what this spec needs: zeros or units."""

    def keys(names: Iterable[str]) -> set[str]:
        return set(map(header_key, names))

    lost = keys(asked.codes) & keys(earlier.features) - keys(earlier.codes)
    had_units = set(Provenance.of(cases).had_units.split())
    lost |= had_units & keys(asked.categorical) & keys(earlier.numeric)
    # As a category, the code 0117 became 117, and the list 33533,33510 a decimal number.
    relabelled = keys(asked.text) & keys(earlier.features) - keys((*earlier.text, *earlier.codes))
    for name in (name for name in cases if header_key(str(name)) in relabelled):
        if pd.to_numeric(cases[name], errors="coerce").notna().any():
            lost.add(header_key(name))
    if names := [name for name in asked.features if header_key(name) in lost]:
        warn(
            "lossy_reading",
            f"The table was read with another spec, which drops the zeros or units in "
            f"{listing(names)}. Read the file again with this spec (a forecaster's `spec_`).",
        )


def note_absent_roles(parsed: ParsedTable) -> None:
    """Say which of the spec's headers a file lacks. A waiting list may; a near miss is a slip."""
    unused = [parsed.headers.written[at] for at in parsed.other_columns().values()]
    for role, header in parsed.spec.columns.items():
        is_filled_by_join = parsed.spec.spells and header == "unplanned"
        if parsed.headers.find(header) is None and not is_filled_by_join:
            hint = suggestion(header, unused)
            if hint and role in _OUTCOMES and not _OUTCOMES & set(parsed.roles):
                raise InputError(  # or every past patient would seem to be in the ICU still
                    f"{parsed.table.name} has no column {header!r}, the outcome.{hint} Rename it."
                )
            instead = f", so {role!r} is used" if role in parsed.roles else ""
            say = warn if hint else note
            say(
                "absent_column",
                f"{parsed.table.name} has no column {header!r} for {role}{instead}.{hint}",
            )


def note_guesses(parsed: ParsedTable, asked: Spec) -> None:
    """Say what each column was taken for."""
    name, written = parsed.table.name, parsed.values.headers
    roles = [
        role if written[role] == role else f"{role} ({written[role]!r})" for role in parsed.roles
    ]
    assumed = {
        "roles": roles,
        "numeric features": parsed.spec.numeric,
        "categorical features": parsed.spec.categorical,
        "text features": parsed.spec.text,
        "left out": [f"{header} ({reason})" for header, reason in parsed.left_out.items()],
    }
    lines = "".join(
        f"\n  {what}: {listing(names, None)}" for what, names in assumed.items() if names
    )
    why = "has no spec" if asked == Spec() else "has a spec that asks for guesses"
    note(
        "guessed_columns",
        f"{name} {why}, so this was assumed (`los spec` drafts a spec to edit):{lines}",
    )


def warn_of_unused_text(parsed: ParsedTable, asked: Spec) -> None:
    """Warn of operations or diagnoses that guessing left out, or took for rare categories."""
    for header in find_text_columns(parsed, _RARE_SHARE_TO_WARN):
        if asked.has_feature(header):
            continue
        fate = "was left out" if header in parsed.left_out else "was read as many rare categories"
        warn(
            "unused_text",
            f"{parsed.table.name}: column {header!r} looks like typed operations, diagnoses or "
            f'codes, and {fate}. To learn from its words, put `text = ["{header}"]` and '
            "`guess = true` under [features] in a spec, or draft a spec with `los spec`.",
        )


def leak_warning(parsed: ParsedTable, leaks: dict[str, str]) -> str:
    """List the features that look like leaks, under the reason why."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in leaks.items():
        by_reason.setdefault(reason, []).append(repr(parsed.values.headers[name]))
    lines = "".join(f"\n- {listing(names, None)}: {why}" for why, names in by_reason.items())
    return f"{parsed.table.name}: these columns may leak the outcome:{lines}"
