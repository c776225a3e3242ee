"""A fifth of the stays are still open at the cut-off. The true tail is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

from los_forecast import Forecaster

AS_OF = pd.Timestamp("2023-02-15")
QUICKER = {"ensemble": {"learning_rate": 0.2, "forest_leaf_size": 100}}
LONG = np.array([10, 20, 30])
TRUE_TAIL = lognorm.sf(LONG[:, None] + 0.5, 1.0, scale=[2, 5, 12]).mean(axis=1)


@pytest.fixture(scope="module")
def cases(make_cases):
    cases = make_cases(5000, days=45, spread=1.0)
    over = cases["surgery_date"] + pd.to_timedelta(cases["los"], unit="D") < AS_OF
    assert 0.18 < 1 - over.mean() < 0.24
    return cases.assign(los=cases["los"].where(over))


@pytest.mark.parametrize(
    "name", ["ensemble", "ratio", "baseline", "per-procedure", "quantile-linear", "buckets-ordinal"]
)
def test_the_tail_is_recovered(cases, name):
    model = Forecaster(name, settings=QUICKER.get(name)).fit(cases, AS_OF)
    forecast = model.predict_distribution(cases).survival(LONG).mean(axis=0)
    assert forecast == pytest.approx(TRUE_TAIL, rel=0.15)


def test_dropping_or_closing_the_open_stays_would_have_lost_it(cases):
    so_far = (AS_OF - cases["surgery_date"]).dt.days
    for stays in (cases["los"].dropna(), cases["los"].fillna(so_far)):
        assert (stays > 20).mean() < 0.7 * TRUE_TAIL[1]
