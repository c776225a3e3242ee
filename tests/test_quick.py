"""`make quick` starts with the tests nearest to a change, and says what it left out."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.quick import TIMES, nearness


def test_a_modules_own_tests_are_nearest_then_its_importers_then_its_neighbours():
    changed = {"icu/data/tables/cells.py"}
    own, importer, same_folder, folder_above, far = (
        nearness("tests/icu/data/tables/test_cells.py", "", changed),
        nearness("tests/icu/cli/test_main.py", "from icu.data.tables.cells import parse", changed),
        nearness("tests/icu/data/tables/test_dates.py", "", changed),
        nearness("tests/icu/data/test_cases.py", "", changed),
        nearness("tests/icu/cli/test_main.py", "", changed),
    )
    assert own > importer > same_folder > folder_above > far == 0
    assert nearness("tests/test_docs.py", "", {"docs/guides/census.md"}) > 0


def test_a_new_failing_test_runs_first_and_a_slow_one_is_left_out_and_counted(tmp_path):
    tests = tmp_path / "tests"
    tests.mkdir()
    (tests / "test_a.py").write_text(
        "def test_fast(): pass\ndef test_slow(): pass\ndef test_after(): pass"
    )
    (tests / "test_b.py").write_text("def test_untimed(): pass")
    for words in ("init", "add ."):
        subprocess.run(["git", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    (tests / "test_c.py").write_text("def test_new(): assert False\ndef test_also_new(): pass")
    times = tmp_path / ".pytest_cache/v" / TIMES
    times.parent.mkdir(parents=True)
    times.write_text(json.dumps({"tests/test_a.py::test_slow": 500}))

    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "quick", "--quick=600", "-v", "--rootdir=."],
        cwd=tmp_path,
        env=os.environ
        | {"PYTHONPATH": str(Path(__file__).parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    ran = re.findall(r"::test_(\w+) (?:PASSED|FAILED)", done.stdout)
    assert ran == ["new", "also_new", "untimed", "fast"]
    assert "Tests left for `make test`: 2, of which 0 are near" in done.stdout
    remembered = json.loads(times.read_text())
    assert (len(remembered), remembered["tests/test_a.py::test_slow"]) == (5, 500)
