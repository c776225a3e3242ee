"""A real waiting list: cancellations, suspensions, patients listed twice and broken bookings."""

import html
import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from los_forecast import Forecaster, InputError, LosWarning, Spec, StayDistribution, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.timeline import status_on
from scheduling_adapters import Policy, Surgeon, Unit, offer
from scheduling_adapters.simulation import simulate

MONDAY = "2026-03-02"
CANCELLED = Spec(columns={"cancelled": "off"})
AS_OF = "2015-03-01"


def test_a_cancellation_counts_from_its_date_and_never_becomes_a_patient():
    cases = read_cases(
        {
            "surgery_date": [None, None, "2026-03-09", "2026-03-09", "2026-02-27", "2026-02-27"],
            "off": [MONDAY, "2026-03-03", "yes", "2026-03-03", "2026-03-03", None],
        },
        CANCELLED,
    )
    expected = ["cancelled", "waiting", "cancelled", "booked", "cancelled", "in_icu"]
    assert status_on(cases, MONDAY).names().tolist() == expected


def test_a_cancelled_case_takes_no_date_hours_or_bed(case_table, plan_for, dates_of, small_unit):
    cases = case_table(
        booked={"surgery_date": MONDAY, "duration_hours": 8, "off": "yes"},
        yesterday={"surgery_date": "2026-03-01", "full_day": True, "off": "yes"},
        removed={"off": "2026-02-01"},
        urgent={"latest_date": MONDAY, "full_day": True},
    )
    cases = read_cases(cases, CANCELLED)
    plan = plan_for(cases, stays=(3,))
    assert dates_of(plan) == {"urgent": "03-02"}
    assert plan.after.census.mean()[:4].tolist() == [1, 1, 1, 0]
    with pytest.raises(InputError, match="Case removed is cancelled"):
        offer(cases, small_unit, StayDistribution.from_samples([[1] * 4]), MONDAY, "removed")


@pytest.fixture(scope="module")
def with_and_without_cancelled():
    """A cohort with emergencies in which every fifth row is cancelled, and the same less those."""
    cases = example_cohort()[:450][
        ["case_id", "referral_date", "surgery_date", "los", "surgeon", "duration_hours", "age"]
    ]
    cases = cases.assign(unplanned=cases.index % 3 == 0, off=cases.index % 5 == 0)
    cases.loc[cases.off & (cases.index % 2 == 0), "los"] = np.nan
    cases.attrs = {}
    with warnings.catch_warnings(action="ignore"):
        return read_cases(cases, CANCELLED), read_cases(cases[~cases.off], CANCELLED)


@pytest.mark.parametrize("as_of", [None, AS_OF])
def test_training_and_the_census_are_as_without_the_rows(with_and_without_cancelled, as_of):
    first, second = (
        Forecaster("ratio-ols").fit(cases, as_of).census(cases, AS_OF, days=9, unreferred=True)
        for cases in with_and_without_cancelled
    )
    assert_array_equal(first.probabilities, second.probabilities)


@pytest.mark.filterwarnings("ignore:Open for more than")
def test_a_replay_is_as_without_the_rows(with_and_without_cancelled):
    first, second = (
        simulate(
            cases,
            Unit(beds=8),
            "2015-01-01",
            forecaster=Forecaster("baseline"),
            policy="first-free",
        )
        for cases in with_and_without_cancelled
    )
    assert_frame_equal(first.to_frame(), second.to_frame())


def test_a_suspended_patient_waits_until_the_suspension_ends(case_table, plan_for, dates_of):
    cases = case_table(
        away={"start": "2026-02-20", "end": "2026-03-10"}, for_good={"start": "2026-02-20"}
    )
    spec = Spec(columns={"unavailable_from": "start", "unavailable_to": "end"})
    plan = plan_for(read_cases(cases, spec))
    assert dates_of(plan) == {"away": "03-11"}
    assert plan.unplaced == {"for_good": "unavailable on every working day in its window"}


@pytest.mark.filterwarnings("ignore:.*more than one case")
@pytest.mark.parametrize("policy", ["expected", "rdo", "first-free", Policy(move_cost=0)])
def test_one_patient_has_one_operation_a_day(case_table, plan_for, dates_of, policy):
    cases = case_table(
        flexible={"patient_id": "p"},
        urgent={"patient_id": "p", "surgeon": "B", "latest_date": MONDAY},
        booked={"patient_id": "p", "surgery_date": "2026-03-03", "locked": True},
        other={"patient_id": "q"},
    )
    plan = plan_for(cases, policy=policy)
    assert dates_of(plan) == {"flexible": "03-04", "urgent": "03-02", "other": "03-02"}
    assert plan.score({"flexible": MONDAY, "urgent": MONDAY}).broken_rules == (
        "two operations for one patient, 2026-03-02: flexible, urgent",
    )


def test_a_patient_who_is_listed_twice_draws_a_warning(case_table, plan_for):
    with pytest.warns(LosWarning, match="more than one case on the list.*cases a, b"):
        plan_for(case_table(a={"patient_id": 1}, b={"patient_id": 1}, c={}, d={}))


def test_a_plan_says_why_it_left_out_each_row_without_a_date(case_table, plan_for, tmp_path):
    cases = case_table(
        waits={},
        removed={"off": "yes"},
        emergency={"unplanned": "yes"},
        tomorrow={"referral_date": "2026-03-03"},
        elsewhere={"site": "annex"},
        faulty={"duration_hours": 400},
    )
    cases.to_csv(tmp_path / "list.csv", index=False)
    spec = Spec.from_dict({"columns": {"cancelled": "off"}, "filters": {"site": {"drop": "annex"}}})
    with pytest.warns(LosWarning):
        plan = plan_for(read_cases(tmp_path / "list.csv", spec, skip_bad_rows=True))
    assert list(plan.left_out) == ["removed", "emergency", "tomorrow"]
    plan.write_report(tmp_path / "plan.html")
    for text in (plan.summary(), html.unescape((tmp_path / "plan.html").read_text())):
        assert "Cancelled: case removed." in text
        assert "unplanned, so not on the waiting list: case emergency." in text
        assert "Referred after 2026-03-02: case tomorrow." in text
        assert "Outside the spec's filters: row 6." in text
        assert "Skipped because of faults: row 7." in text


def test_an_odd_cell_unlocks_nothing_and_is_named_in_the_plan(case_table, plan_for):
    late = {"surgery_date": "2026-03-30", "locked": "yes"}
    cases = case_table(a=late, b=late | {"locked": "yes (flights booked)"}, c={"status": "Removed"})
    with pytest.warns(LosWarning):
        plan = plan_for(read_cases(cases), policy=Policy(move_cost=1))
    assert plan.moves.empty
    odd, lookalike = plan.summary().splitlines()[1:3]
    assert (
        "'locked', case b: neither yes nor no ('yes (flights booked)'). It is taken as yes" in odd
    )
    assert "role cancelled, but no spec says so, and the column is ignored for case c" in (
        lookalike
    )


SICK = Unit(beds=9, surgeons={"A": Surgeon(hours=8, away=[MONDAY, "2026-03-03"])})


@pytest.fixture
def stranded(case_table):
    return case_table(
        moved_before={"surgery_date": MONDAY, "moves": 1},
        locked={"surgery_date": MONDAY, "locked": True},
        last_chance={"surgery_date": "2026-03-03", "latest_date": "2026-03-03"},
        overdue={"surgery_date": "2026-03-03", "earliest_date": None, "latest_date": "2026-02-20"},
        sound={"surgery_date": "2026-03-20"},
    )


def test_broken_bookings_come_first_and_stay_if_none_may_move(stranded, plan_for, tmp_path):
    plan = plan_for(stranded, unit=SICK)
    assert plan.moves.empty
    assert plan.broken_bookings.case_id.tolist() == stranded.case_id[:4].tolist()
    assert plan.summary().splitlines()[1:3] == [
        "Bookings that break a rule:",
        "  moved_before on Mon 2 Mar: the surgeon is away or does not operate that day; it stays "
        "until you clear its date, or allow moves with --move-cost.",
    ]
    plan_for(stranded[1:2], unit=SICK, policy=Policy(move_cost=5)).write_report(tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text()
    assert page.index("it stays, because it is locked") < page.index("Days at risk")
    assert "No booking needs to move" not in page


def test_a_weekend_booking_breaks_no_rule_of_a_unit_that_lists_no_surgeons(case_table, plan_for):
    cases = case_table(saturday={"surgery_date": "2026-03-07"}, shut={"surgery_date": "2026-03-09"})
    plan = plan_for(cases, unit=Unit(beds=1, closed=["2026-03-09"]))
    assert plan.broken_bookings.case_id.tolist() == ["shut"]


@pytest.mark.parametrize("name", ["expected", "rdo"])
def test_a_broken_booking_moves_whatever_a_move_costs(stranded, plan_for, dates_of, name):
    plan = plan_for(stranded, unit=SICK, policy=Policy(name, move_cost=10_000))
    assert dates_of(plan) == {"moved_before": "03-04", "overdue": "03-04"}
    assert plan.moves.from_date.dt.day.tolist() == [2, 3]
    assert plan.unplaced == {"last_chance": "no working day in its window"}
    booked = plan.book(stranded)
    assert booked.moves.fillna(0).tolist() == [2, 0, 0, 1, 0]
    again = plan_for(booked, unit=SICK)
    assert again.broken_bookings.case_id.tolist() == ["locked", "last_chance"]


@pytest.mark.filterwarnings("ignore:These patients are unavailable")
@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"surgery_date": "2026-03-10"}, "the unit is closed"),
        ({"unavailable": "2026-03-04"}, "the patient is unavailable"),
        ({"earliest_date": "2026-03-05"}, "it is before the case's earliest date"),
        ({"patient_id": "p"}, "the patient has another operation that day"),
        ({"duration_hours": 5}, "the surgeon's day is overfilled"),
        ({"full_day": True}, "a full-day case shares the surgeon's day"),
        ({"surgeon": "B", "duration_hours": 7}, "the operating rooms' day is overfilled"),
    ],
)
def test_each_broken_rule_has_its_reason(case_table, plan_for, small_unit, changes, reason):
    unit = replace(small_unit, closed=["2026-03-10"], or_hours_per_day=10)
    booking = {"surgery_date": "2026-03-04"}
    cases = case_table(first=booking | {"patient_id": "p"}, second=booking | changes)
    found = plan_for(cases, unit=unit).broken_bookings
    assert dict(zip(found.case_id, found.reason, strict=True)) == {"second": reason}


@pytest.mark.parametrize("seed", range(10))
def test_no_fewer_bookings_would_relieve_an_overfilled_day(case_table, plan_for, small_unit, seed):
    rng = np.random.default_rng(seed)
    hours, is_a, locked = rng.integers(1, 7, 7), rng.random(7) < 0.5, np.arange(7) == 0
    cases = case_table(**{str(case): {"surgery_date": MONDAY} for case in range(7)}).assign(
        duration_hours=hours, surgeon=np.where(is_a, "A", "B"), locked=locked
    )

    def fits(stay):
        return max(hours[stay & is_a].sum(), hours[stay & ~is_a].sum()) <= 8 and stay @ hours <= 12

    choices = map(np.array, itertools.product([True], *[[True, False]] * 6))
    most = max(stay.sum() for stay in choices if fits(stay))
    broken = plan_for(cases, unit=replace(small_unit, or_hours_per_day=12)).broken_bookings
    stay = ~cases.case_id.isin(broken.case_id).to_numpy()
    assert (fits(stay), stay[0], stay.sum()) == (True, True, most)
