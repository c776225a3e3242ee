"""Time, memory and CRPS on a table of 150 features, beside CatBoost and plain LightGBM.

The table is synthetic. Its rows are VitalDB's, drawn again with jitter, and widened with noisy
copies and pure noise. Its stays follow a model of VitalDB's real days in hospital.
"""

import argparse
import os
import resource
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.model_selection import cross_val_predict

from benchmarks import peers
from los_forecast import Forecaster, Spec, StayDistribution
from los_forecast.cli.console import speaking
from los_forecast.errors import muted
from los_forecast.scoring.scores import crps

N_FEATURES, N_COPIES, N_TESTED, N_EXPLAINED = 150, 40, 5_000, 10


def wide_table(data: Path, n_rows: int, seed: int = 0) -> pd.DataFrame:
    vital = pd.read_csv(data / "raw" / "vitaldb.csv").drop_duplicates("subjectid").query("dis >= 0")
    real = vital.loc[:, "age":"preop_sao2"].assign(age=pd.to_numeric(vital["age"], "coerce"))
    labels = list(real.select_dtypes(exclude="number"))
    real = real.astype(dict.fromkeys(labels, "category"))
    numbers = [name for name in real.columns if name not in labels and real[name].nunique() > 10]
    logs = np.log1p(vital["dis"].to_numpy() / 86_400)
    truth = LGBMRegressor(n_estimators=60, num_leaves=15, n_jobs=1, verbose=-1)
    errors = logs - cross_val_predict(truth, real, logs, cv=3)

    rng = np.random.default_rng(seed)
    table = real.iloc[rng.integers(len(real), size=n_rows)].reset_index(drop=True)

    def blurred(name: str, share: float) -> pd.Series:
        return (table[name] + rng.normal(0, share * real[name].std(), n_rows)).round(3)

    table = table.assign(**{name: blurred(name, 0.1) for name in numbers})
    stays = np.expm1(truth.fit(real, logs).predict(table) + rng.choice(errors, n_rows))
    added = {f"copy_{k}": blurred(numbers[k % len(numbers)], 1) for k in range(N_COPIES)}
    for k in range(N_FEATURES - N_COPIES - real.shape[1]):
        added[f"noise_{k}"] = pd.Series(rng.normal(size=n_rows).round(3))
    added["los"] = pd.Series(stays.clip(0, 365).astype(int))
    return pd.concat([table.astype(dict.fromkeys(labels, object)), pd.DataFrame(added)], axis=1)


def ours(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    labels = tuple(train.select_dtypes(exclude="number").columns)
    numbers = tuple(train.columns.drop([*labels, "los"]))
    with speaking(), muted():
        model = Forecaster(spec=Spec(numeric=numbers, categorical=labels))
        timed("  the fit alone", partial(model.fit, train))
        timed(f"  explaining {N_EXPLAINED} cases", partial(model.explain, test[:N_EXPLAINED]))
        return model.predict_distribution(test)


def lightgbm(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    """One default fit, which gives a point and no distribution."""
    both = pd.concat([train, test]).drop(columns="los")
    both = both.astype(dict.fromkeys(both.select_dtypes(exclude="number"), "category"))
    model = LGBMRegressor(n_jobs=1, verbose=-1).fit(both[: len(train)], train["los"])
    points = np.asarray(model.predict(both[len(train) :]))
    return StayDistribution.from_samples([points.clip(0)])


def timed(name: str, work: Callable[[], object]) -> object:
    started, clock = time.process_time(), time.perf_counter()
    result = work()
    seconds, waited = time.process_time() - started, time.perf_counter() - clock
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Linux counts KiB
    print(f"{name}: {seconds:.2f} processor s, {waited:.2f} s by the clock, peak {peak:.2f} GB")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    table = wide_table(Path(os.environ["LOS_DATA_DIR"]), options.rows + N_TESTED, options.seed)
    test, train = table[:N_TESTED], table[N_TESTED:]
    others = {} if options.no_peers else {"CatBoost": peers.catboost, "LightGBM": lightgbm}
    for name, forecast in ({"ensemble": ours} | others).items():
        stays = timed(name, partial(forecast, train, test))
        assert isinstance(stays, StayDistribution)
        print(f"{name}: CRPS {crps(stays, test['los'].to_numpy()).mean():.4f}", flush=True)


if __name__ == "__main__":
    main()
