"""The stays of a batch's patients, from a forecaster or from the user's own forecasts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast.data import name_rows
from los_forecast.data.timeline import status_on
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError
from los_forecast.sampler import Sampler

if TYPE_CHECKING:
    from los_forecast import Forecaster


def stays_of(
    forecast: Forecaster | Sampler | StayDistribution,
    cases: pd.DataFrame,
    rows: Ints,
    day: pd.Timestamp,
) -> Sampler:
    """Return a sampler of the total stays of ``rows``, given what was known on ``day``."""
    patients = cases.iloc[rows]
    if isinstance(forecast, Sampler):
        stays = _by_id(forecast, cases, rows)
    elif isinstance(forecast, StayDistribution):
        stays = _by_row(forecast, cases, rows)
    else:
        return forecast.sampler(patients, as_of=day)

    status = status_on(patients, day)
    ahead = (stays.elapsed_days > status.elapsed_days) | (stays.discharged & ~status.discharged)
    if ahead.any():
        raise InputError(
            f"The forecast knows more than was known on {day.date()} about "
            f"{name_rows(patients, ahead)}. Make it with that day as as_of, or with none."
        )
    return Sampler(stays.given(status.elapsed_days, status.discharged), patients["case_id"])


def _by_row(stays: StayDistribution, cases: pd.DataFrame, rows: Ints) -> StayDistribution:
    if len(stays) != len(cases):
        raise InputError(
            f"The forecast must have one case for each of the table's {len(cases):,} rows, and has "
            f"{len(stays):,}. To forecast only some, name them: Sampler(stays, case_ids)."
        )
    return stays[rows]


def _by_id(sampler: Sampler, cases: pd.DataFrame, rows: Ints) -> StayDistribution:
    known, wanted = pd.Index(sampler.case_ids), pd.Index(cases["case_id"])
    if not known.is_unique:
        raise InputError(f"The sampler has case {known[known.duplicated()][0]} more than once.")
    positions = known.get_indexer(wanted[rows])
    numbered = sampler.case_ids == [str(row + 1) for row in range(len(cases))]
    if numbered and (positions < 0).any():  # a sampler made without ids
        return sampler.distribution[rows]
    if numbered and not np.array_equal(positions, rows):
        raise InputError(
            "The sampler's ids count from 1, and the table has such ids in another order, so they "
            "could be row numbers or ids. Put both in one order."
        )
    if (positions < 0).any():
        raise InputError(
            f"The sampler has no forecast for {name_rows(cases, rows[positions < 0])}. It needs "
            "every case that is waiting, booked or in the ICU."
        )
    return sampler.distribution[positions]
