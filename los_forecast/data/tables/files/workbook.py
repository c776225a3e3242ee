"""An xlsx workbook as its user sees it, and a copy of it with some cells entered."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.utils.escape import unescape

from los_forecast._support.limits import MAX_COLUMNS, MAX_FILE_BYTES, check_limit
from los_forecast._support.text import listing, with_noun
from los_forecast.data.tables.files.sheet_markup import Markup
from los_forecast.data.tables.labels import fold
from los_forecast.data.tables.table import (
    HEAD_ROWS,
    Row,
    Sought,
    Table,
    header_of,
    is_filled,
    table_from_rows,
)
from los_forecast.errors import InputError, note, warn

_MAX_INFLATION = 200
"""Real workbooks unpack to some 5 to 30 times their size; a zip bomb to about 1,000."""
_RECALCULATES = re.compile(rb'fullCalcOnLoad="(1|true)"')


def open_workbook(content: bytes, sought: Sought) -> Table:
    """Return the table on the sheet that is named, or else on the one that has its headers."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # The sizes are only declared, but zipfile never unpacks more than an entry declares.
        unpacked = sum(entry.file_size for entry in archive.infolist())
    limit = min(MAX_FILE_BYTES, max(10_000_000, _MAX_INFLATION * len(content)))
    check_limit(f"The unpacked size of {sought.name} in bytes", unpacked, limit, "Save it as CSV.")
    with closing(_load(content, read_only=True, data_only=True)) as book:
        sheet = _choose_sheet(book.worksheets, sought)
        markup = _markup(sheet)
        head = list(islice(_rows(sheet, sought, markup), HEAD_ROWS))
        top, headers = header_of(head, sought)
        if (last := markup.last_merged_row(top + 1)) <= len(head) and last > top + 1:
            lowest = head[last - 1]  # of a header that is several rows deep
            if any(map(is_filled, lowest)):
                top, headers = last - 1, header_of([lowest], sought)[1]
        rows = islice(_rows(sheet, sought, markup), top + 1, None)
        table = table_from_rows(rows, sought, head, top, headers, is_text=False)
        if len(book.worksheets) > 1:
            table = replace(table, notes=(f"read the sheet {sheet.title!r}", *table.notes))
        day_zero = book.epoch.date() if book.epoch == CALENDAR_MAC_1904 else None
    _tell_of_markup(table, markup)
    return replace(table, layout=replace(table.layout, sheet=sheet.title, day_zero=day_zero))


def edited_workbook(content: bytes, table: Table, new: Mapping[int, Mapping[int, Any]]) -> bytes:
    """Return a workbook with ``new`` cells, by row and column, on the sheet of ``table``."""
    # A formula would be saved without its value, and next month read as an empty cell.
    book = _load(content, data_only=True)
    _keep_uncalculated_formulas(content, book)
    sheet = book[table.layout.sheet]

    @cache
    def date_format(column: int) -> str | None:
        below = sheet.iter_rows(table.layout.header_row + 1, min_col=column, max_col=column)
        return next((cell.number_format for (cell,) in below if cell.value and cell.is_date), None)

    for merged in list(sheet.merged_cells.ranges):
        if any(column in new.get(row, ()) for row, column in merged.cells):
            first = sheet.cell(merged.min_row, merged.min_col)
            sheet.unmerge_cells(merged.coord)
            for row, column in merged.left[1:]:
                if table.rows is not None and row in table.rows:
                    sheet.cell(row, column, first.value).number_format = first.number_format
    for row, cells in new.items():
        for column, value in cells.items():
            shown_as = date_format(column) if isinstance(value, dt.date) else None
            cell = sheet.cell(row, column, value)
            cell.number_format = shown_as or cell.number_format
            if isinstance(value, str):
                cell.data_type = "s"
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _load(content: bytes, **options: bool) -> Any:
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def _markup(sheet: Any) -> Markup:
    # A read-only sheet shows none of this, and a whole one takes fifty times its file's size.
    archive = sheet.parent._archive  # noqa: SLF001
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    with sheet._get_source() as xml:  # noqa: SLF001
        return Markup(xml, recalculates=bool(_RECALCULATES.search(settings)))


def _keep_uncalculated_formulas(content: bytes, book: Any) -> None:
    with closing(_load(content, read_only=True)) as written:
        places = {sheet.title: _markup(sheet).uncalculated for sheet in written.worksheets}
    if any(places.values()):
        formulas = _load(content)
        for title, cells in places.items():
            for place in cells:
                book[title].cell(*place).value = formulas[title].cell(*place).value


def _choose_sheet(sheets: list[Any], sought: Sought) -> Any:
    if len(sheets) == 1:
        return sheets[0]

    def score(sheet: Any) -> tuple[int, ...]:
        if sought.sheet is not None:
            return (fold(sheet.title) == fold(sought.sheet),)
        head = list(islice(_rows(sheet, sought, Markup()), HEAD_ROWS))
        is_table = any(sum(map(is_filled, row)) > 1 for row in head[1:])
        known, is_visible = sought.find_header(head)[1], sheet.sheet_state == "visible"
        return known > 0 and is_visible, known, is_table, is_visible

    scores = list(map(score, sheets))
    best = [sheet for sheet, own in zip(sheets, scores, strict=True) if own == max(scores)]
    if len(best) > 1:
        problem = (
            f"no sheet {sought.sheet!r}" if sought.sheet else "several sheets that could be meant"
        )
        titles = ", ".join(repr(sheet.title) for sheet in best)
        raise InputError(
            f"{sought.name} has {problem}. Set `sheet` in the spec to one of: {titles}."
        )
    if best[0].sheet_state != "visible" and sought.sheet is None:
        warn(
            "hidden_sheet", f"{sought.name}: the sheet that was read, {best[0].title!r}, is hidden."
        )
    return best[0]


def _rows(sheet: Any, sought: Sought, markup: Markup) -> Iterator[Row]:
    """Yield each row's values. A cell that is merged downwards counts in each row beside it."""
    sheet.reset_dimensions()  # the declared extent is often wrong, either way
    spanning: dict[int, tuple[int, object]] = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [None if cell.value is None else _as_shown(cell, markup) for cell in cells]
        if len(row) > MAX_COLUMNS:  # often only formatting that runs to the edge of the sheet
            del row[next((i for i in range(len(row), 0, -1) if row[i - 1] is not None), 0) :]
            sought.check_size(0, len(row))
        filled = [cell for cell in cells if cell.value is not None]
        if filled and all(cell.font.strike for cell in filled):
            markup.struck_rows.add(number)
        spanning = {column: span for column, span in spanning.items() if span[0] >= number}
        for column, (_, value) in spanning.items() if filled else ():
            row += [None] * (column - len(row))
            row[column - 1] = value
        for column, last in markup.merged.get(number, {}).items():
            if column <= len(row):
                spanning[column] = last, row[column - 1]
        yield row


def _as_shown(cell: Any, markup: Markup) -> object:
    value = cell.value
    if isinstance(value, str):
        return unescape(value) if "_x" in value else value
    if (cell.row, cell.column) in markup.uncalculated:
        return None
    if type(value) in (int, float):
        shown_as = cell.number_format
        if shown_as.endswith("%"):
            markup.percent_columns.add(cell.column)
        elif isinstance(value, int) and len(shown_as) > len(str(value)) and not shown_as.strip("0"):
            return str(value).zfill(len(shown_as))
    return value


def _tell_of_markup(table: Table, markup: Markup) -> None:
    headers = dict(zip(table.layout.columns, table.headers, strict=True))
    rows = set(() if table.rows is None else table.rows.tolist())

    def named(columns: Any) -> str:
        found = sorted(headers.keys() & set(columns))
        return listing([repr(headers[i] or get_column_letter(i)) for i in found])

    if columns := named(column for _, column in markup.uncalculated):
        warn(
            "uncalculated_formulas",
            f"{table.name} has formulas that were never calculated, and they read as empty cells: "
            f"in {columns}. Open it in a spreadsheet, recalculate and save it.",
        )
    for how, marked in (
        ("hidden or filtered out", markup.hidden_rows),
        ("struck out", markup.struck_rows),
    ):
        if found := sorted(rows & marked):
            warn(
                "hidden_rows",
                f"{table.name}: these rows are read, though {how}: {with_noun('row', found)}. "
                "Delete any that should not count.",
            )
    if columns := named(markup.hidden_columns):
        note("hidden_columns", f"{table.name}: hidden columns are read like the others: {columns}.")
    if columns := named(markup.percent_columns):
        note(
            "percentages",
            f"{table.name}: percentages are read as they are stored, 40% as 0.4, in {columns}.",
        )
