import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from los_forecast import InputError, LosWarning, Sampler, Spec, StayDistribution, read_cases
from scheduling_adapters import Surgeon, Unit, schedule
from scheduling_adapters.policy import POLICIES

TODAY = "2026-03-02"


def certain(*stays):
    return StayDistribution.from_samples([stays])


@pytest.mark.parametrize("policy", POLICIES)
def test_cases_that_fit_nowhere_get_a_reason_and_the_rest_are_placed(case_table, plan_for, policy):
    last_slot = {"latest_date": TODAY, "surgeon": "B", "duration_hours": 6}
    cases = case_table(
        fine={},
        late={"earliest_date": "2026-01-05", "latest_date": "2026-03-01"},
        weekend={"earliest_date": "2026-03-07", "latest_date": "2026-03-08"},
        long={"duration_hours": 9},
        rival=last_slot,
        other_rival=last_slot,
    )
    plan = plan_for(cases, policy=policy)
    reasons = dict(plan.unplaced)
    assert reasons.pop("late") == "deadline passed"
    assert reasons.pop("weekend") == "no working day in its window"
    assert reasons.pop("long") == "longer than the surgeon's day"
    assert list(reasons.values()) == ["competing for the last slot"]
    assert not plan.complete
    frame = plan.to_frame()
    assert frame["case_id"].tolist() == cases["case_id"].tolist()
    assert frame["surgery_date"].isna().equals(frame["unplaced_reason"].notna())
    assert "late: deadline passed" in plan.summary()


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("n_rows", [0, 1])
def test_an_empty_waiting_list_is_no_error(case_table, plan_for, policy, n_rows):
    plan = plan_for(case_table(booked={"surgery_date": "2026-03-04"})[:n_rows], (2,), policy=policy)
    assert plan.complete
    assert plan.to_frame().empty
    assert plan.after.census.mean().sum() == pytest.approx(2 * n_rows)
    assert "no case is waiting" in plan.summary()


def test_bookings_that_break_rules_are_noted_and_planned_around(
    case_table, plan_for, dates_of, caplog
):
    overfull = {"surgery_date": TODAY, "duration_hours": 5}
    cases = case_table(new={}, x=overfull, y=overfull, z={"surgery_date": "2026-04-04"})
    with caplog.at_level(logging.INFO, "los_forecast"):
        plan = plan_for(cases)
    assert dates_of(plan) == {"new": "03-03"}
    assert "(over the surgeon's hours), and stay as they are: cases x, y" in caplog.text
    assert "(on the surgeon's day off), and stay as they are: case z" in caplog.text
    assert "outside their windows, and stay as they are: case z" in caplog.text
    assert len(plan.remarks) == 3


def test_a_full_day_case_yesterday_rules_out_one_today_even_if_it_took_no_bed(
    case_table, plan_for, dates_of
):
    unit = Unit(beds=9, surgeons={"A": Surgeon(hours=8, days=["sun", "mon", "tue"])})
    cases = case_table(new={}, done={"surgery_date": "2026-03-01", "los": 0}).assign(full_day=True)
    assert dates_of(plan_for(cases, unit=unit)) == {"new": "03-03"}


def test_a_patient_in_the_icu_is_conditioned_on_the_stay_so_far(case_table, plan_for, dates_of):
    cases = case_table(new={}, in_icu={"surgery_date": "2026-02-25"})
    assert dates_of(plan_for(cases, stays=(1, 1, 1, 8))) == {"new": "03-05"}


@pytest.mark.filterwarnings("ignore:These cases were referred after")
@pytest.mark.parametrize("policy", POLICIES)
def test_nothing_after_the_scheduling_day_changes_the_plan(case_table, plan_for, policy):
    def plan_given(stay, hours, **later_referrals):
        cases = case_table(
            new={"duration_hours": np.nan},
            done={"surgery_date": "2026-02-02", "los": 3, "duration_hours": 3},
            in_icu={"surgery_date": "2026-02-27", "los": 3 + stay, "duration_hours": 3},
            booked={"surgery_date": TODAY, "los": stay, "surgeon": "B", "duration_hours": hours},
            **later_referrals,
        )
        plan = plan_for(cases, stays=(1, 2, 5, 6), policy=policy)
        return plan.to_frame().to_csv(), plan.summary()

    dates, summary = plan_given(0, 1)
    accounted = f"{summary}\nLeft out:\n  Referred after {TODAY}: case future."
    assert plan_given(9, 8, future={"referral_date": "2026-03-03"}) == (dates, accounted)


def test_a_later_referral_is_left_out_with_a_warning_and_todays_is_not(case_table, plan_for):
    cases = case_table(today={"referral_date": TODAY}, tomorrow={"referral_date": "2026-03-03"})
    with pytest.warns(LosWarning, match="left for a later plan: case tomorrow"):
        assert plan_for(cases).to_frame()["case_id"].tolist() == ["today"]


def test_a_booking_referred_later_still_holds_its_slot(case_table, plan_for, dates_of):
    booking = {"referral_date": "2026-03-03", "surgery_date": "2026-03-04", "duration_hours": 8}
    cases = case_table(new={"earliest_date": "2026-03-04"}, booked=booking)
    with pytest.warns(LosWarning, match="count as bookings"):
        assert dates_of(plan_for(cases)) == {"new": "03-05"}


def test_a_deadline_holds_however_full_the_unit_is(case_table, plan_for, dates_of):
    cases = case_table(new={"latest_date": "2026-03-04"}, in_icu={"surgery_date": "2026-02-27"})
    assert dates_of(plan_for(cases, stays=(20,), beta=1000)) == {"new": "03-04"}


def test_a_missing_window_runs_from_the_referral_to_ninety_days_ahead(case_table, plan_for):
    cases = case_table(
        referred={"referral_date": "2026-02-20", "earliest_date": None, "latest_date": None},
        bare={"earliest_date": None, "latest_date": None},
        later={"earliest_date": "2026-04-01", "latest_date": None},
        overdue={"earliest_date": None, "latest_date": "2026-02-01"},
    )
    plan = plan_for(cases)
    windows = plan.to_frame()[["earliest_date", "latest_date"]].astype(str).to_numpy().tolist()
    assert windows == [
        ["2026-02-20", "2026-05-30"],
        [TODAY, "2026-05-30"],
        ["2026-04-01", "2026-06-29"],
        ["2026-02-01", "2026-02-01"],
    ]
    assert plan.unplaced == {"overdue": "deadline passed"}


def test_a_table_of_ids_alone_can_be_scheduled(plan_for, dates_of):
    with pytest.warns(LosWarning, match="count as 0 hours"):
        plan = plan_for(
            pd.DataFrame({"case_id": ["007", "008"]}),
            stays=(2,),
            unit=Unit(beds=1, or_hours_per_day=8),
        )
    assert sorted(dates_of(plan)) == ["007", "008"]
    assert sorted(dates_of(plan).values()) == ["03-02", "03-04"]


def test_without_surgeons_in_the_table_cases_share_the_teams_hours(case_table, plan_for, dates_of):
    cases = case_table(**{name: {} for name in "abcde"}).drop(columns="surgeon")
    assert sorted(dates_of(plan_for(cases)).values()) == [*["03-02"] * 4, "03-03"]


@pytest.mark.parametrize("column", [None, "Operation"])
def test_a_missing_duration_is_the_average_of_earlier_operations(case_table, plan_for, column):
    done = {"surgery_date": "2026-02-02", "los": 1}
    cases = case_table(
        valve={"procedure": "Valve", "duration_hours": np.nan},
        rare={"procedure": "rare", "duration_hours": np.nan},
        given={"procedure": "valve", "duration_hours": 7.0},
        a=done | {"procedure": "valve", "duration_hours": 2.0},
        b=done | {"procedure": "VALVE ", "duration_hours": 3.0},
        c=done | {"procedure": "bypass", "duration_hours": 7.0},
        d=done | {"procedure": "arch", "duration_hours": 14.0, "full_day": True},
        ahead={"procedure": "valve", "duration_hours": 8.0, "surgery_date": TODAY},
    ).rename(columns={"procedure": column or "procedure"})
    plan = plan_for(cases, procedure_column=column)
    assert plan.to_frame()["duration_hours"].tolist() == [2.5, 4.0, 7.0]


def test_a_misspelt_procedure_column_is_refused(case_table, plan_for):
    with pytest.raises(InputError, match="Did you mean 'operation'"):
        plan_for(case_table(a={"operation": "valve"}), procedure_column="operaton")


def test_surgeons_match_whatever_their_spelling(case_table, plan_for):
    unit = Unit(beds=1, surgeons={"Team One": Surgeon(hours=8), "02": Surgeon(hours=8)})
    plan = plan_for(case_table(a={"surgeon": " team  ONE"}, b={"surgeon": 2.0}), unit=unit)
    assert plan.to_frame()["surgeon"].tolist() == ["Team One", "02"]


def test_all_faults_name_their_file_column_rows_and_fix(case_table, plan_for, tmp_path):
    case_table(
        retired={"surgeon": "Z", "surgery_date": "2026-01-05", "los": 2},
        a={"surgeon": "Q"},
        b={"surgeon": None},
        c={"latest_date": "2062-03-31"},
        d={"surgery_date": "2062-03-31"},
    ).rename(columns={"surgeon": "Operator"}).to_csv(tmp_path / "list.csv", index=False)
    cases = read_cases(tmp_path / "list.csv", Spec(columns={"surgeon": "Operator"}))
    with pytest.raises(InputError, match=r"list\.csv has 4 faults") as refusal:
        plan_for(cases)
    for words in (
        "column 'Operator', row 3 (case a): unknown surgeon ('Q'). Correct the name",
        "which lists: A, B.",
        "column 'Operator', row 4 (case b): the case has no surgeon",
        "column 'latest_date', row 5 (case c): the date is past the limit",
        "column 'surgery_date', row 6 (case d): the date is past the limit",
    ):
        assert words in str(refusal.value)


@pytest.mark.parametrize("column", ["latest_date", "surgery_date"])
def test_the_year_2204_is_refused_with_its_case(case_table, plan_for, column):
    with pytest.raises(InputError, match=f"column '{column}'.*case typo"):
        plan_for(case_table(fine={}, typo={column: "2204-03-31"}))


def test_a_booking_with_an_unlisted_surgeon_draws_a_warning_and_takes_a_bed(
    case_table, plan_for, dates_of
):
    cases = case_table(new={}, visitor={"surgeon": "Q", "surgery_date": TODAY})
    with pytest.warns(LosWarning, match="does not list.*case visitor"):
        assert dates_of(plan_for(cases, stays=(2,))) == {"new": "03-04"}


def test_a_long_open_stay_holds_a_bed_unless_the_spec_calls_it_a_gap(case_table, plan_for):
    cases = case_table(new={}, forgotten={"surgery_date": "2025-01-06"})
    with pytest.warns(LosWarning, match="max_open_days.*case forgotten"):
        assert plan_for(cases, stays=(1, 2)).before.census.mean()[0] > 0.5
    cleaned = read_cases(cases, Spec(max_open_days=100))
    assert plan_for(cleaned, stays=(1, 2)).before.census.mean()[0] == 0


def test_a_stay_without_a_surgery_date_draws_a_warning(case_table, plan_for):
    with pytest.warns(LosWarning, match="count as waiting: case undated"):
        assert plan_for(case_table(undated={"los": 3})).complete


def test_own_forecasts_go_by_id_in_a_sampler_and_by_row_otherwise(case_table, small_unit):
    cases = case_table(gone={"surgery_date": "2026-01-05", "los": 2}, a={}, b={})
    by_row = certain(9, 3, 1)
    for forecast in (by_row, Sampler(by_row), Sampler(certain(1, 3), ["b", "a"])):
        plan = schedule(cases, small_unit, forecast, TODAY)
        assert plan.to_frame()[["stay_median", "wait_days"]].to_numpy().tolist() == [[3, 1], [1, 0]]
        assert plan.model_id is None


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        (certain(1), "one case for each of the table's 2 rows"),
        (Sampler(certain(1), ["2"]), "no forecast for case 1"),
        (Sampler(certain(1, 1), ["2", "2"]), "more than once"),
        (Sampler(certain(1, 1)), "could be row numbers or ids"),
        (certain(1, 9).given([0, 9], [False, True]), "knows more than was known on 2026-03-02"),
        (np.ones(2), "must be a Forecaster, a Sampler or a StayDistribution"),
    ],
)
def test_a_forecast_that_does_not_fit_the_table_is_refused(case_table, small_unit, forecast, words):
    cases = case_table(**{"2": {}, "1": {"surgery_date": "2026-02-27"}})
    with pytest.raises(InputError, match=words):
        schedule(cases, small_unit, forecast, TODAY)


def test_closed_days_and_room_hours_bind(case_table, plan_for, small_unit, dates_of):
    unit = replace(small_unit, or_hours_per_day=6, closed=["2026-03-03"])
    plan = plan_for(case_table(a={}, b={"surgeon": "B"}), unit=unit)
    assert sorted(dates_of(plan).values()) == ["03-02", "03-04"]


def test_an_export_far_older_than_the_plan_draws_a_warning():
    cases = pd.DataFrame({"surgery_date": ["2026-02-02"] * 15 + [None], "duration_hours": 1})
    stays = StayDistribution.from_samples([[3] * 16])
    with pytest.warns(LosWarning, match="15 patients in 2 beds"):
        schedule(cases, Unit(beds=2), stays, "2026-03-02")
