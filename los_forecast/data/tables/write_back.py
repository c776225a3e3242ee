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
from functools import cache
from itertools import islice
from pathlib import Path

import pandas as pd

from los_forecast._support.files import PathLike, as_plain_text, write_bytes
from los_forecast.data.tables.decoding import decode
from los_forecast.data.tables.labels import fold
from los_forecast.data.tables.table import HEAD_ROWS, Table
from los_forecast.errors import InputError, muted

_BINARY_FORMATS = {b"PK\x03\x04": ".xlsx", b"PAR1": ".parquet"}


NewCell = dt.date | int | str


@dataclass(frozen=True, eq=False)
class Entries:
    """New cells under each header, by position among the table's rows. A header may be new."""

    table: Table
    columns: Mapping[str, Mapping[int, NewCell]]

    def placed(self, rows: Iterable[Sequence[object]]) -> dict[int, dict[int, NewCell]] | None:
        """Return the cells and new headers by row and column, from 1, if ``rows`` has the table."""
        wanted = [header for header in self.table.headers if header.strip()]
        for top, row in enumerate(islice(rows, HEAD_ROWS), 1):
            filled = {i: str(cell) for i, cell in enumerate(row, 1) if fold(cell or "")}
            if list(filled.values()) == wanted:
                return self._by_place(top, filled)
        return None

    def _by_place(self, top: int, headers: dict[int, str]) -> dict[int, dict[int, NewCell]]:
        assert self.table.rows is not None
        placed: dict[int, dict[int, NewCell]] = {top: {}}
        for header, cells in self.columns.items():
            column = next((i for i in headers if headers[i] == header), max(headers) + 1)
            if column not in headers:
                placed[top][column] = headers[column] = header
            for at, cell in cells.items():
                placed.setdefault(int(self.table.rows[at]), {})[column] = cell
        return placed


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
            if placed := entries.placed(_rows(text, separator)):
                break
    else:
        raise InputError(f"Cannot copy {entries.table.name}. Save it as CSV with commas.")
    top, width = min(placed), max(max(cells, default=0) for cells in placed.values())

    def edited(original: str) -> str:
        out = io.StringIO()
        line_end = "\r\n" if b"\r" in content else "\n"
        writer = csv.writer(out, delimiter=separator, lineterminator=line_end)
        for number, row in enumerate(_rows(original, separator), 1):
            if number >= top and row:
                row += [""] * (width - len(row))
            for column, cell in placed.get(number, {}).items():
                row[column - 1] = str(cell)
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
        if placed := entries.placed(sheet.iter_rows(values_only=True)):
            break
    else:
        raise InputError(f"Cannot copy {entries.table.name}. Save it as CSV.")

    @cache
    def shown_as(column: int) -> str | None:
        below = (row[0] for row in sheet.iter_rows(min(placed) + 1, min_col=column, max_col=column))
        return next((cell.number_format for cell in below if cell.value and cell.is_date), None)

    for row, cells in placed.items():
        for column, value in cells.items():
            cell = sheet.cell(row, column, value)
            if isinstance(value, str):
                cell.data_type = "s"
            elif isinstance(value, dt.date):
                cell.number_format = shown_as(column) or cell.number_format
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _parquet(content: bytes, entries: Entries) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(io.BytesIO(content)).read(use_threads=False)
    for header, entered in entries.columns.items():
        position = table.schema.get_field_index(header)
        old = table.column(position) if position >= 0 else pa.nulls(len(table))
        kind = None if old.null_count == len(old) else old.type
        cells = old.to_pylist()
        for at, cell in entered.items():
            is_moment = isinstance(cell, dt.date) and kind and pa.types.is_timestamp(kind)
            cells[at] = pd.Timestamp(cell, tz=old.type.tz) if is_moment else cell
        new = pa.array(cells, kind)
        table = (
            table.set_column(position, header, new)
            if position >= 0
            else table.append_column(header, new)
        )
    out = io.BytesIO()
    pq.write_table(table, out)
    return out.getvalue()
