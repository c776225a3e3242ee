"""A plan in plain words, for its summary and its page alike."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from los_forecast._support.text import counted
from scheduling_adapters.planning.outlook import Outlook
from scheduling_adapters.unit import Unit

AT_RISK = 0.25
"""The chance of overflow from which a day is at risk."""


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


def move_texts(moves: pd.DataFrame) -> list[str]:
    """Return a sentence for each row of `Plan.moves`."""
    sentences = []
    for move in moves.to_dict("records"):
        old, new, removed = move["from_date"], move["to_date"], move["overflow_bed_days_removed"]
        shift = f"{counted(abs((new - old).days), 'day')} {'later' if new > old else 'sooner'}"
        sentences.append(
            f"Case {move['case_id']} moves from {day_text(old)} to {day_text(new)}, {shift}. That "
            f"{'removes' if removed >= 0 else 'adds'} {abs(removed):.1f} bed-days of overflow. The "
            f"chance of overflow was {move['from_chance_of_overflow']:.0%} on the old day, and is "
            f"{move['to_chance_of_overflow']:.0%} on the new."
        )
    return sentences
