"""``pytest --quick SECONDS`` runs the tests that tell the most in that time.

It keeps no list of tests, so it cannot go stale. The files nearest to your change come first, and
run in full. Each other file then gets a short turn, the fastest first by the times of earlier runs.
"""

import subprocess
import time
from collections import defaultdict
from itertools import takewhile
from pathlib import PurePosixPath
from statistics import mean

import pytest

STARTED = time.monotonic()
TURN_SHARE = 1 / 50  # of the whole time, for a file that is far from the change
NO_TIME = "left for the whole suite"
TIMES = "los/seconds"


def pytest_addoption(parser):
    parser.addoption("--quick", type=float, metavar="SECONDS", help="start no test after this long")


def pytest_configure(config):
    if not hasattr(config, "cache") or hasattr(config, "workerinput"):
        return
    seconds = config.cache.get(TIMES, {})
    config.pluginmanager.register(Stopwatch(seconds))
    if config.option.quick:
        config.pluginmanager.register(QuickRun(config.option.quick, seconds))


class Stopwatch:
    """Remembers how long each test took, in every kind of run."""

    def __init__(self, earlier):
        self.earlier, self.seconds = earlier, {}

    def pytest_runtest_logreport(self, report):
        if (report.when == "setup" and not report.skipped) or report.nodeid in self.seconds:
            self.seconds[report.nodeid] = self.seconds.get(report.nodeid, 0) + report.duration

    def pytest_sessionfinish(self, session):
        session.config.cache.set(TIMES, self.earlier | self.seconds)


class QuickRun:
    """Orders the files, and leaves out each test that there is no time for."""

    def __init__(self, budget, seconds):
        self.budget, self.seconds = budget, seconds
        self.nearness, self.turn_ends, self.left_out = {}, {}, []

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, config, items):
        changed = changed_files(config.rootpath)
        failed = {test.split("::")[0] for test in config.cache.get("cache/lastfailed", {})}
        files = defaultdict(list)
        # In a file, the tests that name a changed file come first, such as a page's own examples.
        names = {PurePosixPath(name).name for name in changed}
        for item in sorted(items, key=lambda item: not any(name in item.name for name in names)):
            files[item.path].append(item)
        for path in files:
            name = path.relative_to(config.rootpath).as_posix()
            self.nearness[path] = nearness(name, path.read_text("utf-8"), changed | failed & {name})

        def rank(path):
            typical = mean(self.seconds.get(item.nodeid, 0) for item in files[path])
            # Until there are times, the tests that need the fewest fixtures are taken as fastest.
            return -self.nearness[path], typical, max(len(i.fixturenames) for i in files[path])

        # Whole files move, so that a file's tests still share their fixtures.
        items[:] = [item for path in sorted(files, key=rank) for item in files[path]]

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        now, turn = time.monotonic(), self.budget * (1 if self.nearness[item.path] else TURN_SHARE)
        end = self.turn_ends.setdefault(item.path, min(now + turn, STARTED + self.budget))
        if now + self.seconds.get(item.nodeid, 0) >= end:
            self.turn_ends[item.path] = now  # or the next test would pay for this one's fixtures
            self.left_out.append(item)
            pytest.skip(NO_TIME)

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report):
        if report.skipped and NO_TIME in str(report.longrepr):
            return "", "", ""
        return None

    def pytest_sessionfinish(self, session):
        if session.exitstatus == pytest.ExitCode.OK and len(self.left_out) == len(session.items):
            session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED  # no test ran, so none passed

    def pytest_terminal_summary(self, terminalreporter):
        n_near = sum(bool(self.nearness[item.path]) for item in self.left_out)
        terminalreporter.line(
            f"Tests left for `make test`: {len(self.left_out):,}, of which {n_near:,} are near "
            "your change."
        )


def changed_files(root):
    """Return the files that are new, or that differ from where this branch left main."""
    questions = (
        "diff --name-only --relative HEAD",
        "diff --name-only --relative main...",
        "ls-files --others --exclude-standard",
    )
    try:
        answers = [
            subprocess.run(["git", *words.split()], cwd=root, capture_output=True, text=True)
            for words in questions
        ]
    except FileNotFoundError:  # no git
        return set()
    return {name for answer in answers for name in answer.stdout.splitlines()}


def nearness(test_file, source, changed):
    """Return how near a test file is to the nearest ``changed`` file, or 0 if it is far from all.

    Tests mirror the packages, so the nearer two files are, the more of their paths they share.
    """
    own, found = mirrored(test_file), [0]
    for name in changed:
        other = mirrored(name)
        shared = len(
            list(takewhile(lambda pair: pair[0] == pair[1], zip(own, other, strict=False)))
        )
        if own == other:
            found.append(100)
        elif name.endswith(".py") and f"from {'.'.join(other)} import" in source:
            found.append(50)
        elif shared > 1 or own == other[:1]:  # the second joins docs/ to test_docs.py
            found.append(shared)
    return max(found)


def mirrored(name):
    """Return the parts of a path that a module and its test file have in common."""
    parts = PurePosixPath(name.removeprefix("tests/")).with_suffix("").parts
    return [part.removeprefix("test_") for part in parts]
