"""The stays of a batch's patients and the load to come, from a forecaster or from the user."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast.census import Load
from los_forecast.data import name_rows
from los_forecast.data.timeline import is_unplanned, status_on
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError
from los_forecast.sampler import Sampler
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.unit import Unit

if TYPE_CHECKING:
    from los_forecast import Forecaster

NO_LOAD = (
    "The table has unplanned patients, but nothing foresees those still to come, so no beds are "
    "kept for them. Train the model on such rows, or state [emergencies] in the unit file."
)


def stays_of(
    forecast: Forecaster | Sampler | StayDistribution,
    cases: pd.DataFrame,
    rows: Ints,
    day: pd.Timestamp,
    observations: pd.DataFrame | None = None,
) -> Sampler:
    """Return a sampler of the total stays of ``rows``, given what was known on ``day``."""
    patients = cases.iloc[rows]
    if observations is not None and isinstance(forecast, Sampler | StayDistribution):
        raise InputError(
            "Only a Forecaster can use observations. Put them into your own forecasts."
        )
    if isinstance(forecast, Sampler):
        stays = _by_id(forecast, cases, rows)
    elif isinstance(forecast, StayDistribution):
        stays = _by_row(forecast, cases, rows)
    elif observations is None:
        return forecast.sampler(patients, as_of=day)
    else:
        return forecast.sampler(patients, as_of=day, observations=observations)

    status = status_on(patients, day)
    ahead = (stays.elapsed_days > status.elapsed_days) | (stays.discharged & ~status.discharged)
    if ahead.any():
        raise InputError(
            f"The forecast knows more than was known on {day.date()} about "
            f"{name_rows(patients, ahead)}. Make it with that day as as_of, or with none."
        )
    return Sampler(stays.given(status.elapsed_days, status.discharged), patients["case_id"])


def load_of(forecast: object, intake: Intake, n_days: int) -> Load | None:
    """Return the emergencies to come: those that the model has learned, or else the unit's."""
    day, stated = pd.Timestamp(intake.day), stated_load(intake.unit, n_days)
    loads = forecast._loads(intake.cases) if hasattr(forecast, "_loads") else None
    learned: Load | None = loads.on(day, n_days) if loads else None
    if learned and stated:
        intake.note(
            "The model has learned the emergencies, so those in the unit file are not used."
        )
    if (
        not (learned or stated)
        and (is_unplanned(intake.cases) & (intake.dates("surgery_date") < intake.day)).any()
    ):
        intake.warn(NO_LOAD)
    return learned or stated


def stated_load(unit: Unit, n_days: int) -> Load | None:
    """Return the load of the emergencies that the unit states, if it does."""
    stated = unit.emergencies
    return Load.steady(stated["per_day"], stated["mean_stay"], n_days) if stated else None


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
