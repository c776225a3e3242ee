"""Bookings that cannot go ahead as they are, such as those of a surgeon who has fallen ill."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from los_forecast._support.arrays import Bools
from scheduling_adapters.optimization import check_bookings
from scheduling_adapters.optimization.checker import Rule, Violation
from scheduling_adapters.optimization.openings import Openings, reasons_unplaced
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.optimization.solution import Reason
from scheduling_adapters.planning.inputs.batch import Batch, Caseload, batch_on
from scheduling_adapters.planning.inputs.windows import window_end
from scheduling_adapters.policy import Policy
from scheduling_adapters.unit import Unit

# In the order in which they are settled: a booking that must go anyway frees hours for the rest.
_REASONS = {
    Rule.CLOSED_DAY: "the unit is closed",
    Rule.DAY_OFF: "the surgeon is away or does not operate that day",
    Rule.FULL_DAY_NOT_ALLOWED: "the surgeon takes no full-day case that day",
    Rule.FULL_DAY_SHARED: "a full-day case shares the surgeon's day",
    Rule.FULL_DAYS_IN_A_ROW: "the surgeon has full-day cases on consecutive days",
    Rule.SURGEON_HOURS: "the surgeon's day is overfilled",
    Rule.ROOM_HOURS: "the operating rooms' day is overfilled",
}
_PATIENT_AWAY = "the patient is unavailable"
ABSENCES = (_REASONS[Rule.CLOSED_DAY], _REASONS[Rule.DAY_OFF], _PATIENT_AWAY)
"""The reasons for which an operation cannot take place at all, however long the day is made."""
_RULES_OF_THE_DAY = (Rule.CLOSED_DAY, Rule.DAY_OFF, Rule.FULL_DAY_NOT_ALLOWED)


def broken_rules(batch: Batch, unit: Unit) -> list[Violation]:
    """Return the breaches among a batch's bookings.

    The working week of a unit that lists no surgeons is our assumption, and not its own rule.
    """
    violations = check_bookings(batch.problem)
    return [found for found in violations if unit.surgeons or found.rule is not Rule.DAY_OFF]


def broken_bookings(day: np.datetime64, caseload: Caseload, booked: Bools) -> dict[int, str]:
    """Return why each ``booked`` case that breaks a rule does, by its row, in order of date.

    The other bookings obey every rule once these are gone. Where several bookings break a rule
    together, as on an overfilled day, the fewest are named, and locked ones only as a last resort.
    """
    reasons = _patients_reasons(caseload, booked)
    nobody, standing = np.zeros_like(booked), booked.copy()
    while True:
        standing[list(reasons)] = False
        batch = batch_on(day, caseload, Policy(), waiting=nobody, booked=standing)
        violations = broken_rules(batch, caseload.unit)
        rule = next((rule for rule in _REASONS if any(v.rule is rule for v in violations)), None)
        if rule is None:
            return dict(sorted(reasons.items(), key=lambda item: caseload.surgery[item[0]]))
        for violation in _independent(violations, rule):
            rows = [int(row) for row in batch.booked[list(violation.bookings)] if standing[row]]
            leaving = rows if rule in _RULES_OF_THE_DAY else [_first_to_go(caseload, rule, rows)]
            reasons |= dict.fromkeys(leaving, _REASONS[rule])


def ready_to_rebook(
    day: np.datetime64, caseload: Caseload, rows: list[int]
) -> tuple[Caseload, Bools]:
    """Return which of some broken bookings can be given a new date, and the caseload for that.

    A booking that was past its deadline gets a new window, or it would find no date. An operation
    that is too long for any day stays where it is, so that its patient still counts in the beds.
    """
    nobody = np.zeros(len(caseload.surgery), dtype=bool)
    rebooked = nobody.copy()
    rebooked[rows] = ~caseload.locked[rows] & (caseload.surgeon[rows] != NO_SURGEON)
    is_overdue = rebooked & (caseload.surgery > caseload.latest)
    latest = np.where(is_overdue, window_end(caseload.surgery), caseload.latest)
    caseload = replace(caseload, latest=latest)
    alone = batch_on(day, caseload, Policy(), waiting=rebooked, booked=nobody)
    everyone = np.arange(len(alone.waiting))
    for case, why in reasons_unplaced(alone.problem, Openings.of(alone.problem), everyone).items():
        rebooked[alone.waiting[case]] = why not in (Reason.TOO_LONG, Reason.TOO_LONG_FOR_ROOMS)
    return caseload, rebooked


def _patients_reasons(caseload: Caseload, booked: Bools) -> dict[int, str]:
    rows = np.flatnonzero(booked)
    dates = caseload.surgery[rows]
    is_away = caseload.is_away(rows, dates[:, None])[:, 0]
    is_early = dates < caseload.earliest[rows]
    reasons = dict.fromkeys(rows[is_early].tolist(), "it is before the case's earliest date")
    reasons |= dict.fromkeys(rows[is_away].tolist(), _PATIENT_AWAY)
    by_patient_and_date = defaultdict(list)
    for row in rows[~is_away & ~is_early].tolist():
        by_patient_and_date[caseload.patient[row], caseload.surgery[row]].append(row)
    for together in by_patient_and_date.values():
        _, *others = sorted(together, key=lambda row: not caseload.locked[row])
        reasons |= dict.fromkeys(others, "the patient has another operation that day")
    return reasons


def _independent(violations: list[Violation], rule: Rule) -> list[Violation]:
    """Return the breaches of one rule that can be settled at once, as they share no booking."""
    found = [violation for violation in violations if violation.rule is rule]
    return found[:1] if rule is Rule.FULL_DAYS_IN_A_ROW else found


def _first_to_go(caseload: Caseload, rule: Rule, rows: list[int]) -> int:
    """Choose the booking that frees the most, and of equals the one that has waited least."""

    def preference(row: int) -> tuple[object, ...]:
        takes_the_day = rule is Rule.FULL_DAY_SHARED and caseload.full_day[row]
        frees = (takes_the_day, caseload.surgery[row], caseload.hours[row])
        return (not caseload.locked[row], *frees, caseload.earliest[row], row)

    return max(rows, key=preference)
