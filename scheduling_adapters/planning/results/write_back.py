"""Entering bookings in a copy of the user's table that keeps its headers, cells and layout."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from los_forecast._support.files import PathLike
from los_forecast._support.text import listing
from los_forecast.data import Spec
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.reading import parse
from los_forecast.data.tables.date_style import DateStyle, Example
from los_forecast.data.tables.files.write_back import Entries, check_same_format, write_copy
from los_forecast.data.tables.table import Source
from los_forecast.errors import InputError, muted

_STYLE_ROLES = ("surgery_date", "latest_date", "earliest_date", "referral_date", "discharge_date")


def booked_frame(
    cases: pd.DataFrame,
    dates: Mapping[str, dt.date],
    spec: Spec,
    date_order: str | None,
    *,
    moves: Mapping[str, int] | None = None,
    surgeons: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return a copy of ``cases`` with the surgery ``dates``, which are given by case id.

    Only a case in ``moves`` may have a date already. It gets that count in the column ``moves``.
    ``surgeons`` are those chosen out of several.
    """
    booked = cases.copy()
    entries = _entries(cases, dates, moves or {}, surgeons or {}, spec, date_order)
    for header, entered in entries.columns.items():
        old = booked.get(header, pd.Series(None, index=booked.index, dtype=object))
        zone = getattr(old.dtype, "tz", None)
        cells = old.to_numpy(dtype=object, copy=True)
        cells[list(entered)] = [
            pd.Timestamp(cell, tz=zone) if isinstance(cell, dt.date) else cell
            for cell in entered.values()
        ]
        new = pd.Series(cells, index=booked.index, dtype=object)
        keeps_type = old.dtype.kind in "Miu" and old.notna().any()
        booked[header] = new.astype(old.dtype) if keeps_type else new.infer_objects()
    return booked


def write_booked_file(
    source: PathLike,
    out: PathLike,
    dates: Mapping[str, dt.date],
    spec: Spec,
    date_order: str | None,
    *,
    moves: Mapping[str, int] | None = None,
    surgeons: Mapping[str, str] | None = None,
) -> None:
    """Write a copy of the file ``source`` with the changes that `booked_frame` makes."""
    check_same_format(source, out)
    entries = _entries(source, dates, moves or {}, surgeons or {}, spec, date_order)
    write_copy(source, out, entries, spec.encoding)


def _entries(
    source: Source,
    dates: Mapping[str, dt.date],
    moves: Mapping[str, int],
    surgeons: Mapping[str, str],
    spec: Spec,
    date_order: str | None,
) -> Entries:
    with muted():
        parsed = parse(source, spec, date_order)[1]
    ids = pd.Series(parsed.values.columns["case_id"], dtype=object)
    chosen = ids.isin(list(dates))
    if "surgery_date" in parsed.roles:
        chosen &= np.isnat(parsed.values.columns["surgery_date"]) != ids.isin(list(moves))
    counts = ids[chosen].value_counts()
    if lost := [case_id for case_id in (*dates, *moves) if counts.get(case_id) != 1]:
        raise InputError(
            f"{parsed.table.name} is not the table that was scheduled: it must hold each case of "
            "the plan once, with a surgery date only if the plan moves it, and does not for "
            f"{listing(dict.fromkeys(lost))}."
        )
    rows = {int(at): ids[at] for at in np.flatnonzero(chosen)}
    style = _date_style(parsed)
    columns = {_header(parsed, "surgery_date"): {at: style.cell(dates[rows[at]]) for at in rows}}
    if moves:
        header = _header(parsed, "moves")
        if "moves" not in parsed.roles and parsed.headers.find(header) is not None:
            raise InputError(
                f"The column {header!r} of {parsed.table.name} is in other use, so it cannot count "
                "the moves. Rename it, or give `moves` another header under [columns] in the spec."
            )
        is_text = "moves" in parsed.roles and any(
            isinstance(cell, str) for cell in parsed.cells(parsed.roles["moves"])
        )
        kind: type[int | str] = str if is_text else int
        columns[header] = {at: kind(moves[case]) for at, case in rows.items() if case in moves}
    if surgeons:
        header = _header(parsed, "surgeon")
        columns[header] = {at: surgeons[case] for at, case in rows.items() if case in surgeons}
    return Entries(parsed.table, columns)


def _header(parsed: ParsedTable, role: str) -> str:
    if role in parsed.roles:
        return parsed.table.headers[parsed.roles[role]]
    return parsed.spec.columns.get(role, role)


def _date_style(parsed: ParsedTable) -> DateStyle:
    columns = parsed.values.columns
    examples: list[Example] = []
    for role in _STYLE_ROLES:
        if role in parsed.roles and not examples:
            read = ~np.isnat(columns[role])
            cells = parsed.cells(parsed.roles[role])[read]
            examples = list(zip(cells, columns[role][read].tolist(), strict=True))
    return DateStyle.of(examples, parsed.vocabulary.day_zero)
