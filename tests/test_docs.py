"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from los_forecast import Forecaster, read_cases
from scheduling_adapters.demo import write_example_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ((?:not run|needs)[^\n]*) -->\s*)?^```(\w*)\n(.*?)^```", re.M | re.S)


def examples(page, marked=""):
    """Yield each Python block as text, and each `los` command as a list of arguments."""
    for mark, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        skipped = mark != marked
        if language == "python" and not skipped:
            yield code
        elif language == "sh" and not skipped:
            lines = code.replace("\\\n", " ").splitlines()
            yield from (shlex.split(s, comments=True)[1:] for s in lines if s.startswith("los "))


def run(steps, los):
    names = {}
    for step in steps:
        if isinstance(step, str):
            exec(compile(step, "the example", "exec"), names)
        else:
            done = los(*step)
            assert done.status == 0, f"los {shlex.join(step)}\n{done.stderr}"


@pytest.fixture(scope="module")
def demo_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    write_example_files(folder)
    return folder


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, demo_files, tmp_path, monkeypatch, los):
    shutil.copytree(demo_files, tmp_path, dirs_exist_ok=True)
    shutil.copytree(demo_files, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    run(examples(page), los)


@pytest.mark.parametrize("export", ["raw/orchestra.csv", "raw/vitaldb.csv"])
def test_the_tutorial_runs_on_public_exports(export, data_dir, tmp_path, monkeypatch, los):
    shutil.copy(data_dir / export, tmp_path)
    monkeypatch.chdir(tmp_path)
    steps = list(examples(ROOT / "docs" / "tutorial.md", f"needs {export}"))
    assert steps
    run(steps, los)


def test_the_smallest_table_of_the_readme_has_each_kind_of_case(tmp_path):
    (table,) = re.findall(r"```csv\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.S)
    (tmp_path / "cases.csv").write_text(table)
    cases = read_cases(tmp_path / "cases.csv")
    forecasts = Forecaster().fit(cases, "2026-02-01").predict(cases, "2026-02-01")
    assert forecasts["status"].tolist() == ["discharged", "discharged", "in_icu", "waiting"]


def test_the_manual_has_at_most_18_pages_and_the_readme_leads_to_each():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert len(PAGES[1:]) <= 18
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, link
