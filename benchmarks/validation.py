"""Validation on other ORCHESTRA units, the verdict's false alarms, and the cost of importance."""

import argparse
import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, StayDistribution, read_cases
from los_forecast.data.dataset import Dataset
from los_forecast.data.outcomes import observed
from los_forecast.errors import muted
from los_forecast.estimators.models.catalogue import make_estimator
from los_forecast.evaluation import backtest, validate
from los_forecast.evaluation.importance import permutation_importance
from los_forecast.evaluation.splits import Splits
from los_forecast.evaluation.verdict import verdict
from los_forecast.scoring.bootstrap import interval, resampled_scores
from los_forecast.scoring.scores import THRESHOLDS, Scorecard, mean_crps

_SHOWN = ["change", "bed_days_ratio", "auc_over_5", "calibration_slope_over_5", "r2"]
_CLAIMS = ("not clear", "right to within", "Retrain it")


def other_units(data: Path) -> None:
    """Train on the elective patients of five units, validate on the other five, and then swap."""
    cases = read_cases(data / "raw" / "orchestra.csv", "orchestra")
    for units in ("abcde", "fghij"):
        is_own = cases["Unit"].isin(list(units))
        for seed in range(3):
            model = Forecaster(seed=seed).fit(cases[is_own])
            result = validate(model, cases[~is_own], by="Unit", seed=seed, importance=False)
            print(f"\nTrained on {is_own.sum()} cases of {units}, seed {seed}:\n{result.summary()}")
            print(result.intervals.set_index("score").loc[_SHOWN].round(3))
        assert result.groups is not None
        print(result.groups[["group", "cases", *_SHOWN, "bias"]].round(2).to_string(), flush=True)


def false_alarms(data: Path, n_runs: int = 200) -> None:
    """Count the verdicts on a right forecast: the distribution of the very stays that are drawn."""
    for name in ("orchestra", "cabg"):
        table = read_cases(pd.read_csv(data / "cohorts" / name / "train.csv")[["los"]])
        outcomes, rng = observed(table)[1], np.random.default_rng(0)
        stays = StayDistribution.from_samples(outcomes.days[:, None])[np.zeros(len(table), int)]
        pool = Scorecard.of([stays], outcomes)
        for n_cases in (100, 1000):
            counts = Counter[str]()
            for seed in range(n_runs):
                drawn = pool.cases.sample(
                    n_cases, replace=True, random_state=rng, ignore_index=True
                )
                card = replace(pool, cases=drawn.assign(patient=drawn.index))
                resampled = resampled_scores(card, card, seed)
                scores = {score: interval(resampled[score]) for score in resampled.columns}
                said = verdict(scores, n_cases, [], is_refitted=False)
                counts.update(claim for claim in _CLAIMS if claim in said)
            print(f"{name}, {n_cases} cases, {n_runs} runs: {dict(counts)}", flush=True)


def importance(data: Path, n_rows: int = 2000, n_features: int = 150) -> None:
    """Time the importance beside three whole shuffles of each column, on VitalDB with noise."""
    cases, rng = (
        pd.read_csv(data / "cohorts" / "vitaldb" / "train.csv")[:n_rows],
        np.random.default_rng(0),
    )
    noise = rng.normal(size=(len(cases), n_features + 2 - cases.shape[1]))
    cases = cases.join(pd.DataFrame(noise).add_prefix("noise_"))
    started = time.process_time()
    backtest(cases, folds=2, importance=False)
    without = time.process_time() - started
    splits = Splits.of(Dataset.read(cases), None, 2, THRESHOLDS, seed=0)
    run = splits.cross_validate(make_estimator("ensemble", 0, None, THRESHOLDS), as_trained=True)
    fitted = time.process_time()
    ours = permutation_importance(run).set_index("feature")["crps_increase"]
    shuffled = time.process_time()

    def rise(name: str) -> float:
        tables = (splits.cases.iloc[fold.test] for fold in splits.folds)
        changed = (own.assign(**{name: rng.permutation(own[name].to_numpy())}) for own in tables)
        forecasts = (model.predict(own) for model, own in zip(run.models, changed, strict=True))
        return mean_crps(forecasts, splits.tested) - run.scorecard.mean("crps")

    plain = pd.Series({name: np.mean([rise(name) for _ in range(3)]) for name in ours.index})
    print(
        f"{len(ours)} features. CPU seconds: {without:.1f} without importance, "
        f"{shuffled - fitted:.1f} for ours, {time.process_time() - shuffled:.1f} for the whole."
    )
    both = pd.DataFrame({"ours": ours, "whole": plain}) / run.scorecard.mean("crps")
    print(both.nlargest(10, "whole").to_string(float_format="{:.2%}".format))
    print(f"Largest difference: {(both['ours'] - both['whole']).abs().max():.2%} of the CRPS")


def main() -> None:
    parts = {"units": other_units, "alarms": false_alarms, "importance": importance}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    part = parser.parse_args().part
    if "LOS_DATA_DIR" not in os.environ:
        parser.error("set LOS_DATA_DIR to the folder of real cohorts")
    with muted():
        parts[part](Path(os.environ["LOS_DATA_DIR"]))


if __name__ == "__main__":
    main()
