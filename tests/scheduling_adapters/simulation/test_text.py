"""A replay retrains a model with text, which learns each word only once it could know it."""

import numpy as np

from los_forecast import Forecaster, Spec, read_cases
from scheduling_adapters import Policy
from scheduling_adapters.simulation import forecasts, simulate


def test_retraining_learns_the_words_that_came_since(year_of_cases, icu, monkeypatch):
    models, fit_on = [], forecasts.fit_on

    def fit_and_keep(*arguments):
        models.append(fit_on(*arguments))
        return models[-1]

    monkeypatch.setattr(forecasts, "fit_on", fit_and_keep)
    names = np.where(year_of_cases["surgery_date"] < "2025-09-01", "open repair", "robotic repair")
    cases = read_cases(year_of_cases.assign(operation=names), Spec(text=("operation",)))
    options = {"policy": Policy("first-free"), "retrain_months": 2, "end": "2025-11-15"}
    simulate(cases, icu, "2025-09-01", forecaster=Forecaster("ratio-ols"), **options)
    knows = ["robotic" in model.summary_.case_mix[0].labels for model in models]
    assert knows == [False, True]
