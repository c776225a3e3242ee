"""The sections of a plan's page, for the people who book the operations."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from los_forecast._support.arrays import Ints
from los_forecast.reports.page import AT_RISK, RISK_KEY, Day, Page
from los_forecast.reports.style import GREY, new_figure
from scheduling_adapters.planning.overflow_risk import Outlook
from scheduling_adapters.planning.results import plan_text
from scheduling_adapters.planning.who_waits import WhoWaits
from scheduling_adapters.unit import Unit

_MARKS = {"new": "\N{BLACK STAR}", "moved": "\N{RIGHTWARDS ARROW}"}
_DAYS_SHOWN_AFTER = 21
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
    "stay_p90": "90th percentile of stay",
}


def add_risks(page: Page, outlook: Outlook) -> None:
    page.heading("Days at risk")
    if sentences := plan_text.days_at_risk(outlook):
        page.items(sentences)
    else:
        page.text(f"No day has a {AT_RISK:.0%} chance of more patients than beds.")
    page.text("Patients not yet referred are not counted, so later weeks will be fuller.")


def add_moves(page: Page, moves: pd.DataFrame) -> None:
    page.heading("Patients to call")
    if len(moves):
        page.text(
            "These bookings move. In brackets is the day's chance of more patients than beds."
        )
        page.table(plan_text.moves_table(moves))
    else:
        page.text("No booking needs to move.")


def add_unplaced(page: Page, cases: pd.DataFrame) -> None:
    unplaced = cases[cases["surgery_date"].isna()].rename(columns=_HEADERS)
    if len(unplaced):
        page.heading("Not placed")
        page.caution("These cases have no date and need a decision. The figures leave them out.")
        columns = ["Case", "Surgeon", "Hours", "Earliest", "Latest", "unplaced_reason"]
        page.table(unplaced[columns].rename(columns={"unplaced_reason": "Why"}), {"Hours": ".1f"})


def add_weeks(page: Page, unit: Unit, outlook: Outlook, operations: pd.DataFrame) -> None:
    dates, chances = outlook.census.dates, outlook.overflow_chances
    beds, lists = unit.beds_on(dates.to_numpy()), _lists(operations)
    days = [
        Day(
            date=date.date(),
            risk=chance,
            remark=f"{own_beds} beds" if own_beds != unit.beds else "",
            entries=lists.get(date, {}),
        )
        for date, chance, own_beds in zip(dates, chances, beds, strict=True)
    ]
    busy = dates[dates.isin(list(lists)) | (chances >= AT_RISK)]
    mondays = {day - pd.Timedelta(days=day.weekday()) for day in busy}
    if mondays:
        page.heading("Week by week")
        page.text(
            "Each day has its chance of more patients than beds, and its cases by surgeon.",
            RISK_KEY,
            f"{_MARKS['new']} is a new booking, and {_MARKS['moved']} one that has moved here.",
            "Quiet weeks without an operation are left out.",
        )
        page.weeks([own for own in days if pd.Timestamp(own.monday) in mondays])


def add_comparison(
    page: Page,
    unit: Unit,
    outlooks: tuple[Outlook, Outlook],
    waits: tuple[Ints, Ints],
    split: WhoWaits | None,
) -> None:
    """Set the plan beside first free days. The pairs hold the two in that order."""
    page.heading("Against booking each case on its first free day")
    columns = {
        name: {
            f"Expected bed-days above {plan_text.beds_text(unit)}": outlook.overflow_bed_days,
            f"Expected days with {plan_text.crowd_text(unit)}": outlook.high_occupancy_days,
            "Mean wait of the new cases, days": own.mean() if own.size else np.nan,
            "Longest wait, days": own.max() if own.size else np.nan,
        }
        for name, outlook, own in zip(("This plan", "First free day"), outlooks, waits, strict=True)
    }
    page.table(pd.DataFrame(columns).reset_index(names=""), dict.fromkeys(columns, ".1f"))
    if split:
        page.text(
            f"Of the cases with a new date, the fifth with the longest forecast stays waits "
            f"{split.long_stays:.0f} days on average, and the rest {split.others:.0f}."
        )


def add_beds(
    page: Page, unit: Unit, after: Outlook, first_free: Outlook, operations: pd.DataFrame
) -> None:
    figure, (ax,) = new_figure(height=3.4)
    draw_beds(ax, unit, after, first_free, operations)
    page.figure(figure, "Expected occupied beds under this plan.")


def add_placed(page: Page, cases: pd.DataFrame) -> None:
    placed = cases.dropna(subset="surgery_date").sort_values("surgery_date", kind="stable")
    if len(placed):
        page.heading("Cases with a new date")
        page.text("Waits count from the earliest date. Stays are forecasts of total days in a bed.")
        formats = {"Hours": ".1f", "Mean stay": ".1f"}
        page.table(placed[list(_HEADERS)].rename(columns=_HEADERS), formats)


def draw_beds(
    ax: Axes | None, unit: Unit, after: Outlook, first_free: Outlook, operations: pd.DataFrame
) -> Axes:
    """Draw the census to a few weeks past the last new date, and its mean on first free days."""
    census, changed = after.census, operations[operations["change"] != ""]
    last = (changed if len(changed) else operations)["surgery_date"].max()
    shown = slice((census.dates <= last).sum() + _DAYS_SHOWN_AFTER)
    parts = {name: part[shown] for name, part in census.parts.items() if part.any()}
    census = replace(census, probabilities=census.probabilities[shown], parts=parts)
    ax = census.plot(ax, beds=unit.beds_on(census.dates.to_numpy()))
    other = first_free.census.mean()[shown]
    ax.step(census.dates, other, where="mid", color=GREY, linestyle="--", label="First free days")
    ax.set_ylim(top=max(ax.get_ylim()[1], other.max() + 0.5))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False, fontsize="small")
    return ax


def _lists(operations: pd.DataFrame) -> dict[pd.Timestamp, dict[str, list[tuple[str, str]]]]:
    """Return each day's cases by surgeon, each as its marked id and what is done."""
    lists: dict[pd.Timestamp, dict[str, list[tuple[str, str]]]] = defaultdict(dict)
    for row in operations.fillna({"surgeon": ""}).sort_values("surgeon").to_dict("records"):
        case = f"{_MARKS.get(row['change'], '')}\N{NO-BREAK SPACE}{row['case_id']}".strip()
        what = [row["procedure"]] * pd.notna(row["procedure"]) + ["(full day)"] * row["full_day"]
        lists[row["surgery_date"]].setdefault(row["surgeon"], []).append((case, " ".join(what)))
    return lists
