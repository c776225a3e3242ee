import gc
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from scipy.special import ndtr

from los_forecast import Forecaster
from los_forecast.cli.main import main

# The libraries make a million objects that are never garbage, so searching them only takes time.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real cohorts, which are not part of the project."""
    if not os.environ.get("LOS_DATA_DIR"):
        pytest.skip("LOS_DATA_DIR is not set")
    return Path(os.environ["LOS_DATA_DIR"]).resolve()


@pytest.fixture(scope="module")
def browser():
    """Chromium, found on the PATH. CI must have it, and elsewhere its tests are skipped."""
    from playwright.sync_api import sync_playwright

    if (path := shutil.which("chromium")) is None and not os.environ.get("CI"):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def on_phone(browser):
    """Open an HTML file on a phone's screen, and check that it fits and that anyone can read it."""
    from axe_playwright_python.sync_playwright import Axe

    context = browser.new_context(viewport={"width": 360, "height": 740})

    def open_page(path):
        page = context.new_page()
        page.goto(Path(path).resolve().as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        off_screen = page.evaluate(
            "[...document.querySelectorAll('main *')]"
            ".filter(e => e.getBoundingClientRect().right > innerWidth + 1).map(e => e.outerHTML)"
        )
        assert off_screen == []
        audit = Axe().run(page)
        assert audit.violations_count == 0, audit.generate_report()
        page.reload()
        return page

    yield open_page
    context.close()


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def los(capsys):
    """Run the command line in this process: ``los("train", path, "--out", folder)``."""

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def weekly_unit():
    """Two synthetic years of four operations on each working day, up to Friday 2026-02-27.

    A patient leaves with a chance of 30% a day, or 5% at weekends. One week's stays share a shock.
    """
    rng, dates = np.random.default_rng(0), pd.bdate_range(end="2026-02-27", periods=520).repeat(4)
    weekdays = (dates.day_of_week.to_numpy()[:, None] + np.arange(200)) % 7
    staying = np.cumprod(np.where(weekdays < 5, 0.7, 0.95), axis=1)
    scores = np.sqrt(0.15) * rng.standard_normal(104).repeat(20)
    scores += np.sqrt(0.85) * rng.standard_normal(len(dates))
    stays = (staying > ndtr(scores)[:, None]).sum(axis=1)
    ids = [f"w{number}" for number in range(len(dates))]
    return pd.DataFrame({"case_id": ids, "surgery_date": dates, "los": stays})


@pytest.fixture(scope="session")
def weekly_model(weekly_unit):
    """The baseline on ``weekly_unit``. Tests must not change it."""
    return Forecaster("baseline").fit(weekly_unit, as_of="2026-02-28")
