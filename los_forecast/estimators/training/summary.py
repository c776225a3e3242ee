"""What a model remembers of its training: counts, dates and scores, and no patient."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats
from los_forecast._support.display import Result
from los_forecast._support.storable import storable
from los_forecast.data.example import is_synthetic
from los_forecast.data.outcomes import Outcomes, iso_date
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.base import OutOfFold
from los_forecast.estimators.encoding.case_mix import LongStays, Mix, describe, training_fingerprint
from los_forecast.estimators.folds import fold_names, is_chronological
from los_forecast.estimators.marginal import complete
from los_forecast.estimators.training.model import SAME_FOR_EVERYONE, Model
from los_forecast.scoring.scores import Scorecard, leak_caution, mean_crps

VERY_LONG_DAYS = 30

_ZERO_POINT_DIVIDES_AS = 0.5
_LONG_STAY_LEVEL = 0.9


@storable
@dataclass(frozen=True)
class FoldScore:
    """The CRPS on one held-out fold, which is named by its cut-off if it has one."""

    name: str
    n_cases: int
    crps: float
    baseline_crps: float


@storable
@dataclass(frozen=True, repr=False)
class Validation(Result):
    """Scores on held-out folds inside the training data, beside the baseline's on the same."""

    chronological: bool
    n_cases: int
    scores: dict[str, float]
    baseline_scores: dict[str, float]
    folds: tuple[FoldScore, ...]

    def __str__(self) -> str:
        how = "held out by date" if self.chronological else "held out at random"
        ours, baseline = self.scores["crps"], self.baseline_scores["crps"]
        scores = (
            f"Validated on {self.n_cases:,} cases {how}: CRPS {ours:.3f} days, against "
            f"{baseline:.3f} with no features."
        )
        worse = "That is worse than using no features. Try other models with `los compare`."
        is_worse = round(ours, 3) > round(baseline, 3)
        return "\n".join(filter(None, [scores, worse * is_worse, self.caution]))

    @property
    def caution(self) -> str | None:
        """Why these scores are too good to trust, if they are."""
        return leak_caution(self.scores, self.baseline_scores["crps"])


@storable
@dataclass(frozen=True, eq=False, repr=False)
class TrainingSummary(Result):
    """The training of a fitted :class:`~los_forecast.Forecaster`.

    Attributes
    ----------
    n_cases, n_open : int
        The stays learned from, and how many of them had not ended.
    first_surgery, last_surgery : str or None
        ISO dates; None for a table without dates.
    cutoff : str or None
        The first day of which the model knows nothing: ``as_of``, or the day after the last
        discharge.
    validation : Validation or None
        None if there were too few cases to hold any out.
    fingerprint : str
        A digest of the features, dates and stays learned from, whatever their order.
    case_mix, long_stays : tuple
        Counts of each feature's values, and of stays over 30 days and over the 90th percentile.
    remarks : tuple of str
        What was learned from observations and of unplanned admissions.
    """

    n_cases: int
    n_open: int
    first_surgery: str | None
    last_surgery: str | None
    cutoff: str | None
    synthetic: bool
    validation: Validation | None
    relative_errors: Floats
    fingerprint: str
    case_mix: tuple[Mix, ...]
    long_stays: tuple[LongStays, ...]
    remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        period = f", surgery {self.first_surgery} to {self.last_surgery}" if self.cutoff else ""
        stays = f"{self.n_cases:,} {'synthetic ' if self.synthetic else ''}stays"
        trained = f"Trained on {stays} ({self.n_open:,} still open){period}."
        return "\n".join(
            [trained, str(self.validation or "Too few cases to validate on."), *self.remarks]
        )

    @classmethod
    def of(
        cls, cases: pd.DataFrame, model: Model, out_of_fold: OutOfFold, seed: int
    ) -> TrainingSummary:
        encoder, outcomes, forecasts = model.encoder, out_of_fold.outcomes, out_of_fold.forecasts
        dated = outcomes[~np.isnan(outcomes.surgery_days)]
        first = last = cutoff = None
        if len(dated):
            first, last = iso_date(dated.surgery_days.min()), iso_date(dated.surgery_days.max())
            known_until = dated.as_of_day
            if np.isinf(known_until):
                known_until = (dated.surgery_days + dated.days).max() + 1
            cutoff = iso_date(known_until)
        errors = [
            _relative_errors(stays, outcomes[fold.test], seed)
            for stays, fold in zip(forecasts, out_of_fold.folds, strict=True)
        ]
        features = cases[[*encoder.numeric, *encoder.categories]]
        long_days = {int(np.quantile(outcomes.days, _LONG_STAY_LEVEL)), VERY_LONG_DAYS}
        alike = SAME_FOR_EVERYONE if model.is_same_for_everyone else ""
        learned = alike, str(model.bedside or ""), str(model.arrivals or "")
        return cls(
            n_cases=len(outcomes),
            n_open=int((~outcomes.finished).sum()),
            first_surgery=first,
            last_surgery=last,
            cutoff=cutoff,
            synthetic=is_synthetic(cases),
            validation=_validate(out_of_fold) if forecasts else None,
            relative_errors=np.sort(np.concatenate([[], *errors])),  # sorted: tied to no row
            fingerprint=training_fingerprint(features, outcomes),
            case_mix=describe(cases, encoder, outcomes.patients),
            long_stays=tuple(LongStays.of(outcomes, days) for days in sorted(long_days)),
            remarks=tuple(filter(None, learned)),
        )


def _validate(out_of_fold: OutOfFold) -> Validation:
    scored, forecasts = out_of_fold.scored, out_of_fold.forecasts
    tested = out_of_fold.tested(scored)
    baselines = [
        model.marginal_.repeated(len(fold.test))
        for model, fold in zip(out_of_fold.models, out_of_fold.folds, strict=True)
    ]
    names = fold_names(out_of_fold.folds)
    folds = [
        FoldScore(
            names[k],
            len(fold.test),
            mean_crps([forecasts[k]], out_of_fold.outcomes[fold.test]),
            mean_crps([baselines[k]], out_of_fold.outcomes[fold.test]),
        )
        for k, fold in list(enumerate(out_of_fold.folds))[scored]
    ]
    card = Scorecard.of_folds(forecasts[scored], tested)
    return Validation(
        chronological=is_chronological(out_of_fold.folds),
        n_cases=len(tested),
        scores=card.summary()
        | {"pit_below_50": float(card.pit_histogram(2)[0]), "horizon_days": card.horizon},
        baseline_scores=Scorecard.of_folds(baselines[scored], tested).summary(),
        folds=tuple(folds),
    )


def _relative_errors(stays: StayDistribution, outcomes: Outcomes, seed: int) -> Floats:
    days = complete(stays[~outcomes.finished], outcomes, seed)
    return days / np.where(stays.point > 0, stays.point, _ZERO_POINT_DIVIDES_AS)
