"""The charts of the validation reports."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from los_forecast._support.arrays import Days, Floats
from los_forecast.reports.style import BLUE, GREEN, GREY, ORANGE, RED, date_axis, new_figure

_MOST_FEATURES = 15
_LONGEST_LABEL = 40
_NARROW = 5.2  # inches, at which a chart's labels can still be read on a phone


def draw_calibration(ax: Axes, calibration: pd.DataFrame) -> Axes:
    for days, groups in calibration.groupby("over_days"):
        (line,) = ax.plot(
            groups["forecast"], groups["actual"], "o-", ms=4, label=f"over {days} days"
        )
        ends = groups["actual_low"], groups["actual_high"]
        ax.vlines(groups["forecast"], *ends, line.get_color(), alpha=0.45)
    top = max(calibration[["forecast", "actual"]].max().max(), 0.01)
    ax.plot([0, top], [0, top], "--", color=GREY, linewidth=1, zorder=1)
    ax.legend(frameon=False)
    return _in_percent(ax, "Forecast chance", "Share that really stayed that long")


def calibration_chart(calibration: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=4, width=_NARROW)
    draw_calibration(ax, calibration)
    return figure


def pit_chart(shares: Floats) -> Figure:
    figure, (ax,) = new_figure(height=2.4, width=_NARROW)
    ax.bar(np.arange(len(shares)) / len(shares), shares, 0.94 / len(shares), align="edge")
    ax.axhline(1 / len(shares), color=GREY, linestyle="--", linewidth=1)
    _in_percent(ax, "Percentile of the true stay in its forecast", "Share of stays")
    return figure


def roc_chart(curves: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=4, width=_NARROW)
    for days, own in curves.groupby("over_days"):
        ax.plot(
            [1, *(1 - own["specificity"]), 0],
            [1, *own["sensitivity"], 0],
            label=f"over {days} days",
        )
    ax.plot([0, 1], [0, 1], "--", color=GREY, linewidth=1)
    ax.legend(frameon=False)
    _in_percent(ax, "Shorter stays flagged (1 - specificity)", "Long stays flagged (sensitivity)")
    return figure


def decision_chart(curve: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(width=_NARROW)
    ax.plot(curve["chance"], curve["net_benefit"], label="Flag by the model")
    ax.plot(curve["chance"], curve["net_benefit_of_all"], label="Flag everyone")
    ax.axhline(0, color=GREY, linewidth=1, label="Flag nobody")
    top = max(curve["net_benefit"].max(), 0.01)
    last = curve.loc[curve["sensitivity"] == 0, "chance"].min()
    ax.set(xlim=(0, np.fmin(1.2 * last, 1)), ylim=(-0.3 * top, 1.1 * top))
    ax.legend(frameon=False)
    _in_percent(ax, "Chance at which you would act", "Net benefit, as a share of patients")
    return figure


def errors_chart(ratios: pd.Series, weights: pd.Series, edges: list[float]) -> Figure:
    """A bar that is wider than half a doubling has its share spread over its width."""
    figure, (ax,) = new_figure(height=2.6, width=_NARROW)
    shares = np.histogram(ratios, edges, weights=weights / weights.sum())[0]
    ax.stairs(shares / (2 * np.diff(np.log2(edges))), edges, fill=True)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="True stay divided by the point forecast", ylabel="Share of stays")
    return figure


def tail_chart(actual: pd.DataFrame, expected: pd.DataFrame, edges: Days) -> Figure:
    """Both tables have a column per length of stay: by date, and between ``edges``."""
    figure, axes = new_figure(rows=actual.shape[1], height=2.2 * actual.shape[1], width=_NARROW)
    for ax, days in zip(axes, actual.columns, strict=True):
        ax.plot(actual.index, actual[days], "o-", ms=4, color=BLUE, label="actual")
        ax.hlines(expected[days], edges[:-1], edges[1:], color=ORANGE, lw=2.5, label="forecast")
        ax.set(ylabel=f"Share over {days} days", ylim=(0, None))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        date_axis(ax)
    axes[0].legend(frameon=False)
    return figure


def by_day_chart(by_day: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=2.8)
    ax.vlines(by_day["day"], by_day["change_low"], by_day["change_high"], BLUE, linewidth=2)
    ax.plot(by_day["day"], by_day["change"], "o", color=BLUE)
    ax.axhline(0, color=GREY, linewidth=1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Day of the stay", ylabel="Change in CRPS (lower is better)")
    return figure


def census_errors_chart(scores: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure()
    labels = ("Forecast", "Yesterday's count", "Mean of the last eight weeks")
    for column, label in zip(("mae", "yesterday_mae", "eight_weeks_mae"), labels, strict=True):
        ax.plot(scores["days_ahead"], scores[column], "o-", ms=4, label=label)
    ax.set(xlabel="Days ahead", ylabel="Mean absolute error in beds", ylim=(0, None))
    ax.legend(frameon=False)
    return figure


def importance_chart(importance: pd.DataFrame) -> Figure:
    shown = importance[:_MOST_FEATURES]
    figure, (ax,) = new_figure(height=0.9 + 0.26 * len(shown), width=6.5)
    ax.barh(range(len(shown)), shown["crps_increase"])
    ax.set_yticks(range(len(shown)), [name[:_LONGEST_LABEL] for name in shown["feature"]])
    ax.invert_yaxis()
    ax.set(xlabel="Rise in CRPS when shuffled (days)")
    return figure


def leaderboard_chart(leaderboard: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=1 + 0.26 * len(leaderboard))
    rows = range(len(leaderboard))
    colours = [
        {"better": GREEN, "worse": RED}.get(v, GREY) for v in leaderboard["against_baseline"]
    ]
    ax.hlines(rows, leaderboard["change_low"], leaderboard["change_high"], colours, linewidth=2)
    ax.scatter(leaderboard["change"], rows, c=colours, zorder=3)
    ax.axvline(0, color=GREY, linewidth=1)
    ax.set_yticks(rows, leaderboard["model"])
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Change in CRPS from the baseline (left is better)")
    return figure


def _in_percent(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return ax
