"""Charts of occupied beds: over time for replays and studies, and against the beds for what-ifs."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from los_forecast._support.arrays import Floats, Ints
from los_forecast.reports.style import BLUE, GREY, ORANGE, RED, date_axis, new_figure


class CensusPanel(NamedTuple):
    """One schedule's patients on each day, with that day's beds and high-occupancy threshold."""

    title: str
    census: Ints
    beds: Ints
    high_occupancy: Ints


def census_chart(
    panels: Sequence[CensusPanel], start: dt.date, scored: tuple[dt.date, dt.date], height: float
) -> Figure:
    """Draw the actual schedule's panel, which comes first, above those of replayed schedules."""
    figure, axes = new_figure(rows=len(panels), height=height, sharex=True, sharey=True)
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel, start, colour=GREY if ax is axes[0] else BLUE)
    for ax in axes:  # only now is the shared axis as long as the longest census
        _shade_unscored(ax, *scored)
    axes[0].set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def overflow_chart(
    curves: Mapping[str, tuple[Floats, Floats]], beds: int, rare_days: float
) -> Figure:
    """Draw each curve's days of overflow against its beds, with today's ``beds`` marked."""
    figure, (ax,) = new_figure(height=3.6 + 0.2 * len(curves), width=5.6)
    for name, (counts, days) in curves.items():
        ax.plot(counts, days, label=name)
    ax.axhline(rare_days, color=GREY, linestyle="--", label="one day in twenty")
    ax.axvline(beds, color=GREY, linestyle=":", label="today's beds")
    # Show the part in which a bed makes a difference.
    telling = [count for c, days in curves.values() for count in c[(days > 2) & (days < 300)]]
    ax.set_xlim(min([beds, *telling]) - 0.5, max([beds, *telling]) + 0.5)
    ax.set(xlabel="Beds", ylabel="Days of overflow a year", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", frameon=False)
    return figure


def _draw_panel(ax: Axes, panel: CensusPanel, start: dt.date, colour: str) -> None:
    title, census, beds, high = panel
    dates = pd.date_range(start, periods=len(census))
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


def _shade_unscored(ax: Axes, first_scored: dt.date, last_scored: dt.date) -> None:
    """Grey out the days before and after the scored period."""
    left, right = ax.get_xlim()
    first, last = date2num([first_scored, last_scored])  # type: ignore[no-untyped-call]
    spans = [span for span in ((left, first), (last, right)) if span[1] - span[0] >= 1]
    for span, label in zip(spans, ("Not scored", None), strict=False):
        ax.axvspan(*span, color=GREY, alpha=0.12, linewidth=0, label=label)
    ax.set_xlim(left, right)
