"""The memory between mornings: a SQLite file of case ids, dates and forecasts, and no features."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from los_forecast._support.checks import check_format_version
from los_forecast._support.files import write_bytes
from los_forecast.errors import InputError, LosError, Message, warn

FILE, BACKUPS, TODAY = "journal.sqlite", "backups", "today"
_WAIT_SECONDS = 300
_KEPT_BACKUPS = 7
_NO_ACCESS = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")

# Dates are ISO text, which sorts by date.
_FORMAT_1 = (
    """CREATE TABLE mornings (  -- those whose export was trusted
        day TEXT PRIMARY KEY, model_id TEXT NOT NULL, n_rows INTEGER NOT NULL,
        content_digest TEXT NOT NULL, file_stamp TEXT)""",
    """CREATE TABLE cases (  -- as the last trusted export showed them
        case_id TEXT PRIMARY KEY, status TEXT NOT NULL, surgery_date TEXT, los INTEGER)""",
    "CREATE INDEX cases_by_status ON cases (status)",
    """CREATE TABLE changes (  -- what happened to bookings between two exports
        day TEXT NOT NULL, case_id TEXT NOT NULL, kind TEXT NOT NULL,
        from_date TEXT, to_date TEXT)""",
    """CREATE TABLE proposals (  -- one is open until it has an outcome
        case_id TEXT NOT NULL, action TEXT NOT NULL, from_date TEXT, surgery_date TEXT NOT NULL,
        first_proposed TEXT NOT NULL, chosen_surgeon TEXT, reason TEXT NOT NULL,
        outcome TEXT, closed_on TEXT)""",
    "CREATE UNIQUE INDEX one_open_proposal ON proposals (case_id) WHERE outcome IS NULL",
    """CREATE TABLE stranded (  -- bookings that an absence ruled out, when they were last ahead
        case_id TEXT PRIMARY KEY, surgery_date TEXT NOT NULL, reason TEXT NOT NULL)""",
    "CREATE TABLE beds (date TEXT PRIMARY KEY, occupied INTEGER NOT NULL)",
    """CREATE TABLE bed_forecasts (
        day TEXT NOT NULL, days_ahead INTEGER NOT NULL, date TEXT NOT NULL, mean REAL NOT NULL,
        p10 INTEGER NOT NULL, p90 INTEGER NOT NULL, naive INTEGER NOT NULL,
        PRIMARY KEY (day, days_ahead))""",
    """CREATE TABLE stay_forecasts (  -- made on the day when the case first had a date
        case_id TEXT PRIMARY KEY, day TEXT NOT NULL, median INTEGER NOT NULL,
        p10 INTEGER NOT NULL, p90 INTEGER NOT NULL, naive INTEGER NOT NULL)""",
    "CREATE TABLE drift_checks (day TEXT PRIMARY KEY, model_id TEXT NOT NULL, topics TEXT)",
    """CREATE TABLE events (  -- the last version of each case's calendar event
        case_id TEXT PRIMARY KEY, date TEXT NOT NULL, status TEXT NOT NULL,
        digest TEXT NOT NULL, sequence INTEGER NOT NULL)""",
)
_FORMAT_2 = (
    "ALTER TABLE mornings ADD COLUMN outline TEXT",  # as JSON, for the last few mornings
    "ALTER TABLE bed_forecasts ADD COLUMN beds INTEGER",
    "ALTER TABLE proposals ADD COLUMN planned_on TEXT",
    "UPDATE proposals SET planned_on = first_proposed",
    """CREATE TABLE answers (  -- the clerk's sheet, as it was last read
        row INTEGER NOT NULL, case_id TEXT NOT NULL, answer TEXT NOT NULL,
        date TEXT NOT NULL, until TEXT NOT NULL)""",
    "CREATE TABLE held_back (case_id TEXT PRIMARY KEY)",  # by the limit on calls, at the last run
)
_FORMATS = (_FORMAT_1, _FORMAT_2)
"""The statements that make each format from the one before. A released format never changes."""
FORMAT_VERSION = len(_FORMATS)


class JournalError(InputError):
    """The journal is lost, damaged or out of reach."""


class Journal:
    """An open journal, inside one transaction. Nothing is kept until `commit`."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path = connection, path

    def run(self, sql: str, *values: object) -> list[sqlite3.Row]:
        """Run one statement, and return any rows. A row takes a column's name as its index."""
        return self._connection.execute(sql, values).fetchall()

    def table(self, sql: str, *values: object) -> pd.DataFrame:
        """Return the rows of a query as a table."""
        cursor = self._connection.execute(sql, values)
        names = [column[0] for column in cursor.description]
        return pd.DataFrame(list(map(tuple, cursor)), columns=names)

    def put(self, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Add ``rows`` to a table. Each takes the place of any row that has the same key."""
        if listed := list(rows):
            names, places = ", ".join(listed[0]), ", ".join(f":{name}" for name in listed[0])
            self._connection.executemany(
                f"INSERT OR REPLACE INTO {table} ({names}) VALUES ({places})", listed
            )

    def last_morning(self, before: str = "9999-12-31") -> str | None:
        """Return the day of the latest morning whose export was trusted."""
        day: str | None = self.run("SELECT max(day) FROM mornings WHERE day < ?", before)[0][0]
        return day

    def commit(self) -> None:
        """Keep every change in one step. Other runs go on waiting until the journal is closed."""
        self._connection.execute("COMMIT")

    def back_up(self) -> list[Message]:
        """Copy what was committed, under the date of its last morning. Return any failure."""
        backup = self._path.with_name(BACKUPS) / f"journal-{self.last_morning()}.sqlite"
        try:
            write_bytes(backup, self._connection.serialize(), like=self._path)
            for old in _backups(self._path)[:-_KEPT_BACKUPS]:
                old.unlink()
        except (OSError, InputError) as error:
            text = f"The journal could not be backed up: {error}"
            return [Message("warning", "no_backup", text)]
        return []

    def check_against_backups(self) -> None:
        """Warn if a backup knows of a later morning, as when an older copy was put back."""
        for newest in _backups(self._path)[-1:]:
            if newest.stem > f"journal-{self.last_morning() or ''}":
                warn(
                    "journal_behind",
                    f"The journal lacks the latest mornings, which {newest} has. Their proposals "
                    "and declines are forgotten. Copy that backup over the journal, or delete the "
                    "backup if this was meant.",
                )


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Open the folder's journal, or start its first. A second run waits here for the first to end.

    Raises
    ------
    JournalError
        If the journal is damaged or cannot be opened, or if the folder had one that is now gone.
    """
    path = folder / FILE
    if not path.exists():
        _refuse_to_start_again(path, "is missing")
        with suppress(PermissionError):  # SQLite then says that it cannot open the file
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
    try:
        connection = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)
        with closing(connection):
            connection.row_factory = sqlite3.Row
            connection.execute("BEGIN IMMEDIATE")
            # Hold the lock past the commit, so that an earlier run cannot replace a later page.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            if connection.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise _lost(path, "is damaged")
            _bring_up_to_date(connection, path)
            yield Journal(connection, path)
    except sqlite3.DatabaseError as error:
        raise _explained(error, path) from error


def _bring_up_to_date(connection: sqlite3.Connection, path: Path) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    try:
        check_format_version(path, version, FORMAT_VERSION)
    except InputError as error:
        raise JournalError(str(error)) from None
    if version == 0:
        if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise _lost(path, "is another program's database")
        _refuse_to_start_again(path, "is empty")
    for number, statements in enumerate(_FORMATS[version:], version + 1):
        for statement in (*statements, f"PRAGMA user_version = {number}"):
            connection.execute(statement)
    if version == 0:  # or a doubted first morning would leave a file that looks emptied
        connection.execute("COMMIT")
        connection.execute("BEGIN IMMEDIATE")


def _backups(path: Path) -> list[Path]:
    return sorted(path.with_name(BACKUPS).glob("journal-????-??-??.sqlite"))


def _refuse_to_start_again(path: Path, fault: str) -> None:
    if _backups(path) or (path.with_name(TODAY) / "calls.csv").exists():
        raise _lost(path, f"{fault}, though the folder has had mornings")


def _lost(path: Path, fault: str) -> JournalError:
    backups = _backups(path)
    restore = f"Copy {backups[-1]} over it" if backups else "Restore a copy"
    return JournalError(
        f"{path} {fault}. {restore}. To start afresh instead, and forget every proposal and "
        f"decline, move away whichever of {FILE}, {BACKUPS} and {TODAY}/calls.csv are there."
    )


def _explained(error: sqlite3.DatabaseError, path: Path) -> LosError:
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(_NO_ACCESS):
        return JournalError(
            f"{path} is closed to this user. Run the command as the journal's owner."
        )
    if not code.startswith(("SQLITE_BUSY", "SQLITE_FULL", "SQLITE_IOERR")):
        return _lost(path, f"is damaged: {error}")
    cause = "another run is still using it" if "BUSY" in code else f"{error}. Is the disk full?"
    return LosError(f"Nothing was changed, because {path} cannot be written: {cause}")
