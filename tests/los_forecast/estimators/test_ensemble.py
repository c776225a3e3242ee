import logging

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster
from los_forecast.scoring.scores import crps


def test_a_few_dozen_rows_fall_back_toward_the_baseline_with_a_note(fitted, make_cases, caplog):
    caplog.set_level(logging.INFO, "los_forecast")
    few, later = make_cases(36), make_cases(100, seed=1)
    means = Forecaster().fit(few).predict_distribution(later).mean()
    assert "falls back toward the baseline" in caplog.text
    assert 0 < means.std() < fitted.predict_distribution(later).mean().std() / 3
    baseline = Forecaster("baseline").fit(few).predict_distribution(later).mean()
    assert means.mean() == pytest.approx(baseline.mean(), rel=0.1)


def test_a_rare_procedure_is_drawn_toward_the_average_and_a_common_one_is_not(make_cases):
    cases = make_cases(900).assign(ward="east")
    long = cases.index[cases["procedure"] == "long"]
    cases.loc[long[:5], "procedure"] = "rare"
    cases.loc[long[:5], "los"] = [20, 20, 30, 30, 40]
    probes = cases[:3].assign(procedure=["unseen", "rare", "long"], age=55)
    unseen, rare, common = Forecaster("additive-hazard").fit(cases).predict(probes)["median"]
    assert unseen < rare < 25
    assert common == pytest.approx(12, abs=1)


def test_it_follows_stays_that_have_grown_and_ignores_steady_ones(make_cases, fitted):
    cases, later = make_cases(1000), make_cases(2000, seed=1)
    grown = cases.assign(los=cases["los"] * np.where(cases.index >= 650, 2, 1))
    today = 2 * later["los"].mean()
    following, blind = (
        model.fit(grown).predict_distribution(later).mean().mean()
        for model in (Forecaster(settings={"learning_rate": 0.2}), Forecaster("additive-hazard"))
    )
    assert abs(following - today) < abs(blind - today) / 2
    assert np.abs(fitted.stages().estimator.shift_).max() < 0.02


def test_stacking_drops_a_member_that_cannot_see_the_pattern():
    def checkerboard(seed):
        rng = np.random.default_rng(seed)
        a, b, noise = rng.normal(size=(3, 1200))
        stays = np.exp(1.5 + 0.7 * np.sign(a * b) + 0.5 * noise).round()
        return pd.DataFrame({"a": a, "b": b, "los": stays})

    later = checkerboard(1)
    model = Forecaster(settings={"learning_rate": 0.2}).fit(checkerboard(0)).stages()
    stacked = model.estimator
    ensemble, additive, _, forest = (
        crps(own.predict(model.encoder.encode(later)), later["los"].to_numpy(int)).mean()
        for own in (stacked, *stacked.members_)
    )
    assert ensemble < 1.01 * forest < 0.9 * additive
