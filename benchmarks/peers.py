"""Other libraries' forecasts of whole-day stays.

Each takes a training and a test table, and returns the test rows' distribution.
"""

import io
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from crepes import ConformalPredictiveSystem
from ngboost import NGBRegressor
from ngboost.distns import LogNormal
from quantile_forest import RandomForestQuantileRegressor
from scipy.stats import lognorm
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import KFold, cross_val_predict

from los_forecast import StayDistribution
from los_forecast._support.arrays import Floats, Ints

_LAST_DAY = 366
_NOT_FEATURES = ["case_id", "surgery_date", "los"]
_LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def no_features(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    return _from_draws(np.tile(train["los"], (len(test), 1)))


def paper_recipe(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    """Default gradient boosting, times the pool of its own training ratios."""
    x, days, later = _matrices(train, test)
    model = GradientBoostingRegressor(random_state=0).fit(x, days)
    fitted, points = (model.predict(rows).clip(0.5) for rows in (x, later))
    return _from_draws(np.outer(points, days / fitted))


def ngboost(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    """A log-normal on ``los + 0.5``, stopped early."""
    x, days, later = _matrices(train, test)
    model = NGBRegressor(
        Dist=LogNormal,
        n_estimators=1000,
        early_stopping_rounds=30,
        validation_fraction=0.2,
        random_state=0,
        verbose=False,
    )
    with redirect_stdout(io.StringIO()):  # it announces its validation split regardless
        model.fit(x, days + 0.5)
    law = model.pred_dist(later, max_iter=model.best_val_loss_itr + 1).params
    cdf = lognorm.cdf(np.arange(_LAST_DAY) + 1, law["s"][:, None], scale=law["scale"][:, None])
    return StayDistribution.from_probabilities(np.diff(cdf, prepend=0, append=1))


def quantile_forest(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    """300 trees on ``log1p(los)``, with the leaf size that scores best out of bag."""
    x, days, later = _matrices(train, test)
    logs = np.log1p(days)

    def out_of_bag(leaf: int) -> float:
        forest = RandomForestRegressor(
            min_samples_leaf=leaf, max_features=1 / 3, oob_score=True, random_state=0
        )
        return float(forest.fit(x, logs).oob_score_)

    model = RandomForestQuantileRegressor(
        300,
        min_samples_leaf=max((5, 10, 20, 50), key=out_of_bag),
        max_features=1 / 3,
        max_samples_leaf=None,
        random_state=0,
    ).fit(x, logs)
    levels = ((np.arange(500) + 0.5) / 500).tolist()
    quantiles = model.predict(later, levels, interpolation="nearest", weighted_leaves=True)
    return _from_draws(np.expm1(quantiles))


def crepes(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    """A conformal predictive system on ``log1p(los)``: out-of-fold residuals, in four bins."""
    x, days, later = _matrices(train, test)
    logs, model = np.log1p(days), GradientBoostingRegressor(random_state=0)
    held_out = cross_val_predict(model, x, logs, cv=KFold(5, shuffle=True, random_state=0))
    points, edges = model.fit(x, logs).predict(later), np.quantile(held_out, [0.25, 0.5, 0.75])
    bins = np.searchsorted(edges, held_out)
    system = ConformalPredictiveSystem().fit(logs - held_out, bins=bins)
    usable = np.unique(bins)
    later_bins = usable[
        np.searchsorted(usable, np.searchsorted(edges, points)).clip(0, len(usable) - 1)
    ]
    supports = system.predict(points, bins=later_bins, return_cpds=True)
    levels = (np.arange(1000) + 0.5) / 1000
    draws = [np.quantile(support, levels, method="inverted_cdf") for support in supports]
    return _from_draws(np.expm1(draws))


def catboost(train: pd.DataFrame, test: pd.DataFrame) -> StayDistribution:
    known, later = (t.drop(columns=_NOT_FEATURES, errors="ignore") for t in (train, test))
    patients = np.arange(len(train))
    return _from_draws(catboost_draws(known, train["los"].to_numpy(float), later, patients))


def catboost_draws(
    known: pd.DataFrame, days: Floats, later: pd.DataFrame, patients: Ints
) -> Floats:
    """Untuned ``MultiQuantile`` on ``log1p(days + uniform)``, stopped early on a fifth."""
    rng, texts = np.random.default_rng(0), list(known.select_dtypes(exclude="number"))
    known, later = (table.fillna(dict.fromkeys(texts, "")) for table in (known, later))
    logs, held_out = np.log1p(days + rng.random(len(days))), rng.random(patients.max() + 1) < 0.2
    model = CatBoostRegressor(
        loss_function=f"MultiQuantile:alpha={','.join(map(str, _LEVELS))}",
        depth=4,
        learning_rate=0.05,
        cat_features=texts,
        thread_count=1,
        allow_writing_files=False,
        verbose=False,
    )
    out = held_out[patients]
    model.fit(known[~out], logs[~out], eval_set=(known[out], logs[out]), early_stopping_rounds=50)
    even = (np.arange(1000) + 0.5) / 1000
    quantiles = np.sort(model.predict(later), axis=1)
    return np.floor(np.expm1([np.interp(even, _LEVELS, row) for row in quantiles]))


def _matrices(train: pd.DataFrame, test: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """One-hot, mean-imputed features of both tables, and the training stays."""
    known, later = (
        pd.get_dummies(table.drop(columns=_NOT_FEATURES, errors="ignore"))
        for table in (train, test)
    )
    later, means = later.reindex(columns=known.columns, fill_value=0), known.mean()
    x, later_x = (table.fillna(means).to_numpy(float) for table in (known, later))
    return x, train["los"].to_numpy(float), later_x


def _from_draws(draws: Floats) -> StayDistribution:
    return StayDistribution.from_samples(draws.T.clip(0, _LAST_DAY))
