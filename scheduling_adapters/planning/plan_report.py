"""The sections of a plan's page, for the people who book the operations."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from los_forecast.reports.page import Page
from los_forecast.reports.style import BLUE, GREY, ORANGE, RED, date_axis, new_figure
from scheduling_adapters.planning.outlook import Outlook
from scheduling_adapters.unit import Unit

_NO_SURGEON = "Not named"
_STAR = "\N{BLACK STAR}\N{NO-BREAK SPACE}"
_DAYS_SHOWN_AFTER = 21
_MOST_SURGEONS_DRAWN = 12
_HEADERS = {
    "case_id": "Case",
    "surgery_date": "Surgery",
    "surgeon": "Surgeon",
    "duration_hours": "Hours",
    "earliest_date": "Earliest",
    "latest_date": "Latest",
    "wait_days": "Wait (days)",
    "stay_median": "Median stay",
    "stay_mean": "Mean stay",
    "stay_p90": "90% stay at most",
}


def add_unplaced(page: Page, cases: pd.DataFrame) -> None:
    unplaced = cases[cases["surgery_date"].isna()].rename(columns=_HEADERS)
    if len(unplaced):
        page.heading("Not placed")
        page.caution("These cases have no date and need a decision. The figures leave them out.")
        columns = ["Case", "Surgeon", "Hours", "Earliest", "Latest", "unplaced_reason"]
        page.table(unplaced[columns].rename(columns={"unplaced_reason": "Why"}), {"Hours": ".1f"})


def days_shown(as_of: dt.date, placed: pd.DataFrame, earlier: pd.DataFrame) -> pd.DatetimeIndex:
    """Return the days up to a few weeks after the last new booking."""
    last = (placed if len(placed) else earlier)["surgery_date"].max()
    last = pd.Timestamp(as_of) if pd.isna(last) else last
    return pd.date_range(as_of, last + pd.Timedelta(days=_DAYS_SHOWN_AFTER))


def add_beds(
    page: Page, unit: Unit, before: Outlook, after: Outlook, dates: pd.DatetimeIndex
) -> None:
    page.heading("Occupied beds")
    page.figure(
        _census_figure(unit, before, after, dates),
        "Each day's count lies inside the bands with a chance of 50% and 90%. Patients not yet "
        "referred are in neither chart, so later weeks will be fuller than they look.",
    )


def add_calendar(
    page: Page, placed: pd.DataFrame, earlier: pd.DataFrame, dates: pd.DatetimeIndex
) -> None:
    operations = pd.concat([earlier.assign(new=False), placed.assign(new=True)])
    operations["surgeon"] = operations["surgeon"].astype(object).fillna(_NO_SURGEON)
    if len(operations):
        page.heading("Calendar by surgeon")
        shown = operations[operations["surgery_date"] <= dates[-1]]
        if shown["duration_hours"].any() and shown["surgeon"].nunique() <= _MOST_SURGEONS_DRAWN:
            page.figure(_hours_figure(shown, dates), "Operating hours on each day.")
        page.text("Newly placed cases are marked \N{BLACK STAR}. The others were booked earlier.")
        page.table(_calendar(operations))


def add_placed(page: Page, placed: pd.DataFrame) -> None:
    if len(placed):
        page.heading("Newly placed cases")
        page.text("Waits count from the earliest date. Stays are forecasts of total days in a bed.")
        formats = {"Hours": ".1f", "Mean stay": ".1f"}
        page.table(placed[list(_HEADERS)].rename(columns=_HEADERS), formats)


def headline(unit: Unit, before: Outlook, after: Outlook, cases: pd.DataFrame) -> dict[str, object]:
    waits = cases["wait_days"].dropna()
    arrow = "\N{RIGHTWARDS ARROW}"
    return {
        "Cases placed": f"{len(waits):,} of {len(cases):,}",
        "Mean wait in days": f"{waits.mean():.1f}" if len(waits) else None,
        "Longest wait in days": waits.max(),
        f"Expected bed-days above {unit.beds} beds, before and after": (
            f"{before.overflow_bed_days:.1f} {arrow} {after.overflow_bed_days:.1f}"
        ),
        f"Expected days with {unit.high_occupancy_beds} or more, before and after": (
            f"{before.high_occupancy_days:.1f} {arrow} {after.high_occupancy_days:.1f}"
        ),
    }


def _census_figure(unit: Unit, before: Outlook, after: Outlook, dates: pd.DatetimeIndex) -> Figure:
    figure, (top, bottom) = new_figure(rows=2, height=5.4, sharex=True, sharey=True)
    _fan(top, unit, before, dates, GREY)
    _fan(bottom, unit, after, dates, BLUE)
    top.set_title("Before: patients in the ICU and earlier bookings", loc="left")
    bottom.set_title("After: with the newly placed cases", loc="left")
    bottom.set_ylim(bottom=0)
    bottom.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    date_axis(bottom)
    figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _fan(ax: Axes, unit: Unit, outlook: Outlook, dates: pd.DatetimeIndex, colour: str) -> None:
    census, shown = outlook.census, slice(len(dates))
    ax.plot(dates, census.mean()[shown], color=colour, label="Mean")
    for share, alpha in ((0.5, 0.3), (0.9, 0.15)):
        low, high = census.quantile([(1 - share) / 2, (1 + share) / 2])[shown].T
        label = f"{share:.0%} band"
        ax.fill_between(dates, low, high, step="mid", color=colour, alpha=alpha, lw=0, label=label)
    ax.axhline(unit.beds, color=ORANGE, linestyle="--", label="Beds")
    ax.axhline(unit.high_occupancy_beds, color=RED, linestyle=":", label="High occupancy")
    ax.set_ylabel("Occupied beds")
    ax.margins(x=0)


def _hours_figure(operations: pd.DataFrame, dates: pd.DatetimeIndex) -> Figure:
    surgeons = operations.groupby("surgeon")
    height = 0.8 + 0.7 * surgeons.ngroups
    figure, axes = new_figure(rows=surgeons.ngroups, height=height, sharex=True, sharey=True)
    for ax, (surgeon, own) in zip(axes, surgeons, strict=True):
        below = np.zeros(own["surgery_date"].nunique())
        for is_new, colour, label in (
            (False, GREY, "Booked earlier"),
            (True, BLUE, "Newly placed"),
        ):
            hours = own["duration_hours"].where(own["new"] == is_new, 0.0)
            per_day = hours.groupby(own["surgery_date"].to_numpy()).sum()
            ax.bar(per_day.index, per_day, bottom=below, color=colour, label=label)
            below = below + per_day.to_numpy()
        ax.set_ylabel(str(surgeon)[:20], rotation=0, ha="right", va="center")
        ax.use_sticky_edges = False
    axes[-1].set(xlim=(dates[0] - pd.Timedelta(days=1), dates[-1]), ylim=(0, None))
    date_axis(axes[-1])
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _calendar(operations: pd.DataFrame) -> pd.DataFrame:
    entries = [
        f"{_STAR if new else ''}{case_id}{' (full day)' if full_day else ''}"
        for case_id, full_day, new in operations[["case_id", "full_day", "new"]].itertuples(
            index=False
        )
    ]
    days = operations.assign(entry=entries).groupby(["surgery_date", "surgeon"])["entry"]
    calendar = days.agg("\n".join).unstack(fill_value="")
    labels = pd.DatetimeIndex(calendar.index).strftime("%a %Y-%m-%d")
    calendar.insert(0, "Day", labels, allow_duplicates=True)
    return calendar
