"""From a case table to a fitted model: encode, tune if asked, fit, or fall back to the baseline."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from los_forecast._support.storable import storable
from los_forecast.data import Spec
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import note
from los_forecast.estimators.base import Estimator, OutOfFold
from los_forecast.estimators.baselines import Baseline
from los_forecast.estimators.features import Encoder, Features
from los_forecast.estimators.tuning import Trial, tune

_FEWEST_FOR_FEATURES = 20


@storable
@dataclass(frozen=True, eq=False)
class Model:
    """An encoder, the estimator that was fitted behind it, and any trials that chose settings."""

    encoder: Encoder
    estimator: Estimator
    trials: tuple[Trial, ...]

    def predict(self, cases: pd.DataFrame) -> StayDistribution:
        """Forecast the rows of a read table afresh."""
        features = self.encoder.encode(cases)
        self.encoder.note_fallbacks(features)
        return self.estimator.predict(features)


def fit_model(
    estimator: Estimator,
    cases: pd.DataFrame,
    spec: Spec,
    outcomes: Outcomes,
    *,
    n_trials: int = 0,
    validate: bool = False,
) -> tuple[Model, OutOfFold | None]:
    """Fit a copy of ``estimator``, tuned for ``n_trials``. ``validate`` asks for its folds."""
    encoder = Encoder.fit(cases, spec, outcomes.patients)
    features = encoder.encode(cases)
    if not isinstance(estimator, Baseline) and (reason := _why_no_model(features, outcomes)):
        note(f"The forecast falls back to the baseline, one distribution for all cases: {reason}.")
        estimator = Baseline(seed=estimator.seed)
    # One thread, so that sums are added in the same order whatever the number of cores.
    with threadpool_limits(1):
        trials = tune(estimator, features, outcomes, n_trials) if n_trials else ()
        best = min(trials, key=lambda trial: trial.crps).settings if trials else {}
        estimator = estimator.unfitted(**best)
        out_of_fold = estimator.fit_folds(features, outcomes) if validate else None
        return Model(encoder, estimator.fit(features, outcomes, out_of_fold), trials), out_of_fold


def _why_no_model(features: Features, outcomes: Outcomes) -> str | None:
    finished = outcomes.days[outcomes.finished]
    if len(finished) < _FEWEST_FOR_FEATURES:
        return f"{len(finished)} finished stays are too few to learn from features"
    if not (features.numbers.shape[1] or any(features.n_categories.values())):
        return "there are no usable features"
    if np.ptp(finished) == 0 and outcomes.days.max() <= finished[0]:
        return "every stay has the same length"
    return None
