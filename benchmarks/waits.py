"""Who waits, and what equal waits and moves cost and gain, at an unchanged mean wait.

    python -m benchmarks.waits example [--observations]
    LOS_DATA_DIR=... python -m benchmarks.waits real

Every figure is read where the mean wait is that of the actual schedule: each seed looks for two
betas on either side of that point, and its figures are interpolated between them.
"""

import argparse
import os
import time
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast._support.arrays import Floats
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort, example_observations
from los_forecast.errors import muted
from scheduling_adapters import Policy, Unit
from scheduling_adapters.simulation import Replay, simulate
from scheduling_adapters.simulation.study.tables import Interval

REAL_START = "2012-07-01"
EXAMPLE_START, EXAMPLE_END = "2018-09-01", "2020-03-01"

_STEP = 1.5  # between the betas that are tried
_MOST_TRIES = 8
_COLUMNS = {
    "beta": ".1f",
    "high-occupancy days": ".0f",
    "mean wait": "+.0f",
    "long stays": "+.0f",
    "the rest": "+.0f",
    "gap": "+.1f",
    "moved, %": ".1f",
    "late": ".0f",
    "overflow cost": ",.0f",
    "CPU s": ".0f",
}
_WITH_INTERVALS = ("high-occupancy days", "gap")

Replayer = Callable[..., Replay]


@dataclass(frozen=True)
class Row:
    """A policy, whose beta is where the search for an unchanged wait starts, and its batches."""

    policy: Policy
    batch: str = "monthly"


def rows_for(beta: float, daily_beta: float) -> dict[str, Row]:
    """Return the baselines, the default, and what equal waits and daily moves add to it."""
    equal = Policy(beta=beta, equal_waits=True)
    return {
        "first free day": Row(Policy("first-free")),
        "fewest admissions": Row(Policy("fewest-admissions", beta=30)),
        "default": Row(Policy(beta=beta)),
        "equal waits": Row(equal),
        "equal waits, daily, moves": Row(
            replace(equal, beta=daily_beta, move_cost=25, notice_days=2), "daily"
        ),
    }


def at_unchanged_wait(replayer: Replayer, row: Row) -> Floats:
    """Return `_COLUMNS` where the mean wait is unchanged, or as near to that as any beta comes."""
    tried = [_figures(replayer, row, row.policy.beta)]
    while row.policy.name != "first-free" and len(tried) < _MOST_TRIES:
        beta, _, wait, *_ = tried[-1]
        tried.append(_figures(replayer, row, beta * _STEP ** (-1 if wait > 0 else 1)))
        if (tried[-1][2] > 0) != (wait > 0):
            return np.asarray(tried[-2] + wait / (wait - tried[-1][2]) * (tried[-1] - tried[-2]))
    return tried[-1]


def print_table(rows: Mapping[str, tuple[Row, Sequence[Replayer]]]) -> None:
    """Print a line for each of ``rows``, over its replayers, of which each is one seed."""
    print(f"| policy | {' | '.join(_COLUMNS)} |\n|---|{'--:|' * len(_COLUMNS)}")
    for name, (row, replayers) in rows.items():
        seeds = np.array([at_unchanged_wait(replayer, row) for replayer in replayers])
        cells = [
            Interval.of(values).text(spec)
            if column in _WITH_INTERVALS
            else f"{values.mean():{spec}}"
            for (column, spec), values in zip(_COLUMNS.items(), seeds.T, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def _figures(replayer: Replayer, row: Row, beta: float) -> Floats:
    began = time.process_time()
    whole = replayer(policy=row.policy, beta=beta, batch=row.batch).whole
    old, new = whole.actual, whole.replayed
    assert old.who_waits
    assert new.who_waits
    figures = [beta, new.high_occupancy_days, new.mean_wait_change]
    figures += [*np.subtract(new.who_waits, old.who_waits), new.who_waits.gap]
    figures += [100 * (new.share_moved or 0), new.late_cases, new.overflow_cost]
    figures += [time.process_time() - began]
    return np.array(figures, dtype=float)


def real(folder: Path, n_seeds: int) -> list[Replayer]:
    """Return the real stays of cabg, with the referral dates drawn again for each seed."""
    cases, unit = read_cases(folder / "cabg.csv"), Unit.from_toml(folder / "cabg-unit.toml")
    run = partial(
        simulate, unit=unit, start=REAL_START, forecaster=Forecaster().fit(cases, REAL_START)
    )
    return [partial(run, with_new_referrals(cases, seed), seed=seed) for seed in range(n_seeds)]


def with_new_referrals(cases: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Draw each lead time again from the table's own, and let the paper's rule open the windows."""
    lead = (cases["surgery_date"] - cases["referral_date"]).to_numpy()
    drawn = np.random.default_rng(seed).choice(lead, len(lead))
    return cases.assign(referral_date=cases["surgery_date"] - drawn, earliest_date=None)


def example(n_seeds: int, *, observed: bool) -> list[Replayer]:
    """Return the paper's 19 months of the synthetic cohort."""
    cases, unit = read_cases(example_cohort(), "paper"), Unit(**tomllib.loads(EXAMPLE_UNIT))
    seen = example_observations(cases) if observed else None
    model = Forecaster().fit(cases, EXAMPLE_START, observations=seen)
    run = partial(
        simulate, cases, unit, EXAMPLE_START, end=EXAMPLE_END, forecaster=model, observations=seen
    )
    return [partial(run, seed=seed) for seed in range(n_seeds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["example", "real"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rows", nargs="+", default=list(rows_for(1, 1)))
    parser.add_argument("--observations", action="store_true")
    options = parser.parse_args()
    if options.part == "example":
        rows, seeds = rows_for(10, 8), example(options.seeds, observed=options.observations)
    elif folder := os.environ.get("LOS_DATA_DIR"):
        rows, seeds = rows_for(5, 9.5), real(Path(folder, "replay"), options.seeds)
    else:
        parser.error("Set LOS_DATA_DIR to the folder that holds replay/cabg.csv.")
    print_table({name: (rows[name], seeds) for name in options.rows})


if __name__ == "__main__":
    with muted():
        main()
