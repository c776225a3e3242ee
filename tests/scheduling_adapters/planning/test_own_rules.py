"""A unit's own rules, from the case table to the plan and back."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from los_forecast import InputError, LosWarning, StayDistribution
from scheduling_adapters import Policy, Surgeon, Unit, offer, schedule
from scheduling_adapters.planning.who_waits import who_waits
from scheduling_adapters.policy import BASELINES, POLICIES

TODAY = "2026-03-02"
WHOLE_DAY = {"duration_hours": 8}
MOVING = Policy(move_cost=5)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_heavier_wait_goes_first(case_table, plan_for, dates_of, policy):
    cases = case_table(
        a=WHOLE_DAY, b=WHOLE_DAY | {"wait_weight": 3}, c=WHOLE_DAY | {"wait_weight": 2}
    )
    assert dates_of(plan_for(cases, policy=policy)) == {"b": "03-02", "c": "03-03", "a": "03-04"}


@pytest.mark.parametrize("policy", [*POLICIES, *BASELINES])
def test_absence_and_notice_hold_in_every_policy(case_table, plan_for, dates_of, policy):
    cases = case_table(
        away={"unavailable": "2026-03-02..2026-03-05; 2026-03-06"},
        free={},
        due={"latest_date": "2026-03-03"},
        gone={"unavailable": "2026-01-01..2026-12-31"},
    )
    plan = plan_for(cases, policy=Policy(policy, notice_days=2))
    assert dates_of(plan) == {"away": "03-09", "free": "03-04"}
    assert plan.unplaced == {
        "due": "deadline within the notice",
        "gone": "unavailable on every working day in its window",
    }


def test_a_priority_column_draws_a_word_unless_waits_are_weighted(case_table, plan_for, caplog):
    with caplog.at_level(logging.INFO, "los_forecast"):
        plan_for(case_table(a={"Priority": "high", "wait_weight": 2}))
        assert "goes first" not in caplog.text
        plan_for(case_table(a={"Priority": "high"}))
    assert "'priority' does not change who goes first" in caplog.text


@pytest.mark.parametrize("cell", ["A; B", "a|b"])
def test_a_case_goes_to_any_of_its_surgeons_and_keeps_that_one(
    case_table, plan_for, cell, tmp_path
):
    cases = case_table(either={"surgeon": cell}, own=WHOLE_DAY)
    plan = plan_for(cases)
    assert plan.to_frame()[["surgeon", "wait_days"]].to_numpy().tolist() == [["B", 0], ["A", 0]]
    cases.to_csv(tmp_path / "cases.csv", index=False)
    plan.write_cases(tmp_path / "cases.csv", tmp_path / "next.csv")
    for booked in (plan.book(cases), pd.read_csv(tmp_path / "next.csv")):
        assert booked[["surgeon", "surgery_date"]].to_numpy().tolist() == [
            ["B", TODAY],
            ["A", TODAY],
        ]


def test_a_booking_that_names_several_surgeons_takes_the_one_with_room(
    case_table, plan_for, dates_of
):
    today = WHOLE_DAY | {"surgery_date": TODAY}
    cases = case_table(either=today | {"surgeon": "A; B"}, own=today, new={"surgeon": "B"})
    assert dates_of(plan_for(cases)) == {"new": "03-03"}


def test_a_listed_name_is_never_split_and_an_unknown_one_is_refused(case_table, plan_for):
    unit = Unit(beds=1, surgeons={"A|B": Surgeon(hours=8, days=["wed"]), "A": Surgeon(hours=8)})
    assert plan_for(case_table(a={"surgeon": "a|b"}), unit=unit).to_frame()["wait_days"][0] == 2
    with pytest.raises(InputError, match=r"unknown surgeon \('A; Q'\)"):
        plan_for(case_table(a={"surgeon": "A; Q"}), unit=unit)


def crowded(case_table, **booking):
    """A patient holds the one bed until March 7th, and another is booked for March 4th."""
    return case_table(
        here={"surgery_date": "2026-02-28"}, b={"surgery_date": "2026-03-04"} | booking
    )


@pytest.mark.parametrize("policy", POLICIES)
def test_a_booking_moves_off_a_full_unit_and_says_what_that_removes(case_table, plan_for, policy):
    plan = plan_for(crowded(case_table), (7,), policy=Policy(policy, move_cost=5))
    days = pd.Timestamp("2026-03-04"), pd.Timestamp("2026-03-09")
    assert plan.moves.to_numpy().tolist() == [["b", *days, 1, 0, 3]]
    assert plan.expected_cost == 5 + 5  # five days later, and the price of the move
    assert (plan.before.overflow_bed_days, plan.after.overflow_bed_days) == (3, 0)
    assert "b: from Wed 4 Mar (100%) to Mon 9 Mar (0%), 5 days later; removes 3.0" in str(plan)


@pytest.mark.parametrize("wait", ["total", "longest"])
def test_the_same_dates_cost_the_same_whether_or_not_bookings_may_move(case_table, plan_for, wait):
    cases = case_table(new={}, booked={"surgery_date": "2026-03-20"})
    fixed, movable = (
        plan_for(cases, policy=Policy(wait=wait, move_cost=price)) for price in (None, 1e6)
    )
    assert movable.moves.empty
    assert movable.expected_cost == fixed.expected_cost == 0


def test_a_move_to_an_earlier_day_is_credited_with_the_wait_that_it_saves(case_table, plan_for):
    plan = plan_for(case_table(b={"surgery_date": "2026-03-20"}), policy=Policy(move_cost=5))
    assert plan.expected_cost == 5 - 18  # from March 20th to March 2nd


@pytest.mark.parametrize(
    ("booking", "policy"),
    [
        ({}, Policy()),
        ({}, Policy(move_cost=26)),
        ({}, replace(MOVING, notice_days=3)),
        ({"locked": "yes"}, MOVING),
        ({"moves": 1}, MOVING),
        ({"latest_date": "2026-03-04"}, MOVING),
        ({"duration_hours": 9}, MOVING),
    ],
)
def test_what_keeps_a_booking_where_it_is(case_table, plan_for, booking, policy):
    plan = plan_for(crowded(case_table, **booking), (7,), policy=policy)
    assert plan.moves.empty
    assert plan.to_frame().empty


def test_a_booking_comes_forward_no_sooner_than_the_notice(case_table, plan_for, dates_of):
    cases = case_table(b={"surgery_date": "2026-03-20"})
    assert dates_of(plan_for(cases, policy=replace(MOVING, notice_days=2))) == {"b": "03-04"}


def test_the_next_run_knows_who_was_moved(case_table, plan_for, tmp_path):
    cases = crowded(case_table)
    cases.to_csv(tmp_path / "cases.csv", index=False)
    plan_for(cases, (7,), policy=MOVING).write_cases(tmp_path / "cases.csv", tmp_path / "next.csv")
    later = pd.read_csv(tmp_path / "next.csv")
    assert later[["surgery_date", "moves"]].iloc[1].tolist() == ["2026-03-09", 1]
    assert plan_for(later, (14,), policy=MOVING).moves.empty
    assert plan_for(later, (14,), policy=replace(MOVING, max_moves=2)).book(later)["moves"][1] == 2


def test_a_booking_on_a_day_of_absence_draws_a_warning(case_table, plan_for):
    with pytest.warns(LosWarning, match="unavailable on the day of their booking.*case b"):
        plan_for(crowded(case_table, unavailable="2026-03-04"))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_stay_keeps_off_the_days_that_lack_a_bed(
    case_table, plan_for, small_unit, dates_of, policy
):
    unit = replace(small_unit, bed_changes=[{"dates": ["2026-03-03..2026-03-04"], "beds": 0}])
    plan = plan_for(case_table(a={}), (2,), unit=unit, policy=policy)
    assert dates_of(plan) == {"a": "03-05"}
    assert (plan.first_free.overflow_bed_days, plan.first_free.high_occupancy_days) == (1, 1)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_beds_for_stated_emergencies(
    case_table, plan_for, small_unit, dates_of, policy
):
    # About ten beds are taken from the first days on, and there are more only from March 9th.
    more = [{"dates": ["2026-03-09..2026-12-31"], "beds": 40}]
    unit = replace(small_unit, beds=3, bed_changes=more)
    cases, busy = case_table(a={}), replace(unit, emergencies={"per_day": 10, "mean_stay": 1})
    assert dates_of(plan_for(cases, (2,), unit=unit, policy=policy)) == {"a": "03-02"}
    assert dates_of(plan_for(cases, (2,), unit=busy, policy=policy)) == {"a": "03-09"}


def test_the_cost_of_a_stated_load_equals_a_sum_over_poisson_counts(
    case_table, plan_for, small_unit
):
    unit = replace(small_unit, emergencies={"per_day": 0.5, "mean_stay": 1})
    cases = case_table(a={"latest_date": TODAY})
    plan = plan_for(cases, (1,), unit=unit, policy=Policy(beta=1, overflow="linear"))
    day, counts = np.arange(plan.horizon_days)[:, None], np.arange(40)
    chances = poisson.pmf(counts, 0.5 * (1 - 0.5 ** (day + 1)))
    bed_days = (chances * (counts + (day == 0) - 1).clip(0)).sum()
    assert (plan.objective, plan.expected_cost, plan.after.overflow_bed_days) == pytest.approx(
        [bed_days] * 3
    )


def test_unplanned_patients_take_beds_and_never_a_date(case_table, plan_for, dates_of):
    unplanned = {"unplanned": "yes", "surgeon": None}
    known = {"new": {}, "here": unplanned | {"surgery_date": "2026-03-01"}}
    later = {"undated": unplanned, "tomorrow": unplanned | {"surgery_date": "2026-03-03"}}
    with pytest.warns(LosWarning, match="no beds are kept for those still to come"):
        plan, other = (plan_for(case_table(**rows), (3,)) for rows in (known, known | later))
    assert dates_of(plan) == {"new": "03-04"}
    assert plan.to_frame().equals(other.to_frame())
    left_out = "Left out:\n  Marked as unplanned, so not on the waiting list: case undated."
    assert other.summary() == f"{plan.summary()}\n{left_out}"


def test_no_derived_window_opens_before_birth(case_table, plan_for):
    baby = {"referral_date": "2026-01-05", "birth_date": "2026-02-20", "earliest_date": None}
    assert plan_for(case_table(baby=baby)).to_frame()["wait_days"].tolist() == [10]


@pytest.mark.parametrize("name", ["expected", "rdo"])
def test_equal_waits_closes_the_gap_of_which_the_default_warns(case_table, small_unit, name):
    stays = [9, 8, 1, 1, 2, 2, 2, 3, 3, 4] * 2
    cases = case_table(**{f"c{k}": {"latest_date": "2026-06-30"} for k in range(20)})
    default, equal = (
        schedule(cases, small_unit, StayDistribution.from_samples([stays]), TODAY, policy=policy)
        for policy in (Policy(name, beta=100), Policy(name, beta=100, equal_waits=True))
    )
    waits, long = default.to_frame()["wait_days"], np.greater(stays, 7)
    assert "Warning: the fifth with the longest forecast stays waits" in str(default)
    assert default.who_waits == (waits[long].mean(), waits[~long].mean())
    assert equal.who_waits.gap <= 2


def test_a_long_stay_waits_dearer_while_moves_have_put_such_cases_off(case_table, small_unit):
    def cost_of_a_days_wait(moves):
        usual = {"surgery_date": "2026-04-01", "earliest_date": "2026-03-30", "duration_hours": 0}
        put_off = usual | {"earliest_date": "2026-01-05", "moves": moves}
        rows = {f"b{k}": put_off if k < 5 else usual for k in range(25)}
        cases = case_table(new={}, **rows).assign(latest_date="2026-04-30")
        stays = StayDistribution.from_samples([[8] * 6 + [1] * 20])
        policy = Policy(beta=0, equal_waits=True)
        return offer(cases, small_unit, stays, TODAY, "new", policy=policy)["cost"][1]

    weight = [8**power / ((6 * 8**power + 20) / 26) for power in (0.8, 1.2)]
    assert [cost_of_a_days_wait(0), cost_of_a_days_wait(1)] == pytest.approx(weight)


@pytest.mark.parametrize(
    ("stays", "expected"),
    [([1, 2, 3, 4, 9], (40, 15)), ([1, 1, 1, 9, 9], (35, 10)), ([3] * 5, None), ([1, 9], None)],
)
def test_the_fifth_keeps_equal_forecasts_together(stays, expected):
    assert who_waits(10 * np.arange(len(stays)), np.array(stays, dtype=float)) == expected
