"""Drift: how far today's stays differ from those of like cases over the whole history."""

import numpy as np
from scipy import sparse
from scipy.special import expit

from los_forecast._support.arrays import Floats
from los_forecast.estimators.learners.additive import profiles, waves
from los_forecast.estimators.learners.intervals import Intervals
from los_forecast.estimators.learners.shrinkage import Columns, fit_effects

_N_WAVES = 8
_GAIN_AT_EVEN_ODDS = 4.0


def latest_shift(
    surgery_days: Floats, intervals: Intervals, asked: Floats, discharged: Floats, offset: Floats
) -> Floats:
    """Return the change in each interval's log odds of discharge at the end of the history.

    A random walk over the calendar is fitted on top of ``offset``, the log odds that features
    explain. It counts by the odds that it is real, so steady data pays next to nothing for it.
    """
    from scipy.stats import rankdata

    dated = ~np.isnan(surgery_days)
    if len(np.unique(surgery_days[dated])) <= _N_WAVES:
        return np.zeros(len(intervals))
    walk = waves(rankdata(surgery_days[dated]) / dated.sum(), _N_WAVES, decay=1)
    columns = Columns(walk, sparse.csr_array((len(walk), 0)), np.zeros(_N_WAVES, dtype=np.int64))
    shapes = profiles(intervals, columns)[:, :3]
    effects = fit_effects(columns, shapes, asked[dated], discharged[dated], offset[dated])
    now = waves(np.ones(1), _N_WAVES, decay=1)[0] - walk.mean(axis=0)
    shift: Floats = now @ effects.slopes * expit(effects.gain - _GAIN_AT_EVEN_ODDS)
    return shift
