"""One model's forecast of one table: the stays, the load to come and the beds, on any day."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from los_forecast._support.arrays import Bools, Ints
from los_forecast._support.display import Result
from los_forecast.census import Census, Load
from los_forecast.data.cases.provenance import ROWS_MARK, tell_of_rows
from los_forecast.data.cases.roles import needs_bed
from los_forecast.data.dataset import Dataset
from los_forecast.data.export_checks import export_doubts, one_row_per_patient
from los_forecast.data.observations import Observations
from los_forecast.data.outcomes import day_number
from los_forecast.data.timeline import (
    CaseStatus,
    DateLike,
    open_days,
    referred_after,
)
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, Message, note, tell, warn
from los_forecast.estimators.arrivals.emergencies import Emergencies, Stated
from los_forecast.estimators.arrivals.forecast import UnplannedLoads
from los_forecast.estimators.bedside.stays_by_day import StaysByDay
from los_forecast.estimators.bedside.trends import some_observations
from los_forecast.estimators.training.model import Model
from los_forecast.estimators.training.summary import TrainingSummary
from los_forecast.sampler import Sampler

_FEW = 3  # if more patients than this all lack observations, the ids or names are likely amiss


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """What a model expects of a table. Each method uses only what was known on its ``as_of``.

    Get one from `Forecaster.forecast`. Its `stays`, `sampler`, `unplanned_load`, `census` and
    `doubts` are for you. The other members serve the backtests, plans, replays and mornings, which
    all get their stays and their load from here.
    """

    model: Model
    data: Dataset
    training: TrainingSummary | None = None
    _kept: StaysByDay | None = None

    def __repr__(self) -> str:
        return f"<Forecast of {len(self.data):,} cases: ask for stays(as_of) or census(as_of)>"

    def stays(self, as_of: DateLike | None = None) -> StayDistribution:
        """Return each case's total stay as known on ``as_of``, or else as known at booking.

        Only with ``as_of`` do the cases that have a date follow the unit's weekday pattern.
        """
        return self.stays_given(self.data.checked_status(as_of))

    def sampler(self, as_of: DateLike, rows: Bools | Ints | None = None) -> Sampler:
        """Return a sampler of the total stays of every case, or of some ``rows``."""
        some = self if rows is None else self._of(rows)
        return Sampler(some.stays(as_of), some.data.cases["case_id"])

    def unplanned_load(self, as_of: DateLike, days: int, stated: Stated = None) -> Load | None:
        """Return the beds that unplanned patients who come from ``as_of`` on will take.

        What is ``stated``, as in ``unit.emergencies``, is used only if the model has learned none.
        """
        emergencies = Emergencies(self.loads, stated)
        tell(*emergencies.messages(self.data.cases, as_of))
        return emergencies.load(as_of, days)

    def census(
        self,
        as_of: DateLike,
        days: int,
        *,
        unreferred: bool = False,
        load: Load | None = None,
        check: bool = True,
    ) -> Census:
        """Return the beds taken on ``days`` from ``as_of``, as `Forecaster.census` does.

        A backtest, which takes its table for the truth, turns off the ``check`` of the export.
        """
        if as_of is None or "surgery_date" not in self.data.cases:
            raise InputError("A census needs as_of, and a column 'surgery_date' in the cases.")
        if check:
            self.data.check_status(as_of)
        status = self.data.status_on(as_of)
        load, booked = load or self.unplanned_load(as_of, days), status.booked
        if unreferred:
            booked = booked & ~referred_after(self.data.cases, as_of)
            later = self._unreferred_load(as_of, status.start_days[booked], days)
            load = load + later if load else later
        doubts = self.doubts(as_of) if check else []
        tell(*doubts)
        here = one_row_per_patient(self.data.cases, status) if check else status.in_icu
        counted = here | booked
        stays = self._of(counted).stays_given(status[counted])
        starts = status.start_days[counted]
        census = Census.from_stays(stays, starts, days, load=load, first_day=as_of)
        return replace(census, doubts=tuple(doubts))

    def doubts(self, as_of: DateLike, beds: int | None = None) -> list[Message]:
        """Return what looks wrong in the export, by its own rates and by those of the model."""
        doubts = export_doubts(self.data.cases, as_of, beds)
        kinds = {doubt.kind for doubt in doubts}
        if self.loads is None or "missing_patients" in kinds:
            return doubts
        return doubts + [doubt for doubt in self.loads.doubts(as_of) if doubt.kind not in kinds]

    @cached_property
    def loads(self) -> UnplannedLoads | None:
        """The unplanned load on every morning, if the model has learned one."""
        arrivals = self.model.arrivals
        return arrivals.loads(self.data.cases, self.data.spec.max_open_days) if arrivals else None

    def by_day(self) -> StaysByDay:
        """Return the stays in a form that can be brought to any day of each stay."""
        return self._by_day(self.usable_observations())

    def kept(self) -> Forecast:
        """Run the model once on every case, for a caller that will ask about many days."""
        return replace(self, _kept=self.by_day())

    def usable_observations(self) -> Observations | None:
        """Return the observations if the model takes them, and say so if the two do not match."""
        bedside = self.model.bedside
        if self.data.observations is None and bedside and bedside.trust:
            note(
                "no_observations",
                "This model learned from observations, but was given none for this forecast.",
            )
        if self.data.observations is not None and bedside is None:
            warn(
                "observations_unused",
                "This model was trained without observations, so it cannot use these.",
            )
            return None
        return self.data.aligned_observations()

    def stays_given(self, status: CaseStatus | None) -> StayDistribution:
        """Return the stays under a known ``status``, and say where little is known."""
        cases = self.data.cases
        if status is None:
            if self.data.observations is not None:
                warn(
                    "observations_unused",
                    "Without as_of each case is forecast as at booking, with no observations.",
                )
            return self._by_day(None).at_booking
        undated = (
            f"These open stays have no surgery_date, so their days so far are ignored: {ROWS_MARK}"
            ". Give the day on which each stay began."
        )
        is_undated = status.waiting & (open_days(cases) > 0)
        tell_of_rows(cases, is_undated, "warning", "undated_stays", undated)
        by_day = self._kept or self._by_day(self._observed_so_far(status))
        stays = by_day.given(status.elapsed_days, status.discharged | status.no_bed)
        unobserved = by_day.unobserved(stays)
        tell_of_rows(
            cases,
            unobserved,
            "warning" if len(unobserved) == status.in_icu.sum() > _FEW else "note",
            "no_observations",
            "These patients in the ICU have no recent observation that the model knows, so their "
            "forecasts use only the days so far",
        )
        extrapolated = (
            "These patients have stayed longer than the training data covers, so their forecasts "
            "are extrapolated"
        )
        tell_of_rows(cases, stays.extrapolated, "note", "extrapolated", extrapolated)
        return self.on_known_dates(stays, status)

    def on_known_dates(self, stays: StayDistribution, status: CaseStatus) -> StayDistribution:
        """Let the booked cases and the patients in the ICU follow the unit's weekday pattern."""
        if stays.weekday_pattern is None or "surgery_date" not in self.data.cases:
            return stays
        return stays.on_dates(self.data.cases["surgery_date"].where(status.booked | status.in_icu))

    def _by_day(self, seen: Observations | None) -> StaysByDay:
        stays = self.model.checked_by_day(self.data.cases, seen)
        at_booking = stays.at_booking.without_nights(~needs_bed(self.data.cases))
        return replace(stays, at_booking=at_booking)

    def _of(self, rows: Bools | Ints) -> Forecast:
        """Return the forecast of some cases' stays. The load needs the whole table."""
        return replace(self, data=self.data[rows], _kept=self._kept and self._kept[rows])

    def _observed_so_far(self, status: CaseStatus) -> Observations | None:
        if not status.in_icu.any():
            if self.data.observations is not None and "surgery_date" not in self.data.cases:
                warn(
                    "observations_unused",
                    "With no surgery_date nobody is in the ICU, so the observations are not used.",
                )
            return None
        if (seen := self.usable_observations()) is None:
            return None
        days_so_far = status.elapsed_days * status.in_icu
        return some_observations(seen, np.arange(len(self.data)), days_so_far)

    def _unreferred_load(self, as_of: DateLike, booked_days: Ints, days: int) -> Load:
        if self.model.arrivals is None:
            raise InputError(
                "This model knows nothing of referrals. Train it again, with surgery dates."
            )
        return self.model.arrivals.unreferred_load(day_number(as_of), booked_days, days)
