"""What scheduling gains in a closed cycle, where no work can be pushed out of sight.

    LOS_DATA_DIR=... python -m benchmarks.cycle real [--beds 26 30] [--rows "equal waits"]
    python -m benchmarks.cycle example

A plain replay ends in an empty unit, into which a policy can put work off for free. Here the same
weeks repeat. The replay starts before the scored round and goes on after it, so the round takes in
as much work from the round before as it passes on. The column "put off" checks that it does.
"""

import argparse
import os
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.waits import Row, print_header, print_row
from los_forecast import Forecaster, StayDistribution, read_cases
from los_forecast._support.arrays import DAY
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort
from los_forecast.errors import muted
from los_forecast.estimators.bedside.stays_by_day import StaysByDay
from scheduling_adapters import Policy, Unit
from scheduling_adapters.simulation import ReplayPolicy, ScheduleComparison, engine
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.period import Period
from scheduling_adapters.simulation.scores import Outcome

ROWS = {
    "no forecast": Row(Policy("fewest-admissions", beta=30)),
    "default": Row(Policy(beta=6)),
    "equal waits": Row(Policy(beta=6, equal_waits=True)),
    "daily with moves": Row(
        Policy(beta=12, equal_waits=True, move_cost=25, notice_days=2), "daily"
    ),
}

_YEAR, _HALF_YEAR = 364, 182  # whole weeks, so that each case keeps its weekday
_RUN_ON_DAYS = 56  # later referrals can still move the round's last bookings
_ROUNDS = (-1, 0, 1)
_FORECAST_DAYS = np.arange(366)


@dataclass(frozen=True, eq=False)
class Cycle:
    """The ``cases`` of the ``n_days`` from ``first``, each with a forecast that never saw its stay.

    The forecasts use neither referral dates nor beds, so all seeds and units share them.
    """

    cases: pd.DataFrame
    stays: StayDistribution
    first: np.datetime64
    n_days: int
    warm_up_days: int
    draws_referrals: bool

    def history(self, unit: Unit, seed: int) -> History:
        """Return the rounds as one history. A seed's referral dates are the same in each round."""
        cases = with_new_referrals(self.cases, seed) if self.draws_referrals else self.cases
        rounds = pd.concat([_shifted(cases, number * self.n_days) for number in _ROUNDS])
        start, end = self.first - self.warm_up_days, self.first + self.n_days + _RUN_ON_DAYS
        period = Period(start, self.first, end)
        return History.of(rounds.reset_index(drop=True), unit, period)

    def replay(self, history: History, seed: int, row: Row) -> ScheduleComparison:
        """Return the scores of the middle round. Its waits by half year go to stderr."""
        stays = StaysByDay(self.stays[history.rows % len(self.cases)])
        forecasts = Forecasts("held out", stays, None, history.period.start)
        log = engine.replay(history, forecasts, ReplayPolicy.of(row.policy), row.batch, seed)
        outcome = Outcome.of(history, log)
        both = outcome.between(self.first, self.first + self.n_days)
        waits = [
            outcome.between(first, first + _HALF_YEAR * DAY).replayed.mean_wait_change
            for first in self.first + np.arange(0, self.n_days, _HALF_YEAR)
        ]
        print(
            f"{history.unit.beds} beds; {row.policy}; seed {seed}: "
            f"{both.replayed.high_occupancy_days} days,",
            f"wait {both.replayed.mean_wait_change:+.1f},",
            "by half year",
            *(f"{wait:+.0f}" for wait in waits),
            file=sys.stderr,
        )
        return both


def real(folder: Path) -> tuple[Cycle, Unit]:
    """Return three years of cabg, each forecast by a model of the year before it in the cycle."""
    cases, first = read_cases(folder / "cabg.csv"), np.datetime64("2011-07-01")
    cases = _operated_on(cases, first, 3 * _YEAR).sort_values("surgery_date", kind="stable")
    years = [_operated_on(cases, first + number * _YEAR, _YEAR) for number in range(3)]
    parts = [_at_booking(Forecaster().fit(years[n - 1]), years[n]) for n in range(3)]
    chances = np.vstack([part.pmf(_FORECAST_DAYS).clip(0) for part in parts])
    chances[:, -1] += (1 - chances.sum(axis=1)).clip(0)
    stays = StayDistribution.from_probabilities(chances)
    unit = Unit.from_toml(folder / "cabg-unit.toml")
    # Half a year closes this cycle as well as a whole round does, and takes far less time.
    return Cycle(cases, stays, first, 3 * _YEAR, _HALF_YEAR, draws_referrals=True), unit


def example() -> tuple[Cycle, Unit]:
    """Return the paper's year and a half of the synthetic cohort, in a unit with no holidays."""
    cohort, first = read_cases(example_cohort(), "paper"), np.datetime64("2018-09-01")
    cases = _operated_on(cohort, first, 3 * _HALF_YEAR)
    stays = _at_booking(Forecaster().fit(cohort, str(first)), cases)
    unit = Unit(**tomllib.loads(EXAMPLE_UNIT) | {"closed": []})
    return Cycle(cases, stays, first, 3 * _HALF_YEAR, 3 * _HALF_YEAR, draws_referrals=False), unit


def with_new_referrals(cases: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Draw each lead time again from the table's own, and let the paper's rule open the windows."""
    lead = (cases["surgery_date"] - cases["referral_date"]).to_numpy()
    drawn = np.random.default_rng(seed).choice(lead, len(lead))
    return cases.assign(referral_date=cases["surgery_date"] - drawn, earliest_date=None)


def print_unit(cycle: Cycle, unit: Unit, rows: Mapping[str, Row], n_seeds: int) -> None:
    """Print the table of one size of unit."""
    histories = [cycle.history(unit, seed) for seed in range(n_seeds)]
    actual = cycle.replay(histories[0], 0, Row(Policy("first-free"))).actual
    census = actual.bed_days / cycle.n_days
    print(
        f"\n{unit.beds} beds, {len(cycle.cases):,} cases, mean census {census:.1f} "
        f"({census / unit.beds:.0%} full), {actual.high_occupancy_days} actual high-occupancy days "
        f"of {cycle.n_days:,}, overflow cost {actual.overflow_cost:,.0f}\n"
    )
    print_header()
    replayers = [partial(cycle.replay, history, seed) for seed, history in enumerate(histories)]
    for name, row in rows.items():
        print_row(name, row, replayers)


def _operated_on(cases: pd.DataFrame, first: np.datetime64, n_days: int) -> pd.DataFrame:
    return cases[(cases["surgery_date"] >= first) & (cases["surgery_date"] < first + n_days * DAY)]


def _at_booking(model: Forecaster, cases: pd.DataFrame) -> StayDistribution:
    return model.predict_distribution(
        cases.assign(surgery_date=np.datetime64("NaT", "ns"), los=np.nan)
    )


def _shifted(cases: pd.DataFrame, days: int) -> pd.DataFrame:
    dates = cases.select_dtypes("datetime") + pd.Timedelta(days=days)
    return cases.assign(
        **{name: dates[name] for name in dates.columns}, case_id=cases["case_id"] + f"{days:+}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", choices=["example", "real"])
    parser.add_argument("--beds", type=int, nargs="+")
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--beta", type=float, help="where each row's search starts")
    options = parser.parse_args()
    if options.history == "example":
        (cycle, unit), sizes = example(), [8, 10]
    elif folder := os.environ.get("LOS_DATA_DIR"):
        (cycle, unit), sizes = real(Path(folder, "replay")), [24, 26, 28, 30, 32]
    else:
        parser.error("Set LOS_DATA_DIR to the folder that holds replay/cabg.csv.")
    rows = {name: ROWS[name].at(options.beta or ROWS[name].policy.beta) for name in options.rows}
    for beds in options.beds or sizes:
        print_unit(cycle, replace(unit, beds=beds, high_occupancy=beds + 2), rows, options.seeds)


if __name__ == "__main__":
    with muted():
        main()
