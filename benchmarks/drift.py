"""How often ``los drift`` raises a false alarm, and how often it finds a doubled tail.

Cases are drawn independently from a large synthetic population that does not change: the early
years of many example cohorts. Each model learns from a history of the paper's size. Recent cases
follow at its 31 a month, and the latest stays are still open on the day of the check. For a
doubled tail, the share of stays over 30 days is twice the population's.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd

from los_forecast import Forecaster, Spec, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.errors import muted
from los_forecast.evaluation import drift

SPEC = Spec.from_toml("paper")
CUTOFF = pd.Timestamp("2018-06-15")
CASES_A_MONTH, TRAINING_MONTHS = 31, 54
RECENT_MONTHS = (3, 6, 12, 24)


def population(n_cohorts: int) -> pd.DataFrame:
    """Return the features and stays of the years before the example's case mix starts to move."""
    cases = pd.concat([example_cohort(seed) for seed in range(n_cohorts)], ignore_index=True)
    early = cases[cases["surgery_date"] < "2017-06-15"]
    return early[[*SPEC.features, "los"]]


def draw(
    cases: pd.DataFrame, months: int, rng: np.random.Generator, tail_factor: float = 1
) -> pd.DataFrame:
    """Return ``months`` of cases from the cut-off on, or before it if ``months`` is negative."""
    long = (cases["los"] > 30).to_numpy()
    others = (1 - tail_factor * long.mean()) / (1 - long.mean())
    chances = np.where(long, tail_factor, others) / len(cases)
    drawn = cases.iloc[rng.choice(len(cases), abs(months) * CASES_A_MONTH, p=chances)]
    days = rng.integers(min(_days(months), 0), max(_days(months), 0), len(drawn))
    dated = drawn.assign(surgery_date=CUTOFF + pd.to_timedelta(days, "D"))
    return read_cases(dated.reset_index(drop=True), SPEC)


def measure(model: str, n_models: int, n_draws: int, seed: int) -> pd.DataFrame:
    """Return a row per check of drift: what was drawn, and whether it raised an alarm."""
    cases, rng, rows = population(20), np.random.default_rng(seed), []
    for _ in range(n_models):
        forecaster = Forecaster(model).fit(draw(cases, -TRAINING_MONTHS, rng), CUTOFF)
        for months, factor, _ in product(RECENT_MONTHS, (1, 2), range(n_draws)):
            today = CUTOFF + pd.Timedelta(days=_days(months))
            result = drift(forecaster, draw(cases, months, rng, factor), as_of=today)
            rows.append((months, factor, result.found, "tail" in result.topics))
    return pd.DataFrame(rows, columns=["months", "tail_factor", "any", "tail"])


def _days(months: int) -> int:
    return round(months * 365.25 / 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="ensemble")
    parser.add_argument("--models", type=int, default=40, help="how many histories to train on")
    parser.add_argument("--draws", type=int, default=5, help="checks per model, size and tail")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with muted():
        rates = measure(args.model, args.models, args.draws, args.seed)
    means = rates.groupby(["months", "tail_factor"]).mean()
    print("| Recent cases | False alarms, any check | Doubled tail found by the tail checks |")
    print("|---|---|---|")
    for months in RECENT_MONTHS:
        false, found = means["any"][months, 1], means["tail"][months, 2]
        print(f"| {months * CASES_A_MONTH} ({months} months) | {false:.1%} | {found:.0%} |")
    print(f"\nEach figure is of {args.models * args.draws} checks on {args.models} models.")


if __name__ == "__main__":
    main()
