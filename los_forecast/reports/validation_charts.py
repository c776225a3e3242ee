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


def draw_calibration(ax: Axes, calibration: pd.DataFrame) -> Axes:
    for days, groups in calibration.groupby("over_days"):
        ax.plot(groups["forecast"], groups["actual"], "o-", ms=4, label=f"over {days} days")
    top = max(calibration[["forecast", "actual"]].max().max(), 0.01)
    ax.plot([0, top], [0, top], "--", color=GREY, linewidth=1, zorder=1)
    ax.set(xlabel="Forecast chance", ylabel="Share that really stayed that long")
    ax.legend(frameon=False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return ax


def calibration_chart(calibration: pd.DataFrame, shares: Floats) -> Figure:
    figure, (chances, pit) = new_figure(2, height=3.6)
    draw_calibration(chances, calibration)
    pit.bar(np.arange(len(shares)) / len(shares), shares, 0.94 / len(shares), align="edge")
    pit.axhline(1 / len(shares), color=GREY, linestyle="--", linewidth=1)
    pit.set(xlabel="Percentile of the true stay in its forecast", ylabel="Share of stays")
    for axis in (pit.xaxis, pit.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return figure


def errors_chart(cases: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=2.8)
    ratios = np.maximum(cases["days"], 0.5) / np.maximum(cases["point"], 0.5)
    edges = 2.0 ** np.arange(-4.25, 6.5, 0.5)
    shares = cases["weight"] / cases["weight"].sum()
    ax.hist(ratios.clip(edges[0], edges[-1]), edges.tolist(), weights=shares, rwidth=0.94)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="True stay divided by the point forecast", ylabel="Share of stays")
    return figure


def tail_chart(actual: pd.DataFrame, expected: pd.DataFrame, edges: Days) -> Figure:
    """Both tables have a column per length of stay: by date, and between ``edges``."""
    figure, axes = new_figure(actual.shape[1])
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
    figure, (ax,) = new_figure(height=0.9 + 0.26 * len(shown))
    ax.barh(range(len(shown)), shown["crps_increase"])
    ax.set_yticks(range(len(shown)), [name[:_LONGEST_LABEL] for name in shown["feature"]])
    ax.invert_yaxis()
    ax.set(xlabel="Rise in CRPS when the column is shuffled (days)")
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
