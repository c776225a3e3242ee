"""How much the CRPS rises when a feature is shuffled, from no more forecasts than that takes.

Most columns of a wide table barely move the forecast, and a few shuffled cases show it. So each
column gets a short trial, and then as many more cases as its spread in that trial calls for.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, batches
from los_forecast._support.progress import track
from los_forecast.estimators.training.model import Model
from los_forecast.evaluation.splits import CrossValidation
from los_forecast.scoring.scores import Scorecard, crps

_SHUFFLES, _MOST_CASES, _AT_A_TIME = 3, 3_000, 5_000
_TRIAL, _MOST_FORECASTS = 200, 5_000  # for each column, over all folds
_PRECISION = 0.002  # the standard error to aim for, as a share of the CRPS


def permutation_importance(run: CrossValidation) -> pd.DataFrame:
    """Return the rise in days for each feature, the largest first."""
    splits, card, rises = run.splits, run.scorecard, []
    rng, error = np.random.default_rng(splits.seed), max(_PRECISION * card.mean("crps"), 1e-9)
    for k, fold in enumerate(track(splits.folds, "Shuffling features")):
        some = rng.permutation(len(fold.test))[:_MOST_CASES]
        share = len(fold.test) / len(card.cases)
        cases, scores = splits.cases.iloc[fold.test[some]], card[card.folds == k][some]
        rises.append(share * _rises(run.models[k], cases, scores, share, error, rng))
    total = pd.concat(rises, axis=1).sum(axis=1).sort_values(ascending=False, kind="stable")
    return total.rename_axis("feature").reset_index(name="crps_increase")


def _rises(
    model: Model,
    cases: pd.DataFrame,
    card: Scorecard,
    share: float,
    error: float,
    rng: np.random.Generator,
) -> pd.Series:
    """Return the mean rises in one fold, which gets its ``share`` of the forecasts."""
    features = model.encoder.encode(cases)
    names = [*model.encoder.numeric, *model.encoder.categories]
    days, intact, weights = (card.cases[name].to_numpy() for name in ("days", "crps", "weight"))
    in_order = np.tile(np.arange(len(days)), (2, _SHUFFLES, 1))
    case, donor = rng.permuted(in_order, axis=2).reshape(2, -1)
    own, given = features.matrix[case], features.matrix[donor]
    # A case that is given its own value again needs no forecast, so a rare flag costs little.
    differs = (own != given) & ~(np.isnan(own) & np.isnan(given))
    turn = differs.cumsum(axis=0)

    def tried(chosen: Bools) -> Floats:
        found, (pairs, columns) = np.full(own.shape, np.nan), np.nonzero(differs & chosen)
        for batch in batches(len(pairs), _AT_A_TIME):
            pair, column, rows = pairs[batch], columns[batch], case[pairs[batch]]
            mixed = np.where(np.arange(len(names)) == column[:, None], given[pair], own[pair])
            numbers, codes = np.hsplit(mixed, [features.numbers.shape[1]])
            shuffled = replace(features[rows], numbers=numbers, codes=codes.astype(np.int64))
            scores = crps(model.estimator.predict(shuffled), days[rows], card.horizon)
            found[pair, column] = (scores - intact[rows]) * weights[rows]
        return found

    n_first, changed = max(_TRIAL * share, 20), differs.mean(axis=0)
    first = pd.DataFrame(tried(turn <= n_first), columns=names)
    needed = share * ((changed * first.std().to_numpy() / error) ** 2).clip(max=_MOST_FORECASTS)
    rest = pd.DataFrame(tried((turn > n_first) & (turn <= needed)), columns=names)
    return first.mask(first.isna(), rest).mean().mul(changed).fillna(0)
