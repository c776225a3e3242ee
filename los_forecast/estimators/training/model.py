"""From a case table to a fitted model: encode, tune if asked, fit, or fall back to the baseline."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import batches
from los_forecast._support.parallel import sharing_cores
from los_forecast._support.storable import storable
from los_forecast._support.weekday_pattern import WeekdayPattern
from los_forecast.data.dataset import Dataset
from los_forecast.data.observations import Observations
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import note, warn
from los_forecast.estimators.arrivals.forecast import Arrivals
from los_forecast.estimators.base import Estimator, OutOfFold
from los_forecast.estimators.bedside.stage import Bedside, fit_bedside
from los_forecast.estimators.bedside.stays_by_day import StaysByDay, Updates
from los_forecast.estimators.correlation import held_out_correlation
from los_forecast.estimators.encoding.features import Encoder, Features
from los_forecast.estimators.encoding.screening import MOST_COLUMNS, is_wide
from los_forecast.estimators.encoding.text import add_text
from los_forecast.estimators.learners.boosting import Boosting
from los_forecast.estimators.learners.forest import Foresting
from los_forecast.estimators.marginal import trust_in
from los_forecast.estimators.models.baselines import Baseline
from los_forecast.estimators.models.ensemble import Ensemble
from los_forecast.estimators.models.external import External
from los_forecast.estimators.training.tuning import Trial, tune
from los_forecast.estimators.weekdays import fit_weekday_pattern

SAME_FOR_EVERYONE = (
    "This model gives every case the same forecast, so it has learned nothing from the features. "
    "Its penalty may be too strong, or the features may say nothing."
)

_FEWEST_FOR_FEATURES = 20
_ALIKE_DAYS, _CHECKED_AT_A_TIME = 0.001, 200


@storable
@dataclass(frozen=True, eq=False)
class Model:
    """An encoder, the estimator behind it, any trials that chose settings, and the later stages."""

    encoder: Encoder
    estimator: Estimator
    trials: tuple[Trial, ...]
    bedside: Bedside | None = None
    arrivals: Arrivals | None = None
    correlation: float | None = None
    weekday_pattern: WeekdayPattern | None = None
    is_same_for_everyone: bool = False

    def predict(self, cases: pd.DataFrame) -> StayDistribution:
        """Forecast the rows of a read table afresh."""
        return self.by_day(cases, None).at_booking

    def by_day(self, cases: pd.DataFrame, seen: Observations | None) -> StaysByDay:
        """Forecast the rows of a read table, for any day of their stays."""
        return self._by_day(self.encoder.encode(cases), seen)

    def checked_by_day(self, cases: pd.DataFrame, seen: Observations | None) -> StaysByDay:
        """Like `by_day`, and say where the cases are unlike those that the model learned from."""
        features = self.encoder.encode(cases)
        self.encoder.note_fallbacks(features)
        if seen is not None and self.bedside and self.bedside.trust:
            self.bedside.check(seen, cases["case_id"].tolist())
        return self._by_day(features, seen)

    def _by_day(self, features: Features, seen: Observations | None) -> StaysByDay:
        stays = self.estimator.predict(features)
        stays = replace(stays, correlation=self.correlation, weekday_pattern=self.weekday_pattern)
        if seen is None or self.bedside is None or not self.bedside.trust:
            return StaysByDay(stays)
        trends = self.bedside.trends(seen)
        return StaysByDay(stays, Updates.of(self.bedside, trends, features.numbers_without_text))


@sharing_cores()
def fit_model(
    estimator: Estimator,
    data: Dataset,
    outcomes: Outcomes,
    *,
    n_trials: int = 0,
    validate: bool = False,
) -> tuple[Model, OutOfFold | None]:
    """Fit a copy of ``estimator``, tuned for ``n_trials``. ``validate`` asks for its folds.

    If the data has observations, a second stage learns from those.
    """
    cases, seen = data.cases, data.aligned_observations()
    encoder = Encoder.fit(cases, data.spec, outcomes.patients)
    features = encoder.encode(cases, outcomes.patients)
    features = add_text(features, cases, data.spec.text, outcomes, estimator.seed)
    if not isinstance(estimator, Baseline) and (reason := _why_no_model(features, outcomes)):
        note(
            "baseline_used",
            f"The forecast falls back to the baseline, one distribution for all cases: {reason}.",
        )
        estimator = Baseline(seed=estimator.seed)
    if isinstance(estimator, External):
        estimator = estimator.for_table(cases, features)
    if isinstance(estimator, Ensemble | Boosting | Foresting) and is_wide(features):
        note(
            "wide_table",
            f"The table is wide, so trees learn only from its {MOST_COLUMNS} most useful columns "
            "and from rare groups. They may miss a feature that matters only along with another.",
        )
    trials = tune(estimator, features, outcomes, n_trials) if n_trials else ()
    best = min(trials, key=lambda trial: trial.crps).settings if trials else {}
    estimator = estimator.unfitted(**best)
    needs_folds, bedside = validate or estimator.calibrates or seen is not None, None
    out_of_fold = estimator.fit_folds(features, outcomes) if needs_folds else None
    estimator.fit(features, outcomes, out_of_fold)
    alike = not isinstance(estimator, Baseline) and _forecasts_all_alike(estimator, features)
    if alike:
        could_learn = trust_in(outcomes.days != np.median(outcomes.days)) == 1
        say = warn if could_learn or isinstance(estimator, External) else note
        say("same_for_everyone", SAME_FOR_EVERYONE)
    if seen is not None and out_of_fold is not None:
        # Text reaches this stage through these held-out forecasts, as categories do.
        forecasts, numbers = out_of_fold.covering(features), features.numbers_without_text
        ids = cases["case_id"].tolist()
        bedside = fit_bedside(seen, ids, numbers, outcomes, forecasts, estimator.seed)
    arrivals = Arrivals.fit(cases, outcomes, estimator.marginal_)
    correlation = held_out_correlation(out_of_fold) if out_of_fold else None
    pattern = fit_weekday_pattern(estimator, features, outcomes)
    stages = bedside, arrivals, correlation, pattern
    return Model(features.encoder, estimator, trials, *stages, alike), out_of_fold


def _forecasts_all_alike(estimator: Estimator, features: Features) -> bool:
    first = estimator.predict(features[:1]).mean()
    parts = (features[rows] for rows in batches(len(features), _CHECKED_AT_A_TIME))
    return all(np.abs(estimator.predict(part).mean() - first).max() < _ALIKE_DAYS for part in parts)


def _why_no_model(features: Features, outcomes: Outcomes) -> str | None:
    finished = outcomes.days[outcomes.finished]
    if len(finished) < _FEWEST_FOR_FEATURES:
        return f"{len(finished)} finished stays are too few to learn from features"
    if not (features.numbers.shape[1] or any(features.n_categories.values())):
        return "there are no usable features"
    if np.ptp(finished) == 0 and outcomes.days.max() <= finished[0]:
        return "every stay has the same length"
    return None
