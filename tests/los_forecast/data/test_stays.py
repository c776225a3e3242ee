"""A stay's unit, stays that are still open, and dates that were shifted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from los_forecast import Forecaster, InputError, LosWarning, Spec, read_cases
from los_forecast.data import spec_of
from los_forecast.data.outcomes import observed, scored_stays
from los_forecast.data.timeline import check_status, current_status, known_on, status_on

SO_FAR = """\
case_id,surgery_date,discharge_date,los
ended,2025-05-01 09:00,2025-05-04 11:00,3.1
open,2025-05-02 23:00,,7.3
last night,2025-05-09 22:00,,0.3
never came,2025-05-09 10:00,,0
long ago,2025-04-01 10:00,,2
"""


def stays(cases, as_of=None):
    outcomes = observed(cases, as_of)[1]
    return list(zip(outcomes.days.tolist(), outcomes.finished.tolist(), strict=True))


@pytest.mark.parametrize(
    ("header", "unit", "per_hour"),
    [
        ("ICU LOS (hours)", None, 1),
        ("icuhours", None, 1),
        ("StayMin", None, 60),
        ("offset", "minutes", 60),
        ("los", "seconds", 3600),
    ],
)
def test_the_unit_comes_from_the_header_or_the_spec_and_applies_once(header, unit, per_hour):
    spec = Spec(columns={"los": header}, los_unit=unit)
    cases = read_cases({header: np.array([26, 49, 170]) * per_hour}, spec)
    assert cases.los.tolist() == [1, 2, 7]
    assert_frame_equal(read_cases(cases, spec), cases)


def test_a_table_that_may_be_converted_twice_draws_a_warning():
    cases = read_cases({"los": [26, 49, 170]}, Spec(los_unit="hours"))
    cases.attrs = {}
    with pytest.warns(LosWarning, match="read them once"):
        read_cases(cases, Spec(los_unit="hours"))


@pytest.mark.parametrize(
    "cell",
    [
        *("3 days 04:00:00", "3 days, 4:00:00", "+03 04:00:00.000000", "3.04:00:00", "76:00"),
        *("P3DT4H", "3d 4h", "76 hrs", "3 days", pd.Timedelta(hours=76)),
    ],
)
def test_a_cell_that_has_its_own_unit_needs_no_other(cell):
    assert read_cases({"los": cell}, Spec(los_unit="minutes")).los[0] == 3


def test_stays_too_long_for_days_draw_a_warning_that_asks_for_the_unit():
    with pytest.warns(LosWarning, match="median stay in 'los' is 49 days.*los_unit"):
        read_cases({"los": [26, 49, 170]})
    assert read_cases({"los": [26, 49, 170]}, Spec(los_unit="days")).los.tolist() == [26, 49, 170]


def test_a_stay_without_a_discharge_that_reaches_the_day_is_open(write):
    cases = read_cases(read_cases(write(SO_FAR)))
    status = current_status(cases, "2025-05-10", None)
    assert status.in_icu.tolist() == [False, True, True, False, False]
    assert status.elapsed_days.tolist() == [3, 8, 1, 0, 2]
    assert_array_equal(status_on(known_on(cases, "2025-05-10"), "2025-05-10").in_icu, status.in_icu)


def test_days_so_far_that_would_empty_the_unit_draw_a_warning():
    came = pd.date_range("2025-05-01", periods=4)
    cases = read_cases(pd.DataFrame({"surgery_date": came, "los": [8, 7, 6, 5]}))
    for table in (cases, read_cases(cases.assign(discharge_date=pd.NaT))):
        with pytest.warns(LosWarning, match="The ICU is empty"):
            check_status(table, "2025-05-10", None)


@pytest.mark.parametrize("as_of", [None, "2025-05-20"])
def test_taking_such_a_stay_as_ended_draws_a_warning(write, as_of):
    with pytest.warns(LosWarning, match=r"count as ended.*\(cases open, last night\)"):
        stays(read_cases(write(SO_FAR)), as_of)


def test_a_top_coded_stay_is_open_at_that_length():
    cases = read_cases({"los": [2, "120 +", "120+", ">= 120", ">119", "120 or more"]})
    assert stays(cases) == [(2, True), *[(120, False)] * 5]
    assert observed(cases)[1].follow_up.tolist() == [120] * 6
    assert_frame_equal(read_cases(cases), cases)


def test_a_dated_top_coded_stay_is_followed_no_further_than_its_code():
    cases = read_cases({"surgery_date": "2020-01-01", "los": [2, "120+"]})
    assert stays(cases, "2020-01-31") == [(2, True), (30, False)]
    assert stays(cases, "2026-01-01") == [(2, True), (120, False)]
    assert observed(cases, "2026-01-01")[1].known_on(20_000).days.tolist() == [2, 120]
    assert not current_status(cases, "2026-01-01", None).in_icu.any()


@pytest.mark.parametrize(
    ("header", "cells", "means_open"),
    [("event", [True, False], 0), ("Still in ICU", ["no", "yes"], 1), ("status", [2, 1], 1)],
)
def test_a_censoring_flag_is_named_with_the_keys_that_make_it_one(header, cells, means_open):
    table = {"los": [2, 30], header: cells}
    with pytest.warns(LosWarning, match=rf'`censored = "{header}"`.*`censored = \[{means_open}\]`'):
        assert spec_of(read_cases(table)).features == ()
    spec = Spec.from_dict({"columns": {"censored": header}, "words": {"censored": [means_open]}})
    assert stays(read_cases(read_cases(table, spec))) == [(2, True), (30, False)]


def test_a_model_learns_the_true_stays_from_a_censored_table():
    rng = np.random.default_rng(0)
    true, cut = rng.geometric(0.2, 3000) - 1, rng.geometric(0.15, 3000)
    cases = read_cases({"los": np.minimum(true, cut), "censored": cut <= true})
    forecast = Forecaster("baseline").fit(cases).predict_distribution(cases[:1])
    assert forecast.cdf([5])[0, 0] == pytest.approx(1 - 0.8**6, abs=0.03)
    outcomes = observed(cases)[1]
    followed = outcomes.follow_up > 5
    assert followed.mean() == pytest.approx(0.85**5, abs=0.03)
    assert (outcomes.days[followed] > 5).mean() == pytest.approx(0.8**6, abs=0.03)


def test_shifted_dates_give_stays_and_no_order_once_the_spec_says_so():
    table = {
        "surgery_date": ["2150-03-02 21:00:00", "2181-07-14 09:30:00"],
        "discharge_date": ["2150-03-04 12:00:00", "2181-07-19 15:00:00"],
    }
    with pytest.raises(InputError, match="shifted_dates = true"):
        read_cases(table)
    cases = read_cases(table, Spec(shifted_dates=True))
    outcomes = scored_stays(cases)[1]
    assert outcomes.days.tolist() == [2, 5]
    assert np.isnan(outcomes.surgery_days).all()
    with pytest.raises(InputError, match="as_of needs dates on one calendar"):
        observed(cases, "2160-01-01")
