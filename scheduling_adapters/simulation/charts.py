"""The chart that replays and studies share: occupied beds over time."""

import datetime as dt

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.ticker import MaxNLocator

from los_forecast._support.arrays import Ints
from los_forecast.reports.style import GREY, ORANGE, RED, date_axis


def draw_census(
    ax: Axes, first_day: dt.date, census: Ints, *, colour: str, title: str, beds: Ints, high: Ints
) -> None:
    """Draw each day's patients, with the days at or above ``high`` marked."""
    dates = pd.date_range(first_day, periods=len(census))
    ax.fill_between(dates, census, step="mid", color=colour, alpha=0.45, linewidth=0)
    crowded = census >= high
    ax.vlines(
        dates[crowded], high[crowded] - 0.5, census[crowded], color=RED, label="High-occupancy day"
    )
    ax.step(dates, beds, where="mid", color=ORANGE, linestyle="--", linewidth=1.2, label="Beds")
    ax.set_title(title, loc="left", fontsize="medium")
    ax.set_ylabel("Patients")
    ax.yaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    ax.margins(x=0)
    date_axis(ax)


def shade_unscored(ax: Axes, first_scored: dt.date, last_scored: dt.date) -> None:
    """Grey out the days before and after the scored period."""
    left, right = ax.get_xlim()
    first, last = date2num([first_scored, last_scored])  # type: ignore[no-untyped-call]
    spans = [span for span in ((left, first), (last, right)) if span[1] - span[0] >= 1]
    for span, label in zip(spans, ("Not scored", None), strict=False):
        ax.axvspan(*span, color=GREY, alpha=0.12, linewidth=0, label=label)
    ax.set_xlim(left, right)
