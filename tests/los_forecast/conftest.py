import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster
from los_forecast.estimators.models.catalogue import MODELS

TYPICAL_DAYS = {"short": 2.0, "medium": 5.0, "long": 12.0}


@pytest.fixture(scope="session")
def make_cases():
    """Synthetic cases whose stay is log-normal around its procedure's; age and ward do nothing."""

    def make(n=600, *, seed=0, days=720, spread=0.6):
        rng = np.random.default_rng(seed)
        procedure = rng.choice(list(TYPICAL_DAYS), n)
        typical = pd.Series(procedure).map(TYPICAL_DAYS).to_numpy()
        offsets = pd.to_timedelta(np.sort(rng.integers(days, size=n)), unit="D")
        return pd.DataFrame(
            {
                "case_id": [f"case-{number:05}" for number in range(n)],
                "surgery_date": pd.Timestamp("2023-01-01") + offsets,
                "procedure": procedure,
                "ward": rng.choice(["east", "west"], n),
                "age": rng.uniform(20, 90, n).round(1),
                "los": np.floor(typical * rng.lognormal(0, spread, n) + 0.5),
            }
        )

    return make


@pytest.fixture(scope="session")
def small_model():
    """Make a named model with a tenth of the trees, for a test to which their number is nothing."""

    def make(name, **options):
        has_forest = name in MODELS and "trees" in MODELS[name].ranges
        return Forecaster(name, settings={"trees": 10} if has_forest else None, **options)

    return make


@pytest.fixture(scope="session")
def fitted(make_cases):
    """The default model on ``make_cases()``. Tests must not change it."""
    return Forecaster().fit(make_cases())
