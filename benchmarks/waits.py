"""Compare policies at an unchanged mean wait, since any policy calms a unit by making all wait.

Each seed looks for a beta that leaves the mean wait within a day of the actual one. If two betas
fall on either side, at most eight days apart, its figures are interpolated between them.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scheduling_adapters import Policy
from scheduling_adapters.simulation import ScheduleComparison

MOST_BETA = 1000.0
"""A unit with room to spare books early even at this beta, and is then reported as it is."""

_NEAR_DAYS = 1.0
_BRACKET_DAYS = 8.0
_DAYS_PER_DOUBLING = 12.0  # of beta: a first guess, until two tries give the slope
_STEPS = (0.1, 2.0)  # the fewest and the most doublings from one try to the next
_MOST_TRIES = 6
_FORMATS = {
    "beta": ".1f",
    "high-occupancy days": ".0f",
    "overflow cost": ",.0f",
    "put off, %": "+z.1f",
    "mean wait": "+z.1f",
    "long stays": "+z.0f",
    "the rest": "+z.0f",
    "moved, %": ".1f",
    "late": ".1f",
    "CPU s": ".0f",
}


@dataclass(frozen=True)
class Row:
    """A policy, whose beta is where the search for an unchanged wait starts, and its batches."""

    policy: Policy
    batch: str = "monthly"

    def at(self, beta: float) -> "Row":
        """Return the same row with another beta."""
        return replace(self, policy=replace(self.policy, beta=beta))


Replayer = Callable[[Row], ScheduleComparison]


def at_unchanged_wait(replayer: Replayer, row: Row) -> pd.Series:
    """Return the figures where the mean wait is unchanged, or as near as any beta comes."""
    tried: list[pd.Series] = []
    while len(tried) < _MOST_TRIES:
        tried.append(last := _figures(replayer, row))
        wait = last["mean wait"]
        if abs(wait) <= _NEAR_DAYS or (wait < 0 and row.policy.beta >= MOST_BETA):
            return last
        shorter = max((own for own in tried if own["mean wait"] < 0), key=_wait, default=None)
        longer = min((own for own in tried if own["mean wait"] > 0), key=_wait, default=None)
        if shorter is None or longer is None:
            row = row.at(min(row.policy.beta * 2 ** _doublings(tried), MOST_BETA))
            continue
        apart = _wait(longer) - _wait(shorter)
        share = -_wait(shorter) / apart
        if apart <= _BRACKET_DAYS:
            return shorter + share * (longer - shorter)
        row = row.at(shorter["beta"] * (longer["beta"] / shorter["beta"]) ** share)
    return min(tried, key=lambda own: abs(_wait(own)))


def print_header() -> None:
    """Print the head of a table whose lines come from `print_row`."""
    print(f"| policy | {' | '.join(_FORMATS)} |\n|---|{'--:|' * len(_FORMATS)}")


def print_row(name: str, row: Row, replayers: Sequence[Replayer]) -> None:
    """Print the means over ``replayers``, of which each is one seed, and the range of two."""
    found: list[pd.Series] = []
    for replayer in replayers:
        found.append(at_unchanged_wait(replayer, row))
        row = row.at(float(np.median([figures["beta"] for figures in found])))
    seeds = pd.DataFrame(found)
    cells = {column: f"{seeds[column].mean():{spec}}" for column, spec in _FORMATS.items()}
    for column in ("high-occupancy days", "put off, %"):
        low, high = (f"{end:{_FORMATS[column]}}" for end in seeds[column].agg(["min", "max"]))
        cells[column] += f" ({low} to {high})"
    print(f"| {name} | {' | '.join(cells.values())} |", flush=True)


def _wait(figures: pd.Series) -> float:
    return float(figures["mean wait"])


def _doublings(tried: Sequence[pd.Series]) -> float:
    """Return how often to double beta, where every try so far missed on the same side."""
    last, slope = tried[-1], _DAYS_PER_DOUBLING
    if len(tried) > 1:
        slope = (_wait(last) - _wait(tried[-2])) / np.log2(last["beta"] / tried[-2]["beta"])
    step = np.clip(abs(_wait(last)) / max(slope, 1), *_STEPS)
    return float(-np.sign(_wait(last)) * step)


def _figures(replayer: Replayer, row: Row) -> pd.Series:
    began = time.process_time()
    both = replayer(row)
    old, new = both.actual, both.replayed
    assert old.who_waits
    assert new.who_waits
    assert both.share_put_off is not None
    assert new.mean_wait_change is not None
    figures = [row.policy.beta, new.high_occupancy_days, new.overflow_cost]
    figures += [100 * both.share_put_off, new.mean_wait_change]
    figures += [*np.subtract(new.who_waits, old.who_waits), 100 * (new.share_moved or 0)]
    figures += [new.late_cases, time.process_time() - began]
    return pd.Series(figures, index=list(_FORMATS), dtype=float)
