"""A table as its file has it: own headers, own cells, and the row that each one stands on."""

import datetime as dt
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast._support.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit
from los_forecast.data.tables.labels import header_key
from los_forecast.errors import InputError


class ArrowFrame(Protocol):
    """A polars frame, named without importing polars."""

    def to_arrow(self) -> Any: ...


Frame = pd.DataFrame | ArrowFrame | Mapping[str, Any]
Source = str | os.PathLike[str] | Frame
Row = Sequence[object]

HEAD_ROWS = 50
"""How far down a file the header may be."""
BLANKS = " \t\n\x00\x1a\u00a0"

_BLOCK_ROWS = 5_000
_DATA_CELL = re.compile(r"[-+]?[\d.,/: -]+")
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


@dataclass(frozen=True)
class Sought:
    """The table to look for: its ``headers`` show where it starts, and ``name`` is its file's."""

    name: str
    headers: Collection[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    max_rows: int = MAX_ROWS
    max_cells: int = MAX_CELLS

    def check_size(self, n_rows: int, n_columns: int) -> None:
        """Refuse a table that is past the limits."""
        fix = "Export fewer rows or columns."
        check_limit(f"The number of rows in {self.name}", n_rows, self.max_rows, fix)
        check_limit(f"The number of columns in {self.name}", n_columns, MAX_COLUMNS, fix)
        check_limit(f"The number of cells in {self.name}", n_rows * n_columns, self.max_cells, fix)

    def find_header(self, head: Sequence[Row]) -> tuple[int, int]:
        """Return the header's position among a file's top rows, and its count of known headers.

        It is the row with most of the names we are looking for, or else the first wide one: titles
        and export details are narrow.
        """
        expected = set(map(header_key, self.headers))
        texts = [[str(cell).strip() for cell in row if is_filled(cell)] for row in head]
        width = max(map(len, texts), default=0)

        def score(cells: list[str]) -> tuple[int, bool]:
            known = len(expected.intersection(map(header_key, cells)))
            is_wide = 2 * len(cells) > width
            # One name proves little in a title ("Surgeon:") or among the values of a row.
            is_proof = known > 1 or (is_wide and not any(map(_DATA_CELL.fullmatch, cells)))
            return known * is_proof, is_wide

        scores = list(map(score, texts)) or [(0, False)]
        return scores.index(max(scores)), max(scores)[0]


@dataclass(frozen=True)
class Layout:
    """Where a table lies in its file, so that cells can be written back. Places count from 1.

    Attributes
    ----------
    row_names
        Whether the first column has no cell in the header's row.
    day_zero
        The day from which a workbook counts its dates, if not the usual one.
    """

    header_row: int = 1
    columns: tuple[int, ...] = ()
    separator: str | None = None
    row_names: bool = False
    sheet: str | None = None
    day_zero: dt.date | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells that nothing has interpreted yet.

    Attributes
    ----------
    name
        What messages call it.
    rows : ndarray of shape (n_rows,), or None for a DataFrame
        Each row's number as a spreadsheet shows it, the top row of the file being 1.
    misshapen
        The positions of rows that are not shaped like the others, under what is wrong with them.
    notes
        What was assumed to find the table in its file.
    """

    cells: pd.DataFrame
    name: str
    rows: Ints | None = None
    misshapen: dict[str, list[int]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    layout: Layout = Layout()

    @property
    def headers(self) -> list[str]:
        """The headers as text."""
        return [str(header) for header in self.cells.columns]

    @cached_property
    def series(self) -> "list[pd.Series[Any]]":
        """The columns by position, as headers may repeat."""
        bare = pd.DataFrame(self.cells, copy=False)
        bare.attrs = {}  # or pandas copies them deeply into each column
        return [column for _, column in bare.items()]


def header_of(head: Sequence[Row], sought: Sought) -> tuple[int, list[str]]:
    """Return the position of the header among a file's top rows, and its cells."""
    if not any(map(_has_content, head)):
        raise InputError(
            f"{sought.name} is empty: there is no header in its first {HEAD_ROWS} rows."
        )
    top, _ = sought.find_header(head)
    headers = [str(cell) if is_filled(cell) else "" for cell in head[top]]
    while not headers[-1]:
        headers.pop()
    sought.check_size(0, len(headers))
    return top, headers


def table_from_rows(
    rows: Iterable[Row],
    sought: Sought,
    head: Sequence[Row],
    top: int,
    headers: list[str],
    *,
    is_text: bool,
) -> Table:
    """Gather the ``rows`` below a header. Unless ``is_text``, they may stop at their last value."""
    width, n_rows = len(headers), 0
    misshapen: dict[str, list[int]] = {}
    blocks, numbers = [_block([], width, is_text)], [np.empty(0, dtype=np.int64)]
    numbered = enumerate(rows, top + 2)
    while batch := list(islice(numbered, _BLOCK_ROWS)):
        # Empty rows, with which a sheet may be padded, count half.
        check_limit(f"The number of rows in {sought.name}", batch[-1][0], 2 * sought.max_rows)
        batch = [(number, row) for number, row in batch if _has_content(row)]
        block = []
        for position, (_, row) in enumerate(batch, n_rows):
            if len(row) != width:
                if _has_content(row[width:]) or (len(row) < width and is_text):
                    problem = f"{'more' if len(row) > width else 'fewer'} cells than the header"
                    misshapen.setdefault(problem, []).append(position)
                row = [*row[:width], *["" if is_text else None] * (width - len(row))]
            block.append(row)
        n_rows += len(block)
        sought.check_size(n_rows, width)
        numbers.append(np.array([number for number, _ in batch], dtype=np.int64))
        blocks.append(_block(block, width, is_text))
    cells = pd.concat(blocks, ignore_index=True)
    return finished_table(cells, np.concatenate(numbers), misshapen, sought, head, top, headers)


def finished_table(
    cells: pd.DataFrame,
    rows: Ints,
    misshapen: dict[str, list[int]],
    sought: Sought,
    head: Sequence[Row],
    top: int,
    headers: list[str],
) -> Table:
    """Put the headers on the cells, and look for a blank margin and a row of totals."""
    if len(cells) and _TOTALS.fullmatch(str(next(filter(is_filled, cells.iloc[-1]), "")).strip()):
        misshapen["totals, which are not data"] = [len(cells) - 1]
    used = [i for i, header in enumerate(headers) if header or _has_content(cells[i])]
    if len(used) < len(headers):
        cells = cells[used]
    cells.columns = pd.Index([headers[i] for i in used], dtype=object)
    notes: tuple[str, ...] = ()
    if any(map(_has_content, head[:top])):
        notes = (f"the header is on row {top + 1}; the rows above it are not read",)
    layout = Layout(top + 1, tuple(i + 1 for i in used))
    return Table(cells, sought.name, rows, misshapen, notes, layout)


def arrow_frame(columns: Iterable[Any]) -> pd.DataFrame:
    """Return Arrow arrays as a frame, uncopied, with their positions as headers."""
    return pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowExtensionArray, columns))), copy=False)


def is_filled(cell: object) -> bool:
    """Tell whether a cell shows anything."""
    return cell is not None and bool(str(cell).strip(BLANKS))


def _block(rows: list[Row], width: int, is_text: bool) -> pd.DataFrame:
    """Return some rows as a frame. Text goes into Arrow, where it takes far less space."""
    grid = np.array(rows, dtype=object).reshape(len(rows), width)
    if not is_text:
        return pd.DataFrame(grid, dtype=object)
    import pyarrow as pa

    return arrow_frame(pa.array(column, pa.string()) for column in grid.T)


def _has_content(row: Iterable[object]) -> bool:
    return any(map(is_filled, row))
