"""A seeded search for a model's settings, scored on folds inside its training data."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

from los_forecast._support.parallel import in_parallel
from los_forecast._support.progress import track
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.errors import note
from los_forecast.estimators.base import Estimator, Range, held_out_folds
from los_forecast.estimators.encoding.features import Features
from los_forecast.scoring.scores import mean_crps

if TYPE_CHECKING:
    import optuna

_RANDOM_TRIALS = 10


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
    if not held_out_folds(outcomes, estimator.seed):
        note("not_tuned", "There are too few cases to tune on, so the settings stay as they are.")
        return ()
    import optuna

    def attempt(settings: dict[str, float]) -> Trial:
        out_of_fold = estimator.unfitted(**settings).fit_folds(features, outcomes)
        scored = out_of_fold.scored
        return Trial(settings, mean_crps(out_of_fold.forecasts[scored], out_of_fold.tested(scored)))

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        sampler = optuna.samplers.TPESampler(
            n_startup_trials=_RANDOM_TRIALS, seed=estimator.seed % 2**32
        )
        study = optuna.create_study(sampler=sampler)
        study.enqueue_trial({name: getattr(estimator, name) for name in estimator.ranges})
        trials: list[Trial] = []
        # The first trials are drawn at random, so none of them has to wait for another's score.
        n_random = min(n_trials, _RANDOM_TRIALS)
        for n_at_once in chain([n_random], track([1] * (n_trials - n_random), "Tuning")):
            asked = [study.ask() for _ in range(n_at_once)]
            settings = [
                {name: _suggest(own, name, allowed) for name, allowed in estimator.ranges.items()}
                for own in asked
            ]
            trials += in_parallel(attempt, settings, "Trying settings")
            for own, trial in zip(asked, trials[-n_at_once:], strict=True):
                study.tell(own, trial.crps)
    finally:
        optuna.logging.set_verbosity(verbosity)
    return tuple(trials)


def _suggest(trial: optuna.Trial, name: str, allowed: Range) -> float:
    if allowed.whole:
        return trial.suggest_int(name, int(allowed.low), int(allowed.high), log=True)
    return trial.suggest_float(name, allowed.low, allowed.high, log=True)
