"""Entering bookings in a copy of the user's table that keeps its headers, cells and layout."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from los_forecast._support.files import PathLike
from los_forecast._support.text import listing
from los_forecast.data import Spec
from los_forecast.data.cases import parse
from los_forecast.data.tables.date_style import DateStyle, Example
from los_forecast.data.tables.table import Source
from los_forecast.data.tables.write_back import Entries, check_same_format, write_copy
from los_forecast.errors import InputError, muted

_STYLE_ROLES = ("surgery_date", "latest_date", "earliest_date", "referral_date", "discharge_date")


def booked_frame(
    cases: pd.DataFrame, dates: Mapping[str, dt.date], spec: Spec, date_order: str | None
) -> pd.DataFrame:
    """Return a copy of ``cases`` with the surgery ``dates``, which are given by case id."""
    entries = _entries(cases, dates, spec, date_order)
    booked = cases.copy()
    old = booked.get(entries.header, pd.Series(None, index=booked.index, dtype=object))
    cells = old.to_numpy(dtype=object, copy=True)
    cells[list(entries.cells)] = [
        pd.Timestamp(cell, tz=getattr(old.dtype, "tz", None)) if isinstance(cell, dt.date) else cell
        for cell in entries.cells.values()
    ]
    new = pd.Series(cells, index=booked.index, dtype=object)
    keeps_type = old.dtype.kind in "Miu" and old.notna().any()
    booked[entries.header] = new.astype(old.dtype) if keeps_type else new.infer_objects()
    return booked


def write_booked_file(
    source: PathLike,
    out: PathLike,
    dates: Mapping[str, dt.date],
    spec: Spec,
    date_order: str | None,
) -> None:
    """Write a copy of the file ``source`` with the surgery ``dates``, given by case id."""
    check_same_format(source, out)
    entries = _entries(source, dates, spec, date_order)
    write_copy(source, out, entries, sheet=spec.sheet, encoding=spec.encoding)


def _entries(
    source: Source, dates: Mapping[str, dt.date], spec: Spec, date_order: str | None
) -> Entries:
    with muted():
        parsed = parse(source, spec, date_order)[1]
    table, columns = parsed.table, parsed.values.columns
    ids = pd.Series(columns["case_id"], dtype=object)
    chosen = ids.isin(list(dates))
    if "surgery_date" in parsed.roles:
        chosen &= np.isnat(columns["surgery_date"])
    counts = ids[chosen].value_counts()
    if lost := [case_id for case_id in dates if counts.get(case_id) != 1]:
        raise InputError(
            f"{table.name} is not the table that was scheduled: it must hold each case of the plan "
            f"once and without a surgery date, and does not for {listing(lost)}."
        )

    examples: list[Example] = []
    for role in _STYLE_ROLES:
        if role in parsed.roles and not examples:
            read = ~np.isnat(columns[role])
            cells = table.series[parsed.roles[role]][read]
            examples = list(zip(cells, columns[role][read].tolist(), strict=True))
    style = DateStyle.of(examples)
    column = parsed.roles.get("surgery_date")
    header = spec.columns.get("surgery_date", "surgery_date")
    return Entries(
        table,
        header if column is None else table.headers[column],
        {int(at): style.cell(dates[ids[at]]) for at in np.flatnonzero(chosen)},
    )
