"""Writing results so that a reader, or a crash, sees the old one or the new one and never half."""

import ctypes
import datetime as dt
import gzip
import io
import json
import math
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from los_forecast._support.limits import check_limit
from los_forecast.errors import InputError

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_OTHER_FORMATS = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".json", ".feather", ".arrow", ".pkl"),
    *(".zip", ".bz2", ".xz", ".xlsx.gz", ".parquet.gz"),
)
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def check_writable(path: PathLike, *, folder: bool = False) -> None:
    """Refuse a place that cannot take a file (or a folder), before any long work is spent."""
    path = Path(path)
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("a file", "a folder") if folder else ("a folder", "a file")
        raise InputError(f"Cannot write {path}: it is {found}, and {wanted} is needed.")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if nearest != path and not nearest.is_dir():
        raise InputError(f"Cannot write {path}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write {path}: no permission to write to {nearest}.")


def write_bytes(path: PathLike, content: bytes, *, like: Path | None = None) -> None:
    """Replace ``path`` in one step, making its folder if need be.

    Whoever could open the old file, or else the file that it is ``like``, can open the new one.
    """
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device: nothing to replace
        Path(path).write_bytes(content)
        return
    target = Path(path).resolve()
    draft = _draft_beside(target)
    try:
        with draft.open("wb") as stream:
            _copy_access(like or target, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Replace ``path`` with UTF-8 text in one step."""
    write_bytes(path, text.encode())


def write_json(path: PathLike, content: Any) -> None:
    """Replace ``path`` with strict JSON in one step. Dates become ISO text."""
    text = json.dumps(
        content, indent=2, ensure_ascii=False, allow_nan=False, default=dt.date.isoformat
    )
    write_text(path, text + "\n")


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    """Replace ``path`` with :func:`csv_text` of ``frame`` in one step."""
    write_text(path, csv_text(frame))


def write_table(path: PathLike, frame: pd.DataFrame) -> None:
    """Replace ``path`` with a table in the format that its name says, which is CSV by default."""
    check_table_name(path)
    name = Path(path).name.lower()
    if name.endswith(".xlsx"):
        write_workbook(path, {"Sheet1": frame})
    elif name.endswith((".parquet", ".pq")):
        plain = frame.copy(deep=False)
        plain.attrs = {}  # pandas would store them, with the name of the file that was read
        write_bytes(path, plain.to_parquet(index=False))
    else:
        content = csv_text(frame, "\t" if name.endswith((".tsv", ".tsv.gz")) else ",").encode()
        write_bytes(path, gzip.compress(content, mtime=0) if name.endswith(".gz") else content)


def check_table_name(path: PathLike) -> None:
    """Refuse a name that promises a format in which no table is written."""
    name = Path(path).name.lower()
    if name.endswith(_OTHER_FORMATS):
        raise InputError(
            f"Cannot write a table as {name}. End the name in .csv, .tsv, .csv.gz, .xlsx or "
            ".parquet."
        )


def write_workbook(path: PathLike, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Replace ``path`` with an xlsx workbook that has a sheet for each table, and no formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, dt.datetime):
            return value.date() if value.time() == dt.time() else value.replace(tzinfo=None)
        if value is None or isinstance(value, dt.date | int) or _is_finite(value):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        text.data_type = "s"
        return text

    for frame in sheets.values():
        fix = "Write CSV or Parquet instead."
        check_limit(f"The number of rows for {path}", len(frame), _SHEET_ROWS - 1, fix)
        check_limit(f"The number of columns for {path}", frame.shape[1], _SHEET_COLUMNS, fix)
    book = Workbook(write_only=True)
    for title, frame in sheets.items():
        sheet = book.create_sheet(re.sub(r"[][\\/*?:]", " ", title)[:31])
        sheet.freeze_panes = "A2"
        headers = [cell(sheet, str(header)) for header in frame.columns]
        for number, header in enumerate(headers, 1):
            header.font = Font(bold=True)
            texts = [header.value, *map(str, frame.iloc[:200, number - 1])]
            width = min(max(map(len, texts)) + 2, 50)  # a date that does not fit shows as ####
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.append(headers)
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    write_bytes(path, content.getvalue())


def write_results(folder: PathLike, tables: Mapping[str, pd.DataFrame], report: str) -> None:
    """Write finished tables and their report. Other files in ``folder`` are left alone."""
    check_writable(folder, folder=True)
    for name, table in tables.items():
        digits = dict.fromkeys(table.select_dtypes("number"), 5)
        write_csv(Path(folder, f"{name}.csv"), table.round(digits))
    write_text(Path(folder, "report.html"), report)


def csv_text(frame: pd.DataFrame, separator: str = ",") -> str:
    """Return ``frame`` as CSV with ISO dates, and no cell that a spreadsheet would run."""
    safe = frame.rename(columns=as_plain_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_plain_text).array)
    return safe.to_csv(sep=separator, index=False, lineterminator="\n", date_format="%Y-%m-%d")


def as_plain_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if not isinstance(cell, str) or not cell.startswith(_FORMULA_STARTS):
        return cell
    is_number = cell[1:].replace(",", ".").replace(".", "", 1).isdigit() and cell[0] in "+-"
    return cell if is_number else f"'{cell}"


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield an empty folder that takes the place of ``path`` if the block ends without error.

    Whatever was at ``path`` is then deleted, so the caller must know it to be its own.
    """
    check_writable(path, folder=True)
    target = Path(path).resolve()
    draft = _draft_beside(target)
    draft.mkdir()
    try:
        _copy_access(target, draft)
        yield draft
        for new in draft.rglob("*"):
            _copy_owners(target / new.relative_to(draft), new)
        if not target.exists():
            draft.rename(target)
        elif not _exchange(draft, target):
            old = _draft_beside(target).with_suffix(".old")  # what a kill here would leave
            target.rename(old)
            try:
                draft.rename(target)
            except BaseException:
                old.rename(target)
                raise
            old.rename(draft)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _copy_access(old: Path, new: Path) -> None:
    if old.exists():
        _copy_owners(old, new)
        shutil.copystat(old, new)  # unlike copymode, this takes along a Linux access control list
        os.utime(new)


def _copy_owners(old: Path, new: Path) -> None:
    """Only root can give a file to another user, and only a group's members to that group."""
    if sys.platform != "win32" and old.exists() and not new.is_symlink():
        for user, group in ((-1, old.stat().st_gid), (old.stat().st_uid, -1)):
            with suppress(OSError):
                os.chown(new, user, group)


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _draft_beside(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one system call, where the system and its file system can."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    here, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS
    if hasattr(libc, "renameat2"):
        return not libc.renameat2(here, bytes(first), here, bytes(second), swap)
    if hasattr(libc, "renamex_np"):
        return not libc.renamex_np(bytes(first), bytes(second), swap)
    return False
