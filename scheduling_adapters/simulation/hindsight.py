"""What the paper tells two of a replay's policies about the true stays."""

from __future__ import annotations

import numpy as np

from los_forecast._support.arrays import Ints
from los_forecast.estimators.models.classifiers import BUCKET_DAYS
from los_forecast.scoring.scores import BUCKET_ENDS

_SEEN_DAYS_AHEAD = 5
_ASSUMED_DAYS_AHEAD = 10


def bucket_stays(true_stays: Ints) -> Ints:
    """Return the stay that the paper plans with for each true stay's bucket."""
    return np.take(BUCKET_DAYS, np.searchsorted(BUCKET_ENDS, true_stays)).astype(np.int64)


def paper_update(planned: Ints, days_since_surgery: Ints, true_stays: Ints) -> Ints:
    """Revise the ``planned`` total stays of the patients whose surgery has taken place."""
    ends_soon = true_stays - days_since_surgery <= _SEEN_DAYS_AHEAD
    goes_on = np.maximum(planned, days_since_surgery + _ASSUMED_DAYS_AHEAD)
    return np.select([days_since_surgery <= 0, ends_soon], [planned, true_stays], goes_on)
