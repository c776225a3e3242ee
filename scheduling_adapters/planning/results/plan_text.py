"""A plan in plain words, for its summary and its page alike."""

import datetime as dt

import numpy as np
import pandas as pd

from los_forecast._support.text import counted
from los_forecast.reports.page import AT_RISK
from scheduling_adapters.planning.overflow_risk import Outlook
from scheduling_adapters.unit import Unit


def day_text(day: dt.date) -> str:
    """Return such as "Tue 3 Mar"."""
    return f"{day:%a} {day.day} {day:%b}"


def beds_text(unit: Unit) -> str:
    """Return such as "8 beds"."""
    return "the day's beds" if unit.beds_vary else counted(unit.beds, "bed")


def crowd_text(unit: Unit, margin: int = 0) -> str:
    """Return such as "10 or more": the patients of a high-occupancy day, plus ``margin``."""
    high = unit.high_occupancy_beds + margin
    return f"beds {high - unit.beds:+} or more" if unit.beds_vary else f"{high} or more"


def days_at_risk(outlook: Outlook) -> list[str]:
    """Return a sentence for each run of days at risk."""
    chances, dates = outlook.overflow_chances, outlook.census.dates
    edges = np.flatnonzero(np.diff(chances >= AT_RISK, prepend=False, append=False))
    sentences = []
    for first, stop in edges.reshape(-1, 2):
        worst = first + chances[first:stop].argmax()
        chance = f"{chances[worst]:.0%} chance of more patients than beds"
        if stop - first == 1:
            sentences.append(f"{day_text(dates[first])}: {chance}.")
        else:
            span = f"{day_text(dates[first])} to {day_text(dates[stop - 1])}"
            sentences.append(f"{span}: up to {chance}, on {day_text(dates[worst])}.")
    return sentences


def moves_table(moves: pd.DataFrame) -> pd.DataFrame:
    """Return `Plan.moves` as a person reads them."""
    rows = []
    for move in moves.to_dict("records"):
        old, new, removed = move["from_date"], move["to_date"], move["overflow_bed_days_removed"]
        shift = counted(abs((new - old).days), "day")
        effect = "removes" if removed >= 0 else "adds"
        rows.append(
            {
                "Case": move["case_id"],
                "From": f"{day_text(old)} ({move['from_chance_of_overflow']:.0%})",
                "To": f"{day_text(new)} ({move['to_chance_of_overflow']:.0%})",
                "Change": f"{shift} {'later' if new > old else 'sooner'}",
                "Expected overflow": f"{effect} {abs(removed):.1f} bed-days",
            }
        )
    return pd.DataFrame(rows)
