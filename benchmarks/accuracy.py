"""CRPS and calibration on real cohorts, beside ngboost, quantile-forest, crepes and CatBoost."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks import peers
from los_forecast import Forecaster, StayDistribution, read_cases
from los_forecast.data.outcomes import observed
from los_forecast.errors import muted
from los_forecast.scoring.bootstrap import paired_difference
from los_forecast.scoring.scores import Scorecard

Contender = Callable[[pd.DataFrame, pd.DataFrame], StayDistribution]
Cohorts = Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]

PEERS: dict[str, Contender] = {
    "no features": peers.no_features,
    "paper's recipe": peers.paper_recipe,
    "ngboost": peers.ngboost,
    "quantile-forest": peers.quantile_forest,
    "crepes": peers.crepes,
    "CatBoost": peers.catboost,
}
COVERAGES = ["pit_coverage_80", "pit_coverage_95", "pit_below_80", "pit_below_95"]


def ours(model: str, train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    return Forecaster(model).fit(train).predict_distribution(test)


def prepared_cohorts(data: Path) -> Cohorts:
    for folder in sorted((data / "cohorts").iterdir()):
        yield folder.name, pd.read_csv(folder / "train.csv"), pd.read_csv(folder / "test.csv")


def unseen_cohorts(data: Path) -> Cohorts:
    """Stays that played no part in choosing the default model or its settings."""
    icu = pd.read_csv(data / "raw" / "orchestra.csv")
    entered, left = (
        pd.to_datetime(icu[column], dayfirst=True, format="mixed").dt.normalize()
        for column in ("UnitAdmissionDateTime", "UnitDischargeDateTime")
    )
    features = ["Unit", "Age", "AdmissionSourceName", "AdmissionReasonName_pri", "Saps3Points"]
    stays = icu[features].assign(surgery_date=entered, los=(left - entered).dt.days)
    for name, kind in (("orchestra, medical", 1), ("orchestra, urgent surgery", 3)):
        cohort = stays[(icu["AdmissionTypeName_pri"] == kind) & (stays["los"] >= 0)]
        early = cohort["surgery_date"] < "2013-05-01"
        yield name, cohort[early], cohort[~early]

    vital = pd.read_csv(data / "raw" / "vitaldb.csv").drop_duplicates("subjectid")
    features = ["opname", "approach", "sex", "bmi", "asa", "emop", "preop_hb", "preop_alb"]
    cohort = vital[features].assign(los=vital["dis"] // 86_400).query("los >= 0")
    held_out = np.random.default_rng(0).random(len(cohort)) < 0.3
    yield "vitaldb, hospital stay", cohort[~held_out], cohort[held_out]


def measure(cohorts: Cohorts, contenders: dict[str, Contender]) -> pd.DataFrame:
    rows = []
    for cohort, train, test in cohorts:
        outcomes, cards = observed(read_cases(test[["los"]]))[1], {}
        for name, forecast in contenders.items():
            started = time.process_time()
            stays = forecast(train, test)
            row = {"cohort": cohort, "method": name, "seconds": time.process_time() - started}
            cards[name] = Scorecard.of([stays], outcomes)
            rows.append(row | cards[name].summary())
        for name in list(PEERS)[2:]:
            change = paired_difference(cards["ensemble"], cards[name], seed=0)
            print(f"{cohort}: ensemble against {name}, {change}", flush=True)
    return pd.DataFrame(rows).set_index(["method", "cohort"])


def show(results: pd.DataFrame, published: pd.Series | None = None) -> None:
    crps = results["crps"].unstack().loc[results.index.unique("method")]
    best = crps.loc[list(PEERS)].min()
    if published is not None:
        crps.loc["best published peer"] = published
        best = pd.concat([best, published], axis=1).min(axis=1)
    ratios = crps / best
    crps.loc["ensemble over the best peer"] = ratios.loc["ensemble"]
    crps["over the best peer"] = ratios.apply(gmean, axis=1)
    crps["seconds"] = results["seconds"].groupby("method").sum()
    print(crps.to_string(float_format="{:.4f}".format, na_rep=""), end="\n\n")
    print(results.loc["ensemble"][COVERAGES].to_string(float_format="{:.1%}".format), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--automl", action="store_true", help="add H2O AutoML (needs Java)")
    automl = parser.parse_args().automl
    if "LOS_DATA_DIR" not in os.environ:
        parser.error("set LOS_DATA_DIR to the folder of real cohorts")
    data = Path(os.environ["LOS_DATA_DIR"])
    contenders = PEERS | {name: partial(ours, name) for name in ("ratio", "ensemble")}
    challengers: dict[str, Contender] = {}
    if automl:
        from benchmarks.automl import automl_forecast

        challengers["H2O AutoML"] = automl_forecast
    published = pd.read_csv(data / "peer-scores.csv", index_col="cohort").min(axis=1)
    with muted():
        show(measure(prepared_cohorts(data), contenders | challengers), published)
        show(measure(unseen_cohorts(data), contenders))


if __name__ == "__main__":
    main()
