"""CSV and its relatives. Arrow splits a regular file, and Python's reader any other."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from los_forecast._support.arrays import Bools
from los_forecast._support.limits import MAX_COLUMNS
from los_forecast.data.tables.labels import MISSING_WORDS, fold, header_words
from los_forecast.data.tables.table import (
    BLANKS,
    HEAD_ROWS,
    Sought,
    Table,
    arrow_frame,
    finished_table,
    header_of,
    table_from_rows,
)
from los_forecast.errors import InputError

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SPACED_HEADERS = re.compile(rb'"[^"\n]+"( "[^"\n]+")+\n')  # as R's write.table has them
_ID_HEADER = re.compile(r"(id|mrn|no|nr|number|case|patient|record)$")
_ROW_NUMBER_DIGITS = 2  # of the first row; a subset keeps the numbers that its rows had
_FIGURES_HEADER = re.compile(r"(^|_)(los|days|hours|date)$")
_FEWEST_RISING = 8  # rows, so that stays or ages do not rise by chance
_BLOCK_BYTES = 1 << 22


def open_delimited(content: bytes, sought: Sought) -> Table:
    """Return the table in UTF-8 text that has Unix line ends."""
    tail = content[-_BLOCK_BYTES:]
    padding = len(tail) - len(tail.rstrip(_SEPARATORS.encode() + b" \n"))
    sought.check_size(content.count(b"\n", 0, len(content) - padding), 1)
    separator, content = _separator(content.replace(b"\x00", b""), sought)
    head = list(islice(split_rows(content, separator, sought), HEAD_ROWS))
    top, headers = header_of(head, sought)
    row_names = _has_row_names(head[top + 1 :], headers, content.startswith(b'"'))
    headers = [""] * row_names + headers
    table = _regular_table(content, separator, sought, head, top, headers)
    if table is None:
        rows = islice(split_rows(content, separator, sought), top + 1, None)
        table = table_from_rows(rows, sought, head, top, headers, is_text=True)
    if row_names:
        assumed = "each row has one cell more than the header, so its first cell is a row name"
        table = replace(table, notes=(*table.notes, assumed))
    return replace(table, layout=replace(table.layout, separator=separator, row_names=row_names))


def split_rows(content: bytes, separator: str, sought: Sought) -> Iterator[list[str]]:
    """Yield the cells of each row."""

    def lines() -> Iterator[str]:
        for line in map(bytes.decode, io.BytesIO(content)):
            if len(line) > MAX_COLUMNS and '"' not in line:
                sought.check_size(0, line.rstrip(separator + "\n").count(separator) + 1)
            yield line

    # Strict, because a lenient reader lets one stray quote swallow the rows that follow it.
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
    line = 0
    try:
        for row in reader:
            line = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(
            f"{sought.name}, line {line + 1}: the cells cannot be told apart ({error}). "
            'Look for a stray quotation mark; one inside a cell is written twice ("").'
        ) from None


def _separator(content: bytes, sought: Sought) -> tuple[str, bytes]:
    """Return the separator, and the content without a line that declares it."""
    if declared := _SEPARATOR_LINE.match(content):
        return declared[1].decode(), content[declared.end() :]
    if _SPACED_HEADERS.match(content):
        return " ", content
    text = content[:100_000].decode(errors="ignore")

    def fit(separator: str) -> tuple[int, int, int]:
        """Score a separator by the headers it reveals, then by how many rows it splits alike."""
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = [row for row in islice(reader, HEAD_ROWS) if len(row) > 1]
        width, count = max(Counter(map(len, rows)).items(), key=lambda w: w[::-1], default=(0, 0))
        return sought.find_header(rows)[1], count, width

    return max(_SEPARATORS, key=fit), content


def _has_row_names(rows: list[list[str]], headers: list[str], quoted: bool) -> bool:
    """Tell whether each row starts with a name that has no header, as R writes them.

    The header may instead lack its last cell. Taking ids for names would then shift every column,
    so in any doubt the rows are left to be reported as too long.
    """
    rows = [row for row in rows if row]
    is_longer = all(len(row) == len(headers) + 1 for row in rows)
    if not (is_longer and any(row[-1].strip() for row in rows)):
        return False
    names, first_cells = [row[0] for row in rows], [row[1] for row in rows]
    if len(set(names)) < len(names):
        return False
    if _cells_show_a_shift(rows, headers):
        return True
    are_row_numbers = all(name.isdecimal() and name[0] != "0" for name in names[1:])
    are_row_numbers &= names[0].isdecimal() and len(names[0]) <= _ROW_NUMBER_DIGITS
    if _ID_HEADER.search(header_words(headers[0])):
        # The header fits the names, so the cells after them must look more like ids than they do.
        are_ids = 2 * len(set(first_cells)) > len(rows)
        return are_ids and (are_row_numbers or min(map(len, first_cells)) >= len(names[0]))
    return quoted or (are_row_numbers and len(names) > 1)


def _cells_show_a_shift(rows: list[list[str]], headers: list[str]) -> bool:
    """Tell whether the headers clearly fit the cells one place further on."""
    names = list(map(header_words, headers))
    figures = [at for at, name in enumerate(names) if _FIGURES_HEADER.search(name)]

    def puts_words_in_figures(shift: int) -> bool:
        columns = ({fold(row[at + shift]) for row in rows} - MISSING_WORDS for at in figures)
        return any(cells and not re.search(r"\d", "".join(cells)) for cells in columns)

    if puts_words_in_figures(0) and not puts_words_in_figures(1):
        return True
    # Row numbers rise, and so do the ids that follow them in a sorted table.
    may_rise_anyway = 1 in figures or any(map(_ID_HEADER.search, names[1:2]))
    if may_rise_anyway or not all((row[0] + row[1]).isdecimal() and all(row[:2]) for row in rows):
        return False
    steps = np.diff([[float(row[0]), float(row[1])] for row in rows], axis=0)
    return len(rows) >= _FEWEST_RISING and bool((steps > 0).all())


def _regular_table(
    content: bytes,
    separator: str,
    sought: Sought,
    head: list[list[str]],
    top: int,
    headers: list[str],
) -> Table | None:
    """Return the table with columns of Arrow text, or None if a row or a quote is irregular."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv as arrow_csv

    lines = io.BytesIO(content)
    for _ in range(top + 1 + sum(cell.count("\n") for row in head[: top + 1] for cell in row)):
        lines.readline()
    body, quoted = memoryview(content)[lines.tell() :], content.find(b'"', lines.tell()) >= 0
    if separator == " " or (quoted and not _quotes_are_regular(body, separator)):
        return None
    sought.check_size(min(content.count(b"\n") - top - 1, len(body) // len(headers)), len(headers))
    names = list(map(str, range(len(headers))))
    try:
        columns = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    filled: Bools = np.zeros(len(columns[0]), dtype=bool)
    for position, column in enumerate(columns):
        if pc.any(pc.starts_with(column, " ")).as_py():
            columns[position] = pc.utf8_ltrim(column, " ")
        if not filled.all():
            filled |= pc.not_equal(pc.utf8_trim(column, BLANKS), "").to_numpy()
    if not filled.all():
        columns = [column.filter(filled) for column in columns]
    rows = np.flatnonzero(filled) + top + 2
    return finished_table(arrow_frame(columns), rows, {}, sought, head, top, headers)


def _quotes_are_regular(body: memoryview, separator: str) -> bool:
    """Tell whether quotes only enclose whole cells, which both readers then split alike."""
    codes = np.frombuffer(body, np.uint8)
    edges = list(f'{separator}\n"'.encode())
    n_quotes = 0
    for start in range(0, len(codes), _BLOCK_BYTES):
        quotes = np.flatnonzero(codes[start : start + _BLOCK_BYTES] == ord('"')) + start
        opening, closing = quotes[n_quotes % 2 :: 2], quotes[1 - n_quotes % 2 :: 2]
        outside = codes.take(np.concatenate([opening - 1, closing + 1]), mode="clip")
        inside = codes.take(opening + 1, mode="clip")
        if not np.isin(outside, edges).all() or (inside == ord(" ")).any():
            return False
        n_quotes += len(quotes)
    return n_quotes % 2 == 0
