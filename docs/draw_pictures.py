"""Make the manual's pictures from the demo. Run it with `make pictures`; it needs Chromium."""

import base64
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from playwright.sync_api import sync_playwright

from los_forecast import Forecaster, read_cases, read_observations
from los_forecast.errors import muted
from los_forecast.evaluation import backtest
from los_forecast.reports.style import new_figure
from scheduling_adapters import Policy, Unit, schedule
from scheduling_adapters.demo import TODAY, run_demo
from scheduling_adapters.simulation import what_if

PICTURES = Path(__file__).with_name("pictures")


def new_axes(width: float = 9.6) -> Axes:
    return new_figure(height=3.6, width=width)[1][0]


def save(ax: Axes, name: str) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "los"}):
        ax.figure.savefig(PICTURES / name, metadata={"Date": None, "Creator": None})  # type: ignore[union-attr]


def save_first_chart(page: Path, name: str) -> None:
    encoded = re.findall(r'base64,([^"]+)', page.read_text(encoding="utf-8"))[0]
    (PICTURES / name).write_bytes(base64.b64decode(encoded))


def photograph_morning(page: Path) -> None:
    """Show three parts of the morning's page side by side, each as a phone does."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        screen = browser.new_page(viewport={"width": 390, "height": 640})
        screen.goto(page.as_uri())
        screen.locator("summary").first.click()
        images = []
        for part in ("h1", "h3:has-text('The next')", "details"):
            screen.locator(part).first.evaluate("e => { e.scrollIntoView(); scrollBy(0, -16) }")
            source = f"data:image/png;base64,{base64.b64encode(screen.screenshot()).decode()}"
            images.append(f'<img src="{source}" style="border: 1px solid #9ca3af; margin: 4px">')
        screen.set_viewport_size({"width": 1200, "height": 650})
        screen.set_content(f'<body style="margin: 0; display: flex">{"".join(images)}</body>')
        screen.screenshot(path=PICTURES / "morning.png")


def draw_bedside(demo: Path, forecaster: Forecaster) -> None:
    """Follow one patient's forecast through the stay, with observations and without."""
    history = read_cases(demo / "history.csv", forecaster.spec_)
    seen = read_observations(demo / "history-observations.csv")
    patient = history[history["case_id"] == "synthetic-2200"]
    stay, ax = int(patient["los"].item()), new_axes()
    mornings = pd.date_range(patient["surgery_date"].item(), periods=stay + 1)
    for label, given in {"Days so far": None, "With observations": seen}.items():
        forecast = forecaster.forecast(patient, observations=given)
        quantiles = [forecast.stays(day).quantile([0.1, 0.5, 0.9])[0] for day in mornings]
        low, median, high = zip(*quantiles, strict=True)
        ax.plot(median, label=label)
        ax.fill_between(range(stay + 1), low, high, alpha=0.2)
    ax.axhline(stay, color="black", linestyle=":", label="True stay")
    ax.set(xlabel="Morning of the stay", ylabel="Total stay, days")
    ax.legend(frameon=False)
    save(ax, "bedside.svg")


def draw_all(demo: Path) -> None:
    run_demo(demo)
    forecaster, unit = Forecaster.load(demo / "model"), Unit.from_toml(demo / "unit.toml")
    cases = read_cases(demo / "cases.csv", forecaster.spec_)
    photograph_morning(demo / "mornings" / "today" / "index.html")
    save_first_chart(demo / "replay" / "report.html", "replay.svg")
    draw_bedside(demo, forecaster)

    waiting = cases[cases["surgery_date"].isna()]
    by_mean = waiting.iloc[forecaster.predict_distribution(waiting).mean().argsort()]
    three = by_mean.iloc[[0, len(waiting) // 2, -1]]
    stays = forecaster.predict_distribution(three)
    save(stays.plot(new_axes(), labels=three["procedure"].tolist()), "stays.svg")
    save(forecaster.census(cases, TODAY).plot(new_axes(), beds=unit.beds), "census.svg")
    policy = Policy(equal_waits=True)
    save(schedule(cases, unit, forecaster, TODAY, policy=policy).plot(new_axes()), "plan.svg")
    save(backtest(cases, as_of=TODAY).plot(new_axes(width=5)), "calibration.svg")

    scenarios = ["beds=9", "volume=1.1"]
    what_if(cases, unit, TODAY, scenarios, demo / "whatif", policy=policy, forecaster=forecaster)
    save_first_chart(demo / "whatif" / "report.html", "whatif.svg")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, muted():
        draw_all(Path(scratch))
