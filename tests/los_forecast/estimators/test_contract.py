"""What every model promises, checked on every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import Forecaster
from los_forecast.estimators.models.catalogue import MODELS
from los_forecast.scoring.scores import crps

DAYS = np.arange(400)


@pytest.fixture(scope="module", params=MODELS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def history(make_cases):
    cases = make_cases(400)
    return cases.assign(age=cases["age"].where(cases.index % 9 > 0))


@pytest.fixture(scope="module")
def fit(name, history, small_model):
    def fit():
        is_boosted = "boost" in name  # longer steps need far fewer rounds
        quick = (
            Forecaster(name, settings={"learning_rate": 0.3}) if is_boosted else small_model(name)
        )
        return quick.fit(history, as_of="2024-12-01")

    return fit


@pytest.fixture(scope="module")
def model(fit):
    return fit()


@pytest.fixture(scope="module")
def later(make_cases):
    return make_cases(1500, seed=1)


def test_it_gives_a_proper_distribution_for_odd_cases_too(model, later):
    odd = later[:3].assign(procedure=["unseen", None, "long"], age=[np.nan, -1e9, 1e9])
    stays = model.predict_distribution(odd)
    cdf = stays.cdf(DAYS)
    assert (np.diff(cdf, prepend=0, append=1) >= 0).all()
    assert (cdf[:, -1] > 0.99).all()
    assert (np.diff(stays.quantile(np.linspace(0, 1, 50))) >= 0).all()
    assert ((stays.point >= 0) & (stays.point < 50)).all()


def test_it_learns_what_there_is_to_learn_and_is_roughly_calibrated(name, model, history, later):
    stays, days = model.predict_distribution(later), later["los"].to_numpy(int)
    pooled = (history["los"].to_numpy()[:, None] <= DAYS).mean(axis=0)
    no_features = ((pooled - (days[:, None] <= DAYS)) ** 2).sum(axis=1).mean()
    assert crps(stays, days).mean() / no_features < (1.01 if name == "baseline" else 0.83)
    assert stays.mean().mean() == pytest.approx(history["los"].mean(), rel=0.15)
    assert stays.survival(10).mean() == pytest.approx((days > 10).mean(), abs=0.05)


def test_a_case_is_forecast_the_same_alone_or_among_others(model, later):
    together = model.predict_distribution(later).cdf(DAYS)
    assert_allclose(model.predict_distribution(later[40:41]).cdf(DAYS), together[40:41])
    assert_allclose(model.predict_distribution(later[::-1]).cdf(DAYS), together[::-1])
    assert model.predict(later[:0]).empty


def test_a_saved_model_gives_identical_traces(model, later, tmp_path):
    model.save(tmp_path / "model")
    loaded = Forecaster.load(tmp_path / "model")
    assert loaded.model_id_ == model.model_id_
    assert_array_equal(loaded.sample_traces(later, 30), model.sample_traces(later, 30))
    assert_array_equal(loaded.relative_errors(), model.relative_errors())


def test_the_same_data_and_seed_give_the_same_model(fit, model):
    assert fit().model_id_ == model.model_id_


@pytest.mark.parametrize("n_cases", [1, 12, 30])
def test_it_fits_a_handful_of_cases(name, small_model, make_cases, later, n_cases):
    stays = small_model(name).fit(make_cases(n_cases)).predict_distribution(later[:20])
    assert (stays.mean() < 60).all()


def test_a_constant_stay_is_forecast_exactly(name, history, later):
    model = Forecaster(name).fit(history.assign(los=3))
    assert set(model.sample_traces(later[:20], 200).ravel()) == {3}


@pytest.mark.parametrize("one_in", [8, 150])
def test_a_cohort_of_nearly_all_zeros_is_forecast_as_such(
    name, small_model, history, later, one_in
):
    cases = history[:150]
    zeros = cases.assign(los=cases["los"].where(cases.index % one_in == one_in - 1, 0))
    stays = small_model(name).fit(zeros).predict_distribution(later[:300])
    assert stays.cdf(0).mean() == pytest.approx(1 - 1 / one_in, abs=0.07)


@pytest.mark.parametrize("name", MODELS)
def test_long_stays_that_a_thin_pool_of_errors_missed_keep_a_chance(name, small_model):
    stays = np.resize([2, 3, 1, 4, 2, 5, 3], 25)
    stays[[2, 6, 10]] = 45, 33, 58  # all before the first cut-off, so no held-out error is large
    dates = pd.date_range("2024-01-01", periods=25, freq="2W")
    cases = pd.DataFrame({"surgery_date": dates, "age": 40 + np.arange(25) * 7 % 31, "los": stays})
    chance = small_model(name).fit(cases).predict(cases)["chance_over_30"]
    assert chance.mean() > 0.035  # the fitted tail alone gives 0.049
