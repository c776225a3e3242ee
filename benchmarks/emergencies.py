"""What planning around emergencies gains over ignoring them, in four real mixed ICUs.

    LOS_DATA_DIR=... python -m benchmarks.emergencies

Admissions and stays are those of the ORCHESTRA units with the most elective work. The data has no
referrals, beds or theatre hours, so those are simulated or set from January and February, on which
the model is trained too. March to June is replayed in weekly batches.
"""

import argparse
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.waits import MOST_BETA, Replayer, Row, print_header, print_row
from los_forecast import Forecaster, read_cases
from los_forecast.data.dataset import Cases
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import is_unplanned
from los_forecast.errors import muted
from los_forecast.forecast import Forecast
from scheduling_adapters import Policy, Surgeon, Unit
from scheduling_adapters.simulation import ScheduleComparison, simulate

START = pd.Timestamp("2013-03-01")
LAST_DAY = pd.Timestamp("2013-06-30")

_FIRST_FULL_DAY = pd.Timestamp("2013-01-15")  # the records lack those admitted before January
_LEAD_DAYS = (14, 56)
_DAYS_LATE = 28


class Blind(Forecaster):
    """Counts the emergencies in the ICU, and foresees none."""

    def forecast(self, cases: Cases, *, observations: Frame | None = None) -> Forecast:
        seeing = super().forecast(cases, observations=observations)
        return replace(seeing, model=replace(seeing.model, arrivals=None))


def with_referrals(cases: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Simulate referrals. No deadline lies past the records, where there are no emergencies."""
    elective, surgery = ~is_unplanned(cases), cases["surgery_date"]
    lead = np.random.default_rng(seed).integers(*_LEAD_DAYS, len(cases), endpoint=True)
    latest = surgery + pd.Timedelta(days=_DAYS_LATE)
    return cases.assign(
        referral_date=(surgery - pd.to_timedelta(lead, unit="D")).where(elective),
        latest_date=latest.mask(latest > LAST_DAY, LAST_DAY).where(elective),
        duration_hours=1.0,
    )


def unit_of(cases: pd.DataFrame) -> Unit:
    """Give it the beds that sufficed on three days in four, and room for its busiest list."""
    earlier = cases[cases["surgery_date"] < START]
    surgery, emergency = earlier["surgery_date"], is_unplanned(earlier)
    left = surgery + pd.to_timedelta(earlier["los"], unit="D")
    days = pd.date_range(_FIRST_FULL_DAY, START, inclusive="left")
    census = [((surgery <= day) & (day < left)).sum() for day in days]
    return Unit(
        beds=round(np.quantile(census, 0.75)),
        surgeons={"team": Surgeon(hours=surgery[~emergency].value_counts().max())},
        emergencies={
            "per_day": emergency.sum() / (START - surgery.min()).days,
            "mean_stay": (left.mask(left > START, START) - surgery).dt.days[emergency].sum()
            / (left[emergency] < START).sum(),
        },
    )


def compare(name: str, cases: pd.DataFrame, n_seeds: int) -> None:
    """Print one unit's table."""
    stated = unit_of(cases)
    unit = replace(stated, emergencies=None)
    blind, learned = (kind().fit(cases, START) for kind in (Blind, Forecaster))

    def seeds(rules: Unit, forecaster: Forecaster) -> list[Replayer]:
        def run(seed: int, row: Row) -> ScheduleComparison:
            table, policy, batch = with_referrals(cases, seed), row.policy, row.batch
            return simulate(
                table, rules, START, policy=policy, forecaster=forecaster, batch=batch, seed=seed
            ).whole

        return [partial(run, seed) for seed in range(n_seeds)]

    whole = seeds(unit, blind)[0](Row(Policy("first-free")))
    print(
        f"\nUnit {name}: {unit.beds} beds, {whole.n_cases} elective cases, "
        f"{is_unplanned(cases).mean():.0%} unplanned, {whole.actual.high_occupancy_days} actual "
        f"high-occupancy days, overflow cost {whole.actual.overflow_cost:,.0f}\n"
    )
    weekly = Row(Policy(beta=30), "weekly")
    print_header()
    print_row("ignored", replace(weekly, policy=Policy(beta=MOST_BETA)), seeds(unit, blind))
    print_row("a stated rate", weekly, seeds(stated, blind))
    print_row("learned", weekly, seeds(unit, learned))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", nargs="+", default=["A", "B", "H", "I"])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    if not (folder := os.environ.get("LOS_DATA_DIR")):
        parser.error("Set LOS_DATA_DIR to the folder that holds raw/orchestra.csv.")
    cases = read_cases(Path(folder, "raw", "orchestra.csv"), "orchestra-units")
    cases = cases[cases["surgery_date"] <= LAST_DAY]
    units = cases["Unit"].str.upper()
    for name in options.units:
        compare(name, cases[units == name], options.seeds)


if __name__ == "__main__":
    with muted():
        main()
