"""Three models of the chance of discharge in each interval, each wrong in its own way."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from los_forecast._support.arrays import Floats
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import TreeMatrix
from los_forecast.estimators.learners.additive import Terms, profiles
from los_forecast.estimators.learners.boosting import Boosting, Trees
from los_forecast.estimators.learners.forest import Forest, Foresting
from los_forecast.estimators.learners.intervals import Intervals
from los_forecast.estimators.learners.shrinkage import Effects, fit_effects

FOREST_PRIOR = 0.003  # of a leaf's cases; tips the balance where hardly any are still staying


@dataclass(kw_only=True, eq=False, repr=False)
class HazardModel(Estimator):
    """Outputs ``P(LOS > end)`` for the end of each interval."""

    intervals_: Intervals = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        self.intervals_ = Intervals.fit(self.marginal_, len(outcomes))
        self._learn_hazards(features, outcomes, *self.intervals_.answers(outcomes, self.marginal_))

    def _outputs(self, features: Features) -> Floats:
        return np.cumprod(1 - self.hazards(features), axis=1, dtype=np.float64)

    def _distribution(self, outputs: Floats) -> StayDistribution:
        return self.marginal_.distribution(self.marginal_.through(self.intervals_.ends, outputs))

    @abstractmethod
    def _learn_hazards(
        self, features: Features, outcomes: Outcomes, asked: Floats, discharged: Floats
    ) -> None: ...

    @abstractmethod
    def hazards(self, features: Features) -> Floats:
        """Return the chance of discharge in each interval, once reached, for each case."""


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class AdditiveHazard(HazardModel):
    """Smooth additive effects on the log odds of discharge, shrunk by empirical Bayes."""

    terms_: Terms = field(init=False)
    effects_: Effects = field(init=False)

    def _learn_hazards(
        self, features: Features, outcomes: Outcomes, asked: Floats, discharged: Floats
    ) -> None:
        self.terms_ = Terms.fit(features, self.marginal_.completed(outcomes, self.seed))
        columns = self.terms_.columns(features)
        shapes = profiles(self.intervals_, len(columns.groups))
        self.effects_ = fit_effects(columns, shapes, asked, discharged, self.intervals_.log_odds)

    def hazards(self, features: Features) -> Floats:
        effects = self.effects_.log_odds(self.terms_.columns(features))
        return expit(self.intervals_.log_odds + effects)


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BoostedHazard(HazardModel, Boosting):
    """Boosted trees over a row for each case and interval, which find interactions."""

    matrix_: TreeMatrix = field(init=False)
    trees_: Trees = field(init=False)

    def _learn_hazards(
        self, features: Features, outcomes: Outcomes, asked: Floats, discharged: Floats
    ) -> None:
        days = self.marginal_.completed(outcomes, self.seed)
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        case, interval = np.nonzero(asked)
        self.trees_ = self._boost(
            np.column_stack([matrix[case], interval]),
            discharged[case, interval],
            outcomes.patients[case],
            self.intervals_.log_odds[interval],
            objective="cross_entropy",
        )

    def hazards(self, features: Features) -> Floats:
        effects = self.trees_.by_interval(self.matrix_.build(features), len(self.intervals_))
        return expit(self.intervals_.log_odds + effects)


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class QuantileForest(HazardModel, Foresting):
    """The life table of the cases that share a leaf with this one. Trees split to lower CRPS."""

    leaf_size: int = 10
    feature_share: float = 0.6
    matrix_: TreeMatrix = field(init=False)
    forest_: Forest = field(init=False)

    def _learn_hazards(
        self, features: Features, outcomes: Outcomes, asked: Floats, discharged: Floats
    ) -> None:
        days, ends = self.marginal_.completed(outcomes, self.seed), self.intervals_.ends
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        targets = np.where(days[:, None] > ends, np.sqrt(self.intervals_.days_covered), 0)
        self.forest_ = self._grow(matrix, targets, np.hstack([asked, discharged]), extra=True)

    def hazards(self, features: Features) -> Floats:
        asked, discharged = np.hsplit(self.forest_.predict(self.matrix_.build(features)), 2)
        return (discharged + FOREST_PRIOR * self.intervals_.hazard) / (asked + FOREST_PRIOR)
