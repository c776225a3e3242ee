"""What really happened, as arrays. The replay holds this; no policy is ever handed it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import (
    DAY,
    Bools,
    Days,
    Ints,
    occupied_beds,
    round_days,
    take_rows,
)
from los_forecast.data import source_name
from los_forecast.data.cases.roles import is_joined, needs_bed
from los_forecast.data.outcomes import EPOCH, end_of_records
from los_forecast.data.spec.keys import Spell
from los_forecast.data.timeline import days_after, is_unplanned, recorded_stays
from los_forecast.errors import InputError, Message, caution, recording
from scheduling_adapters.planning.inputs.batch import Caseload, days_since
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.planning.offline import past_caseload
from scheduling_adapters.simulation.period import Period
from scheduling_adapters.unit import Unit


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """The cases that a replay reschedules, the patients there at its start, and emergencies.

    Attributes
    ----------
    rows : ndarray of int
        Each case's position in the case table. Every array has this shape.
    caseload : Caseload
        With the actual surgery dates, and the windows before any stretching.
    replayed : ndarray of bool
        The cases to reschedule.
    emergency : ndarray of bool
        The unplanned admissions from the start on, which keep their dates.
    stretched : ndarray of bool
        The cases whose window stays open for 90 days from their scheduling day, as in the paper.
    referred : ndarray of datetime64[D]
        NaT where the table does not say.
    first_booked : ndarray of datetime64[D]
        The date that a change in wait counts from: the original one if given, else the actual.
    stays : ndarray of int
        True total stays in days.
    last_operation : datetime64[D]
        The last surgery date in the records, replayed or not. A spell alone is no operation.
    messages : tuple of Message
        What was assumed where the table is silent.
    """

    period: Period
    rows: Ints
    caseload: Caseload
    replayed: Bools
    emergency: Bools
    stretched: Bools
    referred: Days
    first_booked: Days
    stays: Ints
    last_operation: np.datetime64
    messages: tuple[Message, ...]

    @property
    def unit(self) -> Unit:
        """The unit whose past this is."""
        return self.caseload.unit

    @classmethod
    def of(
        cls,
        cases: pd.DataFrame,
        unit: Unit,
        period: Period,
        procedure_column: str | None = None,
        *,
        stretch_windows: bool = False,
    ) -> History:
        """Take the history of ``period`` from a table made by ``read_cases``.

        Derived windows are always stretched, and given ones only with ``stretch_windows``.
        """
        intake = replace(_intake(cases, unit, period), procedure_column=procedure_column)
        actual, original = intake.dates("surgery_date"), intake.dates("original_date")
        referred, replayed = np.minimum(intake.dates("referral_date"), actual), intake.waiting
        _check_something_to_replay(cases, actual, replayed, period)

        with recording() as messages:
            caseload = past_caseload(intake)
            hours = np.minimum(caseload.hours, unit.or_hours_per_day or np.inf)
            intake.note(
                "capped_durations",
                "These operations took longer than the rooms' day, and count as filling it",
                replayed & (hours < caseload.hours),
            )
            intake.note(
                "undated_stays",
                "These cases have no surgery date, so no past to replay",
                np.isnat(actual),
            )
            stays = _true_stays(intake, actual)
        # A day's grace keeps yesterday's full-day case, which rules out another today.
        present = (actual < period.start) & (actual + stays >= period.start - DAY)
        emergency = is_unplanned(cases) & (actual >= period.start)
        rows = np.flatnonzero(replayed | present | emergency)
        return cls(
            period=period,
            rows=rows,
            caseload=take_rows(replace(caseload, hours=hours), rows),
            replayed=replayed[rows],
            emergency=emergency[rows],
            stretched=(np.isnat(intake.dates("latest_date")) | stretch_windows)[rows],
            referred=referred[rows],
            first_booked=np.where(np.isnat(original), actual, original)[rows],
            stays=stays[rows],
            last_operation=np.nanmax(actual[~is_joined(cases, Spell.ADDED)]),
            messages=(*_assumptions(intake, emergency, stretch_windows), *messages),
        )

    def status_on(self, day: np.datetime64, surgery: Days) -> tuple[Ints, Bools]:
        """Return each case's days in a bed so far, and whether it has been discharged.

        Through this alone a policy learns of the true stays, under the dates ``surgery``.
        """
        since_surgery = -days_since(day, np.fmin(surgery, day))
        return np.minimum(since_surgery, self.stays), self.stays < since_surgery

    def emergency_beds(self, day: np.datetime64, n_days: int) -> Ints:
        """Return the beds that the emergencies from ``day`` on did take. Only for hindsight."""
        coming = self.emergency & (self.caseload.surgery >= day)
        start_days = days_since(day, self.caseload.surgery[coming])
        return occupied_beds(start_days, self.stays[coming], n_days)


def without_faulty_rows(cases: pd.DataFrame, unit: Unit, period: Period) -> pd.DataFrame:
    """Return a table from ``read_cases`` less the rows that a replay refuses, and list those."""
    return _intake(cases, unit, period).sound_cases()


def bears_on_all(message: Message) -> bool:
    """Tell whether every figure of a replay rests on what ``message`` says.

    Such a message names no case, so a study can keep it.
    """
    return message.level != "note" and not message.case_ids


def _intake(cases: pd.DataFrame, unit: Unit, period: Period) -> Intake:
    """Return an intake whose waiting cases are those to reschedule."""
    nobody = np.zeros(len(cases), dtype=bool)
    intake = Intake(cases, unit, period.start, nobody, nobody)
    actual, referred = intake.dates("surgery_date"), intake.dates("referral_date")
    replayed = (actual >= period.start) & ~is_unplanned(cases)
    if period.end is not None:
        arrival = np.where(np.isnat(referred), intake.dates("earliest_date"), referred)
        replayed &= np.fmin(arrival, actual) < period.end
    return replace(intake, waiting=replayed)


def _check_something_to_replay(
    cases: pd.DataFrame, actual: Days, replayed: Bools, period: Period
) -> None:
    name, dated = source_name(cases), actual[~np.isnat(actual)]
    if not dated.size:
        raise InputError(f"A replay needs the column 'surgery_date', and {name} has no such dates.")
    if np.isnan(recorded_stays(cases)).all():
        raise InputError(
            f"A replay needs stays, from 'los' or 'discharge_date', and {name} has none."
        )
    if not (replayed & (actual >= period.scored_from)).any():
        until = "on" if period.end is None else f"to {period.end}"
        raise InputError(
            f"There is nothing to score from {period.scored_from} {until}: the surgery dates in "
            f"{name} run from {dated.min()} to {dated.max()}."
        )


def _true_stays(intake: Intake, actual: Days) -> Ints:
    """Return the recorded stays. An empty one takes the median of earlier stays at least as long.

    Unless it is a gap in the records, it has lasted until their end.
    """
    stays = recorded_stays(intake.cases).copy()
    known, start_days = ~np.isnan(stays), (actual - intake.day) / np.timedelta64(1, "D")
    over = start_days + stays < 0
    earlier = np.sort(stays[over]) if over.any() else np.ones(1)
    empty = ~known & ~np.isnat(actual) & needs_bed(intake.cases)

    end, gaps = end_of_records(intake.cases)
    so_far = np.where(gaps, 0, end - days_after(intake.cases, EPOCH))[empty].clip(0)
    middle = (np.searchsorted(earlier, so_far) + len(earlier)) // 2
    stays[empty] = np.maximum(so_far, earlier.take(middle, mode="clip"))
    keeps_its_date = (start_days < 0) | is_unplanned(intake.cases)
    counted = intake.waiting | (keeps_its_date & (start_days + stays >= 0))
    intake.warn(
        "unknown_stays",
        "These cases have no recorded stay. In both schedules, each is given the median of the "
        "earlier stays that lasted at least as long as this patient has stayed so far",
        empty & counted,
    )
    return round_days(np.nan_to_num(stays))


def _assumptions(intake: Intake, emergency: Bools, stretch_windows: bool) -> Iterator[Message]:
    def lacks(role: str) -> Bools:
        return np.isnat(intake.dates(role))[intake.waiting]

    if derived := (lacks("earliest_date") | lacks("latest_date")).sum():
        yield caution(
            "derived_windows",
            f"The windows of {derived:,} cases are derived by the paper's rule: a patient is "
            "ready halfway from referral to surgery, and due 89 days after the actual date. "
            "Shorter waits rest on that assumption.",
        )
    if stretch_windows and not lacks("latest_date").all():
        yield caution(
            "stretched_windows",
            "As in the paper, a case may pass its given deadline, up to 89 days after its "
            "scheduling day. `los schedule` never does that, so it would gain less.",
        )
    if emergency.any():
        yield caution(
            "fixed_emergencies",
            f"{emergency.sum():,} emergencies keep their dates, and only oracle and offline see "
            f"them coming. The last is on {intake.dates('surgery_date')[emergency].max()}, so "
            "the ICU looks emptier than it was for any case that is put off past that day.",
        )
    elif intake.unit.emergencies:
        yield caution(
            "stated_emergencies",
            "Plans keep beds for the emergencies that the unit states. The table has none, so the "
            "scores do not count them.",
        )
    if n_bedless := (intake.waiting & ~needs_bed(intake.cases)).sum():
        yield caution(
            "cases_without_beds",
            f"{n_bedless:,} cases need no bed. They are booked too, since they take operating "
            "hours. They count among the late cases, but not in the waits.",
        )
    if unreferred := lacks("referral_date").sum():
        yield caution(
            "no_referral_dates",
            f"{unreferred:,} cases have no referral date. Each is booked on the last scheduling "
            "day before its window opens.",
        )
    if not lacks("original_date").all():
        yield caution(
            "original_dates",
            "Changes in wait count from the date first booked, where the table gives it.",
        )
