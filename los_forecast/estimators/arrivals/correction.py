"""What a unit's own past says about plain Poisson arrivals with independent stays.

A full unit discharges sooner and turns patients away, and rates drift. So the plain forecast is
made on each past morning, and its errors give a correction for each day ahead.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from los_forecast._support.arrays import Floats
from los_forecast._support.storable import storable
from los_forecast.estimators.arrivals.admissions import Admissions
from los_forecast.estimators.arrivals.flow import Flow

_N_DAYS, _WARM_UP_DAYS, _MOST_MORNINGS = 28, 21, 730
_PRIOR_SPREADS = np.array([0.06, 0.25])  # of the two coefficients, before any history
_PRIOR_WIDTH, _PRIOR_ERRORS, _WIDTHS = 1.0, 3, (0.3, 8)


@storable
@dataclass(frozen=True, eq=False)
class Correction:
    """For each day ahead; later days take the last.

    Attributes
    ----------
    level : ndarray of shape (n_days, 2)
        The share to add to the plain load, and that to add of the gap between the beds that
        unplanned patients have lately taken and those that the plain forecast gives them.
    width : ndarray of shape (n_days,)
        The load's variance over its mean, which is 1 for Poisson arrivals.
    """

    level: Floats
    width: Floats

    @classmethod
    def fit(
        cls, unplanned: tuple[Flow, Admissions], elective: tuple[Flow, Admissions], days: range
    ) -> Correction:
        """Learn from the mornings of ``days``, on each of which the bookings are taken as known."""
        (flow, admissions), (booked_flow, booked) = unplanned, elective
        mornings = days[_WARM_UP_DAYS:][-_MOST_MORNINGS:]
        level, width = np.zeros((_N_DAYS, 2)), np.full(_N_DAYS, _PRIOR_WIDTH)
        if not mornings:
            return cls(level, width)
        levels, usual = (x[-len(mornings) - 1 : -1] for x in flow.recent(admissions, days))
        load, _ = flow.filling(flow.rates(np.array(mornings), levels, _N_DAYS))
        here = admissions.staying(mornings, flow.stay, _N_DAYS)
        others = (
            booked.staying(mornings, booked_flow.stay, _N_DAYS),
            booked_flow.filling(np.nan_to_num(_ahead(booked.per_day(mornings)))),
        )
        known, variance = np.sum([here, *others], axis=0)
        errors = _ahead(admissions.beds(mornings) + booked.beds(mornings)) - known - load
        terms = _terms(load, here[0], usual[:, None])
        for day in range(min(_N_DAYS, len(mornings))):
            seen = slice(len(mornings) - day)
            x, error, mean = terms[seen, day], errors[seen, day], load[seen, day].mean()
            overlap = 2 + day  # mornings whose errors are much the same one
            noise = overlap * max((error**2).mean(), 1e-9)
            level[day] = np.linalg.solve(x.T @ x + np.diag(noise / _PRIOR_SPREADS**2), x.T @ error)
            unexplained = ((error - x @ level[day]) ** 2 - variance[seen, day]).mean()
            share = len(error) / (len(error) + overlap * _PRIOR_ERRORS)
            width[day] += share * (unexplained / max(mean, 1e-9) - _PRIOR_WIDTH)
        return cls(level, width.clip(*_WIDTHS))

    def apply(self, load: Floats, here: Floats, usual: float) -> tuple[Floats, Floats]:
        """Return the mean and the variance of one morning's plain ``load``, corrected."""
        day = np.arange(len(load)).clip(max=len(self.width) - 1)
        mean = (load + (_terms(load, here, usual) * self.level[day]).sum(axis=1)).clip(0)
        return mean, mean * self.width[day]


def _terms(load: Floats, here: Floats, usual: Floats | float) -> Floats:
    return np.stack([load, usual - here - load], axis=-1)


def _ahead(daily: np.ndarray) -> Floats:
    """Return each day's next days as a row, with NaN past the end."""
    return sliding_window_view(np.append(daily, np.full(_N_DAYS - 1, np.nan)), _N_DAYS)
