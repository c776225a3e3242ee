"""`los --help` lists the commands by job, and another package can add one."""

import re

import pytest
import typer

from los_forecast.cli.main import _app


def jobs(help_text):
    """Return the commands under each heading that follows the options."""
    sections = re.findall(r"^(\w.*):\n((?:  .*\n)+)", help_text, re.M)
    return {job: re.findall(r"^  (\w+)", rows, re.M) for job, rows in sections if job != "Options"}


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """Install a package with one command that works and one that cannot be imported."""
    (tmp_path / "ward_plugin.py").write_text('def greet():\n    """Say hello."""\n    print("hi")')
    record = tmp_path / "ward_plugin-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: ward-plugin\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[los_forecast.commands]\ngreet = ward_plugin:greet\nbroken = ward_absent:run\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_help_starts_with_the_demo_and_gives_every_command_one_job(los):
    text = los("--help").stdout
    listed = [name for names in jobs(text).values() for name in names]
    assert listed[0] == "demo"
    assert sorted(listed) == sorted(typer.main.get_command(_app()).commands)
    assert "Other commands" not in jobs(text), "Give the new command a job in cli/main.py."
    assert not re.search(r"\.\.\.$", text.split("Options:")[1], re.M)


def test_another_packages_command_is_listed_last_and_runs(los, plugins):
    shown = los("--help")
    assert list(jobs(shown.stdout).items())[-1] == ("Other commands", ["greet"])
    assert "'broken' could not be loaded" in shown.stderr
    done = los("greet")
    assert (done.status, done.stdout, done.stderr) == (0, "hi\n", "")


def test_a_command_that_cannot_be_loaded_says_why(los, plugins):
    done = los("broken")
    assert done.status == 2
    assert "No module named 'ward_absent'" in done.stderr


def test_a_misspelt_command_gets_a_suggestion(los):
    done = los("shedule")
    assert done.status == 2
    assert "Did you mean 'schedule'?" in done.stderr
