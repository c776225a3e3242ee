"""The emergencies to come: those that a model has learned, or else those that a unit states."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from los_forecast._support.arrays import Floats
from los_forecast.census import Load
from los_forecast.data.cases.roles import needs_bed
from los_forecast.data.timeline import DateLike, days_after, is_unplanned, to_day
from los_forecast.errors import Message
from los_forecast.estimators.arrivals.forecast import UnplannedLoads

Stated = Mapping[str, float] | Load | None
"""A unit's ``per_day`` and ``mean_stay``, or a load that is ready made."""

NO_LOAD = Message(
    "warning",
    "no_emergency_forecast",
    "The table has unplanned patients, but no beds are kept for those still to come. Only a model "
    "that was trained with unplanned patients can forecast them. Train the model on the whole "
    "unit, or state [emergencies] in the unit file.",
)


@dataclass(frozen=True, eq=False)
class Emergencies:
    """Answers from what was ``learned``, and from what is ``stated`` only if nothing was."""

    learned: UnplannedLoads | None
    stated: Stated

    @property
    def foreseen(self) -> bool:
        """Whether anything tells of emergencies to come."""
        return bool(self.learned or self.stated)

    def load(self, day: DateLike, n_days: int) -> Load | None:
        """Return the beds that those who come from ``day`` on will take."""
        if self.learned:
            return self.learned.on(day, n_days)
        if isinstance(self.stated, Mapping):
            return Load.steady(self.stated["per_day"], self.stated["mean_stay"], n_days)
        return self.stated

    def admissions(self, day: DateLike, n_days: int) -> Floats | float:
        """Return how many to expect on each day from ``day`` on."""
        if self.learned:
            return self.learned.admissions(day, n_days)
        return self.stated["per_day"] if isinstance(self.stated, Mapping) else 0.0

    def messages(self, cases: pd.DataFrame, day: DateLike) -> Iterator[Message]:
        """Say if what is stated goes unused, or if the ``cases`` have emergencies unforeseen."""
        if self.learned and self.stated:
            text = "The model has learned the emergencies, so those in the unit file are not used."
            yield Message("note", "stated_emergencies_unused", text)
        if not self.foreseen:
            has_come = days_after(cases, to_day(day)) < 0
            if (is_unplanned(cases) & needs_bed(cases) & has_come).any():
                yield NO_LOAD
