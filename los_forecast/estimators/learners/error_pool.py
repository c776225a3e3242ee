"""The paper's error pool: a stay is ``round(point * ratio)``, the ratio drawn from past errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.storable import storable
from los_forecast._support.tail import fit_pareto, pareto_rate, tail_size
from los_forecast.estimators.marginal import kaplan_meier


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
