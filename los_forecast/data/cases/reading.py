"""The one reader of case tables."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast.data.cases.as_written import written_in
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.provenance import (
    SKIPPED,
    Provenance,
    is_marked,
    is_numbered,
    marks_of,
    remembered_spec,
)
from los_forecast.data.cases.rules import check_ids
from los_forecast.data.cases.selection import select_rows
from los_forecast.data.cases.spells.joining import joined
from los_forecast.data.cases.spells.reading import read_spells
from los_forecast.data.cases.warnings import (
    note_absent_roles,
    note_guesses,
    warn_of_ambiguous_names,
    warn_of_doubts,
    warn_of_leaks,
    warn_of_lossy_reading,
    warn_of_roles,
    warn_of_unused_text,
)
from los_forecast.data.spec import Spec, SpecLike, as_spec
from los_forecast.data.spec.keys import DATE_ORDERS
from los_forecast.data.spec.layering import with_roles_of_table
from los_forecast.data.spec.roles import ROLES
from los_forecast.data.tables.clock import utc_offsets
from los_forecast.data.tables.files.formats import as_frame, open_table
from los_forecast.data.tables.labels import header_key
from los_forecast.data.tables.table import Frame, Sought, Source, Table
from los_forecast.errors import InputError

_NO_SPEC = Spec()
_REPLACED = "Bookings that a later one replaced"
_ROLES_OF_0_4 = ("postponed", "needs_bed")


def read_cases(
    source: Source,
    spec: SpecLike | None = None,
    *,
    spells: Source | None = None,
    date_order: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read and check a case table. Reading the result again changes nothing.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx or Parquet file; a pandas or polars DataFrame, which is left as it is; or
        a dict that holds one case.
    spec
        A :class:`Spec`, a spec file, or the name of a shipped spec. Without one, columns take
        their roles by name and the others are guessed to be features; a note says how.
    spells
        The bed system's export, if ``source`` lists only the operations. Each operation gets its
        stay from it, and every other stay in the ICU follows as a row that is ``unplanned``.
    date_order
        "day-first" or "month-first", for dates such as 01/02/2026. It overrides the spec's.
    skip_bad_rows
        Leave out the rows that have faults, and list them in a warning.

    Returns
    -------
    DataFrame
        The rows that pass the spec's filters, in their order, with each role under its own name.
        ``case_id`` (text) and ``los`` (whole days as floats, NaN while unknown) are always there.
        Dates are at midnight, numeric features are floats, and categories are text or NaN.
        Other columns follow with their cells as they were, under snake-case names.

    Raises
    ------
    InputError
        With every fault at once: its column, its rows and the fix.
    """
    if spells is None:
        return _read(source, spec, date_order, skip_bad_rows)
    earlier = remembered_spec(source) if isinstance(source, pd.DataFrame) else None
    asked = (earlier or _NO_SPEC) if spec is None else as_spec(spec)
    asked = replace(asked, spells=asked.spells or {"patient_id": "patient_id"})
    operations = _read(source, asked, date_order, skip_bad_rows, check_leaks=False)
    table = joined(operations, read_spells(spells, asked, checked_order(date_order), skip_bad_rows))
    return _read(table, None, None, skip_bad_rows, check_leaks=True)


def _read(
    source: Source,
    spec: SpecLike | None,
    date_order: str | None,
    skip: bool,
    check_leaks: bool | None = None,
) -> pd.DataFrame:
    """By default, leaks are looked for once for each choice of features."""
    if not isinstance(source, str | os.PathLike):
        source = _without_clashing_numbers(as_frame(source))
    asked, parsed = parse(source, spec, date_order)
    earlier = remembered_spec(source) if isinstance(source, pd.DataFrame) else None
    selected, filtered = select_rows(parsed)
    current = parsed.current_rows(selected)
    if "case_id" in parsed.roles:
        parsed.faults += check_ids(parsed.values, current)
    kept = parsed.settle(current, skip=skip)
    cases = _assemble(parsed, kept)
    known = _provenance(cases, parsed, asked, kept)
    known = _with_dropped(known, parsed, selected, current & ~kept)
    known = _with_tally(known, parsed, filtered | {_REPLACED: selected & ~current}, current & ~kept)
    if parsed.table.rows is not None:
        known = known.in_file(parsed.table.name, cases["case_id"], parsed.table.rows[kept])
        note_absent_roles(parsed)
    replace(known, written=written_in(parsed, cases)).attached_to(cases)
    if asked.guess:
        note_guesses(parsed, asked)
        warn_of_unused_text(parsed, asked)
    if earlier is None:
        warn_of_doubts(parsed, kept)
        warn_of_ambiguous_names(parsed, asked, kept)
    is_new_choice = asked.guess or earlier is None or earlier.features != asked.features
    if is_new_choice if check_leaks is None else check_leaks:
        warn_of_leaks(parsed, asked, kept)
    return cases


def read_every_row(cases: Frame, spec: Spec) -> pd.DataFrame:
    """Like :func:`read_cases`, for forecasting: one row out for each row in.

    No filter applies and ids may repeat, as they do in a resample. Other faults still raise.
    """
    asked, parsed = parse(source := as_frame(cases), spec, None)
    everything = np.ones(parsed.values.n_rows, dtype=bool)
    if "case_id" in parsed.roles:
        parsed.faults += check_ids(parsed.values, ~everything)
    kept = parsed.settle(everything, skip=False)
    table = _assemble(parsed, kept)
    # Without dates no case has a status, so a column that is not read as a role changes nothing.
    known = _provenance(table, parsed, asked, kept, doubt_columns="surgery_date" in parsed.roles)
    if remembered_spec(source) not in (None, spec):  # a comparison fits on such a table
        known = replace(known, written=written_in(parsed, table))
    return known.attached_to(table)


def spec_of(cases: pd.DataFrame) -> Spec:
    """Return the spec that a table was read with, its guessed features filled in.

    For a table that has not been read, it is the spec that reading it would give.
    """
    spec = remembered_spec(cases)
    if spec is None or spec.guess:
        return parse(cases, None, None)[1].spec
    return spec


def parse(
    source: Source, spec: SpecLike | None, date_order: str | None
) -> tuple[Spec, ParsedTable]:
    """Return the spec that applies to ``source``, and its parsed cells, faults and all."""
    earlier = remembered_spec(source) if isinstance(source, pd.DataFrame) else None
    asked = (earlier or _NO_SPEC) if spec is None else as_spec(spec)
    if isinstance(source, pd.DataFrame) and earlier and earlier != asked:
        asked = with_roles_of_table(asked, earlier)
        warn_of_lossy_reading(source, earlier, asked)
        source = _with_empty_flags(source, asked)
    table = open_cases(source, asked)
    return asked, ParsedTable(table, asked, checked_order(date_order), earlier)


def open_cases(source: Source, spec: Spec) -> Table:
    """Return the cells of a case table, not yet interpreted."""
    headers = (*ROLES, *spec.columns.values(), *spec.features)
    sought = Sought("The table", headers, spec.sheet, spec.encoding)
    return open_table(source, sought, id_column="case_id")


def checked_order(date_order: str | None) -> str | None:
    """Return "day-first", "month-first" or None for an option as a user typed it."""
    spellings = {header_key(order): order for order in DATE_ORDERS}
    spellings |= dict(zip(("dmy", "mdy"), DATE_ORDERS, strict=True))
    if date_order is not None and header_key(str(date_order)) not in spellings:
        raise InputError(f"The date order must be day-first or month-first, got {date_order!r}.")
    return date_order and spellings[header_key(date_order)]


def _without_clashing_numbers(cases: pd.DataFrame) -> pd.DataFrame:
    """Drop ids of our own making once they repeat, as they do when two tables are joined."""
    if not is_numbered(cases) or cases["case_id"].is_unique:
        return cases
    unplaced = replace(Provenance.of(cases), file=None, rows=None)
    return unplaced.attached_to(cases.drop(columns="case_id"))


def _with_empty_flags(cases: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """Empty a yes or no again where it was, if ``spec`` takes it as a feature and not a role."""
    features = set(map(header_key, spec.features)) - spec.columns.keys()
    for role, marks in Provenance.of(cases).empty_flags.items():
        if role in features and {role, "case_id"} <= set(cases) and cases[role].dtype == bool:
            was_empty = is_marked(cases["case_id"], marks)
            cases = cases.assign(**{role: cases[role].astype(float).mask(was_empty & ~cases[role])})
    return cases


def _assemble(parsed: ParsedTable, kept: Bools) -> pd.DataFrame:
    source, values = parsed.table.cells, parsed.values.columns
    # A feature keeps its place even if a role of its name has been added since.
    roles = (role for role in ROLES if role in parsed.roles or role not in _ROLES_OF_0_4)
    order = dict.fromkeys([*(role for role in roles if role in values), *values])
    rows = pd.RangeIndex(int(kept.sum()))
    columns: dict[str, Any] = {name: _as_column(values[name], kept) for name in order}
    for name, position in parsed.other_columns().items():
        cells = parsed.cells(position)[kept].set_axis(rows)
        columns[name] = cells.astype(object) if parsed.table.layout.separator else cells
    # Copying joins the columns into blocks, which pandas only asks of a wide table.
    cases = pd.DataFrame(columns, rows, copy=len(columns) > 50)
    if parsed.table.rows is None:
        cases.index = source.index[kept] if not kept.all() else source.index
    cases.attrs = dict(source.attrs)
    return cases


def _provenance(
    cases: pd.DataFrame, parsed: ParsedTable, asked: Spec, kept: Bools, doubt_columns: bool = True
) -> Provenance:
    """Add what this reading found to what ``cases`` carries from any earlier one."""
    known, earlier, spec = Provenance.of(cases), remembered_spec(cases), parsed.spec
    ids = parsed.values.columns["case_id"][kept]
    if "case_id" not in parsed.roles:
        known = replace(known, numbered=True)
    settled = set()
    if earlier is None:
        units = " ".join(map(header_key, parsed.features_with_units()))
        empty = {role: marks_of(ids[rows]) for role, rows in parsed.empty_flags(kept).items()}
        known = replace(known, had_units=units, empty_flags=empty)
        surgery = parsed.roles.get("surgery_date")
        if surgery is not None and (hours := utc_offsets(parsed.cells(surgery))) is not None:
            zones = pd.Series(hours[kept]).dropna().unique()
            offsets = [(ahead, marks_of(ids[hours[kept] == ahead])) for ahead in zones]
            known = replace(known, utc_offsets=offsets)
    else:
        settled = {*spec.columns, *spec.not_roles} - {*earlier.columns, *earlier.not_roles}
    found = warn_of_roles(parsed, kept, is_new=doubt_columns and earlier is None)
    if found or settled:
        new = [(role, text, marks_of(ids[rows])) for role, text, rows in found]
        standing = [old for old in known.role_warnings if old[0] not in settled]
        known = replace(known, role_warnings=new + standing)
    if asked.guess or spec != earlier:
        guessed_from = (asked.to_dict(), sorted(cases.columns)) if asked.guess else None
        known = replace(known, spec=spec, guessed_from=guessed_from)
    return known


def _with_dropped(
    known: Provenance, parsed: ParsedTable, selected: Bools, skipped: Bools
) -> Provenance:
    """Keep count of the waiting cases that were dropped, as a plan accounts for every one."""
    columns, rows = parsed.values.columns, parsed.table.rows
    is_waiting = pd.isna(columns.get("surgery_date", columns["los"]))
    rows = np.zeros(parsed.n_rows, dtype=np.int64) if rows is None else rows
    known = known.without("outside the spec's filters", rows[~selected & is_waiting])
    skipped_ids = columns["case_id"][skipped] if "case_id" in parsed.roles else ()
    return known.without(SKIPPED, rows[skipped & is_waiting], skipped_ids)


def _with_tally(
    known: Provenance, parsed: ParsedTable, left_out: dict[str, Bools], skipped: Bools
) -> Provenance:
    """Count the rows that each step left out. A row with several faults counts for its first."""
    for fault in parsed.faults:
        if fault.by_row and fault.rows is not None:
            step = f"Faults in {fault.column!r}" if fault.column else "Broken rows"
            left_out[step] = left_out.get(step, False) | (fault.rows & skipped)
            skipped = skipped & ~fault.rows
    steps = [(step, -int(rows.sum())) for step, rows in left_out.items() if rows.any()]
    return replace(known, tally=[*(known.tally or [("Rows in the table", parsed.n_rows)]), *steps])


def _as_column(values: np.ndarray, kept: Bools) -> np.ndarray | pd.Index:
    values = values.copy() if kept.all() else values[kept]
    if values.dtype == object:  # said outright, as pandas 2 and 3 would infer different types
        return pd.Index(values, dtype=object, copy=False, tupleize_cols=False)
    return values.astype("datetime64[ns]") if values.dtype.kind == "M" else values
