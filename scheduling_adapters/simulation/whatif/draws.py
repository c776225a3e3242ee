"""The cases of one simulated year, with the dates that the unit would give them as it books now.

Every random number depends on the seed alone. So in all scenarios a case has the same dates and
the same luck, and a higher volume only adds cases to those of a lower one.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from los_forecast._support.arrays import DAY, Bools, Days, Floats, Ints, occupied_beds, take_rows
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast.distribution import StayDistribution
from scheduling_adapters.planning.inputs.batch import NO_DATE, Caseload
from scheduling_adapters.planning.inputs.intake import FURTHEST_DAY
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.period import Period
from scheduling_adapters.simulation.whatif.figures import YEAR_DAYS
from scheduling_adapters.simulation.whatif.recent_cases import RecentCases
from scheduling_adapters.simulation.whatif.scenarios import LARGEST_FACTOR, Scenario

_TODAY, _NEW_CASES, _STATED = range(3)  # streams of random numbers


def draw_year(
    recent: RecentCases, known: Caseload, forecasts: StayDistribution, scenario: Scenario, seed: int
) -> History:
    """Return today's cases and a year of new ones, in the form that a replay takes."""
    day = recent.day
    rows, shift, luck = _choose_cases(recent, known, scenario.volume, seed)
    stay_luck, rounding_luck, wait_luck = luck.T
    cases, status, is_new = take_rows(known, rows), recent.status[rows], shift > 0

    waiting, surgery, referred = (
        status.waiting,
        cases.surgery + shift,
        recent.referred[rows] + shift,
    )
    if waiting.any():
        referred[waiting] = np.fmin(referred[waiting], day)
        undated = take_rows(cases, waiting)
        surgery[waiting] = _usual_dates(recent, undated, referred[waiting], wait_luck[waiting])

    stays, unfinished = status.elapsed_days.copy(), ~status.discharged
    so_far = forecasts[rows[unfinished]].given(stays[unfinished])
    stays[unfinished] = so_far.quantile(stay_luck[unfinished, None])[:, 0]
    spent = status.elapsed_days * ~is_new
    return History(
        period=Period(day, day, day + YEAR_DAYS * DAY),
        rows=rows,
        caseload=replace(
            cases,
            surgery=surgery,
            earliest=cases.earliest + shift,
            latest=cases.latest + shift,
            # A new case is another patient, with no absences.
            patient=np.where(is_new, -1 - np.arange(len(rows)), cases.patient),
            unavailable=np.where(is_new[:, None, None], NO_DATE, cases.unavailable),
            moves=np.zeros_like(cases.moves),  # only those of the year count
        ),
        replayed=(waiting | is_new & ~recent.emergency[rows]) & recent.has_referrals,
        emergency=is_new & recent.emergency[rows],
        stretched=np.zeros_like(is_new),
        referred=referred,
        first_booked=surgery,
        stays=(spent + _scaled(stays - spent, scenario.stay, rounding_luck)).clip(0, MAX_STAY_DAYS),
        last_operation=day + (YEAR_DAYS - 1) * DAY,
        messages=(),
    )


def stated_emergency_beds(recent: RecentCases, scenario: Scenario, seed: int) -> Ints | int:
    """Return the beds taken by emergencies that only the unit file tells of."""
    if recent.unplanned.any() or not (stated := scenario.unit.emergencies):
        return 0
    # They have been arriving for a year already, so some are in the ICU today.
    rng = np.random.default_rng([seed, _STATED])
    most = rng.poisson(LARGEST_FACTOR * stated["per_day"] * 2 * YEAR_DAYS)
    start_days = rng.integers(-YEAR_DAYS, YEAR_DAYS, most)
    stays = rng.geometric(1 / (1 + stated["mean_stay"]), most) - 1
    stays = _scaled(stays, scenario.stay, rng.random(most))
    kept = rng.uniform(0, LARGEST_FACTOR, most) < scenario.volume
    return occupied_beds(start_days[kept], stays[kept], YEAR_DAYS)


def _choose_cases(
    recent: RecentCases, known: Caseload, volume: float, seed: int
) -> tuple[Ints, Ints, Floats]:
    """Return the row that each case copies, the days by which it moves, and three random numbers.

    Today's cases do not move. Each coming week then takes the cases of a recent week, and for a
    volume above 1 also a share of the cases of further weeks.
    """
    status, everyone = recent.status, np.arange(len(recent.week))
    suspended = known.is_away(everyone, np.array([recent.day + FURTHEST_DAY * DAY]))[:, 0]
    today = status.in_icu | status.booked | (status.waiting & ~suspended & recent.has_referrals)
    luck = np.random.default_rng([seed, _TODAY]).random((today.sum(), 3))
    parts = [(everyone[today], np.zeros_like(everyone[today]), luck)]

    # The year's last referrals are operated on after its end, so later weeks are drawn too.
    n_coming = math.ceil((YEAR_DAYS + recent.leads()[0].max(initial=0)) / 7)
    for layer in range(math.ceil(volume)):
        rng = np.random.default_rng([seed, _NEW_CASES, layer])
        sources = rng.integers(recent.n_weeks, size=n_coming)
        coming_week, rows = np.nonzero(sources[:, None] == recent.week)
        shift = 7 * (coming_week - status.start_days[rows] // 7)
        rank, luck = layer + rng.random(len(rows)), rng.random((len(rows), 3))
        kept = _still_to_come(recent, rows, shift, volume - rank)
        parts.append((rows[kept], shift[kept], luck[kept]))
    rows, shift, luck = map(np.concatenate, zip(*parts, strict=True))
    return rows, shift, luck


def _still_to_come(recent: RecentCases, rows: Ints, shift: Ints, room: Floats) -> Bools:
    """Return the drawn cases that reach the unit within the year, and are not on its books yet.

    ``room`` is the share of a usual week's volume that is left when each case's turn comes.
    """
    status, unreferred = recent.status, np.isnat(recent.referred) & ~recent.emergency
    start_days, referred = status.start_days[rows] + shift, recent.referred[rows] + shift
    # Without referral dates, each week's bookings are filled up to the usual number.
    usual = max((unreferred & recent.planned).sum(), 1) / recent.n_weeks
    booked_weeks = status.start_days[unreferred & status.booked] // 7
    booked = np.bincount(booked_weeks, minlength=start_days.max(initial=0) // 7 + 1)
    # Filling every quiet week while keeping every busy one would raise the volume. So the bookings
    # are first evened out, to a level that only falls with the weeks ahead.
    evened = isotonic_regression(booked, increasing=False).x
    taken = unreferred[rows] * evened[start_days // 7] / usual
    # If the table holds only the past, drawn cases stand in for its waiting list too.
    listed = (referred <= recent.day) & ((status.booked | status.waiting) & ~unreferred).any()
    in_year = np.fmin(referred, recent.day + start_days) < recent.day + YEAR_DAYS * DAY
    return np.asarray((room > taken) & in_year & ~listed)


def _usual_dates(recent: RecentCases, cases: Caseload, referred: Days, luck: Floats) -> Days:
    """Give waiting cases the lead time and weekday of a case that waited at least as long."""
    (leads, their_dates), ready = recent.leads(), np.maximum(cases.earliest, recent.day)
    n_shorter = np.searchsorted(leads, (ready - referred).astype(np.int64))
    overdue = n_shorter == len(leads)  # their wait starts afresh
    n_shorter[overdue] = 0
    chosen = n_shorter + (luck * (len(leads) - n_shorter)).astype(np.int64)
    dates = np.where(overdue, ready, referred) + leads[chosen]
    week_start = np.maximum(np.minimum(dates - 3 * DAY, cases.latest - 6 * DAY), ready)
    return np.asarray(week_start + (their_dates[chosen] - week_start).astype(np.int64) % 7)


def _scaled(days: Ints, factor: float, luck: Floats) -> Ints:
    """Round up by chance, which keeps the mean. Plain rounding would leave short stays alone."""
    return np.floor(factor * days + luck).astype(np.int64)
