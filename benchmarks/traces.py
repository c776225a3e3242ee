"""Whether totals and the census are as certain as forecast, and what the weekday pattern gains.

    LOS_DATA_DIR=... python -m benchmarks.traces [real | synthetic]

Every real figure is out of time. The method was fixed on the units that are marked as seen.
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast._support.arrays import occupied_beds
from los_forecast.data.dataset import Dataset
from los_forecast.data.outcomes import iso_date
from los_forecast.errors import muted
from los_forecast.estimators.training.model import Model
from los_forecast.evaluation.splits import Splits
from los_forecast.evaluation.total_coverage import total_coverage
from los_forecast.forecast import Forecast

DAYS_AHEAD = np.array([1, 3, 7, 14])
CABG_BEDS = 26


def real_units(folder: Path) -> Iterator[tuple[str, str, Splits]]:
    """Yield each unit's group, its name, and two folds of its later cases."""

    def splits(cases: pd.DataFrame, folds: int | list[str]) -> Splits:
        return Splits.of(Dataset.read(cases), None, folds, (5, 10), 0)

    train, test = (pd.read_csv(folder / "cohorts/cabg" / f"{n}.csv") for n in ("train", "test"))
    yield "cabg, seen", "cabg, year 2", splits(train, ["2012-07-01", "2013-01-01"])
    whole = pd.concat([train, test], ignore_index=True)
    yield "cabg, unseen", "cabg, year 3", splits(whole, ["2013-07-01", "2014-01-01"])
    units = read_cases(folder / "raw/orchestra.csv", "orchestra-units", skip_bad_rows=True)
    for name, cases in units.groupby("Unit"):
        group = "orchestra, seen" if str(name) in "acegi" else "orchestra, unseen"
        yield group, f"unit {name}", splits(cases, 2)


def census_scores(splits: Splits, models: list[Model]) -> pd.DataFrame:
    """Score each morning's census, in a row for each of `DAYS_AHEAD`."""
    came, rows = splits.outcomes.surgery_days.astype(np.int64), []
    cutoffs = [int(fold.cutoff) for fold in splits.folds]
    ends = [*cutoffs[1:], came.max() + 2 - DAYS_AHEAD[-1]]
    for model, first, end in zip(models, cutoffs, ends, strict=True):
        forecast = Forecast(model, splits.data).kept()
        for today in range(first, end):
            census = forecast.census(iso_date(today), DAYS_AHEAD[-1], check=False)
            beds = occupied_beds(came - today, splits.outcomes.days, DAYS_AHEAD[-1])
            # A whole number of beds covers a range of the forecast's percentiles.
            low, high = 1 - census.chance_above(beds - 1), 1 - census.chance_above(beds)
            below = ((np.c_[[0.1, 0.9, 0.95]] - low) / (high - low).clip(1e-12)).clip(0, 1)
            overflow_miss = census.chance_above(CABG_BEDS) - (beds > CABG_BEDS)
            scores = [
                abs(census.mean() - beds),
                below[1] - below[0],
                1 - below[2],
                overflow_miss**2,
            ]
            rows.append(np.array(scores)[:, DAYS_AHEAD - 1].T)
    names = ["error", "in 80%", "over p95", "Brier, over 26"]
    return pd.DataFrame(np.mean(rows, axis=0), pd.Index(DAYS_AHEAD, name="days ahead"), names)


def with_and_without(splits: Splits) -> tuple[list[Model], pd.DataFrame, pd.DataFrame]:
    """Return a unit's fitted models, the coverage of its totals, and its census three ways."""
    models = splits.cross_validate(Forecaster().new_estimator(), as_trained=True).models
    totals = total_coverage(list(map(splits.forecast, models, splits.folds)), splits.tested, 0)
    assert totals is not None
    plain = census_scores(splits, [replace(m, correlation=0, weekday_pattern=None) for m in models])
    by_weekday = both = plain
    if any(m.weekday_pattern for m in models):
        by_weekday = both = census_scores(splits, [replace(m, correlation=0) for m in models])
    if any(m.correlation for m in models):
        both = census_scores(splits, models)
    ways = {"plain": plain, "weekdays": by_weekday, "weekdays and shock": both}
    return models, totals, pd.concat(ways, names=["census"])


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def real() -> None:
    totals, censuses = [], {}
    for group, name, splits in real_units(Path(os.environ["LOS_DATA_DIR"])):
        models, own, censuses[group, name] = with_and_without(splits)
        totals.append(own.assign(group=group, inside=own["coverage_80"] * own["n_periods"]))
        show(f"{name} ({group}), with correlations {[m.correlation for m in models]}", own)
        show("Its census", censuses[group, name])
    sums = pd.concat(totals).groupby(["group", "period", "traces"])[["inside", "n_periods"]].sum()
    show("Totals, pooled", sums.assign(coverage_80=sums["inside"] / sums["n_periods"]))
    census = pd.concat(censuses, names=["group", "unit"])
    show("Census, mean of the units", census.groupby(["group", "census", "days ahead"]).mean())


def synthetic_unit(correlation: float, seed: int) -> Splits:
    """Return two years of 15 operations a week to learn from, and a third to test on.

    The stays of a week share a shock, and discharges follow no weekday.
    """
    rng, n_weeks = np.random.default_rng(seed), 156
    working_day = np.sort(rng.integers(5 * n_weeks, size=15 * n_weeks))
    scores = np.sqrt(1 - correlation) * rng.standard_normal(len(working_day))
    scores += np.sqrt(correlation) * rng.standard_normal(n_weeks)[working_day // 5]
    typical = rng.choice([2, 5, 12], len(scores))
    cases = pd.DataFrame(
        {
            "surgery_date": pd.bdate_range("2021-01-04", periods=5 * n_weeks)[working_day],
            "procedure": [f"kind {days}" for days in typical],
            "los": np.floor(typical * np.exp(0.7 * scores) + 0.5),
        }
    )
    return Splits.of(Dataset.read(cases), None, ["2023-01-02"], (5, 10), 0)


def synthetic_scores(splits: Splits) -> dict[str, float]:
    estimator = Forecaster("per-procedure").new_estimator()
    (model,) = splits.cross_validate(estimator, as_trained=True).models
    totals = total_coverage([splits.forecast(model, splits.folds[0])], splits.tested, 0)
    assert totals is not None
    week, week_shared, month, month_shared = totals["width_80"]
    errors = np.ones(2)
    if model.weekday_pattern:
        plain = census_scores(splits, [replace(model, weekday_pattern=None)])
        errors = (census_scores(splits, [model]) / plain)["error"].to_numpy()
    return {
        "learned correlation": model.correlation or 0,
        "weeks in 80%, independent": totals["coverage_80"][0],
        "weeks in 80%, correlated": totals["coverage_80"][1],
        "months in 80%, correlated": totals["coverage_80"][3],
        "week's width, ratio": week_shared / week,
        "month's width, ratio": month_shared / month,
        "found a weekday pattern": float(bool(model.weekday_pattern)),
        "census error on day 1, ratio": errors[0],
        "census error on day 3, ratio": errors[1],
    }


def synthetic() -> None:
    for correlation in (0, 0.05):
        rows = [synthetic_scores(synthetic_unit(correlation, seed)) for seed in range(30)]
        summary = pd.DataFrame(rows).agg(["mean", "min", "max"]).T
        show(f"30 synthetic units with a correlation of {correlation}", summary)


def main() -> None:
    sections = {section.__name__: section for section in (real, synthetic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", nargs="?", choices=sections)
    chosen = parser.parse_args().section
    with muted():
        for name in [chosen] if chosen else sections:
            sections[name]()


if __name__ == "__main__":
    main()
