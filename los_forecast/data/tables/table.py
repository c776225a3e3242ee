"""A table as its file has it: own headers, own cells, and the row that each case stands on."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, Protocol

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast._support.limits import MAX_COLUMNS, MAX_ROWS, check_limit
from los_forecast.data.tables.labels import header_key
from los_forecast.errors import InputError


class ArrowFrame(Protocol):
    """A polars frame, named without importing polars."""

    def to_arrow(self) -> Any: ...


Frame = pd.DataFrame | ArrowFrame | Mapping[str, Any]
Source = str | os.PathLike[str] | Frame
Row = Sequence[object]

MAX_CELLS = 50_000_000
HEAD_ROWS = 50
"""How far down a file the header may be."""

_BLOCK_ROWS = 5_000
_MAX_SHEET_ROWS = 2 * MAX_ROWS  # empty ones included, with which a sheet may be padded
_DATA_CELL = re.compile(r"[-+]?[\d.,/: -]+")
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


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
        The positions of rows that are not shaped like a case, under what is wrong with them.
    semicolons
        Whether semicolons part the cells, as they do where the decimal mark is a comma.
    remarks
        What was assumed to find the table in its file.
    """

    cells: pd.DataFrame
    name: str
    rows: Ints | None = None
    misshapen: dict[str, list[int]] = field(default_factory=dict)
    semicolons: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def headers(self) -> list[str]:
        """The headers as text."""
        return [str(header) for header in self.cells.columns]

    @cached_property
    def series(self) -> "list[pd.Series[Any]]":
        """The columns by position, as headers may repeat."""
        return [column for _, column in self.cells.items()]


def check_size(name: str, n_rows: int, n_columns: int) -> None:
    """Refuse a table that is past the limits."""
    fix = "Export fewer rows or columns."
    check_limit(f"The number of rows in {name}", n_rows, MAX_ROWS, fix)
    check_limit(f"The number of columns in {name}", n_columns, MAX_COLUMNS, fix)
    check_limit(f"The number of cells in {name}", n_rows * n_columns, MAX_CELLS, fix)


def find_header(head: Sequence[Row], expected: Collection[str]) -> tuple[int, int]:
    """Return the header's position among a file's top rows, and its count of ``expected`` keys.

    It is the row with most of the names we are looking for, or else the first wide one: titles
    and export details are narrow.
    """
    texts = [[str(cell).strip() for cell in row if _is_filled(cell)] for row in head]
    width = max(map(len, texts), default=0)

    def score(cells: list[str]) -> tuple[int, bool]:
        known = len(set(map(header_key, cells)).intersection(expected))
        is_wide = 2 * len(cells) > width
        # One name proves little in a title ("Surgeon:") or among the values of a case.
        is_proof = known > 1 or (is_wide and not any(map(_DATA_CELL.fullmatch, cells)))
        return known * is_proof, is_wide

    scores = list(map(score, texts)) or [(0, False)]
    return scores.index(max(scores)), max(scores)[0]


def table_from_rows(
    rows: Iterable[Row], name: str, expected: Collection[str], *, ragged: bool
) -> Table:
    """Find the table among a file's rows. With ``ragged``, rows may stop at their last value."""
    rows = iter(rows)
    head = list(islice(rows, HEAD_ROWS))
    if not any(map(_has_content, head)):
        raise InputError(f"{name} is empty: there is no header in its first {HEAD_ROWS} rows.")
    top, _ = find_header(head, expected)
    headers = [str(cell) if _is_filled(cell) else "" for cell in head[top]]
    while not headers[-1]:
        headers.pop()
    width = len(headers)
    check_size(name, 0, width)

    numbers: list[int] = []
    misshapen: dict[str, list[int]] = {}
    blocks = [np.empty((0, width), dtype=object)]
    numbered = enumerate(chain(head[top + 1 :], rows), top + 2)
    while batch := list(islice(numbered, _BLOCK_ROWS)):
        check_limit(f"The number of rows in {name}", batch[-1][0], _MAX_SHEET_ROWS)
        block = []
        for number, row in batch:
            if not _has_content(row):
                continue
            if len(row) != width:
                if _has_content(row[width:]) or (len(row) < width and not ragged):
                    problem = f"{'more' if len(row) > width else 'fewer'} cells than the header"
                    misshapen.setdefault(problem, []).append(len(numbers))
                row = [*row[:width], *[None] * (width - len(row))]
            numbers.append(number)
            block.append(row)
        check_size(name, len(numbers), width)
        blocks.append(_grid(block, width) if ragged else _shared(block, width))

    grid = np.concatenate(blocks)
    if len(grid) and _TOTALS.fullmatch(str(next(filter(_is_filled, grid[-1]), "")).strip()):
        misshapen["totals, not a case"] = [len(grid) - 1]
    # A blank margin beside the table is not a column of it.
    used = [i for i in range(width) if headers[i] or _has_content(grid[:, i])]
    cells = pd.DataFrame(
        grid if len(used) == width else grid[:, used],
        columns=[headers[i] for i in used],
        dtype=object,
    )
    skipped = any(map(_has_content, head[:top]))
    remarks = (f"the header is on row {top + 1}; the rows above it are not cases",) * skipped
    return Table(cells, name, np.array(numbers, dtype=np.int64), misshapen, remarks=remarks)


def _grid(block: list[Row], width: int) -> np.ndarray:
    return np.array(block, dtype=object).reshape(len(block), width)


def _shared(block: list[Row], width: int) -> np.ndarray:
    """Return text cells with one string for all equal ones, which saves most of the memory."""
    codes, distinct = pd.factorize(_grid(block, width).ravel())
    shared: np.ndarray = np.append(distinct, np.array([None]))[codes]
    return shared.reshape(len(block), width)


def _is_filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip(" \t\n\x00\x1a\u00a0"))


def _has_content(row: Iterable[object]) -> bool:
    return any(map(_is_filled, row))
