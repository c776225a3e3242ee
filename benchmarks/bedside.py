"""The remaining stay on real cohorts with observations, beside a landmark forest and CatBoost."""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import gmean
from sklearn.ensemble import RandomForestRegressor

from benchmarks.peers import catboost_draws
from los_forecast import Forecaster, StayDistribution
from los_forecast._support.arrays import Floats
from los_forecast.data.outcomes import Outcomes
from los_forecast.errors import muted
from los_forecast.scoring.bootstrap import paired_difference
from los_forecast.scoring.scores import Scorecard

_LAST_DAY, _TODAY = 366, pd.Timestamp("2026-01-01")


def mornings(cases: pd.DataFrame, days: list[int]) -> pd.DataFrame:
    """A row for each case and each of ``days`` that it reached."""
    return pd.concat(
        [cases[cases["los"] >= day].assign(day=day) for day in days], ignore_index=True
    )


def with_last_values(rows: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """The peers' features: those at admission, the day, last values and their change over a day."""

    def last_before(day: int) -> pd.DataFrame:
        earlier = observations[observations["day"] < day]
        last = earlier.pivot_table("value", "case_id", "name", aggfunc="last")
        return last.reindex(columns=observations["name"].unique())

    parts = []
    for day, own in rows.groupby("day"):
        now, before = last_before(int(str(day))), last_before(int(str(day)) - 1)
        parts.append(own.join(now.join((now - before).add_suffix("_change")), on="case_id"))
    return pd.concat(parts).drop(columns=["case_id", "patient_id", "los"], errors="ignore")


def days_so_far(train: pd.DataFrame, rows: pd.DataFrame) -> StayDistribution:
    shares = np.bincount(train["los"].clip(upper=_LAST_DAY)) / len(train)
    return StayDistribution.from_probabilities(np.tile(shares, (len(rows), 1))).given(rows["day"])


def landmark_forest(known: pd.DataFrame, left: Floats, later: pd.DataFrame) -> Floats:
    """300 trees on log remaining days, read as their leaves' stays. Returns draws of those."""
    both = pd.get_dummies(pd.concat([known, later]))
    x = both.fillna(both[: len(known)].median()).fillna(0).to_numpy(float)
    forest = RandomForestRegressor(300, min_samples_leaf=10, max_features=1 / 3, random_state=0)
    leaves = forest.fit(x[: len(known)], np.log1p(left)).apply(x)
    counts = np.zeros((len(later), int(left.max()) + 1))
    for own, asked in zip(leaves[: len(known)].T, leaves[len(known) :].T, strict=True):
        stays = sparse.csr_array((np.ones(len(own)), (own, left.astype(int)))).toarray()[asked]
        counts += stays / stays.sum(axis=1, keepdims=True)
    levels = (np.arange(1000) + 0.5) / 1000
    return StayDistribution.from_probabilities(counts / 300).quantile(levels).astype(float)


def count_set_aside(model: Forecaster, cases: pd.DataFrame, seen: pd.DataFrame) -> None:
    """Print the values, from before each day of discharge, that lie beyond the model's limits."""
    stage = model.stages().bedside
    assert stage is not None
    assert stage.limits is not None
    used = seen[seen["day"] < seen["case_id"].map(cases.set_index("case_id")["los"])]
    limits = pd.DataFrame(stage.limits, [m.name for m in stage.measures], ["low", "high"])
    beyond = used.join(limits, on="name").query("value < low or value > high")
    print(f"  the forest's share is {stage.forest_share:.2f}")
    print(f"  set aside {len(beyond)} of {len(used):,} values:")
    for name, values in beyond.groupby("name")["value"]:
        print(f"    {name}: {sorted(values)}")


def measure(folder: Path, days: list[int]) -> dict[str, Scorecard]:
    train, test, seen = (
        pd.read_csv(folder / f"{n}.csv") for n in ("train", "test", "observations")
    )
    own = seen[seen["case_id"].isin(train["case_id"])]
    Forecaster().fit(train[:100])  # imports
    started = time.process_time()
    Forecaster().fit(train)
    between = time.process_time()
    model = Forecaster().fit(train, observations=own)
    plain, full = between - started, time.process_time() - between
    print(f"{folder.name}: fitted in {full:.1f} s, {full / plain:.1f} times the plain fit")

    count_set_aside(model, pd.concat([train, test]), seen)

    known, rows = mornings(train, days), mornings(test, days)
    today = rows.drop(columns=["los", "day"]).assign(
        surgery_date=_TODAY - pd.to_timedelta(rows["day"], unit="D")
    )
    x, later = with_last_values(known, seen), with_last_values(rows, seen)
    left = (known["los"] - known["day"]).to_numpy(float)
    draws = {
        "landmark_forest": landmark_forest(x, left, later),
        "CatBoost": catboost_draws(x, left, later, pd.factorize(known["case_id"])[0]),
    }
    totals = {name: (d.T + rows["day"].to_numpy()).clip(0, _LAST_DAY) for name, d in draws.items()}
    forecasts = {
        "ours": model.predict_distribution(today, _TODAY, observations=seen),
        "ours, days so far": model.predict_distribution(today, _TODAY),
        "days_so_far": days_so_far(train, rows),
        **{name: StayDistribution.from_samples(traces) for name, traces in totals.items()},
    }
    patients, stays = pd.factorize(rows["case_id"])[0], rows["los"].to_numpy()
    outcomes = Outcomes(stays, stays >= 0, np.full(len(rows), np.nan), patients)
    cards = {name: Scorecard.of([forecast], outcomes) for name, forecast in forecasts.items()}
    for name in list(cards)[1:]:
        print(f"  against {name}: {paired_difference(cards['ours'], cards[name], seed=0)}")
    print("  coverage:", *(f"{cards['ours'].mean(f'pit_coverage_{p}'):.1%}" for p in (80, 95)))
    return cards


def main() -> None:
    folder = Path(os.environ["LOS_DATA_DIR"], "bedside")
    published = pd.read_csv(folder / "peer-scores.csv", index_col="cohort")
    crps = pd.DataFrame()
    for cohort, days in published.pop("days").items():
        with muted():
            cards = measure(folder / str(cohort), list(map(int, days.split())))
        crps[cohort] = pd.Series({name: card.mean("crps") for name, card in cards.items()})
    crps.loc["best published peer"] = published.min(axis=1)
    crps["over the best published peer"] = (crps / crps.iloc[-1]).apply(gmean, axis=1)
    print(crps.to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
