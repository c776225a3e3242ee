"""The folds of one case table, and a model's cross-validation on them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast._support.checks import check_count, check_thresholds
from los_forecast._support.limits import check_limit
from los_forecast._support.parallel import in_parallel
from los_forecast._support.text import counted
from los_forecast.data.dataset import Dataset
from los_forecast.data.example import is_synthetic
from los_forecast.data.outcomes import Outcomes, day_number, iso_date
from los_forecast.data.spec import SpecLike, as_spec
from los_forecast.data.timeline import DateLike
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, Message, muted, note, recording
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.folds import (
    FEWEST_FINISHED,
    Fold,
    calendar_folds,
    fold_names,
    is_chronological,
    make_folds,
)
from los_forecast.estimators.models.external import External
from los_forecast.estimators.training.model import Model, fit_model
from los_forecast.estimators.training.summary import TrainingSummary
from los_forecast.evaluation.by_day import DailyForecasts
from los_forecast.scoring.scores import Scorecard

_FIRST_CUTOFF = 0.5
_MOST_FOLDS = 200
_OF_AN_OWN_MODEL = ("own_columns", "own_categories", "same_for_everyone")


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """One model over every fold: what was fitted, and how it scored on all test cases.

    ``messages`` are the warnings about a user's own model in the last fold, not yet told.
    """

    models: list[Model]
    scorecard: Scorecard
    seconds: float
    splits: Splits
    messages: tuple[Message, ...] = ()


@dataclass(frozen=True, eq=False)
class Splits:
    """Cases, what became of them, and the folds on which every model is tried.

    ``whole`` also has the rows that cannot be scored. With ``training``, the model has been
    trained already, and there is one fold to test it on.
    """

    data: Dataset
    outcomes: Outcomes
    folds: list[Fold]
    thresholds: tuple[int, ...]
    seed: int
    whole: Dataset
    training: TrainingSummary | None = None

    @classmethod
    def of(
        cls,
        data: Dataset,
        as_of: DateLike | None,
        folds: int | Sequence[DateLike],
        thresholds: Sequence[int],
        seed: int,
    ) -> Splits:
        seed, days = check_count("seed", seed), check_thresholds(thresholds)
        stays, outcomes = data.stays_to_score(as_of)
        return cls(stays, outcomes, _split(outcomes, folds, seed), days, seed, data)

    @property
    def cases(self) -> pd.DataFrame:
        return self.data.cases

    @property
    def chronological(self) -> bool:
        return is_chronological(self.folds)

    @property
    def tested_rows(self) -> Ints:
        """Every fold's test cases, one fold after another."""
        return np.concatenate([fold.test for fold in self.folds])

    @property
    def tested(self) -> Outcomes:
        return self.outcomes[self.tested_rows]

    @property
    def fold_names(self) -> list[str]:
        return ["all"] if self.training else fold_names(self.folds)

    def __str__(self) -> str:
        kind = "synthetic cases" if is_synthetic(self.cases) else "cases"
        tested = f"{len(self.tested):,} of the {len(self.cases):,} {kind} in {self.data.source}"
        if self.training:
            return tested
        if self.chronological:
            cutoffs = counted(len(self.folds), "cut-off")
            return f"{tested}, forecast from {cutoffs} ({', '.join(self.fold_names)})"
        return f"{tested}, in {len(self.folds)} random folds"

    def read_with(self, spec: SpecLike | None) -> Splits:
        """Return the same cases and folds, with the features of another spec."""
        if spec is None:
            return self
        return replace(self, data=Dataset.read_every_row(self.data, as_spec(spec)))

    def cross_validate(
        self, estimator: Estimator, n_trials: int = 0, *, as_trained: bool = False
    ) -> CrossValidation:
        """Fit ``estimator`` for each fold on what was known at its cut-off, and score it.

        ``as_trained`` gives every fit folds of its own, from which it learns how stays move
        together. Without it, only the models that need such folds anyway learn that.
        """

        def fit(fold: Fold) -> tuple[Model, float, list[Message]]:
            data, known = self.data[fold.train], fold.known(self.outcomes)
            started, validate = time.perf_counter(), as_trained and self.chronological
            with muted(), recording() as said:
                model, _ = fit_model(estimator, data, known, n_trials=n_trials, validate=validate)
            return model, time.perf_counter() - started, said

        done = in_parallel(fit, self.folds, "Backtesting", lambda _: estimator.is_thread_safe)
        models, seconds, said = zip(*done, strict=True)
        kinds = _OF_AN_OWN_MODEL if isinstance(estimator, External) else ()
        faults = tuple(own for own in said[-1] if own.is_warning and own.kind in kinds)
        return replace(self.scored(list(models)), seconds=sum(seconds), messages=faults)

    def scored(self, models: list[Model]) -> CrossValidation:
        """Score a fitted model for each fold."""
        forecasts = list(map(self.forecast, models, self.folds))
        card = Scorecard.of_folds(forecasts, self.tested, self.thresholds)
        return CrossValidation(models, card, 0, self)

    def forecast(self, model: Model, fold: Fold) -> StayDistribution:
        """Return the forecasts for a fold's test cases."""
        return model.predict(self.cases.iloc[fold.test])

    def daily(self, run: CrossValidation) -> DailyForecasts:
        """Return the forecasts for every fold's test cases on each day of their stays."""
        tested = (self.data[fold.test] for fold in self.folds)
        parts = [
            model.by_day(data.cases, data.aligned_observations())
            for model, data in zip(run.models, tested, strict=True)
        ]
        return DailyForecasts(parts, self.tested)


def _split(outcomes: Outcomes, asked: int | Sequence[DateLike], seed: int) -> list[Fold]:
    if isinstance(asked, Iterable) and not isinstance(asked, str):
        cutoffs = {day_number(day, "Each cut-off") for day in asked}
        folds = calendar_folds(outcomes, list(cutoffs))
        if (barren := cutoffs - {fold.cutoff for fold in folds}) or not folds:
            raise InputError(
                f"Each cut-off needs {FEWEST_FINISHED} finished stays before it and a surgery_date "
                f"after it, which fails for: {', '.join(map(iso_date, sorted(barren))) or 'none'}."
            )
        return folds
    n_folds = check_count("folds", asked, least=2)
    check_limit("The number of folds", n_folds, _MOST_FOLDS)
    folds = make_folds(outcomes, n_folds, seed, _FIRST_CUTOFF)
    if not folds:
        raise InputError(
            f"{len(outcomes)} cases are too few to validate on: each fold needs at least "
            f"{FEWEST_FINISHED} finished stays to learn from."
        )
    if not is_chronological(folds):
        note(
            "not_chronological",
            "With no surgery dates to split on, validation cannot be chronological: the folds "
            "are random, and do not show drift.",
        )
    return folds
