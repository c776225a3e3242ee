"""A policy sees only what was known on the day."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from los_forecast import Forecaster, Spec, read_cases
from los_forecast.errors import LosWarning
from scheduling_adapters import schedule
from scheduling_adapters.simulation import ReplayPolicy, simulate
from scheduling_adapters.simulation.hindsight import bucket_stays, paper_update

START, DAY = "2025-09-01", pd.Timestamp("2025-10-01")


def bookings_before_and_after(year_of_cases, icu, **options):
    """Replay, change every stay that had not ended by `DAY` in that replay, and replay again."""
    options = {"forecaster": Forecaster("ratio-ols"), "end": "2025-10-01"} | options
    before = simulate(year_of_cases, icu, START, **options).to_frame().set_index("case_id")
    left_out = year_of_cases["surgery_date"].mask(
        year_of_cases["surgery_date"] >= START, pd.Timestamp("2030-01-01")
    )
    surgery = (
        before["surgery_date"]
        .reindex(year_of_cases["case_id"])
        .set_axis(year_of_cases.index)
        .fillna(left_out)
    )
    so_far = (DAY - surgery).dt.days.clip(lower=0)
    other = so_far + np.random.default_rng(0).integers(0, 40, len(year_of_cases))
    changed = year_of_cases.assign(
        los=year_of_cases["los"].mask(year_of_cases["los"] >= so_far, other)
    )
    after = simulate(changed, icu, START, **options).to_frame().set_index("case_id")
    return before, after


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("expected", {}),
        ("expected", {"batch": "daily"}),
        ("expected", {"retrain_months": 1}),
        (ReplayPolicy(move_cost=3, equal_waits=True), {"batch": "weekly", "end": "2025-09-29"}),
        ("rdo", {"retrain_months": 1}),
        ("standard-rso", {"beta": 1}),
        ("conservative-rso", {"beta": 1}),
        (ReplayPolicy("rro", beta=1, eta=1), {}),
    ],
)
def test_later_stays_change_no_earlier_booking(year_of_cases, icu, policy, options):
    before, after = bookings_before_and_after(year_of_cases, icu, policy=policy, **options)
    made = before["scheduled_on"] <= DAY
    assert made.sum() > 20
    pd.testing.assert_frame_equal(before[made], after[made])


@pytest.mark.filterwarnings("ignore:These cases have no recorded stay")
def test_later_stays_do_not_leak_through_the_stand_in_for_an_empty_one(year_of_cases, icu, model):
    blanks = year_of_cases.assign(
        los=year_of_cases["los"].mask(
            year_of_cases["surgery_date"].between("2025-08-20", "2025-09-15")
        )
    )
    longer = blanks.assign(los=blanks["los"].mask(year_of_cases.index == 149, 400))
    before, after = (
        simulate(table, icu, START, forecaster=model, end="2025-10-01").to_frame()
        for table in (blanks, longer)
    )
    pd.testing.assert_frame_equal(before, after)


def test_later_stays_do_change_later_bookings(year_of_cases, icu):
    before, after = bookings_before_and_after(year_of_cases, icu, end="2025-12-01")
    assert not before["surgery_date"].equals(after["surgery_date"])


@pytest.mark.parametrize(
    "policy",
    [ReplayPolicy("oracle"), ReplayPolicy("oracle", buckets=True), ReplayPolicy("offline")],
    ids=str,
)
def test_the_yardsticks_do_see_later_stays(year_of_cases, icu, policy):
    before, after = bookings_before_and_after(year_of_cases, icu, policy=policy)
    made = before["scheduled_on"] <= DAY
    assert not before["surgery_date"][made].equals(after["surgery_date"][made])


@pytest.mark.parametrize("policy", ["expected", ReplayPolicy("standard-rso", traces=2, beta=1)])
def test_later_referrals_change_no_earlier_booking(year_of_cases, icu, model, policy):
    known = year_of_cases[year_of_cases["referral_date"] < DAY]
    whole, part = (
        simulate(t, icu, START, policy=policy, forecaster=model).to_frame()
        for t in (year_of_cases, known)
    )
    pd.testing.assert_frame_equal(whole[whole["scheduled_on"] <= DAY].reset_index(drop=True), part)


def test_the_actual_month_of_surgery_is_not_forecast_from(year_of_cases, icu):
    seasonal = year_of_cases.assign(
        los=year_of_cases["los"] + 20 * (year_of_cases["surgery_date"].dt.month % 2)
    )
    seasonal = seasonal.assign(
        earliest_date=year_of_cases["referral_date"], latest_date="2026-03-01"
    )
    later = seasonal["surgery_date"] >= "2025-05-01"
    moved = seasonal["surgery_date"].mask(later, seasonal["surgery_date"] + pd.DateOffset(months=1))
    spec = Spec(numeric=("frailty",), month=True)
    first, second = (
        simulate(read_cases(table, spec), icu, "2025-05-01", forecaster=trained).to_frame()
        for trained in [Forecaster("ratio-ols", spec=spec).fit(past_with_months(seasonal))]
        for table in (seasonal, seasonal.assign(surgery_date=moved))
    )
    assert first["surgery_date"].equals(second["surgery_date"])


def past_with_months(cases):
    """The same cases two years earlier, so that a model has seen every month."""
    return cases.assign(surgery_date=cases["surgery_date"] - pd.DateOffset(years=2))


def test_retraining_learns_from_the_replay_at_each_interval(year_of_cases, icu, model):
    replay = simulate(year_of_cases, icu, START, forecaster=model, retrain_months=2)
    assert list(replay.models)[:2] == ["2025-09-01", "2025-11-01"]
    booked = replay.to_frame().set_index("case_id")
    dates = (
        year_of_cases["case_id"].map(booked["surgery_date"]).fillna(year_of_cases["surgery_date"])
    )
    as_replayed = year_of_cases.assign(surgery_date=dates)[dates < "2025-11-01"]
    assert replay.models["2025-11-01"] == (
        Forecaster("ratio-ols").fit(as_replayed, as_of="2025-11-01").model_id_
    )
    in_use = booked.groupby("scheduled_on")["model_id"].first()
    assert in_use["2025-10-01"] == model.model_id_ != in_use["2025-11-01"]


def test_retraining_moves_a_discharge_date_with_its_surgery(year_of_cases, icu):
    left = year_of_cases["surgery_date"] + pd.to_timedelta(year_of_cases["los"], unit="D")
    dated, counted = (
        simulate(table, icu, START, forecaster=Forecaster("baseline"), retrain_months=2)
        for table in (year_of_cases.drop(columns="los").assign(discharge_date=left), year_of_cases)
    )
    assert len(dated.models) > 1
    assert dated.census_check().equals(counted.census_check())


def test_retraining_on_a_table_shorter_than_the_models_history_is_called_out(
    year_of_cases, icu, model
):
    recent = year_of_cases[year_of_cases["surgery_date"] >= "2025-08-01"]
    with pytest.warns(LosWarning, match=r"knows \d+ stays, with a model of about \d\d\."):
        replay = simulate(recent, icu, START, forecaster=model, retrain_months=1, end="2025-09-20")
    assert "Retraining learns from the replay's table alone" in replay.summary()


def test_training_at_the_start_gives_the_model_that_a_user_would_train(year_of_cases, icu, model):
    replay = simulate(
        year_of_cases, icu, START, forecaster=Forecaster("ratio-ols"), end="2025-10-01"
    )
    assert replay.models == {START: model.model_id_}


def test_a_users_own_estimator_is_retrained_and_planned_with(year_of_cases, icu):
    estimator = Ridge()
    replay = simulate(
        year_of_cases,
        icu,
        START,
        forecaster=Forecaster(estimator),
        retrain_months=1,
        end="2025-09-20",
    )
    trained = Forecaster(estimator).fit(year_of_cases, as_of=START)
    assert not hasattr(estimator, "coef_")
    assert replay.models[START] == trained.model_id_ != replay.models["2025-10-01"]
    cases = year_of_cases[year_of_cases["referral_date"] < START]
    cases = cases.assign(
        **{c: cases[c].mask(cases["surgery_date"] >= START) for c in ("los", "surgery_date")}
    )
    plan = schedule(cases, icu, trained, START)
    assert (plan.complete, plan.model_id) == (True, trained.model_id_)
    assert plan.after.overflow_bed_days < plan.first_free.overflow_bed_days


def test_a_model_trained_past_the_start_is_called_out(year_of_cases, icu, model):
    with pytest.warns(LosWarning, match="up to 2025-09-01, past the start on 2025-08-01"):
        replay = simulate(year_of_cases, icu, "2025-08-01", forecaster=model, end="2025-09-01")
    assert "may know the future" in replay.summary()


def test_a_model_without_dates_is_called_out(year_of_cases, icu):
    undated = Forecaster("baseline").fit(year_of_cases[["los", "frailty"]])
    with pytest.warns(LosWarning, match="trained without dates"):
        simulate(year_of_cases, icu, START, forecaster=undated, end="2025-10-01")


def test_the_papers_update_matches_a_hand_calculation():
    planned, since_surgery, true = np.array(
        [(4, 0, 2), (4, -3, 50), (4, 3, 8), (4, 3, 9), (30, 3, 9), (4, 1, 0)]
    ).T
    assert paper_update(planned, since_surgery, true).tolist() == [4, 4, 8, 13, 30, 0]


def test_true_buckets_plan_with_the_papers_upper_ends():
    assert bucket_stays(np.array([0, 1, 2, 5, 6, 10, 11, 200])).tolist() == [
        *(1, 1, 5, 5, 10, 10, 30, 30)
    ]


@pytest.mark.parametrize(("stay", "date"), [(10, "03-06"), (12, "03-12")])
def test_the_papers_update_sees_five_days_ahead_and_says_so(build_cases, small_unit, stay, date):
    # In the one bed since February 24th: six days so far on the scheduling day.
    cases = build_cases(here=("02-01", "02-24", stay), next=("02-25", "03-02", 1))
    policy = ReplayPolicy("rdo", paper_update=True)
    replay = simulate(cases, small_unit, "2026-03-02", policy=policy)
    assert replay.to_frame()["surgery_date"].tolist() == [pd.Timestamp(f"2026-{date}")]
    assert "is told which stays end within 5 days" in replay.summary()
