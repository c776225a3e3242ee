"""The stays of a batch's patients and the load to come, from a forecaster or from the user."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast.census import Load
from los_forecast.data import name_rows
from los_forecast.data.cases.roles import needs_bed
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.export_checks import export_doubts
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike, status_on, to_day
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, Message, tell
from los_forecast.estimators.arrivals.emergencies import Emergencies, Stated
from los_forecast.forecast import Forecast
from los_forecast.forecaster import Forecaster
from los_forecast.sampler import Sampler

StaySource = Forecaster | Sampler | StayDistribution
"""What a plan can take its stays from."""


@dataclass(frozen=True, eq=False)
class GivenStays:
    """A user's own stays for a table. They answer a plan's questions as a `Forecast` does."""

    stays: StaySource
    data: Dataset
    training = None

    def sampler(self, as_of: DateLike, rows: Ints) -> Sampler:
        """Return a sampler of the total stays of ``rows``, given the stays so far."""
        cases, patients = self.data.cases, self.data.cases.iloc[rows]
        if isinstance(self.stays, Sampler):
            stays = _by_id(self.stays, cases, rows)
        elif isinstance(self.stays, StayDistribution):
            stays = _by_row(self.stays, cases, rows)
        else:  # a user's stand-in for a forecaster
            return self.stays.sampler(patients, as_of=to_day(as_of))
        status = status_on(patients, as_of)
        ahead = (stays.elapsed_days > status.elapsed_days) | (stays.discharged & ~status.discharged)
        if ahead.any():
            raise InputError(
                f"The forecast knows more than was known on {to_day(as_of).date()} about "
                f"{name_rows(patients, ahead)}. Forecast with that day as as_of, or without as_of."
            )
        stays = stays.without_nights(~needs_bed(patients) | status.no_bed)
        return Sampler(stays.given(status.elapsed_days, status.discharged), patients["case_id"])

    def unplanned_load(self, as_of: DateLike, days: int, stated: Stated) -> Load | None:
        """Return the ``stated`` load, as no model has learned another."""
        emergencies = Emergencies(None, stated)
        tell(*emergencies.messages(self.data.cases, as_of))
        return emergencies.load(as_of, days)

    def doubts(self, as_of: DateLike, beds: int | None = None) -> list[Message]:
        """Return what looks wrong in the export, by its own rates."""
        return export_doubts(self.data.cases, as_of, beds)


def read_forecast(
    source: StaySource, cases: Cases, observations: Frame | None
) -> Forecast | GivenStays:
    """Read ``cases`` as ``source`` would, and return its forecast of them."""
    if not (isinstance(source, StaySource) or hasattr(source, "sampler")):
        raise InputError(
            "forecaster must be a Forecaster, a Sampler or a StayDistribution, "
            f"got {type(source).__name__}."
        )
    data = Dataset.read(cases, getattr(source, "spec_", None)).observing(observations)
    if isinstance(source, Forecaster):
        return source.forecast(data)
    if data.observations is not None:
        raise InputError(
            "Only a Forecaster can use observations. Put them into your own forecasts."
        )
    return GivenStays(source, data)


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
            "The sampler's ids are 1, 2, 3 and so on, and the table has such ids in another order, "
            "so they could be row numbers or ids. Put the sampler and the table in the same order."
        )
    if (positions < 0).any():
        raise InputError(
            f"The sampler has no forecast for {name_rows(cases, rows[positions < 0])}. It needs "
            "every case that is waiting, booked or in the ICU."
        )
    return sampler.distribution[positions]
