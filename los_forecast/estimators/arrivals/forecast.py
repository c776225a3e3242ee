"""The load still to come on a morning, from what a model learned and from the latest records."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import pdtr

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.storable import storable
from los_forecast.census import Load, check_horizon, count_probabilities
from los_forecast.data.export_checks import in_beds
from los_forecast.data.outcomes import EPOCH, Outcomes, day_number, iso_date
from los_forecast.data.timeline import DateLike, days_after, is_unplanned, open_days, status_on
from los_forecast.errors import Message
from los_forecast.estimators.arrivals.admissions import Admissions
from los_forecast.estimators.arrivals.correction import Correction
from los_forecast.estimators.arrivals.flow import Flow
from los_forecast.estimators.marginal import Marginal

_FEWEST_STAYS = 20  # of one kind, to have a distribution of their own
_MOST_DAYS, _RECENT_DAYS, _LONGEST_LEAD = 1_100, 365, 365
_IMPLAUSIBLE_LULL = 15  # patients expected, and none recorded
_LONG_WEEKEND, _UNLIKELY = 4, 0.01
_SOME = 5  # patients expected, of whom none at all would be a surprise


@storable
@dataclass(frozen=True, eq=False)
class Arrivals:
    """What a model knows of those who are in no table yet.

    Attributes
    ----------
    unplanned, correction
        None if the history had no unplanned admission.
    unreferred : ndarray or None
        Of the operations so many days ahead, the share whose referral is still to come. None if
        the history had no referral dates.
    """

    elective: Flow
    unreferred: Floats | None
    unplanned: Flow | None
    correction: Correction | None

    def __str__(self) -> str:
        flow = self.unplanned
        return (
            f"Unplanned admissions have lately run at {flow.level:.1f} a day, and taken "
            f"{flow.beds:.1f} beds."
            if flow
            else ""
        )

    @classmethod
    def fit(cls, cases: pd.DataFrame, outcomes: Outcomes, stay: Marginal) -> Arrivals | None:
        """Learn from the dated stays, if there are any. ``stay`` is that of all cases."""
        came, unplanned = outcomes.surgery_days, is_unplanned(cases)
        if np.isnan(came).all():
            return None
        days = recorded_days(np.sort(came[~np.isnan(came)]), outcomes.as_of_day)

        def flow_of(chosen: Bools) -> tuple[Flow, Admissions]:
            own = outcomes[chosen]
            stays = Marginal.fit(own) if own.finished.sum() >= _FEWEST_STAYS else stay
            admissions = Admissions.known(outcomes, chosen)
            return Flow.fit(admissions, days, stays), admissions

        elective, unreferred = flow_of(~unplanned), _unreferred_shares(cases[~unplanned])
        if not (unplanned & (came >= days.start)).any():
            return cls(elective[0], unreferred, None, None)
        own = flow_of(unplanned)
        return cls(elective[0], unreferred, own[0], Correction.fit(own, elective, days))

    def loads(self, cases: pd.DataFrame, max_open_days: int | None) -> UnplannedLoads | None:
        """Return the unplanned load on any morning of a read table, if the model knows of one."""
        if self.unplanned is None or self.correction is None:
            return None
        share = self.unplanned.level / max(self.unplanned.level + self.elective.level, 1e-9)
        return UnplannedLoads(self.unplanned, self.correction, cases, max_open_days, share)

    def unreferred_load(self, day: int, booked_days: np.ndarray, n_days: int) -> Load:
        """Return the load of elective cases to come, beside those booked so many days ahead.

        With no referral dates to go by, they are what each week lacks of its usual number.
        """
        flow, ahead = self.elective, np.arange(check_horizon(n_days))
        usual = flow.rates(np.array([day]), np.array([flow.level]), n_days)
        if self.unreferred is None:
            booked = np.bincount(booked_days // 7, minlength=n_days)[ahead // 7]
            shares = (1 - booked / max(7 * flow.level, 1e-9)).clip(0)
        else:
            shares = self.unreferred.take(ahead, mode="clip")
        mean = flow.filling(usual * shares)[0][0]
        return Load(count_probabilities(mean, mean), _persistence(flow))


@dataclass(frozen=True, eq=False)
class UnplannedLoads:
    """Gives the load on any morning, from the admissions that were known by then."""

    flow: Flow
    correction: Correction
    cases: pd.DataFrame
    max_open_days: int | None
    usual_share: float

    def on(self, day: DateLike, n_days: int) -> Load:
        """Return the beds that unplanned patients who come from ``day`` on will take."""
        flow, today, n_days = self.flow, day_number(day), check_horizon(n_days)
        known = self._known_on(day)
        level, usual = (x[-1] for x in flow.recent(known, self._complete_days(known, today)))
        load = flow.filling(flow.rates(np.array([today]), np.array([level]), n_days))[0][0]
        here = known.staying(range(today, today + 1), flow.stay, n_days)[0][0]
        moments = self.correction.apply(load, here, usual)
        return Load(count_probabilities(*moments), _persistence(flow))

    def admissions(self, day: DateLike, n_days: int) -> Floats:
        """Return how many unplanned patients to expect on each day from ``day`` on."""
        today, known = day_number(day), self._known_on(day)
        level = self.flow.recent(known, self._complete_days(known, today))[0][-1:]
        rates: Floats = self.flow.rates(np.array([today]), level, n_days)[0]
        return rates

    def doubts(self, day: DateLike) -> Iterator[Message]:
        """Yield what looks wrong in the table's unplanned admissions, by the rates of training."""
        level, beds, today = self.flow.level, self.flow.beds, day_number(day)
        known = self._known_on(day)
        n_admitted = (days_after(self.cases, EPOCH) < today).sum()
        if not len(known.came) and n_admitted * self.usual_share > _SOME:
            yield Message(
                "doubt",
                "none_unplanned",
                f"No patient in the table is marked as unplanned, though {self.usual_share:.0%} "
                f"were in training and took about {in_beds(beds)}. An unmarked emergency with a "
                "future date counts twice. Check the column 'unplanned' and its words in the spec.",
                beds=beds,
            )
        days = self._complete_days(known, today)
        if days.stop < today:
            lacking = level * self.flow.stay.survival(np.arange(today - days.stop)).sum()
            yield Message(
                "doubt",
                "missing_admissions",
                f"The table has no unplanned admission after {iso_date(days.stop - 1)}, though "
                f"{level:.1f} a day are usual. Is it an older export? Those who came since are "
                f"not counted, so the result may be {in_beds(lacking)} too low.",
                beds=lacking,
            )
        found, usual = known.per_day(days).sum(), level * len(days)
        if found < usual / 2 and pdtr(found, usual) < _UNLIKELY:
            lacking = beds * (1 - found / usual)
            yield Message(
                "doubt",
                "few_unplanned",
                f"The table has under half of the usual {level:.1f} unplanned admissions a day. "
                f"The forecast follows this lower rate, and may be {in_beds(lacking)} too low. "
                "The export should hold either all recently discharged patients, or none.",
                beds=lacking,
            )

    def _known_on(self, day: DateLike) -> Admissions:
        """A stay that is a gap in the records ends on the day when it was last known to be open."""
        status = status_on(self.cases, day)
        stays = np.select(
            [status.discharged, status.gap],
            [status.elapsed_days, open_days(self.cases)],
            self.max_open_days or np.nan,
        )
        has_come = is_unplanned(self.cases) & ~status.no_bed
        admissions = Admissions.of(days_after(self.cases, EPOCH), stays, has_come)
        return admissions.before(day_number(day))

    def _complete_days(self, known: Admissions, today: int) -> range:
        """The days whose admissions are all in the table: none, if it has only current patients.

        However an export was cut, it is whole throughout its last unbroken run of discharges.
        """
        level = self.flow.level
        if known.left.min(initial=today) >= today:
            return range(today, today)
        end = int(known.came.max()) + 1
        if (today - end) * level < _IMPLAUSIBLE_LULL:
            end = today
        left = np.append(np.unique(known.left[known.left < end]), end)
        lulls = np.diff(left) - 1
        breaks = np.flatnonzero((lulls > _LONG_WEEKEND) & (lulls * level > _IMPLAUSIBLE_LULL))
        return range(max(left[breaks[-1] + 1 if len(breaks) else 0], end - _RECENT_DAYS), end)


def recorded_days(came: Floats, as_of_day: float) -> range:
    """The days that a history covers. Stray early rows and a late ``as_of`` add none."""
    last = int(came[-1]) + 1
    came = came[came >= last - _MOST_DAYS]
    rate = len(came) / (last - came[0])
    lulls = np.flatnonzero(np.diff(came[: len(came) // 20 + 1]) * rate > _IMPLAUSIBLE_LULL)
    end = int(as_of_day) if (as_of_day - last) * rate < _IMPLAUSIBLE_LULL else last
    return range(int(came[lulls[-1] + 1 if len(lulls) else 0]), end)


def _unreferred_shares(cases: pd.DataFrame) -> Floats | None:
    if "referral_date" not in cases:
        return None
    leads = np.sort((cases["surgery_date"] - cases["referral_date"]).dt.days.dropna().to_numpy())
    if len(leads) < _FEWEST_STAYS:
        return None
    return np.searchsorted(leads.clip(0), np.arange(_LONGEST_LEAD + 1)) / len(leads)


def _persistence(flow: Flow) -> float:
    """The share of one day's patients who are still there the next."""
    staying = flow.stay.survival(np.arange(_LONGEST_LEAD))
    return float(staying[1:].sum() / max(staying.sum(), 1e-9))
