"""A real waiting list: cancellations, suspensions, patients listed twice and broken bookings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from los_forecast import Forecaster, InputError, Spec, StayDistribution, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.timeline import status_on
from scheduling_adapters import Policy, Unit, offer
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
