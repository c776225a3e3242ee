"""Three models of the chance of discharge in each interval, each wrong in its own way."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import expit

from los_forecast._support.arrays import Floats, Ints, some_rows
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
from los_forecast.estimators.marginal import Marginal

FOREST_PRIOR = 0.003  # of a leaf's cases; tips the balance where hardly any are still staying
_MOST_BOOSTED_CELLS = 25_000_000  # past this, the trees learn from a sample of the rows


@dataclass(frozen=True, eq=False)
class Lessons:
    """The training cases as every hazard model takes them, worked out once for all three."""

    features: Features
    marginal: Marginal
    intervals: Intervals
    asked: Floats
    discharged: Floats
    days: Ints
    encoding: TreeMatrix
    matrix: Floats

    @classmethod
    def of(cls, features: Features, outcomes: Outcomes, marginal: Marginal, seed: int) -> Self:
        intervals, days = Intervals.fit(marginal, len(outcomes)), marginal.completed(outcomes, seed)
        answers, trees = intervals.answers(outcomes, marginal), TreeMatrix.fit(features, days, seed)
        return cls(features, marginal, intervals, *answers, days, *trees)


@dataclass(kw_only=True, eq=False, repr=False)
class HazardModel(Estimator):
    """Outputs ``P(LOS > end)`` for the end of each interval."""

    intervals_: Intervals = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        self.taught(Lessons.of(features, outcomes, self.marginal_, self.seed))

    def taught(self, lessons: Lessons) -> Self:
        """Like `fit`, from cases that are already prepared."""
        self.marginal_, self.intervals_ = lessons.marginal, lessons.intervals
        self._learn_hazards(lessons)
        return self

    def outputs(self, features: Features) -> Floats:
        return np.cumprod(1 - self.hazards(features), axis=1, dtype=np.float64)

    def distribution(self, outputs: Floats) -> StayDistribution:
        return self.marginal_.distribution(self.marginal_.through(self.intervals_.ends, outputs))

    @abstractmethod
    def _learn_hazards(self, lessons: Lessons) -> None: ...

    @abstractmethod
    def hazards(self, features: Features) -> Floats:
        """Return the chance of discharge in each interval, once reached, for each case."""


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class AdditiveHazard(HazardModel):
    """Smooth additive effects on the log odds of discharge, shrunk by empirical Bayes."""

    terms_: Terms = field(init=False)
    effects_: Effects = field(init=False)

    def _learn_hazards(self, lessons: Lessons) -> None:
        self.terms_ = Terms.fit(lessons.features, lessons.encoding.scaler)
        columns, offset = self.terms_.columns(lessons.features), self.intervals_.log_odds
        shapes = profiles(self.intervals_, columns)
        self.effects_ = fit_effects(columns, shapes, lessons.asked, lessons.discharged, offset)

    def hazards(self, features: Features) -> Floats:
        effects = self.effects_.log_odds(self.terms_.columns(features))
        return expit(self.intervals_.log_odds + effects)


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BoostedHazard(HazardModel, Boosting):
    """Boosted trees over a row for each case and interval, which find interactions."""

    trees_: Trees = field(init=False)

    def _learn_hazards(self, lessons: Lessons) -> None:
        self.matrix_ = lessons.encoding
        most, rng = _MOST_BOOSTED_CELLS // lessons.matrix.shape[1], np.random.default_rng(self.seed)
        questions = some_rows(np.flatnonzero(lessons.asked), most, rng)
        case, interval = np.divmod(questions, len(self.intervals_))
        intervals = interval.astype(np.float32)
        self.trees_ = self._boost(
            np.column_stack([lessons.matrix.astype(np.float32)[case], intervals]),
            lessons.discharged[case, interval],
            lessons.features.patients[case],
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
    forest_: Forest = field(init=False)

    def _learn_hazards(self, lessons: Lessons) -> None:
        self.matrix_, stays = lessons.encoding, lessons.days[:, None] > self.intervals_.ends
        targets = np.where(stays, np.sqrt(self.intervals_.days_covered), 0)
        life_tables = np.hstack([lessons.asked, lessons.discharged])
        self.forest_ = self._grow(lessons.matrix, targets, life_tables, extra=True)

    def hazards(self, features: Features) -> Floats:
        asked, discharged = np.hsplit(self.forest_.predict(self.matrix_.build(features)), 2)
        return (discharged + FOREST_PRIOR * self.intervals_.hazard) / (asked + FOREST_PRIOR)
