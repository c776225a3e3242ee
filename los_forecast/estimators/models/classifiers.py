"""Classifiers of prolonged stays and of the paper's four buckets.

Each outputs ``P(LOS > day)`` at a few days. The marginal fills in the days between, so that a
classifier, too, gives a whole distribution.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.special import expit

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.checks import check_thresholds
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import LinearMatrix, TreeMatrix
from los_forecast.estimators.learners.boosting import Boosting, Trees
from los_forecast.estimators.learners.forest import Forest, Foresting
from los_forecast.estimators.learners.linear import Lines, fit_logistic
from los_forecast.estimators.models.open_stays import total_stays
from los_forecast.scoring.scores import BUCKET_ENDS, THRESHOLDS

BUCKET_DAYS = (1.0, 5.0, 10.0, 30.0)
"""The paper's rule: the point forecast for a case whose likeliest bucket is each of the four."""

_UNPENALISED = 30.0  # a column this large needs a slope too small for the ridge to notice


@dataclass(kw_only=True, eq=False, repr=False)
class ProlongedClassifier(Estimator):
    """One classifier per threshold, of stays over that many days."""

    thresholds: tuple[int, ...] = THRESHOLDS

    def __post_init__(self) -> None:
        super().__post_init__()
        self.thresholds = check_thresholds(self.thresholds)

    def distribution(self, outputs: Floats) -> StayDistribution:
        in_order = -np.sort(-outputs, axis=1)  # separate classifiers can contradict each other
        return self.marginal_.distribution(self.marginal_.through(self.thresholds, in_order))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ProlongedLogistic(ProlongedClassifier):
    """Logistic regression with a ridge penalty ``l2``."""

    ranges: ClassVar[Mapping[str, Range]] = {"l2": Range(0.01, 300.0)}

    l2: float = 2.0
    lines_: Lines = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        encoding = LinearMatrix.fit(features, days)
        matrix = encoding.build(features)
        fits = [fit_logistic(matrix, days > threshold, self.l2) for threshold in self.thresholds]
        slopes, intercepts = zip(*fits, strict=True)
        self.lines_ = Lines(encoding, np.column_stack(slopes), np.array(intercepts))

    def outputs(self, features: Features) -> Floats:
        return expit(self.lines_.predict(features))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ProlongedForest(ProlongedClassifier, Foresting):
    """A random forest for all thresholds at once."""

    forest_: Forest = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        self.forest_ = self._grow(matrix, (days[:, None] > self.thresholds).astype(float))

    def outputs(self, features: Features) -> Floats:
        return self.forest_.predict(self.matrix_.build(features))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ProlongedBoosting(ProlongedClassifier, Boosting):
    """Gradient boosting on log loss."""

    trees_: tuple[Trees, ...] = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        self.trees_ = tuple(
            self._boost(
                matrix, (days > threshold).astype(int), outcomes.patients, objective="binary"
            )
            for threshold in self.thresholds
        )

    def outputs(self, features: Features) -> Floats:
        matrix = self.matrix_.build(features)
        return np.column_stack([trees.predict(matrix) for trees in self.trees_])


@dataclass(kw_only=True, eq=False, repr=False)
class BucketClassifier(Estimator):
    """Outputs the chances of 0-1, 2-5, 6-10 and over 10 days."""

    def distribution(self, outputs: Floats) -> StayDistribution:
        table = self.marginal_.through(BUCKET_ENDS, 1 - np.cumsum(outputs, axis=1)[:, :-1])
        return self.marginal_.distribution(table, np.take(BUCKET_DAYS, outputs.argmax(axis=1)))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BucketBoosting(BucketClassifier, Boosting):
    """Multi-class gradient boosting."""

    trees_: Trees = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        bucket = np.searchsorted(BUCKET_ENDS, days)
        self.trees_ = self._boost(
            matrix, bucket, outcomes.patients, objective="multiclass", num_class=len(BUCKET_DAYS)
        )

    def outputs(self, features: Features) -> Floats:
        return self.trees_.predict(self.matrix_.build(features))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BucketForest(BucketClassifier, Foresting):
    """A random forest. Squared error on indicators splits as the Gini index does."""

    forest_: Forest = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        indicators = np.eye(len(BUCKET_DAYS))[np.searchsorted(BUCKET_ENDS, days)]
        self.forest_ = self._grow(matrix, indicators)

    def outputs(self, features: Features) -> Floats:
        return self.forest_.predict(self.matrix_.build(features))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BucketOrdinal(BucketClassifier):
    """Proportional odds: one set of slopes, and an intercept for the end of each bucket."""

    ranges: ClassVar[Mapping[str, Range]] = {"l2": Range(0.01, 300.0)}

    l2: float = 4.0
    lines_: Lines = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        encoding = LinearMatrix.fit(features, days)
        n_ends = len(BUCKET_ENDS)
        # Asking "over this end?" of each case for each end makes it one logistic regression.
        which_end = sparse.kron(_UNPENALISED * sparse.eye_array(n_ends), np.ones((len(days), 1)))
        stacked = sparse.hstack([which_end, sparse.vstack([encoding.build(features)] * n_ends)])
        over: Bools = np.concatenate([days > end for end in BUCKET_ENDS])
        weights, intercept = fit_logistic(sparse.csr_array(stacked), over, self.l2)
        intercepts = -np.sort(-intercept - _UNPENALISED * weights[:n_ends])
        self.lines_ = Lines(encoding, np.tile(weights[n_ends:, None], n_ends), intercepts)

    def outputs(self, features: Features) -> Floats:
        return -np.diff(expit(self.lines_.predict(features)), axis=1, prepend=1, append=0)
