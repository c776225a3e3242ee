"""The memory between mornings: a SQLite file of case ids, dates and forecasts, and no features."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from los_forecast._support.checks import check_format_version
from los_forecast.errors import InputError, LosError

FILE = "journal.sqlite"
FORMAT_VERSION = 1
_WAIT_SECONDS = 300

# Dates are ISO text, which sorts by date.
_TABLES = (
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


class Journal:
    """An open journal, inside one transaction. Nothing is kept until `commit`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def run(self, sql: str, *values: object) -> list[sqlite3.Row]:
        """Run one statement, and return any rows. A row takes a column's name as its index."""
        return self._connection.execute(sql, values).fetchall()

    def table(self, sql: str, *values: object) -> pd.DataFrame:
        """Return the rows of a query as a table."""
        return pd.read_sql_query(sql, self._connection, params=values)  # type: ignore[arg-type]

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


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Open the folder's journal, or start one. A second run waits here for the first to end."""
    path = folder / FILE
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
    try:
        connection = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)
        with closing(connection):
            connection.row_factory = sqlite3.Row
            connection.execute("BEGIN IMMEDIATE")
            # Hold the lock past the commit, so that an earlier run cannot replace a later page.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            _check_format(connection, path)
            yield Journal(connection)
    except sqlite3.OperationalError as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another run is still using it" if busy else f"{error}. Is the disk full?"
        raise LosError(f"Nothing was changed, because {path} cannot be written: {cause}") from error
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path} is damaged: {error}. Restore a copy, or move it away to start a new journal."
        ) from error


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    check_format_version(path, version, FORMAT_VERSION)
    if version == 0:
        if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{path} is another program's database, not a journal. Move it away.")
        for statement in _TABLES:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
