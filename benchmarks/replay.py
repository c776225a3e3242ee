"""How long a replay takes, and what `expected` does with a real unit's stays.

    python -m benchmarks.replay speed
    LOS_DATA_DIR=... python -m benchmarks.replay real

The real replay has the cabg cohort's surgery dates and stays. Its referral dates, surgeons and
durations are simulated, so it is also run with the referral dates drawn again.
"""

import argparse
import os
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort
from scheduling_adapters import Unit
from scheduling_adapters.simulation import Replay, ReplayPolicy, simulate
from scheduling_adapters.simulation.study.tables import Interval

REAL_START = "2012-07-01"
WANTED_CUT = 0.65

# The least that the paper reports for one replay, on two CPUs, and the most that we allow.
_PAPER_HOURS = {"standard-rso": 4, "conservative-rso": 4, "rro": 7}
_TARGET_SECONDS = {"expected": 10, "standard-rso": 60, "conservative-rso": 60, "rro": 300}


def speed(policies: Sequence[str]) -> None:
    """Time the paper's 19 monthly batches on the synthetic cohort, training included."""
    cases, unit = read_cases(example_cohort(), "paper"), Unit(**tomllib.loads(EXAMPLE_UNIT))
    print("| policy | seconds | CPU seconds | target | the paper | times faster |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in policies:
        policy = ReplayPolicy(name, eta=0.75)
        # Compile the searches first, as every run after a user's first finds them compiled.
        simulate(cases, unit, "2020-05-01", policy=policy, forecaster=Forecaster("baseline"))
        clock, cpu = time.perf_counter(), time.process_time()
        simulate(cases, unit, "2018-09-01", end="2020-03-01", policy=policy)
        clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
        hours = _PAPER_HOURS.get(name)
        paper = f"{hours} h or more | {hours * 3600 / clock:,.0f}" if hours else " | "
        print(f"| `{name}` | {clock:.1f} | {cpu:.1f} | {_TARGET_SECONDS.get(name, '')} | {paper} |")


def real(folder: Path, betas: Sequence[float], n_seeds: int) -> None:
    """Replay every day and case from July 2012, over search seeds and over referral dates."""
    cases, unit = read_cases(folder / "cabg.csv"), Unit.from_toml(folder / "cabg-unit.toml")
    forecaster = Forecaster().fit(cases, as_of=REAL_START)
    variants = {
        "as in the file": [cases] * n_seeds,
        "drawn again": [with_new_referrals(cases, seed) for seed in range(n_seeds)],
    }
    print(
        "| referral dates | beta | high-occupancy days | range | cut | mean wait | runs on target |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for label, tables in variants.items():
        for beta in betas:
            replays = [
                simulate(table, unit, REAL_START, beta=beta, forecaster=forecaster, seed=seed)
                for seed, table in enumerate(tables)
            ]
            print(f"| {label} | {beta:g} | {_real_row(replays)} |", flush=True)


def with_new_referrals(cases: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Draw each lead time again from the table's own, and let the paper's rule set the windows."""
    lead = (cases["surgery_date"] - cases["referral_date"]).to_numpy()
    drawn = np.random.default_rng(seed).choice(lead, len(lead))
    return cases.assign(referral_date=cases["surgery_date"] - drawn, earliest_date=None)


def _real_row(replays: Sequence[Replay]) -> str:
    actual = replays[0].whole.actual.high_occupancy_days
    days = np.array([replay.whole.replayed.high_occupancy_days for replay in replays])
    waits = np.array([replay.whole.replayed.mean_wait_change for replay in replays])
    on_target = ((days <= (1 - WANTED_CUT) * actual) & (waits <= 0)).sum()
    return (
        f"{Interval.of(days).text('.0f')} | {days.min()} to {days.max()} | "
        f"{1 - days.mean() / actual:.0%} of {actual} | {Interval.of(waits).text()} | "
        f"{on_target} of {len(days)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "real"])
    parser.add_argument("--policies", nargs="+", default=list(_TARGET_SECONDS))
    parser.add_argument("--betas", nargs="+", type=float, default=[3, 4, 5])
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    if options.part == "speed":
        speed(options.policies)
    elif folder := os.environ.get("LOS_DATA_DIR"):
        real(Path(folder, "replay"), options.betas, options.seeds)
    else:
        parser.error("Set LOS_DATA_DIR to the folder that holds replay/cabg.csv.")


if __name__ == "__main__":
    main()
