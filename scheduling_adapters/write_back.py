"""Entering bookings in a copy of the user's table that keeps its headers, cells and layout."""

from __future__ import annotations

import codecs
import csv
import datetime as dt
import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast.data import Spec
from los_forecast.data.cases import parse
from los_forecast.data.decoding import decode
from los_forecast.data.faults import listing
from los_forecast.data.labels import fold
from los_forecast.data.table import HEAD_ROWS, Source, Table
from los_forecast.errors import InputError, muted
from los_forecast.files import PathLike, as_plain_text, write_bytes
from scheduling_adapters.date_style import DateStyle, Example

_STYLE_ROLES = ("surgery_date", "latest_date", "earliest_date", "referral_date", "discharge_date")
_BINARY_FORMATS = {b"PK\x03\x04": ".xlsx", b"PAR1": ".parquet"}


@dataclass(frozen=True, eq=False)
class _Entries:
    """New cells for the column called `header`, by position among the table's cases."""

    table: Table
    header: str
    cells: Mapping[int, dt.date | int | str]

    def by_row(self) -> dict[int, dt.date | int | str]:
        """The cells by row of the file, its top row being 1."""
        rows = self.table.rows
        return {int(rows[at]): cell for at, cell in self.cells.items() if rows is not None}

    def locate(self, rows: Iterable[Sequence[object]]) -> tuple[int, int] | None:
        """Return the header's row and the column for the cells, from 1, if ``rows`` has them."""
        wanted = [header for header in self.table.headers if header.strip()]
        for number, row in enumerate(islice(rows, HEAD_ROWS), 1):
            filled = {i: str(cell) for i, cell in enumerate(row, 1) if fold(cell or "")}
            if list(filled.values()) == wanted:
                found = (i for i, header in filled.items() if header == self.header)
                return number, next(found, max(filled) + 1)
        return None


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
    suffix = check_same_format(source, out)
    entries, content = _entries(source, dates, spec, date_order), Path(source).read_bytes()
    if suffix == ".xlsx":
        write_bytes(out, _workbook(content, entries, spec.sheet))
    elif suffix == ".parquet":
        write_bytes(out, _parquet(content, entries))
    else:
        write_bytes(out, _delimited(content, entries, spec.encoding))


def check_same_format(source: PathLike, out: PathLike) -> str:
    """Return the suffix of the format of ``source``, and refuse an ``out`` that claims another."""
    if Path(source).exists() and not Path(source).is_file():
        raise InputError(f"To copy the cases, {source} must be a file that can be read again.")
    with Path(source).open("rb") as stream:
        suffix = _BINARY_FORMATS.get(stream.read(4), ".csv")
    named = Path(out).suffix.lower()
    if (named if named in _BINARY_FORMATS.values() else ".csv") != suffix:
        raise InputError(f"The copy keeps the format of {source}, so {out} must end in {suffix}.")
    return suffix


def _entries(
    source: Source, dates: Mapping[str, dt.date], spec: Spec, date_order: str | None
) -> _Entries:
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
    return _Entries(
        table,
        header if column is None else table.headers[column],
        {int(at): style.cell(dates[ids[at]]) for at in np.flatnonzero(chosen)},
    )


def _delimited(content: bytes, entries: _Entries, encoding: str | None) -> bytes:
    with muted():
        text = decode(content, entries.table.name, encoding).replace("\x00", "")
    for separator in ",;\t|":
        with suppress(csv.Error):  # the wrong separator can make one endless cell
            if place := entries.locate(_rows(text, separator)):
                break
    else:
        raise InputError(f"Cannot copy {entries.table.name}. Save it as CSV with commas.")
    top, column = place
    cells = {top: entries.header} | entries.by_row()

    def edited(original: str) -> str:
        out = io.StringIO()
        line_end = "\r\n" if b"\r" in content else "\n"
        writer = csv.writer(out, delimiter=separator, lineterminator=line_end)
        for number, row in enumerate(_rows(original, separator), 1):
            if number >= top and row:
                row += [""] * (column - len(row))
            if number in cells and (number != top or not row[column - 1]):
                row[column - 1] = str(cells[number])
            writer.writerow(map(as_plain_text, row))
        return out.getvalue()

    if b"\x00" in content:
        return edited(text).encode("utf-16")
    # A code page can only be guessed, and a wrong guess must not garble the copy. Latin-1 carries
    # any bytes through, and serves unless they clash with a separator or a new header.
    mark = codecs.BOM_UTF8 if content.startswith(codecs.BOM_UTF8) else b""
    same_bytes = mark + edited(content.removeprefix(mark).decode("latin-1")).encode(
        "latin-1", "replace"
    )
    as_utf8 = edited(text).encode("utf-8-sig")
    with muted():
        reads_alike = decode(same_bytes, "", encoding) == decode(as_utf8, "")
    return same_bytes if reads_alike else as_utf8


def _rows(text: str, separator: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _workbook(content: bytes, entries: _Entries, title: str | None) -> bytes:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about extensions that hold no cells
        # A formula would be saved without its value, and next month read as an empty cell.
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    for sheet in sorted(book.worksheets, key=lambda sheet: fold(sheet.title) != fold(title or "")):
        if place := entries.locate(sheet.iter_rows(values_only=True)):
            break
    else:
        raise InputError(f"Cannot copy {entries.table.name}. Save it as CSV.")
    top, column = place
    sheet.cell(top, column, entries.header).data_type = "s"
    below = (row[0] for row in sheet.iter_rows(top + 1, min_col=column, max_col=column))
    shown_as = next((cell.number_format for cell in below if cell.value and cell.is_date), None)
    for row, value in entries.by_row().items():
        cell = sheet.cell(row, column, value)
        if shown_as and isinstance(value, dt.date):
            cell.number_format = shown_as
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _parquet(content: bytes, entries: _Entries) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(io.BytesIO(content)).read(use_threads=False)
    position = table.schema.get_field_index(entries.header)
    old = table.column(position) if position >= 0 else pa.nulls(len(table))
    is_empty = old.null_count == len(old)
    cells = old.to_pylist()
    for at, cell in entries.cells.items():
        is_moment = isinstance(cell, dt.date) and pa.types.is_timestamp(old.type) and not is_empty
        cells[at] = pd.Timestamp(cell, tz=old.type.tz) if is_moment else cell
    new = pa.array(cells, None if is_empty else old.type)
    if position >= 0:
        table = table.set_column(position, entries.header, new)
    else:
        table = table.append_column(entries.header, new)
    out = io.BytesIO()
    pq.write_table(table, out)
    return out.getvalue()
