"""Entering bookings in a copy of the user's table that keeps its headers, cells and layout."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from los_forecast._support.files import PathLike
from los_forecast._support.text import listing
from los_forecast.data import Spec, spec_of
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.reading import parse
from los_forecast.data.tables.date_style import DateStyle, Example
from los_forecast.data.tables.files.write_back import Entries, check_same_format, write_copy
from los_forecast.data.tables.table import Source
from los_forecast.errors import InputError, muted
from scheduling_adapters.planning.scheduling_day import SchedulingDay

_STYLE_ROLES = ("surgery_date", "latest_date", "earliest_date", "referral_date", "discharge_date")


@dataclass(frozen=True)
class Changes:
    """What a plan enters in the case table that ``spec`` describes, by case id.

    That is its new ``dates``, the counts of ``moves``, and the ``surgeons`` chosen out of several.
    Only a case in ``moves`` may have a date already.
    """

    spec: Spec
    dates: Mapping[str, dt.date]
    moves: Mapping[str, int] = field(default_factory=dict)
    surgeons: Mapping[str, str] = field(default_factory=dict)


def changes_of(today: SchedulingDay, operations: pd.DataFrame) -> Changes:
    """Take the changes from a plan's ``operations``, which are indexed by position in the batch."""
    changed = operations[operations["change"] != ""]
    had_choice = today.caseload.has_choice[today.batch.patients[changed.index]]
    rows = changed.set_index("case_id")
    return Changes(
        spec_of(today.intake.cases),
        dates=dict(rows["surgery_date"].dt.date),
        moves=dict(rows["moves"][rows["change"] == "moved"].astype(object)),
        surgeons=dict(rows["surgeon"][had_choice]),
    )


def booked_frame(cases: pd.DataFrame, changes: Changes, date_order: str | None) -> pd.DataFrame:
    """Return a copy of ``cases`` with the ``changes``."""
    booked = cases.copy()
    entries = _entries(cases, changes, date_order)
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
    source: PathLike, out: PathLike, changes: Changes, date_order: str | None
) -> None:
    """Write a copy of the file ``source`` with the ``changes``."""
    check_same_format(source, out)
    write_copy(source, out, _entries(source, changes, date_order), changes.spec.encoding)


def _entries(source: Source, changes: Changes, date_order: str | None) -> Entries:
    dates, moves, surgeons = changes.dates, changes.moves, changes.surgeons
    with muted():
        parsed = parse(source, changes.spec, date_order)[1]
    ids = pd.Series(parsed.values.columns["case_id"], dtype=object)
    chosen = pd.Series(parsed.current_rows(ids.isin(list(dates)).to_numpy()))
    if "surgery_date" in parsed.roles:
        chosen &= np.isnat(parsed.values.columns["surgery_date"]) != ids.isin(list(moves))
    counts = ids[chosen].value_counts()
    if lost := [case_id for case_id in (*dates, *moves) if counts.get(case_id) != 1]:
        raise InputError(
            f"{parsed.table.name} is not the table that was scheduled. It must hold each case of "
            "the plan once, with a surgery date only if the plan moves that case. Check "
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
    if rebooked := [at for at in rows if parsed.is_lost[at]]:
        said = parsed.cells(parsed.roles["postponed"]).tolist()[rebooked[0]]
        no = type(said)()  # False, 0 or an empty text, whichever the column holds
        columns[_header(parsed, "postponed")] = dict.fromkeys(rebooked, no)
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
