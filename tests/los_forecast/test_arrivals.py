"""Patients who are still to come, on a synthetic unit whose true rates are known."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import Forecaster, Load, LosWarning
from los_forecast._support.tail import Tail
from los_forecast.estimators.arrivals.admissions import Admissions
from los_forecast.estimators.marginal import Marginal
from los_forecast.evaluation import backtest_census

FIRST, TODAY = pd.Timestamp("2024-01-01"), pd.Timestamp("2025-03-03")  # both are Mondays
WEEKLY = np.array([6, 4, 4, 4, 4, 3, 3])


def unit(n_days=500, *, level=lambda day: 1, beds=None, seed=0):
    """Two elective cases each weekday, and emergencies. Stays are geometric with means 2 and 3."""
    rng, rows, leaving = np.random.default_rng(seed), [], []
    for day in range(n_days):
        leaving = [end for end in leaving if end > day]
        for unplanned in [False] * 2 * (day % 7 < 5) + [True] * rng.poisson(
            WEEKLY[day % 7] * level(day)
        ):
            if not (unplanned and beds and len(leaving) >= beds):
                stay = rng.geometric(1 / 4 if unplanned else 1 / 3) - 1
                leaving += [day + stay] * int(stay > 0)
                rows.append((FIRST + pd.Timedelta(days=day), unplanned, stay))
    table = pd.DataFrame(rows, columns=["surgery_date", "unplanned", "los"])
    return table.assign(case_id=[f"c{number}" for number in table.index])


@pytest.fixture(scope="module")
def cases():
    return unit()


@pytest.fixture(scope="module")
def model(cases):
    return Forecaster("additive-hazard").fit(cases, TODAY)


def true_load(n_days, level=1):
    return np.convolve(level * np.resize(WEEKLY, n_days), 0.75 ** np.arange(1, n_days + 1))[:n_days]


def test_each_mornings_patients_go_on_as_counted_one_by_one():
    rng, stay = np.random.default_rng(0), Marginal(0.8 ** np.arange(1, 60), Tail(59), 59)
    came, stays = rng.integers(30, size=80), rng.integers(9, size=80)
    admissions = Admissions(came, came + stays)
    present = [((came < day) & (came + stays >= day)).sum() for day in range(10, 35)]
    chances = 0.8 ** np.arange(1, 4)
    mean, variance = admissions.staying(range(10, 35), stay, 3)
    assert_allclose(mean, np.outer(present, chances))
    assert_allclose(variance, np.outer(present, chances * (1 - chances)))
    in_bed = [((came <= day) & (came + stays > day)).sum() for day in range(10, 35)]
    assert admissions.beds(range(10, 35)).tolist() == in_bed


def test_the_load_is_that_of_the_true_rates_by_weekday(model, cases):
    load = model.unplanned_load(cases, TODAY, days=14)
    assert_allclose(load.mean(), true_load(14), rtol=0.15)
    assert load.mean()[7] > 1.1 * load.mean()[6]  # Monday is the busy day
    census = model.census(cases, TODAY, days=14)
    assert_allclose(census.parts["to_come"], load.mean())
    assert_allclose(sum(census.parts.values()), census.mean())
    assert "Unplanned admissions have lately run at" in str(model.summary_)


def test_the_load_follows_a_level_that_changed_after_training():
    cases = unit(level=lambda day: 1 + (day > 370))
    model = Forecaster("baseline").fit(cases, "2025-01-01")
    load = model.unplanned_load(cases, TODAY, days=7)
    assert_allclose(load.mean(), true_load(7, level=2), rtol=0.2)


def test_a_table_of_current_patients_gets_the_level_of_the_training(model, cases):
    current = cases[cases["surgery_date"] + pd.to_timedelta(cases["los"], "D") >= TODAY]
    whole, part = (model.census(table, TODAY, days=14).mean() for table in (cases, current))
    assert_allclose(part, whole, rtol=0.02)


def test_a_table_that_lacks_some_discharged_patients_does_not_lose_the_load(model, cases):
    ago = (TODAY - cases["surgery_date"]).dt.days - cases["los"]
    whole = model.unplanned_load(cases, TODAY, days=14).mean()
    stray = cases.index == cases[cases["unplanned"] & (ago == 30)].index[0]
    for kept in ((ago <= 0) | stray, ~ago.between(1, 21)):
        assert_allclose(model.unplanned_load(cases[kept], TODAY, days=14).mean(), whole, rtol=0.05)
    with pytest.warns(LosWarning, match="under half of the usual"):
        model.unplanned_load(cases[::3], TODAY)


def test_a_table_that_marks_nobody_as_unplanned_draws_a_warning(model, cases):
    with pytest.warns(LosWarning, match="counts twice"):
        model.census(cases.drop(columns="unplanned"), TODAY)
    model.census(cases[~cases["unplanned"] & (cases["surgery_date"] >= TODAY)], TODAY)


def test_unplanned_rows_from_as_of_on_are_never_used(model, cases):
    future = cases["unplanned"] & (cases["surgery_date"] >= TODAY)
    staying = cases["surgery_date"] + pd.to_timedelta(cases["los"], "D") >= TODAY
    other = cases.assign(los=cases["los"] + 9 * staying)[~future]
    assert Forecaster("additive-hazard").fit(other, TODAY).model_id_ == model.model_id_
    assert_array_equal(*(model.census(t, TODAY).probabilities for t in (cases, other)))


def test_a_full_unit_gets_a_narrower_load_than_poisson_and_a_drifting_one_a_wider():
    def width(cases):
        load = Forecaster("baseline").fit(cases, TODAY).unplanned_load(cases, TODAY, days=14)
        counts = np.arange(load.probabilities.shape[1])
        return (load.probabilities[-1] @ counts**2 - load.mean()[-1] ** 2) / load.mean()[-1]

    assert width(unit(beds=13)) < 0.6
    assert width(unit(level=lambda day: 1 + 0.6 * np.sin(day / 8))) > 1.5


def test_an_old_export_and_a_model_without_emergencies_draw_warnings(model, cases):
    with pytest.warns(LosWarning, match="no unplanned admission after 2025-02-0"):
        load = model.unplanned_load(cases[cases["surgery_date"] < "2025-02-08"], TODAY, days=7)
    assert_allclose(load.mean()[-1], true_load(7)[-1], rtol=0.25)
    with pytest.warns(LosWarning, match="trained with unplanned patients"):
        Forecaster("baseline").fit(cases[~cases["unplanned"]]).census(cases, TODAY)


@pytest.mark.parametrize("with_referrals", [True, False])
def test_cases_not_yet_referred_keep_later_weeks_from_looking_empty(cases, with_referrals):
    elective = cases[~cases["unplanned"]].drop(columns="unplanned")
    referred = elective["surgery_date"] - pd.Timedelta(days=6)
    table = elective.assign(referral_date=referred) if with_referrals else elective
    model = Forecaster("baseline").fit(table, TODAY)
    foreseen = model.census(table, TODAY, days=28).mean()
    known = table[referred <= TODAY]
    assert model.census(known, TODAY, days=28).mean()[-1] < 0.1
    assert_allclose(model.census(known, TODAY, days=28, unreferred=True).mean(), foreseen, rtol=0.1)
    assert_allclose(model.census(table, TODAY, days=28, unreferred=True).mean(), foreseen, rtol=0.1)


def test_the_backtest_repeats_the_census_and_beats_both_naive_forecasts(model, cases, tmp_path):
    result = backtest_census(cases, "additive-hazard", folds=[TODAY])
    morning = TODAY + pd.Timedelta(days=9)
    rows = result.forecasts[result.forecasts["as_of"] == morning]
    assert_allclose(rows["mean"], model.census(cases, morning, days=14).mean())
    left = cases["surgery_date"] + pd.to_timedelta(cases["los"], "D")
    days = pd.date_range(morning - pd.Timedelta(days=56), periods=70)
    beds = [((cases["surgery_date"] <= day) & (left > day)).sum() for day in days]
    assert rows["actual"].tolist() == beds[56:]
    assert rows[["yesterday", "eight_weeks"]].iloc[0].tolist() == [beds[55], np.mean(beds[:56])]
    assert result.scores["over_naive"].mean() < 1
    assert 0.72 < result.scores["coverage_80"].mean() < 0.92
    result.write(tmp_path)
    assert "Error of the eight-week mean" in result.summary()


def test_the_command_takes_a_stated_rate_and_beds_by_day_and_writes_a_page(
    los, cases, tmp_path, on_phone
):
    elective = cases[~cases["unplanned"]].drop(columns="unplanned")
    elective.to_csv(file := tmp_path / "cases.csv", index=False)
    model = Forecaster("baseline").fit(elective, TODAY)
    model.save(tmp_path / "model")
    (tmp_path / "unit.toml").write_text(
        "beds = 99\nbeds_by_weekday = { tue = 0 }\n[emergencies]\nper_day = 2\nmean_stay = 3"
    )
    options = ("--unit", tmp_path / "unit.toml", "--days", 3, "--report", tmp_path / "beds.html")
    done = los("census", tmp_path / "model", file, "--as-of", "2025-03-03", *options)
    table = pd.read_csv(io.StringIO(done.stdout))
    assert_allclose(table["to_come"], Load.steady(2, 3, 3).mean(), atol=1e-3)
    assert table["chance_over_beds"].round().tolist() == [0, 1, 0]
    assert "Tue 2025-03-04" in on_phone(tmp_path / "beds.html").inner_text("body")
    done = los("backtest", file, "--census", "--model", "baseline", "--out", tmp_path / "out")
    assert "Days ahead" in done.stdout
    assert "both naive forecasts" in on_phone(tmp_path / "out" / "report.html").inner_text("body")


def test_top_coded_stays_of_long_ago_are_in_no_bed_of_the_load(model, cases):
    old = (cases["los"] >= 8) & (cases["surgery_date"] < "2025-02-01")
    top_coded = cases.assign(los=cases["los"].astype(str).mask(old, "8+"))
    ended = cases.assign(los=cases["los"].mask(old, 8))
    assert_allclose(*(model.unplanned_load(t, TODAY, days=14).mean() for t in (top_coded, ended)))


def test_a_backtest_counts_a_case_with_no_referral_date_once(cases):
    elective = cases[~cases["unplanned"]]
    referrals = elective["surgery_date"] - pd.Timedelta(days=2)

    def expected_beds(referral_dates):
        table = elective.assign(referral_date=referral_dates)
        forecasts = backtest_census(table, "baseline", folds=["2025-04-01"]).forecasts
        return forecasts.loc[forecasts["days_ahead"] == 14, "mean"].mean()

    half = referrals.where(np.arange(len(elective)) % 2 == 0)
    assert expected_beds(half) == pytest.approx(expected_beds(referrals), rel=0.05)


def test_the_models_rates_doubt_an_export_that_is_too_short_to_have_its_own(model, cases):
    week = cases[cases["surgery_date"].between("2025-02-17", "2025-02-23")]
    (doubt,) = model.forecast(week[week["los"] < 4]).doubts(TODAY)
    assert doubt.kind == "missing_admissions"
    assert doubt.beds == pytest.approx(4 * (0.75 ** np.arange(1, 8)).sum(), rel=0.25)
