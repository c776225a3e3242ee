"""Distributions as a table for people: a row per case."""

import numpy as np
import pandas as pd

from los_forecast.data.timeline import CaseStatus
from los_forecast.distribution import StayDistribution

_PERCENTILES = (80, 90, 95)
_LONG_STAYS = (5, 10, 30)
_LEAVING = {"chance_leaves_today": 0, "chance_leaves_within_3": 2, "chance_leaves_within_7": 6}


def forecast_table(
    stays: StayDistribution, case_ids: pd.Series, status: CaseStatus | None = None
) -> pd.DataFrame:
    """Describe each total stay and, given ``status``, what remains for patients in the ICU."""
    frame = pd.DataFrame(
        {
            "case_id": case_ids.to_numpy(),
            "point": stays.point,
            "mean": stays.mean(),
            "median": stays.median(),
        },
        index=case_ids.index,
    )
    frame[[f"p{level}" for level in _PERCENTILES]] = stays.quantile(np.divide(_PERCENTILES, 100))
    frame[[f"chance_over_{days}" for days in _LONG_STAYS]] = stays.survival(_LONG_STAYS)
    if status is not None:
        so_far = pd.arrays.IntegerArray(stays.elapsed_days, mask=~status.in_icu)
        frame["status"], frame["days_so_far"] = status.names(), so_far
        for total in ("mean", "median", "p90"):
            frame[f"remaining_{total}"] = frame[total] - frame["days_so_far"]
        leaving = stays.cdf(stays.elapsed_days[:, None] + list(_LEAVING.values()))
        frame[list(_LEAVING)] = np.where(status.in_icu[:, None], leaving, np.nan)
        frame["extrapolated"] = stays.extrapolated
    return frame
