"""Entering cells in a copy of a file that keeps its headers, other cells and layout."""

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

import pandas as pd

from los_forecast._support.files import PathLike, as_plain_text, write_bytes
from los_forecast.data.tables.decoding import decode
from los_forecast.data.tables.labels import fold
from los_forecast.data.tables.table import HEAD_ROWS, Table
from los_forecast.errors import InputError, muted

_BINARY_FORMATS = {b"PK\x03\x04": ".xlsx", b"PAR1": ".parquet"}


@dataclass(frozen=True, eq=False)
class Entries:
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


def write_copy(
    source: PathLike, out: PathLike, entries: Entries, *, sheet: str | None, encoding: str | None
) -> None:
    """Write a copy of the file ``source`` with the new cells."""
    suffix, content = check_same_format(source, out), Path(source).read_bytes()
    if suffix == ".xlsx":
        write_bytes(out, _workbook(content, entries, sheet))
    elif suffix == ".parquet":
        write_bytes(out, _parquet(content, entries))
    else:
        write_bytes(out, _delimited(content, entries, encoding))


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


def _delimited(content: bytes, entries: Entries, encoding: str | None) -> bytes:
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


def _workbook(content: bytes, entries: Entries, title: str | None) -> bytes:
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


def _parquet(content: bytes, entries: Entries) -> bytes:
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
