"""Opening CSV, TSV, xlsx and Parquet. A file's content tells its format, not its name."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.limits import MAX_COLUMNS, MAX_FILE_BYTES, check_limit
from los_forecast.data.tables.decoding import decode, read_bytes
from los_forecast.data.tables.labels import fold, header_key
from los_forecast.data.tables.table import (
    HEAD_ROWS,
    Row,
    Source,
    Table,
    check_size,
    find_header,
    table_from_rows,
)
from los_forecast.errors import InputError, warn

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_BARE_FORMULA = re.compile(rb'(?<!t="str")><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF. Export the table as xlsx or CSV",
}
_MAX_INFLATION = 200
"""Real workbooks unpack to some 5 to 30 times their size; a zip bomb to about 1,000."""


def open_table(
    source: Source,
    headers: Collection[str],
    *,
    id_column: str,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Return the cells of a file or DataFrame, within the size limits.

    The ``headers`` that it may have show where the table starts. An index named ``id_column``
    becomes a column.
    """
    if isinstance(source, pd.DataFrame):
        check_size("the table", *source.shape)
        return Table(_with_ids_from_index(source, id_column), "The table")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cases must be a path or a DataFrame, got {type(source).__name__}.")
    name = os.fspath(source)
    content = read_bytes(Path(name), MAX_FILE_BYTES)
    expected = set(map(header_key, headers))
    for mark, problem in _UNREADABLE.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {problem}.")
    if content.startswith(b"PAR1") and b"\x00" in content:
        return _open_parquet(content, name, id_column)
    if content.startswith(b"PK\x03\x04"):
        return _open_workbook(content, name, expected, sheet)
    return _open_text(decode(content, name, encoding), name, expected)


def _with_ids_from_index(frame: pd.DataFrame, id_column: str) -> pd.DataFrame:
    if frame.index.name != id_column or id_column in frame.columns:
        return frame
    return frame.reset_index().set_axis(frame.index.rename(None))


def _open_text(text: str, name: str, expected: Collection[str]) -> Table:
    check_size(name, text.count("\n", 0, len(text.rstrip(_SEPARATORS + " \n"))), 1)
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda mark: _fit(text[:100_000], mark, expected))
    rows = _split_rows(text.replace("\x00", ""), separator, name)
    table = table_from_rows(rows, name, expected, ragged=False)
    return replace(table, semicolons=separator == ";")


def _fit(text: str, separator: str, expected: Collection[str]) -> tuple[int, int, int]:
    """Score a separator by the headers it reveals, then by how many rows it splits alike."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [row for row in islice(reader, HEAD_ROWS) if len(row) > 1]
    width, count = max(Counter(map(len, rows)).items(), key=lambda w: w[::-1], default=(0, 0))
    return find_header(rows, expected)[1], count, width


def _split_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    # Strict, because a lenient reader lets one stray quote swallow the rows that follow it.
    reader = csv.reader(
        _lines(text, separator, name), delimiter=separator, skipinitialspace=True, strict=True
    )
    line = 0
    try:
        for row in reader:
            line = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line + 1}: the cells cannot be told apart ({error}). "
            'Look for a stray quotation mark; one inside a cell is written twice ("").'
        ) from None


def _lines(text: str, separator: str, name: str) -> Iterator[str]:
    for match in re.finditer(r".*\n?", text):
        line = match[0]
        if len(line) > MAX_COLUMNS and '"' not in line:
            check_size(name, 0, line.rstrip(separator + "\n").count(separator) + 1)
        yield line


@contextmanager
def _damage_named(name: str, kind: str) -> Iterator[None]:
    """Turn the many errors that a parser raises on a damaged file into one of ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable {kind} ({error}). Export it again.") from None


def _open_parquet(content: bytes, name: str, id_column: str) -> Table:
    import pyarrow.parquet as pq

    with _damage_named(name, "Parquet file"):
        about = pq.read_metadata(io.BytesIO(content))
        check_size(name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_limit(f"The unpacked size of {name} in bytes", unpacked, MAX_FILE_BYTES)
        # As dictionaries, a long text repeated on every row is held once.
        flat = [column for column in about.schema.names if column not in ("element", "item")]
        file = pq.ParquetFile(io.BytesIO(content), read_dictionary=flat)
        table = file.read(use_threads=False)
        # pandas 2 cannot turn a dictionary back into the Arrow text that its own note asks for.
        notes = (table.schema.metadata or {}).items()
        plain = {key: re.sub(rb"\w*string\[pyarrow\]", b"object", text) for key, text in notes}
        table = table.replace_schema_metadata(plain)
        frame = table.to_pandas(use_threads=False, integer_object_nulls=True)
    frame.attrs = {}
    frame = _with_ids_from_index(frame, id_column).reset_index(drop=True)
    return Table(frame, name, np.arange(1, len(frame) + 1))


def _open_workbook(
    content: bytes, name: str, expected: Collection[str], sheet: str | None
) -> Table:
    import openpyxl

    with _damage_named(name, "xlsx workbook"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # The sizes are only declared, but zipfile never unpacks more than an entry declares.
            unpacked = sum(entry.file_size for entry in archive.infolist())
            limit = min(MAX_FILE_BYTES, max(10_000_000, _MAX_INFLATION * len(content)))
            check_limit(f"The unpacked size of {name} in bytes", unpacked, limit, "Save it as CSV.")
            uncalculated = _has_uncalculated_formulas(archive)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            chosen = _choose_sheet(book.worksheets, name, expected, sheet)
            table = table_from_rows(_sheet_rows(chosen, name), name, expected, ragged=True)
            if len(book.worksheets) > 1:
                table = replace(table, remarks=(f"read the sheet {chosen.title!r}", *table.remarks))
    if uncalculated:
        warn(
            f"{name} has formulas that were never calculated, and they read as empty cells. "
            "Open it in a spreadsheet and save it."
        )
    return table


def _has_uncalculated_formulas(archive: zipfile.ZipFile) -> bool:
    for entry in archive.namelist():
        if entry.startswith("xl/worksheets/sheet"):
            with archive.open(entry) as sheet:
                if _BARE_FORMULA.search(sheet.read(5_000_000)):
                    return True
    return False


def _choose_sheet(
    sheets: list[Any], name: str, expected: Collection[str], title: str | None
) -> Any:
    if len(sheets) == 1:
        return sheets[0]
    scores = []
    for sheet in sheets:
        head = list(islice(_sheet_rows(sheet, name), HEAD_ROWS))
        if title is not None:
            scores.append((int(fold(sheet.title) == fold(title)), 0))
        else:
            is_table = any(sum(cell is not None for cell in row) > 1 for row in head[1:])
            scores.append((find_header(head, expected)[1], int(is_table)))
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        problem = f"has no sheet {title!r}" if title else "has several sheets that could hold cases"
        titles = ", ".join(repr(sheet.title) for sheet in best)
        raise InputError(f"{name} {problem}. Set `sheet` in the spec to one of: {titles}.")
    return best[0]


def _sheet_rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the declared extent is often wrong, either way
    for row in sheet.iter_rows(values_only=True):
        if len(row) > MAX_COLUMNS:  # often only formatting that runs to the edge of the sheet
            last = next((i for i in range(len(row), 0, -1) if row[i - 1] is not None), 0)
            check_size(name, 0, last)
            row = row[:last]
        yield row
