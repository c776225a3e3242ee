"""Validation on other ORCHESTRA units, the verdict's false alarms, and the cost of importance."""

import argparse
import os
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast.errors import muted
from los_forecast.evaluation import backtest, validate
from los_forecast.evaluation.importance import permutation_importance
from los_forecast.scoring.scores import mean_crps

_SHOWN = ["change", "bed_days_ratio", "auc_over_5", "calibration_slope_over_5", "r2"]
_CLAIMS = ("are too", "Retrain it", "no reason", "do not settle")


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


def false_alarms(data: Path, n_runs: int = 100) -> None:
    """Count the verdicts on a right model: the distribution of the very stays that are drawn."""
    for name in ("orchestra", "cabg"):
        stays = pd.read_csv(data / "cohorts" / name / "train.csv")[["los"]]
        model, rng = Forecaster("baseline").fit(stays), np.random.default_rng(0)
        for n_cases in (100, 1000):
            tables = (stays.iloc[rng.integers(len(stays), size=n_cases)] for _ in range(n_runs))
            results = (
                validate(model, own.reset_index(drop=True), importance=False) for own in tables
            )
            verdicts = [
                result.summary().splitlines()[1].replace("slightly ", "") for result in results
            ]
            counts = Counter(claim for claim in _CLAIMS for said in verdicts if claim in said)
            print(f"{name}, {n_cases} cases, {n_runs} runs: {dict(counts)}", flush=True)


def importance(data: Path, n_rows: int = 3000, n_features: int = 150) -> None:
    """Time the importance beside three whole shuffles of each column, on VitalDB with noise."""
    cases, rng = (
        pd.read_csv(data / "cohorts" / "vitaldb" / "train.csv")[:n_rows],
        np.random.default_rng(0),
    )
    noise = rng.normal(size=(len(cases), n_features + 2 - cases.shape[1]))
    cases = cases.join(pd.DataFrame(noise).add_prefix("noise_"))
    started = time.process_time()
    run = backtest(cases, folds=2, importance=False).__examination__.run
    fitted, splits = time.process_time(), run.splits
    ours = permutation_importance(run).set_index("feature")["crps_increase"]
    shuffled = time.process_time()

    def rise(name: str) -> float:
        tables = (splits.cases.iloc[fold.test] for fold in splits.folds)
        changed = (own.assign(**{name: rng.permutation(own[name].to_numpy())}) for own in tables)
        forecasts = (model.predict(own) for model, own in zip(run.models, changed, strict=True))
        return mean_crps(forecasts, splits.tested) - run.scorecard.mean("crps")

    plain = pd.Series({name: np.mean([rise(name) for _ in range(3)]) for name in ours.index})
    print(
        f"{len(ours)} features. CPU seconds: {fitted - started:.1f} without importance, "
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
