import logging
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import Forecaster, InputError, LosError, LosWarning, Spec

AS_OF = "2025-03-10"
DAYS = np.arange(80)


@pytest.fixture
def unit():
    """One case in each state on AS_OF. The file holds outcomes that lie after it."""
    return pd.DataFrame(
        {
            "case_id": ["waiting", "booked", "staying", "leaves-today", "gone", "007"],
            "surgery_date": pd.to_datetime(
                [None, AS_OF, "2025-03-04", "2025-03-07", "2025-03-07", "2023-10-27"]
            ),
            "los": [None, 40, 30, 3, 2, None],
            "procedure": "medium",
            "ward": "east",
            "age": 60,
        },
        index=list("uvwxyz"),
    )


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, "los_forecast")
    return caplog


def test_as_of_conditions_on_the_stay_so_far_and_on_nothing_later(fitted, unit):
    fresh = fitted.predict_distribution(unit).survival(DAYS)[0]
    known = fitted.predict_distribution(unit, AS_OF).survival(DAYS)
    assert_allclose(known[:2], [fresh, fresh])
    assert_allclose(known[2], np.minimum(fresh / fresh[5], 1))
    assert_allclose(known[3], np.minimum(fresh / fresh[2], 1))
    assert_array_equal(known[4], DAYS < 2)


def test_without_as_of_outcomes_are_ignored(fitted, unit):
    expected = fitted.sample_traces(unit.drop(columns=["los", "surgery_date"]), 20)
    assert_array_equal(
        fitted.sample_traces(unit.assign(los=-1).rename(columns=str.upper), 20), expected
    )


def test_the_table_gives_remaining_days_for_patients_in_the_icu_alone(fitted, unit):
    table = fitted.predict(unit, AS_OF)
    assert table.index.equals(unit.index)
    states = ["waiting", "booked", "in_icu", "in_icu", "discharged", "in_icu"]
    assert table["status"].tolist() == states
    assert table["days_so_far"].dropna().tolist() == [6, 3, 500]
    assert table.loc["w", "remaining_median"] == table.loc["w", "median"] - 6
    assert table["extrapolated"].tolist() == [False] * 5 + [True]
    assert set(table["model"]) == {fitted.model_id_}


def test_traces_respect_every_state(fitted, unit):
    traces = fitted.sample_traces(unit, 2000, AS_OF)
    assert (traces.shape, traces.dtype) == ((2000, 6), np.int64)
    assert traces.min(axis=0)[2:5].tolist() == [6, 3, 2]
    assert traces[:, 5].min() >= 500
    assert len(set(traces[:, 5])) > 20
    assert fitted.sampler(unit, AS_OF).case_ids == unit["case_id"].tolist()


def test_the_census_counts_current_and_booked_patients(fitted, unit):
    traces = fitted.sample_traces(unit, 40_000, AS_OF)[:, [1, 2, 3, 5]]
    simulated = [
        (traces + np.array([0, -6, -3, -500]) > day).sum(axis=1).mean() for day in range(9)
    ]
    assert_allclose(fitted.census(unit, AS_OF, days=9).mean(), simulated, atol=0.02)


def test_a_gap_in_the_records_takes_no_bed(make_cases, unit):
    model = Forecaster("baseline", spec=Spec(max_open_days=100)).fit(make_cases())
    assert model.predict(unit[-1:], AS_OF)["status"].tolist() == ["gap"]
    assert model.census(unit[-1:], AS_OF).mean().max() == 0


def test_nothing_after_as_of_reaches_the_model(make_cases):
    cases, day = make_cases(400), pd.Timestamp("2024-06-01")
    later = cases["surgery_date"] + pd.to_timedelta(cases["los"], unit="D") >= day
    changed = cases.assign(los=cases["los"] + 50 * later)
    changed.loc[cases["surgery_date"] >= day, ["procedure", "age"]] = "new", 200.0
    first, second = (Forecaster().fit(table, day) for table in (cases, changed))
    assert first.summary_.n_open == (later & (cases["surgery_date"] < day)).sum() > 0
    assert first.model_id_ == second.model_id_


def test_empty_outcomes_are_left_out_with_a_warning_that_points_to_as_of(make_cases):
    cases = make_cases(100)
    cases.loc[[3, 99], "los"] = None
    with pytest.warns(LosWarning, match="case-00003, case-00099.*as_of"):
        assert Forecaster("baseline").fit(cases).summary_.n_cases == 98


def test_an_implausibly_long_open_stay_is_named_or_made_a_gap(make_cases):
    cases = make_cases(100)
    cases.loc[3, "los"] = None
    with pytest.warns(LosWarning, match="longer than every finished stay: case case-00003"):
        assert Forecaster("baseline").fit(cases, "2025-06-01").summary_.n_open == 1
    capped = Forecaster("baseline", spec=Spec(max_open_days=200)).fit(cases, "2025-06-01")
    assert (capped.summary_.n_cases, capped.summary_.n_open) == (99, 0)


def test_without_dates_a_note_says_that_validation_is_not_chronological(make_cases, notes):
    model = Forecaster("ratio").fit(make_cases(200).drop(columns="surgery_date"))
    assert "cannot be chronological" in notes.text
    assert len(model.relative_errors()) == 200


def test_an_unseen_category_gets_a_middling_forecast_and_a_note(fitted, unit, notes):
    cases = unit[:3].assign(procedure=["short", "never seen", "long"], age=None)
    short, unseen, long = fitted.predict_distribution(cases).mean()
    assert 1.3 * short < unseen < long / 1.3
    assert "unseen category, and get the average effect: 1 in 'procedure'." in notes.text
    assert "filled from the training data: 3 in 'age'." in notes.text
    assert "never seen" not in notes.text


def test_a_pickled_forecaster_forecasts_the_same(fitted, unit):
    expected = fitted.sample_traces(unit, 10)
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).sample_traces(unit, 10), expected)


@pytest.mark.parametrize(
    ("options", "change", "as_of", "message"),
    [
        ({"model": "ration"}, {}, None, "Did you mean 'ratio'"),
        ({"settings": {"depth": 3}}, {}, None, "no setting 'depth'. Its settings are"),
        ({"settings": {"leaves": 1}}, {}, None, "leaves must be a whole number from 2 to 64"),
        ({"seed": 0.5}, {}, None, "seed must be a whole number"),
        ({}, {"los": None}, None, "nothing to learn from"),
        ({}, {}, "2020-01-01", "no stay in the case table ended before 2020-01-01"),
        ({}, {}, "01/02/2024", "as_of must be a date such as"),
        ({}, {"surgery_date": None}, "2024-01-01", "as_of needs the column 'surgery_date'"),
    ],
)
def test_a_fit_that_cannot_work_names_the_cause(make_cases, options, change, as_of, message):
    with pytest.raises(InputError, match=message):
        Forecaster(**options).fit(make_cases(50).assign(**change), as_of)


def test_forecasting_needs_a_fit_and_every_feature(fitted, unit):
    with pytest.raises(LosError, match="not fitted"):
        Forecaster().predict_distribution(unit)
    with pytest.raises(InputError, match="age"):
        fitted.predict_distribution(unit.drop(columns="age"))


def test_polars_frames_and_one_case_as_a_dict_are_taken(fitted, make_cases):
    cases = make_cases(5)
    expected = fitted.predict(cases)
    assert fitted.predict(pl.from_pandas(cases)).equals(expected)
    assert fitted.predict(cases.iloc[0].to_dict())["mean"][0] == pytest.approx(expected["mean"][0])


def test_a_case_keeps_its_draws_from_call_to_call_and_one_without_an_id_is_warned_of(
    fitted, make_cases
):
    cases = make_cases(6)
    alone = [fitted.sample_traces(cases[row : row + 1], 50)[:, 0] for row in range(6)]
    assert np.array_equal(np.transpose(alone), fitted.sample_traces(cases, 50))
    with pytest.warns(LosWarning, match="draws go by row number"):
        fitted.sample_traces(cases[:1].drop(columns="case_id"), 5)
