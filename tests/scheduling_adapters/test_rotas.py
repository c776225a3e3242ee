"""Rotas of several weeks, against the dates that a wall calendar gives."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, InputError
from scheduling_adapters import Policy, Surgeon, Unit
from scheduling_adapters.planning.inputs.calendars import calendar_of
from scheduling_adapters.policy import BASELINES, POLICIES
from scheduling_adapters.simulation import simulate, what_if

ROTA = 'weeks = [["mon", "wed"], ["mon", "fri"], []]\nfirst_week = 2026-03-09\n'
SURGEON = Surgeon(hours=8, weeks=[["Monday", "wed"], ["mon", "fri"], []], first_week="2026-03-09")
UNIT = Unit(beds=2, surgeons={"A": SURGEON})


def has_list(date):
    week = (pd.Timestamp(date).date() - dt.date(2026, 3, 9)).days // 7 % 3
    return pd.Timestamp(date).strftime("%a") in [("Mon", "Wed"), ("Mon", "Fri"), ()][week]


def read(tmp_path, text):
    (tmp_path / "unit.toml").write_text(f"beds = 2\n[surgeons.A]\nhours = 8\n{text}")
    return Unit.from_toml(tmp_path / "unit.toml")


def test_a_rota_repeats_before_and_after_its_first_week(tmp_path):
    assert read(tmp_path, ROTA) == UNIT
    unit = read(
        tmp_path,
        f'{ROTA}away = [2026-03-30]\nhours_by_weekday = {{ fri = 4 }}\nfull_day_days = ["wed"]',
    )
    dates = np.arange("2026-02-23", "2026-04-06", dtype="datetime64[D]")
    calendar = calendar_of(unit, dates)
    days = [str(date)[5:] for date in dates]
    hours = {day: own for day, own in zip(days, calendar.surgeon_hours[0], strict=True) if own}
    assert hours == {
        "02-23": 8, "02-27": 4, "03-09": 8, "03-11": 8, "03-16": 8, "03-20": 4, "04-01": 8,
    }  # fmt: skip
    assert np.array(days)[calendar.full_day_allowed[0]].tolist() == ["03-11", "04-01"]
    assert unit.surgeons["A"].weekly_hours == [8, 0, 8, 0, 4, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('weeks = [["mon"], ["tue"]]', "first_week` is missing"),
        ('weeks = ["mon", "tue"]\nfirst_week = 2026-03-09', "a list of days for each week"),
        ("weeks = 2", "a list of days for each week"),
        ('weeks = [["mon"], ["tus"]]\nfirst_week = 2026-03-09', "holds 'tus'"),
        (
            'weeks = [["mon"], []]\nfirst_week = 2026-03-11',
            "Wednesday. Its week began on 2026-03-09",
        ),
        ("first_week = 2026-03-09", "there are no `weeks`"),
        (f'{ROTA}days = ["tue"]', "takes the place of `days`"),
        (f'{ROTA}full_day_days = ["tue"]', "which `weeks` does not"),
    ],
)
def test_a_rota_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("policy", [*POLICIES, *BASELINES])
def test_every_policy_books_only_the_days_of_the_rota(policy, case_table, plan_for, dates_of):
    """March has five lists, and each holds one of these operations."""
    cases = case_table(**{f"w{number}": {"duration_hours": 8.0} for number in range(6)})
    plan = plan_for(cases, (1, 2), UNIT, policy=policy)
    assert sorted(dates_of(plan).values()) == ["03-09", "03-11", "03-16", "03-20", "03-30"]
    assert len(plan.unplaced) == 1


def test_a_booking_in_the_wrong_week_breaks_a_rule(case_table, plan_for, dates_of):
    cases = case_table(right={"surgery_date": "2026-03-11"}, wrong={"surgery_date": "2026-03-18"})
    plan = plan_for(cases, unit=UNIT, policy=Policy(move_cost=1000))
    assert plan.broken_bookings["case_id"].tolist() == ["wrong"]
    assert has_list(f"2026-{dates_of(plan)['wrong']}")


@pytest.fixture(scope="module")
def weekly_cases():
    surgery = pd.date_range("2025-01-07", periods=52, freq="7D")
    dates = {"surgery_date": surgery, "referral_date": surgery - pd.Timedelta(days=40)}
    return pd.DataFrame(dates | {"los": 2, "surgeon": "A", "duration_hours": 8.0})


def test_a_replay_obeys_the_rota(weekly_cases):
    replay = simulate(weekly_cases, UNIT, "2025-09-01", forecaster=Forecaster("baseline"))
    dates = replay.to_frame()["surgery_date"]
    assert len(dates) == 18
    assert all(map(has_list, dates))


def test_a_what_if_obeys_the_rota(weekly_cases, tmp_path):
    """One case a week fits on every Tuesday, and needs twice the time of every other Tuesday."""
    (tmp_path / "half.toml").write_text(
        'beds = 2\n[surgeons.A]\nhours = 8\nweeks = [["tue"], []]\nfirst_week = 2026-03-09'
    )
    weekly = replace(UNIT, surgeons={"A": Surgeon(hours=8, days=["tue", "thu"])})
    options = {"forecaster": Forecaster("baseline"), "seeds": 2, "jobs": 1, "policy": "first-free"}
    tried = [f"unit={tmp_path / 'half.toml'}"]
    result = what_if(weekly_cases, weekly, "2025-10-01", tried, tmp_path / "out", **options)
    assert result.to_frame()["mean_census"].tolist() == pytest.approx([2 / 7, 1 / 7], abs=0.05)
    (growing,) = [own for own in result.cautions if own.kind == "growing_list"]
    assert "half.toml" in growing
