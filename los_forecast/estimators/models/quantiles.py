"""Quantile regression, with the quantiles sorted so that they never cross."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.special import expit

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import LinearMatrix, TreeMatrix
from los_forecast.estimators.learners.boosting import Boosting, Trees
from los_forecast.estimators.learners.linear import Lines
from los_forecast.estimators.models.open_stays import total_stays

LEVELS = np.array([0.025, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])

_SMOOTHING = 0.02  # rounds the corner of the pinball loss, in log days


@dataclass(kw_only=True, eq=False, repr=False)
class QuantileModel(Estimator):
    """Outputs ``log(1 + stay)`` at each of its levels.

    Whole days tie, which stalls quantile regression. So a stay of ``k`` days is first spread
    evenly over ``[k, k + 1)``, and the forecast is rounded down again.
    """

    @property
    def _levels(self) -> Floats:
        return LEVELS

    def _targets(self, days: Ints) -> Floats:
        return np.log1p(days + np.random.default_rng(self.seed).random(len(days)))

    def distribution(self, outputs: Floats) -> StayDistribution:
        days, levels = np.arange(self.marginal_.table_days), self._levels
        position = np.log1p(days + 1.0)
        knots = np.sort(outputs, axis=1).clip(0, position[-1])
        # Under the lowest quantile, go on at the slope between it and the next.
        lowest = knots[:, :1] - (knots[:, 1:2] - knots[:, :1]) * levels[0] / (levels[1] - levels[0])
        knots = np.hstack([lowest, knots])
        table = np.full((len(knots), len(days)), 1 - levels[-1])
        for at, mass in enumerate(np.diff(levels, prepend=0)):
            low, high = knots[:, at, None], knots[:, at + 1, None]
            table += mass * np.clip((high - position) / np.maximum(high - low, 1e-12), 0, 1)
        # Over the highest, fall away as the marginal does from there.
        at_top = self.marginal_.survival(np.expm1(knots[:, -1:]).astype(np.int64) - 1)
        falling = np.minimum(self.marginal_.survival(days) / np.maximum(at_top, 1e-300), 1)
        return self.marginal_.distribution(
            np.where(position > knots[:, -1:], table * falling, table)
        )


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class LinearQuantiles(QuantileModel):
    """Linear quantile regression with a ridge penalty ``l2``."""

    ranges: ClassVar[Mapping[str, Range]] = {"l2": Range(0.01, 300.0)}

    l2: float = 3.0
    lines_: Lines = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        encoding, targets = LinearMatrix.fit(features, days), self._targets(days)
        self.lines_ = Lines(encoding, *fit_quantiles(encoding.build(features), targets, self.l2))

    def outputs(self, features: Features) -> Floats:
        return self.lines_.predict(features)


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class BoostedQuantiles(QuantileModel, Boosting):
    """Gradient boosting on the pinball loss."""

    learning_rate: float = 0.1
    trees_: tuple[Trees, ...] = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        days = total_stays(self, features, outcomes)
        self.matrix_, matrix = TreeMatrix.fit(features, days, self.seed)
        targets = self._targets(days)
        self.trees_ = tuple(
            self._boost(matrix, targets, outcomes.patients, objective="quantile", alpha=level)
            for level in LEVELS.tolist()
        )

    def outputs(self, features: Features) -> Floats:
        matrix = self.matrix_.build(features)
        return np.column_stack([trees.predict(matrix) for trees in self.trees_])


def fit_quantiles(matrix: sparse.csr_array, targets: Floats, l2: float) -> tuple[Floats, Floats]:
    """Return slopes and intercepts for all levels. The exact linear program would take minutes."""
    from scipy.optimize import minimize

    def loss(flat: Floats) -> tuple[float, Floats]:
        intercepts, slopes = flat[: len(LEVELS)], flat[len(LEVELS) :].reshape(-1, len(LEVELS))
        miss = targets[:, None] - matrix @ slopes - intercepts
        pinball = LEVELS * miss + _SMOOTHING * np.logaddexp(0, -miss / _SMOOTHING)
        pull = expit(-miss / _SMOOTHING) - LEVELS
        gradient = np.append(pull.sum(axis=0), matrix.T @ pull + l2 * slopes)
        return pinball.sum() + l2 * (slopes**2).sum() / 2, gradient

    start = np.append(np.quantile(targets, LEVELS), np.zeros(matrix.shape[1] * len(LEVELS)))
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7}).x
    return best[len(LEVELS) :].reshape(-1, len(LEVELS)), best[: len(LEVELS)]
