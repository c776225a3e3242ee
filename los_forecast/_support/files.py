"""Writing results so that a reader, or a crash, sees the old one or the new one and never half."""

import ctypes
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from los_forecast.errors import InputError

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace ``path`` in one step, making its folder if need be."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device: nothing to replace
        Path(path).write_bytes(content)
        return
    target = Path(path).resolve()
    draft = _draft_beside(target)
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Replace ``path`` with UTF-8 text in one step."""
    write_bytes(path, text.encode())


def write_json(path: PathLike, content: Any) -> None:
    """Replace ``path`` with strict JSON in one step."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    """Replace ``path`` with :func:`csv_text` of ``frame`` in one step."""
    write_text(path, csv_text(frame))


def write_results(folder: PathLike, tables: Mapping[str, pd.DataFrame], report: str) -> None:
    """Write finished tables and their report. Other files in ``folder`` are left alone."""
    check_writable(folder, folder=True)
    for name, table in tables.items():
        write_csv(Path(folder, f"{name}.csv"), table.round(5))
    write_text(Path(folder, "report.html"), report)


def csv_text(frame: pd.DataFrame) -> str:
    """Return ``frame`` as CSV with ISO dates, and no cell that a spreadsheet would run."""
    safe = frame.rename(columns=as_plain_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_plain_text).array)
    return safe.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d")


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
        yield draft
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
