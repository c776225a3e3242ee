"""The paper's error pool: a stay is ``round(point * ratio)``, the ratio drawn from past errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.storable import storable
from los_forecast._support.tail import fit_pareto, pareto_rate, tail_size
from los_forecast.estimators.marginal import kaplan_meier

_MOST_BANDS, _FEWEST_IN_BAND = 5, 25
_LEAST_GAIN = 0.005  # in the variance of a yes or no


@storable
@dataclass(frozen=True, eq=False)
class ErrorPool:
    """The distribution of ``true / point``: empirical, with a Pareto tail past the last ratio.

    Attributes
    ----------
    ratios : ndarray of shape (n_ratios,)
        The distinct ratios below the tail, ascending.
    exceeded : ndarray of shape (n_ratios,)
        The chance of a ratio above each.
    """

    ratios: Floats
    exceeded: Floats
    scale: float
    shape: float

    @classmethod
    def fit(cls, points: Floats, days: Floats, finished: Bools) -> ErrorPool:
        """Pool the errors of ``points``. An open stay gives a lower bound on its ratio."""
        seen = np.where(finished, days, days - 0.5) / points
        start = np.sort(seen)[-1 - int(tail_size(len(seen)))]
        ratios, late = np.unique(seen[seen <= start]), seen > start
        lower = (days[late] - 0.5) / points[late] - start
        upper = np.where(finished[late], lower + 1 / points[late], np.inf)
        scale, shape = fit_pareto(lower, upper, typical=max(start / 2, 0.1))
        return cls(ratios, kaplan_meier(seen, finished, ratios), scale, shape)

    def survival(self, points: Floats, n_days: int) -> Floats:
        """Return ``P(round(point * ratio) > day)``, of shape ``(n_cases, n_days)``."""
        needed = (np.arange(n_days) + 0.5) / points[:, None]
        table: Floats = np.append(1.0, self.exceeded)[np.searchsorted(self.ratios, needed)]
        table *= np.exp(-pareto_rate(needed - self.ratios[-1], self.scale, self.shape))
        return table


def band_edges(floors: Floats, days: Floats) -> tuple[float, ...]:
    """Return where to part forecasts, given as multiples of the lowest, into pools of their own.

    A stay of zero has a ratio of zero, and a forecast that was raised to the floor has too low a
    ratio. Where such errors gather among the low forecasts, one pool would shorten the long stays.
    """
    from sklearn.tree import DecisionTreeRegressor

    tree = DecisionTreeRegressor(
        min_samples_leaf=_FEWEST_IN_BAND,
        max_leaf_nodes=_MOST_BANDS,
        min_impurity_decrease=max(_LEAST_GAIN, 1 / len(days)),  # more than chance would gain
    ).fit(floors[:, None], np.column_stack([days == 0, floors <= 1]))
    return tuple(np.sort(tree.tree_.threshold[tree.tree_.feature == 0]).tolist())
