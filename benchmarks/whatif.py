"""Checks of `los whatif`: against queueing theory, out of time, and on a unit that is too full.

python -m benchmarks.whatif poisson
LOS_DATA_DIR=... python -m benchmarks.whatif real
python -m benchmarks.whatif fullness
"""

import argparse
import os
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import poisson

from los_forecast import Forecaster, read_cases
from los_forecast._support.arrays import Ints, occupied_beds
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort
from los_forecast.errors import muted
from scheduling_adapters import Policy, Unit
from scheduling_adapters.simulation import WhatIf, what_if
from scheduling_adapters.simulation.whatif.figures import Years

_FILLING_DAYS = 21  # a table lacks the patients who came before its first day
_BETAS = {8: (5, 15, 45), 10: (15, 60, 240), 12: (60, 300, 1500)}


def run(cases: pd.DataFrame, unit: Unit, day: Any, tried: Sequence[str], **options: Any) -> WhatIf:
    with tempfile.TemporaryDirectory() as folder:
        return what_if(cases, unit, day, tried, folder, jobs=1, **options)


def daily_census(own: Years) -> Ints:
    """Return a row of patients for each simulated year, in a unit whose beds do not vary."""
    return np.array([year.over_beds for year in own.years]) + own.scenario.unit.beds


def poisson_census(n_histories: int = 20, per_day: float = 3, mean_stay: float = 5) -> None:
    """Poisson arrivals with no limits give a Poisson census, whatever the law of the stays."""
    factors = {"as it is": 1, "volume=1.5": 1.5, "stay=0.7": 0.7}
    days, censuses = pd.date_range(end="2025-12-31", periods=400), []
    for history in range(n_histories):
        rng = np.random.default_rng(history)
        came = days.repeat(rng.poisson(per_day, len(days)))
        stays = rng.negative_binomial(0.8, 0.8 / (0.8 + mean_stay), len(came))
        cases = pd.DataFrame({"surgery_date": came, "los": stays, "unplanned": True})
        result = run(
            cases, Unit(beds=20), "2026-01-01", [*factors][1:], seeds=20, seed=20 * history
        )
        censuses.append([daily_census(own)[:, 60:] for own in result.scenarios])
    print("| Scenario | Poisson mean | Mean | Variance | Poisson, over 20 | Days over 20 |")
    for (name, factor), census in zip(factors.items(), np.swapaxes(censuses, 0, 1), strict=True):
        exact = per_day * mean_stay * factor
        print(
            f"| {name} | {exact:.2f} | {census.mean():.2f} | {census.var():.2f} "
            f"| {poisson.sf(20, exact):.1%} | {(census > 20).mean():.1%} |"
        )


def out_of_time(cases: pd.DataFrame) -> dict[str, float]:
    """Foresee a table's second half from its first, given only the change in volume.

    A crowded day has more patients than nine days in ten of the first half had. The naive forecast
    is that the second half repeats the first.
    """
    start_days = (cases["surgery_date"] - cases["surgery_date"].min()).dt.days.to_numpy()
    half = (start_days.max() + 1) // 2
    census = occupied_beds(start_days, cases["los"].fillna(0).to_numpy(int), 2 * half)
    before, after = census[_FILLING_DAYS:half], census[half:][:365]
    beds, day = int(np.quantile(before, 0.9)), cases["surgery_date"].min() + pd.Timedelta(days=half)
    # The what-if draws from the last year at most, and so the change is measured against that.
    n_before = start_days[(start_days >= half - 364) & (start_days < half)].size / min(half, 364)
    volume = start_days[(start_days >= half) & (start_days < half + len(after))].size / len(after)
    first_half = cases[start_days < half].drop(columns="referral_date", errors="ignore")
    result = run(first_half, Unit(beds=beds), day, [f"volume={volume / n_before:.3f}"])
    foreseen = daily_census(result.scenarios[1])[:, : len(after)]
    low, high = np.quantile((foreseen > beds).sum(axis=1), [0.05, 0.95])
    return {
        "volume": volume / n_before,
        "days": len(after),
        "census": after.mean(),
        "census foreseen": foreseen.mean(),
        "census naive": before.mean(),
        "census naive, scaled": before[-364:].mean() * volume / n_before,
        "crowded": (after > beds).sum(),
        "crowded foreseen": (foreseen > beds).mean() * len(after),
        "5%": low,
        "95%": high,
        "crowded naive": (before > beds).mean() * len(after),
    }


def real(folder: Path) -> None:
    units = read_cases(folder / "raw" / "orchestra.csv", "orchestra-units", skip_bad_rows=True)
    tables = {"cabg": read_cases(folder / "replay" / "cabg.csv")} | dict(
        iter(units.groupby("Unit"))
    )
    table = pd.DataFrame({name: out_of_time(cases) for name, cases in tables.items()}).T
    print(table.round(2).to_string())
    for name in table.filter(regex="foreseen|naive").columns:
        error = (table[name] - table[name.split()[0]]).drop("cabg")
        print(f"ORCHESTRA, {name}: mean error {error.abs().mean():.2f}, bias {error.mean():+.2f}")


def fullness(n_seeds: int) -> None:
    """Give the example more beds, and read the policy's gain where its mean wait is as now."""
    cases, unit = read_cases(example_cohort(), "paper"), Unit(**tomllib.loads(EXAMPLE_UNIT))
    tried = [f"beds={beds},beta={beta}" for beds, betas in _BETAS.items() for beta in betas]
    print("| Equal waits | Beds | Days over, as now | Under the policy | Worth in beds | Waits |")
    for equal_waits in (True, False):
        options = {"policy": Policy(equal_waits=equal_waits), "forecaster": Forecaster()}
        outcomes = run(cases, unit, "2019-09-01", tried, seeds=n_seeds, **options).scenarios[1:]
        for beds in _BETAS:
            own = [one for one in outcomes if one.scenario.unit.beds == beds]
            as_now = own[0].as_now
            waits = [one.change("mean_wait", as_now).mean for one in own]
            days = [np.interp(beds, *one.overflow_by_beds()) for one in (as_now, *own)]
            worth = [as_now.beds_needed() - one.beds_needed() for one in own]
            print(
                f"| {equal_waits} | {beds} | {days[0]:.0f} | {np.interp(0, waits, days[1:]):.0f} "
                f"| {np.interp(0, waits, worth):.1f} | {waits[0]:+.0f} to {waits[-1]:+.0f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["poisson", "real", "fullness"])
    parser.add_argument("--seeds", type=int, default=8)
    options = parser.parse_args()
    if options.part == "poisson":
        poisson_census()
    elif options.part == "fullness":
        fullness(options.seeds)
    elif folder := os.environ.get("LOS_DATA_DIR"):
        real(Path(folder))
    else:
        parser.error("Set LOS_DATA_DIR to the folder that holds replay/ and raw/.")


if __name__ == "__main__":
    with muted():
        main()
