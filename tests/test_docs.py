"""The manual is true and short: its examples print what it shows, and its tables are current."""

import ast
import re
import shutil
from dataclasses import replace
from operator import attrgetter

import pytest

from docs.tooling.examples import copy_demo, has_examples, run_examples
from docs.tooling.outputs import agrees, excerpt
from docs.tooling.pages import DOCS, PAGES, README, read
from docs.tooling.pictures import charts
from docs.tooling.tables import GENERATED, attributes, tables, with_tables
from los_forecast import Forecaster, Spec, read_cases
from los_forecast.data.spec.roles import ROLES
from scheduling_adapters.demo import write_example_files

ALL_PAGES = [README, *PAGES]
name_of = attrgetter("name")


@pytest.fixture(scope="module")
def demo_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    write_example_files(folder)
    return folder


def labels_of(svg):
    """Return a chart's words, without the numbers of its axes, which a small change can move."""
    texts = re.findall(r">([^<>]+)</text>", svg.decode())
    return [text for text in texts if re.search("[A-Za-z]", text)]


@pytest.mark.parametrize("page", [p for p in ALL_PAGES if has_examples(read(p))], ids=name_of)
def test_the_examples_print_and_draw_what_the_page_shows(page, demo_files, tmp_path):
    copy_demo(demo_files, tmp_path)
    run = run_examples(read(page), tmp_path)
    advice = f"If the change is meant, run `make outputs PAGES={page.stem}`."
    for shown, printed in run.outputs.items():
        assert agrees(shown.content, printed), f"{shown.content}\nis now\n\n{printed}\n{advice}"
    for path, chart in charts(read(page), run).items():
        assert labels_of(path.read_bytes()) == labels_of(chart), f"{path.name}: {advice}"


@pytest.mark.parametrize(
    ("guide", "export"),
    [("public-data", "orchestra"), ("public-data", "vitaldb"), ("review", "orchestra")],
)
def test_the_guide_runs_on_public_exports(guide, export, data_dir, tmp_path):
    export = f"raw/{export}.csv"
    shutil.copy(data_dir / export, tmp_path)
    text, mark = read(DOCS / "guides" / f"{guide}.md"), f"needs {export}"
    assert has_examples(text, mark)
    for shown, printed in run_examples(text, tmp_path, mark).outputs.items():
        assert agrees(shown.content, printed), printed


def test_an_example_that_fails_stops_its_page(tmp_path):
    with pytest.raises(RuntimeError, match=r"los spec absent\.csv exited with 2"):
        run_examples("```sh\nlos spec absent.csv\n```\n", tmp_path)


def test_no_page_shows_an_output_without_an_example(tmp_path):
    for page in ALL_PAGES:
        if not has_examples(read(page)):
            assert run_examples(read(page), tmp_path).outputs == {}, page.name


PRINTED = """Model ratio-0cab13a252 on 2019-09-01
CRPS 3.95 days, 7,847 bed-days

Model CRPS Seconds
ratio 3.9 2.6

case-12 is late by 4 days
"""


@pytest.mark.parametrize(
    ("old", "new", "is_accepted"),
    [
        ("3.95", "4.20", True),
        ("3.95", "4.40", False),
        ("3.95", "-3.95", False),
        ("7,847", "8,100", True),
        ("7,847", "9,847", False),
        ("by 4", "by   5", True),
        ("by 4", "by 6", False),
        ("0cab13a252", "9015c8d4aa", True),
        ("ratio-0", "forest-0", False),
        ("2.6", "19.0", True),
        ("3.9 2.6", "4.9 2.6", False),
        ("09-01", "09-02", False),
        ("case-12", "case-13", False),
        ("late", "early", False),
        ("CRPS 3.95 days, 7,847 bed-days\n", "", False),
        ("CRPS 3.95 days, 7,847 bed-days\n", "...\n", True),
        ("case-12 is late by 4 days\n", "", False),
        ("case-12 is late by 4 days\n", "...\n", True),
    ],
)
def test_an_output_may_differ_only_a_little(old, new, is_accepted):
    assert agrees(PRINTED.replace(old, new), PRINTED) is is_accepted


def test_the_parts_of_an_excerpt_must_all_be_there_in_order():
    assert agrees("...\nCRPS 3.95 days\n...\nModel CRPS\n...\n", PRINTED)
    assert not agrees("...\nModel CRPS\n...\nCRPS 3.95 days\n...\n", PRINTED)
    assert not agrees("...\nCRPS 3.95 days\n", PRINTED)


def test_a_refreshed_excerpt_has_the_same_lines_with_their_new_content():
    shown = "CRPS 9.1 days, 12 beds\n...\ncase-7 is late by 30 days\n...\n"
    expected = "...\nCRPS 3.95 days, 7,847 bed-days\n...\ncase-12 is late by 4 days\n"
    assert excerpt(shown, PRINTED) == expected
    assert excerpt("Something else\n", PRINTED) == PRINTED


def test_each_generated_table_stands_once_and_is_up_to_date():
    shown = [name for page in PAGES for _, name, _ in GENERATED.findall(read(page))]
    assert sorted(shown) == sorted(tables())
    stale = [page.name for page in PAGES if with_tables(read(page)) != read(page)]
    assert stale == [], "Run `make tables`."


def test_a_new_role_reaches_its_table(monkeypatch):
    monkeypatch.setitem(ROLES, "ward", replace(ROLES["cancelled"], name="ward", help="the ward"))
    page = read(DOCS / "reference" / "case-table.md")
    added = set(with_tables(page).splitlines()) - set(page.splitlines())
    assert added == {"| `ward` | The ward. A spec must map it. |"}


def test_a_key_without_a_description_is_named():
    with pytest.raises(LookupError, match="Describe colour in the docstring of Spec"):
        attributes(Spec, ["sheet", "colour"])


def words_given_to_messages():
    """Yield each string that the source passes, by itself, to a function that makes a message."""
    makers = {"Message", "warn", "note", "caution", "remark", "tell_of_rows", "about_rows"}
    for package in ("los_forecast", "scheduling_adapters"):
        for module in (DOCS.parent / package).rglob("*.py"):
            for node in ast.walk(ast.parse(read(module))):
                if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in makers:
                    yield from (arg.value for arg in node.args if isinstance(arg, ast.Constant))


def test_each_kind_of_warning_that_the_guide_names_exists():
    first_cells = re.findall(r"^\| (`.+?) \|", read(DOCS / "guides" / "warnings.md"), re.M)
    named = set(re.findall(r"`(\w+)`", " ".join(first_cells)))
    assert {"leak", "censoring_flag", "late_discharges"} <= named
    assert named - set(words_given_to_messages()) == set()


def test_the_smallest_table_of_the_readme_has_each_kind_of_case(tmp_path):
    (table,) = re.findall(r"```csv\n(.*?)```", read(README), re.S)
    (tmp_path / "cases.csv").write_text(table)
    cases = read_cases(tmp_path / "cases.csv")
    forecasts = Forecaster().fit(cases, "2026-02-01").predict(cases, "2026-02-01")
    assert forecasts["status"].tolist() == ["discharged", "discharged", "in_icu", "waiting"]


def test_the_manual_keeps_to_its_limits_of_words():
    words = {page.relative_to(DOCS): len(read(page).split()) for page in PAGES}  # as `wc -w` does
    assert sum(words.values()) <= 49_000
    for page, count in words.items():
        # A guide aims at 1,500 words. Well past that, it teaches more than one job.
        assert count <= (2_000 if page.parts[0] in ("start", "guides") else 4_500), page


def test_the_readme_and_the_menu_lead_to_each_page():
    paths = [page.relative_to(DOCS).as_posix() for page in PAGES]
    assert [path for path in paths if f"(docs/{path})" not in read(README)] == ["index.md"]
    assert [path for path in paths if f"- {path}" not in read(DOCS.parent / "mkdocs.yml")] == []


@pytest.mark.parametrize("page", ALL_PAGES, ids=name_of)
def test_links_lead_to_files_and_headings_that_exist(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", read(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", read(target), re.M)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, link
