"""The manual's pictures. Each chart is taken from the run of the examples on its own page."""

import base64
import io
import re
import shutil
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes

from docs.tooling.examples import Run
from docs.tooling.pages import DOCS, read
from los_forecast.reports.style import new_figure

PICTURES = DOCS / "pictures"


def _chart_of(report: str, caption: str = "") -> Callable[[Run], bytes]:
    """Take the first chart of a report that has these words in its caption."""

    def take(run: Run) -> bytes:
        charts = re.findall(r'alt="([^"]*)" src="[^,]*,([^"]+)', read(run.folder / report))
        return base64.b64decode(next(chart for said, chart in charts if caption in said))

    return take


def _stays(run: Run) -> bytes:
    labels = run.names["waiting"]["case_id"][:3].tolist()
    return _svg(run.names["stays"][:3].plot(_new_axes(), labels=labels))


def _bedside(run: Run) -> bytes:
    ax = _new_axes()
    for label, name in {"Without observations": "plain", "With observations": "revised"}.items():
        quantiles = [stay.quantile([0.1, 0.5, 0.9])[0] for stay in run.names[name]]
        low, median, high = zip(*quantiles, strict=True)
        ax.plot(median, label=label)
        ax.fill_between(range(len(median)), low, high, alpha=0.2)
    ax.axhline(run.names["patient"]["los"].item(), color="black", linestyle=":", label="True stay")
    ax.set(xlabel="Morning of the stay", ylabel="Total stay, days")
    ax.legend(frameon=False)
    return _svg(ax)


_CHARTS = {
    "bedside.svg": _bedside,
    "calibration.svg": _chart_of("backtest/report.html", "diagonal"),
    "census.svg": _chart_of("beds.html"),
    "plan.svg": _chart_of("plan.html"),
    "replay.svg": _chart_of("replay/report.html"),
    "stays.svg": _stays,
    "whatif.svg": _chart_of("whatif/report.html"),
}


def charts(text: str, run: Run) -> dict[Path, bytes]:
    """Return each chart that a page shows, as the run of the page's examples gives it."""
    names = re.findall(r"pictures/([\w-]+\.svg)", text)
    return {PICTURES / name: _CHARTS[name](run) for name in names}


def photograph_morning(page: Path) -> None:
    """Show three parts of the morning's page side by side, each as a phone does."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        screen = browser.new_page(viewport={"width": 390, "height": 640})
        screen.goto(page.as_uri())
        screen.locator(".entry summary").first.click()
        images = []
        for part in ("h1", "h3:has-text('The next 14')", ".entry"):
            screen.locator(part).first.evaluate("e => e.scrollIntoView()")
            source = f"data:image/png;base64,{base64.b64encode(screen.screenshot()).decode()}"
            images.append(f'<img src="{source}" style="border: 1px solid #9ca3af; margin: 4px">')
        screen.set_viewport_size({"width": 1200, "height": 650})
        screen.set_content(f'<body style="margin: 0; display: flex">{"".join(images)}</body>')
        screen.screenshot(path=PICTURES / "morning.png")


def _new_axes() -> Axes:
    return new_figure(height=3.6)[1][0]


def _svg(ax: Axes) -> bytes:
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "los"}):
        ax.figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
