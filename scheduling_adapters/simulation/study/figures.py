"""The charts of a study's report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from los_forecast.reports.style import COLOURS, GREEN, GREY, new_figure
from scheduling_adapters.simulation.charts import CensusPanel, census_chart
from scheduling_adapters.simulation.scores import VERY_HIGH_MARGIN
from scheduling_adapters.simulation.study.recommendation import TradeOff
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.tables import change, method_name, setting_name

Groups = Mapping[Setting, Sequence[Run]]

_MARKERS = "osD^vP*X"


@dataclass(frozen=True)
class Plotted:
    """A study's runs, with what it takes to label them."""

    runs: Sequence[Run]
    models: Mapping[str, str]
    beds: int
    high_occupancy: int
    baseline: str


def frontier(study: Plotted, groups: Groups) -> Figure:
    """Draw waits against congestion: a line per policy, and a point per beta."""
    lines: dict[str, list[Setting]] = defaultdict(list)
    for setting in sorted(groups, key=lambda setting: setting.policy.beta):
        lines[method_name(setting, study.models)].append(setting)
    figure, (ax,) = new_figure(height=4.8 + 0.08 * len(lines))
    for name, style in _styles(study).items():
        if name not in lines:
            continue
        points = [TradeOff.of(groups[setting]) for setting in lines[name]]
        wait, _, wait_high = np.transpose([point.mean_wait for point in points])
        days, _, days_high = np.transpose([point.high_occupancy_days for point in points])
        colour, marker, dashes = style
        ax.errorbar(wait, days, days_high - days, wait_high - wait, "none", color=colour, lw=0.6)
        ax.plot(wait, days, color=colour, marker=marker, ls=dashes, lw=1.2, ms=5, label=name)
        for setting, x, y in zip(lines[name], wait, days, strict=True):
            label = f"{setting.policy.beta:g}"
            ax.annotate(label, (x, y), (4, 4), textcoords="offset points", color=colour, size=8)
    ax.plot(0, 0, "k*", markersize=15, label="actual schedule")
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    ax.fill_between([left, 0], bottom, 0, color=GREEN, alpha=0.08, lw=0, label="better on both")
    ax.set(xlim=(left, right), ylim=(bottom, top), xlabel="Change in mean wait, days")
    ax.set_ylabel(f"Change in days with {study.high_occupancy} or more patients")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure


def box_plots(study: Plotted, groups: Groups) -> Figure:
    """Draw each setting's spread over the seeds, against the actual schedule."""
    panels = {
        "high_occupancy_days": f"Days with {study.high_occupancy} or more",
        "very_high_occupancy_days": f"Days with {study.high_occupancy + VERY_HIGH_MARGIN} or more",
        "median_wait_change": "Median wait, days",
    }
    figure, axes = new_figure(len(panels), height=0.9 + 0.2 * len(groups), sharey=True)
    names, styles = [method_name(setting, study.models) for setting in groups], _styles(study)
    for ax, (score, title) in zip(axes, panels.items(), strict=True):
        ax.use_sticky_edges = False
        for row, (name, runs) in enumerate(zip(names, groups.values(), strict=True)):
            values, colour = [change(run.scored, score) for run in runs], styles[name][0]
            low, lower, median, upper, high = np.percentile(values, [0, 25, 50, 75, 100])
            ax.hlines(row, low, high, color=colour, linewidth=1)
            ax.barh(row, upper - lower, 0.6, lower, color=colour, alpha=0.45)
            ax.vlines(median, row - 0.35, row + 0.35, color=colour, linewidth=2)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set_title(title, fontsize="medium")
    labels = [setting_name(setting, study.models) for setting in groups]
    axes[0].set_yticks(range(len(groups)), labels, fontsize="small")
    axes[0].set_ylim(len(groups) - 0.4, -0.6)
    return figure


def census_over_time(study: Plotted, runs: Sequence[Run]) -> Figure:
    """Draw the actual schedule's beds above those of ``runs``, which share their stays."""

    def panel(title: str, run: Run, census: Sequence[int]) -> CensusPanel:
        beds, high_occupancy = run.daily(study.beds), run.daily(study.high_occupancy)
        return CensusPanel(title, np.array(census), beds, high_occupancy)

    panels = [panel("Actual", runs[0], runs[0].actual_census)]
    panels += [panel(setting_name(r.setting, study.models), r, r.replayed_census) for r in runs]
    scored = runs[0].scored.first_day, max(run.scored.last_day for run in runs)
    return census_chart(panels, runs[0].whole.first_day, scored, height=0.6 + 1.8 * len(panels))


def _styles(study: Plotted) -> dict[str, tuple[str, str, str]]:
    """Give each policy one colour, marker and line for the whole report. Yardsticks are grey."""
    colours, markers, styles = cycle(COLOURS[:-1]), cycle(_MARKERS), {}
    for run in study.runs:
        if (name := method_name(run.setting, study.models)) not in styles:
            policy = run.setting.policy
            colour = GREY if policy.is_yardstick else next(colours)
            styles[name] = (colour, next(markers), "--" if policy.hindsight else "-")
    return styles
