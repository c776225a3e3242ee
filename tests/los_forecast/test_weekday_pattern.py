"""Discharges that follow the week: the arithmetic, the learning, and where the pattern applies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import Forecaster, InputError, StayDistribution
from los_forecast._support.weekday_pattern import WeekdayPattern
from los_forecast.data.timeline import known_on

FRIDAY, SATURDAY = "2026-02-27", "2026-02-28"


@pytest.fixture
def stays():
    """Three cases with even odds of leaving on each day, but odds of 1 to 3 at weekends."""
    plain = StayDistribution.from_probabilities([0.5 ** np.arange(1, 60)] * 3)
    pattern = WeekdayPattern(np.log([1, 1, 1, 1, 1, 1 / 3, 1 / 3]), np.zeros(7))
    return replace(plain, weekday_pattern=pattern)


def test_a_date_shifts_the_odds_of_leaving_as_by_hand(stays):
    dated = stays.given([0, 1, 0]).on_dates([FRIDAY, FRIDAY, None])
    staying = [[0.5, 0.75, 0.75, 0.5], [1, 0.75, 0.75, 0.5], [0.5, 0.5, 0.5, 0.5]]
    assert_allclose(dated.survival(range(4)), np.cumprod(staying, axis=1))


def test_a_new_date_replaces_the_old_one(stays):
    days, moved = range(90), stays.on_dates(FRIDAY)[:2].on_dates([SATURDAY, pd.NaT])
    expected = stays[:2].on_dates([SATURDAY, None])
    assert_allclose(moved.survival(days), expected.survival(days), atol=1e-12)
    assert_allclose(moved[1].mean(), stays[1].mean())


def test_stays_that_are_over_or_beyond_the_forecast_are_left_alone(stays):
    known = stays.given([3, 70, 400], [True, False, False])
    assert_allclose(known.on_dates(FRIDAY).survival(range(500)), known.survival(range(500)))


@pytest.mark.parametrize("dates", [[1, 2, 3], [FRIDAY] * 2, "3/2/2026"])
def test_anything_but_a_date_for_each_case_is_refused(stays, dates):
    with pytest.raises(InputError, match="surgery_dates must be one date or 3 dates"):
        stays.on_dates(dates)


def test_the_chance_of_leaving_today_is_the_true_one(weekly_model):
    # In truth it is 5% at weekends and 30% on other days, whatever the day of the stay.
    for day, truth in [("2026-02-25", 0.3), (SATURDAY, 0.05), ("2026-03-02", 0.3)]:
        dates = pd.bdate_range(end=pd.Timestamp(day) - pd.Timedelta(days=1), periods=5)
        here = pd.DataFrame({"case_id": list("abcde"), "surgery_date": dates})
        chances = weekly_model.predict(here, day)["chance_leaves_today"]
        assert_allclose(chances, truth, rtol=0.1, atol=0.02)


def test_the_census_follows_the_week(weekly_unit, weekly_model):
    cases = known_on(weekly_unit, SATURDAY)
    here = cases[(cases["surgery_date"] < SATURDAY) & cases["los"].isna()]
    beds = weekly_model.census(here, SATURDAY, days=3).mean()
    assert_allclose(beds, len(here) * np.cumprod([0.95, 0.95, 0.7]), rtol=0.04)


def test_only_a_known_date_brings_the_pattern(weekly_model):
    dates = ["2026-03-02", "2026-03-06", None]
    cases = pd.DataFrame({"case_id": list("abc"), "surgery_date": dates})
    at_booking = weekly_model.predict(cases)["mean"]
    monday, friday, waiting = weekly_model.predict(cases, SATURDAY)["mean"]
    assert_allclose(at_booking, waiting)
    assert friday > waiting > monday
    parts = weekly_model.explain(cases, SATURDAY).drop(columns="case_id")
    assert_allclose(parts.sum(axis=1), [monday, friday, waiting])
    assert_allclose(parts["weekday_pattern"], [monday - waiting, friday - waiting, 0], atol=1e-9)


def test_a_saved_model_keeps_both_and_its_card_states_them(
    weekly_unit, weekly_model, tmp_path, los
):
    weekly_model.save(tmp_path / "model")
    cases = known_on(weekly_unit[-40:], FRIDAY)
    cases.to_csv(tmp_path / "cases.csv", index=False)
    options = "--as-of", FRIDAY, "-n", 50, "--correlated", "--out", tmp_path / "traces.csv"
    assert los("sample", tmp_path / "model", tmp_path / "cases.csv", *options).status == 0
    traces = weekly_model.sample_traces(cases, 50, FRIDAY, correlated=True)
    assert_array_equal(pd.read_csv(tmp_path / "traces.csv")[cases["case_id"]], traces)
    assert (traces != weekly_model.sample_traces(cases, 50, FRIDAY)).any()
    card = (tmp_path / "model" / "model-card.md").read_text()
    assert f"| {weekly_model.predict_distribution(cases).correlation:.3f}, which" in card
    assert "Sat 0.2" in card


def test_a_model_that_misjudges_days_of_the_stay_finds_no_pattern_for_that(make_cases):
    # All surgery is on Mondays, so each day of a stay always falls on the same weekday.
    cases = make_cases()
    cases["surgery_date"] -= pd.to_timedelta(cases["surgery_date"].dt.day_of_week, unit="D")
    cases["los"] += cases["los"] % 2
    assert Forecaster("ratio-ols").fit(cases).predict_distribution(cases).weekday_pattern is None


def test_a_unit_without_a_pattern_or_without_dates_gets_none(fitted, make_cases):
    cases = make_cases()
    assert fitted.predict_distribution(cases).weekday_pattern is None
    undated = Forecaster("baseline").fit(cases.drop(columns="surgery_date"))
    stays = undated.predict_distribution(cases)
    assert (stays.correlation, stays.weekday_pattern) == (None, None)
