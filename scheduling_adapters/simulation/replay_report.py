"""The sections of a replay's page, for the people who decide whether to adopt the policy."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from los_forecast.reports.page import Page
from los_forecast.reports.style import BLUE, ORANGE, date_axis, new_figure
from scheduling_adapters.simulation.census_check import summarise_check
from scheduling_adapters.simulation.charts import CensusPanel, census_chart
from scheduling_adapters.simulation.scores import (
    PUT_OFF,
    ScheduleComparison,
    over_seeds,
    range_texts,
    replayed_texts,
    score_texts,
)
from scheduling_adapters.unit import Unit

_ARROW = "\N{RIGHTWARDS ARROW}"
_MOST_LATE_SHOWN = 50
_CHECK_COLUMNS = {
    "days_ahead": ("Days ahead", ""),
    "n_days": ("Days", ""),
    "mean_forecast": ("Mean forecast", ".1f"),
    "mean_observed": ("Mean census", ".1f"),
    "mean_error": ("Mean error", ".2f"),
    "naive_mean_error": ("Naive error", ".2f"),
    "inside_50": ("Inside 50% band", ".0%"),
    "promised_50": ("Expected inside 50% band", ".0%"),
    "inside_90": ("Inside 90% band", ".0%"),
    "promised_90": ("Expected inside 90% band", ".0%"),
    "high_days_expected": ("High days expected", ".0f"),
    "high_days_observed": ("High days seen", ""),
}


def add_scores(
    page: Page,
    unit: Unit,
    seeds: Collection[ScheduleComparison],
    whole: ScheduleComparison,
    period: str,
) -> None:
    scored = over_seeds(seeds)
    page.facts(_headline(unit, scored))
    page.heading("Against the actual schedule")
    page.text(
        f"Scored: {period}. The whole replay runs to {whole.last_day}, when the last patient of "
        "either schedule leaves, so over the whole replay both have the same bed-days. The work "
        "put off is the share of a period's bed-days that moved to after it, less those brought "
        "in. For the whole replay, that means after the last operation in the records."
    )
    table = _scores(unit, scored, whole)
    if len(seeds) > 1:
        table.insert(3, "Range over the seeds", list(range_texts(seeds, unit).values()))
    page.table(table)


def add_beds(
    page: Page, unit: Unit, census: pd.DataFrame, scored: ScheduleComparison, policy: str
) -> None:
    dates = census["date"].to_numpy()
    beds, high_occupancy = unit.beds_on(dates), unit.high_occupancy_on(dates)
    panels = [
        CensusPanel("Actual", census["actual"].to_numpy(), beds, high_occupancy),
        CensusPanel(f"Replayed: {policy}", census["replayed"].to_numpy(), beds, high_occupancy),
    ]
    figure = census_chart(panels, dates[0], (scored.first_day, scored.last_day), height=4.8)
    page.figure(figure, "Occupied beds. Both schedules have the same stays.")


def add_waits(page: Page, schedule: pd.DataFrame) -> None:
    page.heading("Waits")
    page.figure(_wait_figure(schedule), "The change in wait of every rescheduled case.")
    page.figure(
        _wait_over_time_figure(schedule),
        "The change in wait over time, as the mean of each month. An overall mean near zero can "
        "hide months of much longer waits.",
    )
    _late_cases(page, schedule[schedule["late"]])


def add_method(page: Page, models: Mapping[str, str], limits: Sequence[str]) -> None:
    page.heading("What the figures rest on")
    page.text(
        "Cases operated on before the start stay as they were. A case that fits nowhere in its "
        "window takes the first workable day after it. A stay is taken to be the same on any date. "
        "The long stays are the fifth with the longest forecasts when they were booked."
    )
    if limits:
        page.items(limits)
    if len(models) > 1:
        page.table(pd.DataFrame(list(models.items()), columns=["From", "Model"]))


def _headline(unit: Unit, scored: ScheduleComparison) -> dict[str, str]:
    compared = ("high_occupancy_days", "long_stay_wait", "other_wait", "late_cases")
    old = score_texts(scored.actual, unit, *compared)
    new = score_texts(scored.replayed, unit, *compared)
    both = {label: f"{old[label]} {_ARROW} {new[label]}" for label in old if old[label] != "-"}
    own = score_texts(scored.replayed, unit, "mean_wait_change", "share_moved")
    return both | own | {PUT_OFF: replayed_texts(scored, unit)[PUT_OFF]}


def _scores(unit: Unit, scored: ScheduleComparison, whole: ScheduleComparison) -> pd.DataFrame:
    columns = {}
    for period, both in {"scored": scored, "whole replay": whole}.items():
        columns[f"Actual, {period}"] = score_texts(both.actual, unit) | {PUT_OFF: "-"}
        columns[f"Replayed, {period}"] = replayed_texts(both, unit)
    return pd.DataFrame(columns).reset_index(names="")


def _wait_figure(schedule: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=2.8)
    change = schedule["wait_change_days"].to_numpy()
    edges = 7 * np.arange((change.min() - 1) // 7, change.max() // 7 + 2) + 0.5
    ax.hist(change[change <= 0], edges.tolist(), color=BLUE, rwidth=0.9, label="No later")
    ax.hist(change[change > 0], edges.tolist(), color=ORANGE, rwidth=0.9, label="Later")
    ax.set(xlabel="Change in wait, days", ylabel="Cases")
    ax.legend()
    return figure


def _wait_over_time_figure(schedule: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(height=2.8)
    dates, change = schedule["actual_date"], schedule["wait_change_days"]
    means = change.groupby(dates.dt.to_period("M").dt.start_time).mean()
    months, colours = pd.DatetimeIndex(means.index), np.where(means > 0, ORANGE, BLUE)
    ax.bar(months, means, months.days_in_month - 2, align="edge", color=colours)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel="Actual surgery date", ylabel="Change in wait, days")
    date_axis(ax)
    return figure


def _late_cases(page: Page, late: pd.DataFrame) -> None:
    if late.empty:
        page.text("No case went past its deadline.")
        return
    late = late.assign(days=(late["surgery_date"] - late["latest_date"]).dt.days)
    more = f" Here are the {_MOST_LATE_SHOWN} latest." if len(late) > _MOST_LATE_SHOWN else ""
    page.text(f"Past their deadline: {len(late):,}, all marked in schedule.csv.{more}")
    headers = {
        "case_id": "Case",
        "scheduled_on": "Booked on",
        "latest_date": "Deadline",
        "surgery_date": "Surgery",
        "days": "Days late",
    }
    page.table(late.nlargest(_MOST_LATE_SHOWN, "days")[list(headers)].rename(columns=headers))


def add_census_check(page: Page, daily: pd.DataFrame) -> None:
    page.heading("Census forecasts against what happened")
    page.text(
        "After each batch, the model forecast the occupied beds on every day until the next batch. "
        "The naive forecast repeats the count of the day before the batch. Beds are whole numbers, "
        "so a 50% band is expected to hold more than half of the days. A few long stays can shift "
        "a whole month, so these shares vary more than the number of days suggests."
    )
    figure, (ax,) = new_figure()
    for band, alpha in ((50, 0.3), (90, 0.15)):
        low, high, label = daily[f"low_{band}"], daily[f"high_{band}"], f"{band}% band"
        ax.fill_between(
            daily["date"], low, high, step="mid", color=BLUE, alpha=alpha, lw=0, label=label
        )
    ax.step(daily["date"], daily["observed"], "k", where="mid", lw=0.8, label="Replayed census")
    ax.set(ylabel="Patients", ylim=(0, None), xmargin=0)
    date_axis(ax)
    figure.legend(loc="outside lower center", ncols=3)
    page.figure(figure, "Each day's forecast, made on the scheduling day before it.")
    check = summarise_check(daily)
    headers = {name: header for name, (header, _) in _CHECK_COLUMNS.items()}
    page.table(check[list(headers)].rename(columns=headers), dict(_CHECK_COLUMNS.values()))
