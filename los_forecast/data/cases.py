"""The one reader of case tables."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Ints
from los_forecast._support.text import SHOWN_ROWS, counted, listing
from los_forecast.data import origin
from los_forecast.data.parsing import ParsedTable
from los_forecast.data.rules import check_ids
from los_forecast.data.selection import select_rows
from los_forecast.data.spec import DATE_ORDERS, ROLES, Spec, SpecLike, as_spec
from los_forecast.data.tables.faults import report
from los_forecast.data.tables.formats import open_table
from los_forecast.data.tables.labels import header_key, suggestion
from los_forecast.data.tables.table import Source, Table
from los_forecast.errors import InputError, muted, note, warn

_NO_SPEC = Spec()
_OUTCOMES = frozenset(("los", "discharge_date"))


def read_cases(
    source: Source,
    spec: SpecLike | None = None,
    *,
    date_order: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read and check a case table. Reading the result again changes nothing.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx or Parquet file, or a DataFrame, which is left as it is.
    spec
        A :class:`Spec`, a spec file, or the name of a shipped spec. Without one, columns take
        their roles by name and the others are guessed to be features; a note says how.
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
    if isinstance(source, pd.DataFrame):
        source = origin.without_clashing_numbers(source)
    asked, parsed = parse(source, spec, date_order)
    kept = select_rows(parsed)
    if "case_id" in parsed.roles:
        parsed.faults += check_ids(parsed.values, kept)
    kept = _settle_faults(parsed, kept, skip_bad_rows)
    cases = _assemble(parsed, asked, kept)
    if parsed.table.rows is not None:
        origin.remember_file(cases, parsed.table.name, parsed.table.rows[kept])
        _note_absent_roles(parsed)
    if asked.guess:
        _tell_guesses(parsed, asked, kept)
    return cases


def read_every_row(cases: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """Like :func:`read_cases`, for forecasting: one row out for each row in.

    No filter applies and ids may repeat, as they do in a resample. Other faults still raise.
    """
    asked, parsed = parse(cases, spec, None)
    everything = np.ones(parsed.values.n_rows, dtype=bool)
    if "case_id" in parsed.roles:
        parsed.faults += check_ids(parsed.values, ~everything)
    return _assemble(parsed, asked, _settle_faults(parsed, everything, skip=False))


def spec_of(cases: pd.DataFrame) -> Spec:
    """Return the spec that a table was read with, its guessed features filled in.

    For a table that has not been read, it is the spec that reading it would give.
    """
    spec = origin.remembered_spec(cases)
    if spec is None or spec.guess:
        with muted():
            return parse(cases, None, None)[1].spec
    return spec


def parse(
    source: Source, spec: SpecLike | None, date_order: str | None
) -> tuple[Spec, ParsedTable]:
    """Return the spec that applies to ``source``, and its parsed cells, faults and all."""
    earlier = origin.remembered_spec(source) if isinstance(source, pd.DataFrame) else None
    asked = (earlier or _NO_SPEC) if spec is None else as_spec(spec)
    table = open_cases(source, asked)
    for remark in table.remarks:
        note(f"{table.name}: {remark}.")
    renamed = earlier is not None and earlier.columns == asked.columns
    return asked, ParsedTable(table, asked, checked_order(date_order), renamed=renamed)


def open_cases(source: Source, spec: Spec) -> Table:
    """Return the cells of a case table, not yet interpreted."""
    headers = (*ROLES, *spec.columns.values(), *spec.features)
    return open_table(
        source, headers, id_column="case_id", sheet=spec.sheet, encoding=spec.encoding
    )


def checked_order(date_order: str | None) -> str | None:
    """Return "day-first", "month-first" or None for an option as a user typed it."""
    spellings = {header_key(order): order for order in DATE_ORDERS}
    spellings |= dict(zip(("dmy", "mdy"), DATE_ORDERS, strict=True))
    if date_order is not None and header_key(str(date_order)) not in spellings:
        raise InputError(f"The date order must be day-first or month-first, got {date_order!r}.")
    return date_order and spellings[header_key(date_order)]


def _settle_faults(parsed: ParsedTable, kept: Bools, skip: bool) -> Bools:
    """Raise the faults of the ``kept`` rows or, if asked to and able to, skip those rows."""
    faults = []
    for fault in parsed.faults:
        # A filter excuses a bad cell, but not a broken row or a doubt about a whole column.
        if fault.rows is None or fault.column is None or not fault.by_row:
            faults.append(fault)
        elif (fault.rows & kept).any():
            faults.append(replace(fault, rows=fault.rows & kept))
    if not faults:
        return kept
    name = parsed.table.name
    if not (skip and all(fault.by_row for fault in faults)):
        raise InputError(report(name, faults, partial(name_table_rows, parsed, SHOWN_ROWS)))
    bad: Bools = np.any([fault.rows for fault in faults if fault.rows is not None], axis=0)
    lines = "".join(
        f"\n- {fault.describe(partial(name_table_rows, parsed, None))}" for fault in faults
    )
    warn(f"{name}: skipped {counted(int(bad.sum()), 'row')} with faults:{lines}")
    return kept & ~bad


def name_table_rows(parsed: ParsedTable, most: int | None, positions: Ints) -> str:
    """Name the first ``most`` of some rows: by number in a file, by index in a DataFrame."""
    table = parsed.table
    rows = table.cells.index[positions] if table.rows is None else table.rows[positions]
    named = origin.with_noun("row", rows.tolist(), most)
    ids = parsed.values.columns["case_id"][positions]
    if "case_id" not in parsed.roles or pd.isna(ids).any():
        return named
    return f"{named} ({origin.with_noun('case', list(dict.fromkeys(ids)), most)})"


def _assemble(parsed: ParsedTable, asked: Spec, kept: Bools) -> pd.DataFrame:
    source, values = parsed.table.cells, parsed.values.columns
    order = dict.fromkeys([*(role for role in ROLES if role in values), *values])
    columns = {name: _as_column(values[name][kept]) for name in order}
    for name, position in parsed.other_columns().items():
        columns[name] = parsed.table.series[position][kept].reset_index(drop=True)
    cases = pd.DataFrame(columns)
    if parsed.table.rows is None:
        cases.index = source.index[kept] if not kept.all() else source.index
    cases.attrs = dict(source.attrs)
    if "case_id" not in parsed.roles:
        origin.remember_numbering(cases)
    if asked.guess or asked != origin.remembered_spec(cases):
        origin.remember_spec(cases, parsed.spec, asked)
    return cases


def _as_column(values: np.ndarray) -> "np.ndarray | pd.Series[Any]":
    if values.dtype == object:  # said outright, as pandas 2 and 3 would infer different types
        return pd.Series(values, dtype=object, copy=False)
    return values.astype("datetime64[ns]") if values.dtype.kind == "M" else values


def _note_absent_roles(parsed: ParsedTable) -> None:
    """Say which of the spec's headers a file lacks. A waiting list may; a near miss is a slip."""
    unused = [parsed.headers.written[at] for at in parsed.other_columns().values()]
    for role, header in parsed.spec.columns.items():
        if parsed.headers.find(header) is None:
            hint = suggestion(header, unused)
            if hint and role in _OUTCOMES and not _OUTCOMES & set(parsed.roles):
                raise InputError(  # or every past patient would seem to be in the ICU still
                    f"{parsed.table.name} has no column {header!r}, the outcome.{hint} Rename it."
                )
            instead = f", so {role!r} is used" if role in parsed.roles else ""
            tell = warn if hint else note
            tell(f"{parsed.table.name} has no column {header!r} for {role}{instead}.{hint}")


def _tell_guesses(parsed: ParsedTable, asked: Spec, kept: Bools) -> None:
    name, written = parsed.table.name, parsed.values.headers
    roles = [
        role if written[role] == role else f"{role} ({written[role]!r})" for role in parsed.roles
    ]
    assumed = {
        "roles": roles,
        "numeric features": parsed.spec.numeric,
        "categorical features": parsed.spec.categorical,
        "left out": [f"{header} ({reason})" for header, reason in parsed.left_out.items()],
    }
    lines = "".join(
        f"\n  {what}: {listing(names, None)}" for what, names in assumed.items() if names
    )
    why = "has no spec" if asked == _NO_SPEC else "has a spec that leaves the features open"
    note(f"{name} {why}, so this was assumed (`los spec` drafts one to edit):{lines}")
    leaks = {name: why for name, why in parsed.leaks(kept).items() if name not in asked.features}
    if leaks:
        warn(
            f"{leak_warning(parsed, leaks)}\nA model that uses them scores well and then fails on "
            "waiting cases. Leave them out with a spec; `los spec` drafts one without them."
        )


def leak_warning(parsed: ParsedTable, leaks: dict[str, str]) -> str:
    """List the features that look like leaks, under the reason why."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in leaks.items():
        by_reason.setdefault(reason, []).append(repr(parsed.values.headers[name]))
    lines = "".join(f"\n- {listing(names, None)}: {why}" for why, names in by_reason.items())
    return f"{parsed.table.name}: these columns may leak the outcome:{lines}"
