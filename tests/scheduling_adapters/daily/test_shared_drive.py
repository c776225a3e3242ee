"""Files that are held open, files that belong to others, and a journal that comes to harm."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
import pytest

from los_forecast import InputError, LosWarning
from los_forecast.errors import LosError
from scheduling_adapters import daily
from scheduling_adapters.daily.journal import Journal

NOBODY, NURSES = 65534, 100
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as two users")


def last_morning(site):
    with closing(sqlite3.connect(site.folder / "journal.sqlite")) as journal:
        return journal.execute("SELECT max(day) FROM mornings").fetchone()[0]


@pytest.fixture
def monday(site):
    """Monday has run, and its one patient has declined day 7. Tuesday's export is there."""
    site.set(beta=0)
    site.refer("a", earliest_date=site.date(7))
    site.morning(0)
    daily.decline(site.folder, "a")
    site.export(1)
    return site


@pytest.fixture
def shared(monday, model_folder):
    """The same, in a place that every user can reach, and owned by a user who is not root."""
    with tempfile.TemporaryDirectory() as name:
        monday.root = Path(shutil.copytree(monday.root, name, dirs_exist_ok=True))
        monday.set(model=f'"{shutil.copytree(model_folder, monday.root / "model")}"')
        for path in (monday.root, *monday.root.rglob("*")):
            os.chown(path, NOBODY, -1)
        yield monday


@contextmanager
def as_nobody():
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def hold(path):
    """Have the kernel refuse to rename or replace a file, as Windows does while Excel has it."""
    for place, mode in ((path, 0o666), (path.parent, 0o1777)):
        os.chown(place, 0, -1)
        place.chmod(mode)


@as_root
def test_files_that_cannot_be_replaced_are_named_on_a_new_page(shared):
    workbook = shared.folder / "today/plan.xlsx"
    hold(workbook)
    hold(shared.folder / "today/calls.csv")
    with as_nobody(), pytest.warns(LosWarning, match="open in Excel"):
        morning = shared.run(1)
    assert [m.kind for m in morning.messages if m.is_warning] == ["file_not_replaced"] * 2
    for name in ("plan.xlsx", "calls.csv"):
        assert shared.page().index(f"{name} is out of date") < shared.page().index("Tonight")
    assert ("a: book Tue 10 Mar" in shared.page(), last_morning(shared)) == (True, "2026-03-03")
    assert len(shared.files()) == 5
    shared.run(1)
    assert "out of date" not in shared.page()
    assert pd.read_excel(workbook)["surgery_date"].tolist() == [shared.date(8)]


@as_root
def test_a_page_that_cannot_be_replaced_keeps_the_journal_where_it_was(shared):
    before = shared.files()
    hold(shared.folder / "today/index.html")
    with as_nobody(), pytest.raises(LosError, match="Close its files"):
        shared.run(1)
    assert (shared.files(), last_morning(shared)) == (before, "2026-03-02")


def test_a_run_that_stops_after_its_commit_leaves_a_page_that_says_so(monday, monkeypatch):
    def stop(journal):
        raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "back_up", stop)
    with pytest.raises(KeyboardInterrupt):
        monday.run(1)
    assert last_morning(monday) == "2026-03-03"
    assert "2026-03-03 is not finished, so this page is out of date" in monday.page()


@as_root
def test_files_keep_their_group_and_a_new_one_takes_its_folders(monday):
    shown = monday.folder / "today"
    for path, mode in ((shown, 0o2750), (shown / "index.html", 0o640)):
        os.chown(path, -1, NURSES)
        path.chmod(mode)
    (shown / "beds.csv").unlink()
    monday.run(1)
    groups = [(shown / name).stat().st_gid for name in ("", "index.html", "beds.csv", "calls.csv")]
    assert groups == [NURSES, NURSES, NURSES, os.getegid()]
    assert (shown / "index.html").stat().st_mode & 0o777 == 0o640


@as_root
def test_another_user_is_told_whose_the_journal_is(shared):
    os.chown(shared.folder / "journal.sqlite", 0, -1)
    with as_nobody(), pytest.raises(InputError, match="as the journal's owner"):
        shared.run(1)
    assert "out of date" in shared.page()


def overwrite_pages(path):
    content = path.read_bytes()
    path.write_bytes(content[:-4096] + b"\xff" * 4096)


def test_a_journal_that_comes_to_harm_is_named_and_its_backup_has_the_declines(monday):
    journal, backup = monday.folder / "journal.sqlite", "backups/journal-2026-03-02.sqlite"
    for harm, fault in (
        (Path.unlink, "is missing"),
        (lambda path: path.write_bytes(b""), "is empty"),
        (overwrite_pages, "is damaged"),
        (lambda path: os.truncate(path, 20_000), "is damaged"),
    ):
        harm(journal)
        for _ in range(2):  # the first refusal must not start a new journal either
            with pytest.raises(InputError, match=f"{fault}.*Copy .*{backup} over it"):
                monday.run(1)
        assert monday.page().index(fault) < monday.page().index("Tonight")
        shutil.copy(monday.folder / backup, journal)
    monday.run(1)
    assert monday.calls() == {"a": ("book", 8)}


def test_a_folder_with_no_backup_starts_afresh_only_as_the_message_says(monday):
    shutil.rmtree(monday.folder / "backups")
    (monday.folder / "journal.sqlite").unlink()
    with pytest.raises(InputError, match=r"Restore a copy.*today/calls\.csv"):
        monday.run(1)
    (monday.folder / "today/calls.csv").unlink()
    monday.run(1)
    assert monday.calls() == {"a": ("book", 7)}


def test_seven_private_backups_are_kept_and_an_older_journal_is_named(monday):
    backups = monday.folder / "backups"
    for day in range(10, 17):
        (backups / f"journal-2026-02-{day}.sqlite").touch()
    monday.run(1)
    kept = sorted(backups.iterdir())
    assert (len(kept), kept[0].name) == (7, "journal-2026-02-12.sqlite")
    assert kept[-1].stat().st_mode & 0o777 == 0o600
    shutil.copy(kept[-2], monday.folder / "journal.sqlite")
    with pytest.warns(LosWarning, match="lacks the latest mornings.*2026-03-03"):
        monday.morning(2)
