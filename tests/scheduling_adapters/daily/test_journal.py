"""Nothing is lost to a second run, a crash or a full disk, and stored folders go on opening."""

import resource
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from los_forecast import InputError, LosWarning
from scheduling_adapters import daily
from scheduling_adapters.daily.journal import FORMAT_VERSION, open_journal

STORED = Path(__file__).parent / "fixtures"


def start_tuesday(site, **options):
    python = sys.executable, "-B"  # on a full disk, Python 3.11 would leave half a .pyc file
    command = [*python, "-m", "los_forecast", "today", site.folder, "--as-of", "2026-03-03"]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def dump(folder):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as journal:
        assert journal.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        return sorted(journal.iterdump())


@pytest.fixture
def monday_and_tuesday(site):
    """Run Monday and export Tuesday. Return Monday's files, and what Tuesday must leave."""
    site.refer("a", "b", earliest_date=site.date(7))
    site.morning(0)
    site.refer("c", on=0)
    site.export(1)
    monday, kept = site.files(), shutil.copytree(site.folder, site.root / "kept")
    site.run(1)
    tuesday = site.files(), dump(site.folder)
    shutil.rmtree(site.folder)
    kept.rename(site.folder)
    return monday, tuesday


def test_running_a_morning_twice_gives_the_same_files_and_journal(site, monday_and_tuesday):
    (site.folder / "today/notes.txt").write_text("mine")
    for _ in range(2):
        site.run(1)
        files, journal = monday_and_tuesday[1]
        assert (site.files(), dump(site.folder)) == (files | {"notes.txt": b"mine"}, journal)


def test_two_runs_at_once_take_turns(site, monday_and_tuesday):
    runs = [start_tuesday(site) for _ in range(2)]
    assert [(run.communicate()[0].count("3 patients to call"), run.returncode) for run in runs] == [
        (1, 0)
    ] * 2
    assert (site.files(), dump(site.folder)) == monday_and_tuesday[1]


def test_a_run_that_is_killed_while_it_writes_leaves_the_last_page(site, monday_and_tuesday):
    before, run = dump(site.folder), start_tuesday(site)
    while not any(site.folder.glob(".today.*")):
        assert run.poll() is None, run.communicate()
        time.sleep(0.001)
    run.kill()
    run.communicate()
    assert (site.files(), dump(site.folder)) == (monday_and_tuesday[0], before)
    site.run(1)
    assert (site.files(), dump(site.folder)) == monday_and_tuesday[1]
    assert not any(site.folder.glob(".today.*"))


@pytest.mark.parametrize("room", [2_000, 60_000], ids=["for nothing", "for the page alone"])
def test_a_disk_that_takes_no_more_leaves_the_last_page(site, monday_and_tuesday, room):
    before = dump(site.folder)
    run = start_tuesday(
        site, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    errors = run.communicate()[1]
    assert (run.returncode, "Traceback" in errors) == (2, False), errors
    assert (site.files(), dump(site.folder)) == (monday_and_tuesday[0], before)


def test_only_its_owner_can_read_the_journal_and_it_holds_no_feature(site):
    site.refer("a")
    site.morning(0)
    journal = site.folder / "journal.sqlite"
    assert journal.stat().st_mode & 0o777 == 0o600
    assert "valve" in site.page()
    assert not any(word in journal.read_bytes() for word in (b"valve", b"transplant", b"patch"))


def test_a_newer_or_damaged_journal_is_refused_and_left_alone(site):
    journal = site.folder / "journal.sqlite"
    with closing(sqlite3.connect(journal)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format version 99"):
        site.run(0)
    journal.write_bytes(b"no database" * 100)
    with pytest.raises(InputError, match="is damaged"):
        site.run(0)
    assert journal.read_bytes() == b"no database" * 100


def restore(site, model_folder, version):
    """Put a stored Monday in the folder. Its settings have had one format so far."""
    shutil.copy(STORED / "folder-v1/los.toml", site.folder)
    shutil.copytree(model_folder, site.root / "model")
    (site.folder / "journal.sqlite").unlink()
    with closing(sqlite3.connect(site.folder / "journal.sqlite")) as journal:
        journal.executescript((STORED / f"folder-v{version}/journal.sql").read_text())
    site.n_exports += 10  # or the next file would have the time of the stored one
    site.refer("kept", "declined", earliest_date=site.date(7), latest_date=site.date(9))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_folder_keeps_its_proposals_and_its_declines(site, model_folder, version):
    restore(site, model_folder, version)
    site.export(1, lambda table: table[~table["case_id"].isin(["h197", "h198", "h199"])])
    with pytest.warns(LosWarning, match="3 patients who were in the ICU have no row"):
        site.run(1)
    calls = site.morning(1).calls.set_index("case_id")
    assert site.calls() == {"kept": ("book", 8), "declined": ("book", 9)}
    assert calls["first_proposed"]["kept"] == site.date(0)
    assert daily.scorecard(site.folder).beds["n"].tolist() == [1]


def test_a_journal_of_format_one_is_migrated_whole(site, model_folder):
    restore(site, model_folder, 1)
    with closing(sqlite3.connect(site.folder / "journal.sqlite")) as old:
        names = old.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        tables = {name: pd.read_sql(f"SELECT * FROM {name}", old) for (name,) in names}
    with open_journal(site.folder) as journal:
        journal.commit()
    with closing(sqlite3.connect(site.folder / "journal.sqlite")) as new:
        assert new.execute("PRAGMA user_version").fetchone() == (FORMAT_VERSION,)
        for name, rows in tables.items():
            assert pd.read_sql(f"SELECT * FROM {name}", new)[rows.columns].equals(rows)
