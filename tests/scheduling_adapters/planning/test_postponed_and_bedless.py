"""Cases that lost their booking, and cases that need no bed, from the table to the plan."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from los_forecast import Forecaster, InputError, Spec, read_cases
from los_forecast.data.timeline import status_on
from los_forecast.errors import muted
from scheduling_adapters import Policy, Surgeon, Unit, offer, schedule
from scheduling_adapters.simulation import simulate

TODAY = "2026-03-02"  # a Monday
SPEC = Spec.from_dict(
    {
        "columns": {"postponed": "Status", "cancelled": "Status", "needs_bed": "Bed"},
        "words": {"postponed": "cancelled on day", "cancelled": "cancelled", "needs_bed": "ICU"},
        "features": {"numeric": []},
    }
)
MONDAYS = Unit(beds=5, surgeons={"A": Surgeon(hours=8, days=("mon",))})
LOST = {"case_id": "lost", "surgery_date": "2026-02-23", "Status": "Cancelled on day"}


@pytest.fixture(autouse=True)
def _quiet():
    with muted():
        yield


def table(*rows):
    usual = {"surgeon": "A", "duration_hours": 8, "Bed": "ICU", "Status": "", "surgery_date": None}
    return pd.DataFrame([usual | row for row in rows])


def history():
    days = pd.date_range("2025-09-01", periods=24, freq="W-MON").strftime("%Y-%m-%d")
    past = {"duration_hours": 4, "referral_date": "2025-08-01"}
    return table(
        *[past | {"case_id": f"icu {day}", "surgery_date": day, "los": 3} for day in days],
        *[past | {"case_id": f"ward {day}", "surgery_date": day, "Bed": "ward"} for day in days],
    )


@pytest.fixture(scope="module")
def model():
    with muted():
        return Forecaster("baseline", spec=SPEC).fit(history(), as_of=TODAY)


def dates(plan):
    frame = plan.to_frame()
    return dict(zip(frame["case_id"], frame["surgery_date"].dt.strftime("%m-%d"), strict=True))


def test_several_bookings_of_a_case_become_the_one_that_stands_or_else_the_last():
    rows = [
        ("again", "2026-02-09", "Cancelled on day"),
        ("again", "2026-03-09", "Booked"),
        ("twice", "2026-02-23", "Cancelled on day - no bed"),
        ("twice", "2026-02-16", "Cancelled on day"),
        ("gone", "2026-02-16", "Cancelled on day"),
        ("gone", "2026-02-23", "Cancelled due to frailty"),
    ]
    given = pd.DataFrame(rows, columns=["case_id", "surgery_date", "Status"])
    cases = read_cases(given, SPEC)
    assert status_on(cases, TODAY).names().tolist() == ["booked", "waiting", "cancelled"]
    assert cases["lost_date"].dt.day.tolist() == [9, 23, 16]
    assert_frame_equal(read_cases(cases), cases)
    with pytest.raises(InputError, match="duplicate ids"):
        read_cases(pd.concat([given, given[1:2]]), SPEC)


def test_a_postponed_case_is_placed_even_where_two_others_would_fit_instead(model):
    due = {"duration_hours": 4, "latest_date": TODAY, "referral_date": "2025-01-01"}
    cases = table({"case_id": "a"} | due, {"case_id": "b"} | due, LOST)
    plan = schedule(cases, MONDAYS, model, TODAY, policy=Policy(rebook_days=7))
    assert (dates(plan)["lost"], set(plan.unplaced)) == ("03-02", {"a", "b"})


def test_a_postponed_case_goes_before_those_who_have_waited_longer(model):
    old = {"duration_hours": 4, "referral_date": "2025-01-01"}
    plan = schedule(
        table({"case_id": "a"} | old, {"case_id": "b"} | old, LOST), MONDAYS, model, TODAY
    )
    assert dates(plan) == {"lost": "03-02", "a": "03-09", "b": "03-09"}


def test_offers_end_with_the_days_to_rebook_unless_none_of_those_is_open(model):
    offers = offer(table(LOST), MONDAYS, model, TODAY, "lost", 9)
    assert offers["surgery_date"].dt.day.tolist() == [2, 9, 16, 23]
    full = [{"case_id": day, "surgery_date": f"2026-03-{day}"} for day in ("02", "09", "16", "23")]
    plan = schedule(table(LOST, *full), MONDAYS, model, TODAY)
    assert dates(plan) == {"lost": "03-30"}
    assert [m.case_ids for m in plan.messages if m.kind == "late_rebooking"] == [("lost",)]


@pytest.mark.parametrize("was_read", [False, True])
def test_a_new_date_is_written_into_the_last_booking_and_reads_back_as_booked(model, was_read):
    cases = table(LOST | {"surgery_date": "2026-02-16"}, LOST)
    cases = read_cases(cases, SPEC) if was_read else cases
    booked = read_cases(schedule(cases, MONDAYS, model, TODAY).book(cases), SPEC)
    assert booked["surgery_date"].tolist() == [pd.Timestamp(TODAY)]
    assert status_on(booked, TODAY).booked.all()


def test_a_case_without_a_bed_is_not_learned_from_and_takes_only_hours(model):
    assert model.summary_.n_cases == 24
    cases = table(
        {"case_id": "done", "surgery_date": "2026-03-01", "Bed": "ward"},
        {"case_id": "booked", "surgery_date": TODAY, "Bed": "ward"},
        {"case_id": "unsaid", "Bed": None},
    )
    assert model.predict(cases, TODAY)["status"].tolist() == ["no_bed", "booked", "waiting"]
    assert not model.sample_traces(cases, 50)[:, :2].any()
    assert np.median(model.sample_traces(cases, 50)[:, 2]) == 3
    assert not model.census(cases, TODAY, days=7).mean().any()
    assert dates(schedule(cases, MONDAYS, model, TODAY)) == {"unsaid": "03-09"}


def test_a_replay_books_cases_without_a_bed_but_scores_only_the_others():
    cases = read_cases(history(), SPEC)
    replay = simulate(
        cases, MONDAYS, "2026-01-01", policy="first-free", forecaster=Forecaster("baseline")
    )
    n_weeks = 6  # the Mondays from 5 January to 9 February
    assert (replay.whole.n_cases, replay.whole.replayed.bed_days) == (n_weeks, 3 * n_weeks)
    assert len(replay.to_frame()) == 2 * n_weeks
