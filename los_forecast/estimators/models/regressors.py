"""The paper's model: a point forecast times a pool of out-of-time relative errors."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from los_forecast._support.arrays import Floats
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import LinearMatrix, TreeMatrix
from los_forecast.estimators.learners.boosting import Boosting, Trees
from los_forecast.estimators.learners.error_pool import ErrorPool, band_edges
from los_forecast.estimators.learners.forest import Forest, Foresting
from los_forecast.estimators.learners.linear import Lines
from los_forecast.estimators.marginal import trust_in
from los_forecast.estimators.models.open_stays import total_stays

# A point forecast near zero would put a huge ratio in the pool, and so in every other forecast.
_FLOOR_SHARE_OF_MEAN, _LOWEST_FLOOR = 0.25, 0.05


@dataclass(kw_only=True, eq=False, repr=False)
class Regressor(Estimator):
    """Outputs the expected stay. A subclass supplies only the regression.

    Attributes
    ----------
    edges_, lower_pools_
        Forecasts up to each edge, in multiples of the floor, have a pool of their own.
    """

    calibrates: ClassVar[bool] = True

    floor_: float = field(init=False)
    pool_: ErrorPool = field(init=False)
    trust_: float = field(init=False, default=1.0)
    edges_: tuple[float, ...] = field(init=False, default=())
    lower_pools_: tuple[ErrorPool, ...] = field(init=False, default=())

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes).astype(float)
        self.floor_ = max(_FLOOR_SHARE_OF_MEAN * days.mean(), _LOWEST_FLOOR)
        self._regress(features, days, outcomes)
        # Until there are held-out errors, those of the mean stay stand in.
        self.calibrate(self.evidence(np.full(len(days), max(days.mean(), self.floor_)), outcomes))

    def outputs(self, features: Features) -> Floats:
        return np.clip(self._points(features), self.floor_, MAX_STAY_DAYS)

    def evidence(self, outputs: Floats, outcomes: Outcomes) -> Floats:
        return np.column_stack([outputs, outputs / self.floor_, outcomes.days, outcomes.finished])

    def calibrate(self, evidence: Floats) -> None:
        points, floors, days, finished = *evidence.T[:3], evidence[:, 3].astype(bool)
        self.edges_ = band_edges(floors, days)
        bands = np.searchsorted(self.edges_, floors) == np.arange(len(self.edges_) + 1)[:, None]
        pools = tuple(ErrorPool.fit(points[own], days[own], finished[own]) for own in bands)
        self.lower_pools_, self.pool_ = pools[:-1], pools[-1]
        self.trust_ = trust_in(finished)

    def distribution(self, outputs: Floats) -> StayDistribution:
        band = np.searchsorted(self.edges_, outputs / self.floor_)
        table = np.empty((len(outputs), self.marginal_.table_days))
        for at, pool in enumerate([*self.lower_pools_, self.pool_]):
            table[band == at] = pool.survival(outputs[band == at], table.shape[1])
        if self.trust_ < 1:  # a thin pool may hold none of the long stays that the history has
            table += (1 - self.trust_) * (self.marginal_.survival(range(table.shape[1])) - table)
        return self.marginal_.distribution(table, point=outputs)

    @abstractmethod
    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        """Fit to ``days``, the total stays with open ones completed."""

    @abstractmethod
    def _points(self, features: Features) -> Floats:
        """Return the regression's forecast in days, of shape ``(n_cases,)``."""


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BoostedRegressor(Regressor, Boosting):
    """Gradient boosting on squared error."""

    trees_: Trees = field(init=False)

    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        self.trees_ = self._boost(matrix, days, outcomes.patients, objective="l2")

    def _points(self, features: Features) -> Floats:
        return self.trees_.predict(self.matrix_.build(features))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ForestRegressor(Regressor, Foresting):
    """A random forest."""

    forest_: Forest = field(init=False)

    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        self.forest_ = self._grow(matrix, days[:, None])

    def _points(self, features: Features) -> Floats:
        return self.forest_.predict(self.matrix_.build(features))[:, 0]


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class LeastSquares(Regressor):
    """Ordinary least squares."""

    lines_: Lines = field(init=False)

    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        matrix = LinearMatrix.fit(features, days)
        fitted = self._solver(days).fit(matrix.build(features), days)
        self.lines_ = Lines(matrix, fitted.coef_[:, None], np.atleast_1d(fitted.intercept_))

    def _solver(self, days: Floats) -> Any:
        from sklearn import linear_model

        return linear_model.LinearRegression()

    def _points(self, features: Features) -> Floats:
        return self.lines_.predict(features)[:, 0]


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class Lasso(LeastSquares):
    """Least squares with an ``l1`` penalty, in units of the standard error of the mean stay."""

    ranges: ClassVar[Mapping[str, Range]] = {"l1": Range(0.01, 10.0)}

    l1: float = 0.3

    def _solver(self, days: Floats) -> Any:
        from sklearn import linear_model

        if not np.ptp(days):  # nothing to shrink, and the lasso would never see itself converge
            return super()._solver(days)
        standard_error = days.std() / np.sqrt(len(days))
        return linear_model.Lasso(self.l1 * standard_error, max_iter=20_000, tol=1e-3)
