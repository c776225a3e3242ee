"""The default model: a stack of the three hazard models, moved along with any drift."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from los_forecast._support.arrays import Floats, by_batches
from los_forecast._support.parallel import in_parallel
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import note
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.standouts import Standouts, corrections
from los_forecast.estimators.learners.boosting import Boosting
from los_forecast.estimators.learners.calendar_trend import latest_shift
from los_forecast.estimators.learners.intervals import Intervals
from los_forecast.estimators.marginal import trust_in
from los_forecast.estimators.models.hazards import (
    AdditiveHazard,
    BoostedHazard,
    HazardModel,
    Lessons,
    QuantileForest,
)

_PRIOR_WEIGHTS = np.array([0.4, 0.4, 0.2])
_PRIOR_CASES = 100


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class Ensemble(Estimator):
    """Averages additive, boosted and forest hazards, with weights from held-out folds."""

    ranges: ClassVar[Mapping[str, Range]] = {**Boosting.ranges, "forest_leaf_size": Range(5, 200)}
    calibrates: ClassVar[bool] = True

    learning_rate: float = Boosting.learning_rate
    leaves: int = Boosting.leaves
    leaf_size: int = Boosting.leaf_size
    l2: float = Boosting.l2
    forest_leaf_size: int = QuantileForest.leaf_size

    intervals_: Intervals = field(init=False)
    members_: tuple[HazardModel, ...] = field(init=False)
    shift_: Floats = field(init=False)
    weights_: Floats = field(init=False)
    trust_: float = field(init=False)
    standouts_: Standouts | None = field(init=False, default=None)
    corrections_: Floats | None = field(init=False, default=None)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        boosting = {name: getattr(self, name) for name in Boosting.ranges}
        lessons = Lessons.of(features, outcomes, self.marginal_, self.seed)
        members = (
            AdditiveHazard(),
            BoostedHazard(seed=self.seed, **boosting),
            QuantileForest(seed=self.seed, leaf_size=self.forest_leaf_size),
        )
        self.members_ = tuple(in_parallel(lambda own: own.taught(lessons), members, "Fitting"))
        self.intervals_, self.weights_ = lessons.intervals, _PRIOR_WEIGHTS
        self._correct(lessons)
        hazards = by_batches(lambda rows: members[0].hazards(features[rows]), len(features))
        self.shift_ = latest_shift(
            outcomes.surgery_days,
            self.intervals_,
            lessons.asked,
            lessons.discharged,
            _log_odds(hazards),
        )
        self.trust_ = trust_in(outcomes.finished)
        if self.trust_ < 1:
            note(
                "few_stays",
                f"With only {outcomes.finished.sum()} finished stays, the forecast falls back "
                f"toward the baseline, which gets {1 - self.trust_:.0%} of the weight.",
            )

    def _correct(self, lessons: Lessons) -> None:
        """Make up for what each member's caution has left unlearned of the standout groups."""
        standouts, features = lessons.encoding.scaler.standouts, lessons.features
        if standouts is None or not len(standouts.columns):
            return
        groups = standouts.members(features.matrix)
        rows = np.flatnonzero(groups.any(axis=1))
        log_odds = by_batches(lambda some: self._member_log_odds(features[rows[some]]), len(rows))
        answers = groups[rows], lessons.asked[rows], lessons.discharged[rows]
        shifts = [corrections(*answers, own) for own in np.moveaxis(log_odds, 2, 0)]
        self.standouts_, self.corrections_ = standouts, np.dstack(shifts)

    def _member_log_odds(self, features: Features) -> Floats:
        return _log_odds(np.dstack([member.hazards(features) for member in self.members_]))

    def outputs(self, features: Features) -> Floats:
        """``P(LOS > end)`` of shape ``(n_cases, n_intervals, n_members)``."""
        log_odds = self._member_log_odds(features) + self.shift_[:, None]
        if self.standouts_ and self.corrections_ is not None:
            log_odds += np.tensordot(self.standouts_.members(features.matrix), self.corrections_, 1)
        return np.cumprod(expit(-log_odds), axis=1, dtype=np.float64)

    def evidence(self, outputs: Floats, outcomes: Outcomes) -> Floats:
        """Per case, the matrix ``G`` such that mixing by ``weights`` has the CRPS ``w @ G @ w``."""
        ends = self.intervals_.ends
        errors = outputs - (outcomes.days[:, None] > ends)[:, :, None]
        counted = self.intervals_.days_covered * (outcomes.follow_up[:, None] > ends)
        products: Floats = np.einsum("ci,cia,cib->cab", counted, errors, errors)
        return products

    def calibrate(self, evidence: Floats) -> None:
        """Lower held-out CRPS, leaving the usual weights only as far as the evidence warrants."""
        from scipy.optimize import Bounds, LinearConstraint, minimize

        products = evidence.sum(axis=0) / max(evidence.mean(), 1e-12)
        products -= products.mean()  # changes no mixture's rank, and keeps the solver's scale small

        def loss(w: Floats) -> float:
            return float(w @ products @ w + _PRIOR_CASES * ((w - _PRIOR_WEIGHTS) ** 2).sum())

        self.weights_ = minimize(
            loss,
            _PRIOR_WEIGHTS,
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(np.ones(len(products)), 1, 1),
        ).x

    def distribution(self, outputs: Floats) -> StayDistribution:
        blend = self.trust_ * outputs @ self.weights_ + (1 - self.trust_) * self.intervals_.survival
        return self.marginal_.distribution(self.marginal_.through(self.intervals_.ends, blend))


def _log_odds(hazards: Floats) -> Floats:
    return logit(hazards.clip(1e-9, 1 - 1e-9))
