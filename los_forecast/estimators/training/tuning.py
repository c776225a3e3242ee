"""A seeded search for a model's settings, scored on folds inside its training data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from los_forecast._support.progress import track
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.errors import note
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.features import Features
from los_forecast.scoring.scores import mean_crps

if TYPE_CHECKING:
    import optuna


@storable
@dataclass(frozen=True)
class Trial:
    """Settings that were tried, and their mean CRPS on the held-out folds."""

    settings: dict[str, float]
    crps: float


def tune(
    estimator: Estimator, features: Features, outcomes: Outcomes, n_trials: int
) -> tuple[Trial, ...]:
    """Return the trials in order; none if there is nothing to tune, or nothing to tune on.

    The first trial is ``estimator`` as it is, so the best is never worse than that on the folds.
    """
    if not estimator.ranges:
        note("not_tuned", "This model has no settings to tune.")
        return ()
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=estimator.seed % 2**32))
        study.enqueue_trial({name: getattr(estimator, name) for name in estimator.ranges})
        trials = []
        for _ in track(range(n_trials), "Tuning"):
            asked = study.ask()
            settings = {name: _suggest(asked, name, r) for name, r in estimator.ranges.items()}
            out_of_fold = estimator.unfitted(**settings).fit_folds(features, outcomes)
            if not out_of_fold.folds:
                note(
                    "not_tuned",
                    "There are too few cases to tune on, so the settings stay as they are.",
                )
                return ()
            scored = out_of_fold.scored
            crps = mean_crps(out_of_fold.forecasts()[scored], out_of_fold.tested(scored))
            study.tell(asked, crps)
            trials.append(Trial(settings, crps))
    finally:
        optuna.logging.set_verbosity(verbosity)
    return tuple(trials)


def _suggest(trial: optuna.Trial, name: str, allowed: Range) -> float:
    if allowed.whole:
        return trial.suggest_int(name, int(allowed.low), int(allowed.high), log=True)
    return trial.suggest_float(name, allowed.low, allowed.high, log=True)
