"""Entering cells in a copy of a file that keeps its headers, other cells and layout."""

import codecs
import csv
import datetime as dt
import gzip
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from los_forecast._support.files import PathLike, as_plain_text, write_bytes
from los_forecast._support.limits import MAX_FILE_BYTES, check_limit
from los_forecast.data.tables.files.decoding import ZIP_MARK, decode, unpacked, zipped_table
from los_forecast.data.tables.files.formats import damage_named
from los_forecast.data.tables.table import Table
from los_forecast.errors import InputError

NewCell = dt.date | int | str

_BINARY_FORMATS = {ZIP_MARK: ".xlsx", b"PAR1": ".parquet"}


@dataclass(frozen=True, eq=False)
class Entries:
    """New cells under each header, by position among the table's rows. A header may be new."""

    table: Table
    columns: Mapping[str, Mapping[int, NewCell]]

    def placed(self) -> dict[int, dict[int, NewCell]]:
        """Return the cells and the new headers by row and column of the file, from 1."""
        table, layout = self.table, self.table.layout
        assert table.rows is not None
        headers = dict(zip(layout.columns, table.headers, strict=True))
        placed: dict[int, dict[int, NewCell]] = {}
        for header, cells in self.columns.items():
            column = next((i for i in headers if headers[i] == header), max(headers) + 1)
            if column not in headers:
                headers[column] = header
                placed.setdefault(layout.header_row, {})[column - layout.row_names] = header
            for at, cell in cells.items():
                placed.setdefault(int(table.rows[at]), {})[column] = cell
        return placed


def write_copy(source: PathLike, out: PathLike, entries: Entries, encoding: str | None) -> None:
    """Write a copy of the file ``source`` with the new cells."""
    suffix = check_same_format(source, out)
    original = Path(source).read_bytes()
    content = unpacked(original, entries.table.name, MAX_FILE_BYTES)
    if suffix == ".xlsx":
        from los_forecast.data.tables.files.workbook import edited_workbook

        with damage_named(entries.table.name, "xlsx workbook"):
            content = edited_workbook(content, entries.table, entries.placed())
    elif suffix == ".parquet":
        content = _parquet(content, entries)
    else:
        content = _delimited(content, entries, encoding)
    packing = Path(out).suffix.lower()
    if packing == ".zip":
        content = _zipped(content, original, Path(out).stem.removesuffix(suffix) + suffix)
    write_bytes(out, gzip.compress(content, mtime=0) if packing == ".gz" else content)


def check_same_format(source: PathLike, out: PathLike) -> str:
    """Return the suffix of the format of ``source``, and refuse an ``out`` that claims another."""
    if Path(source).exists() and not Path(source).is_file():
        raise InputError(f"To copy the cases, {source} must be a file that can be read again.")
    content = unpacked(Path(source).read_bytes(), str(source), MAX_FILE_BYTES)
    suffix = _BINARY_FORMATS.get(content[:4], ".csv")
    named = Path(out).suffix.lower()
    if named != ".zip" and (named if named in _BINARY_FORMATS.values() else ".csv") != suffix:
        raise InputError(f"The copy keeps the format of {source}, so {out} must end in {suffix}.")
    return suffix


def _zipped(table: bytes, original: bytes, new_name: str) -> bytes:
    """Pack a table. If the ``original`` is a zip, the table keeps its name and its neighbours."""
    member, out = zipped_table(original, new_name), io.BytesIO()
    name = member.filename if member else new_name
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, gzip.compress(table, mtime=0) if name.endswith(".gz") else table)
        if member:
            with damage_named(name, "zip file"), zipfile.ZipFile(io.BytesIO(original)) as old:
                others = [other for other in old.infolist() if other.filename != name]
                size = sum(other.file_size for other in others)
                check_limit(f"The size of the files beside {name} in bytes", size, MAX_FILE_BYTES)
                for other in others:
                    archive.writestr(other, old.read(other))
    return out.getvalue()


def _delimited(content: bytes, entries: Entries, encoding: str | None) -> bytes:
    text = decode(content, entries.table.name, encoding).text.replace("\x00", "")
    layout, placed = entries.table.layout, entries.placed()
    separator, top = layout.separator or ",", layout.header_row
    dialect = "unix" if separator == " " else "excel"  # between spaces, every cell has quotes
    width = max((max(cells) for cells in placed.values()), default=0)

    def edited(original: str) -> str:
        out = io.StringIO()
        line_end = "\r\n" if b"\r" in content else "\n"
        writer = csv.writer(out, dialect, delimiter=separator, lineterminator=line_end)
        lines = io.StringIO(original, newline=None)
        for number, row in enumerate(
            csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
        ):
            if number >= top and row:
                row += [""] * (width - len(row) - (number == top and layout.row_names))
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
    reads_alike = decode(same_bytes, "", encoding).text == decode(as_utf8, "").text
    return same_bytes if reads_alike else as_utf8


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
        if getattr(kind, "tz", None):
            # Importing FLAML or PySpark makes pyarrow ignore zones, and take every time for UTC.
            cells = [cell and cell.astimezone(dt.UTC) for cell in cells]
        new = pa.array(cells, kind)
        table = (
            table.set_column(position, header, new)
            if position >= 0
            else table.append_column(header, new)
        )
    out = io.BytesIO()
    pq.write_table(table, out)
    return out.getvalue()
