import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genpareto

from los_forecast._support.tail import Tail, fit_pareto


def test_the_tail_is_scipys_generalised_pareto():
    days = np.arange(20, 300)
    expected = genpareto.sf(days + 1, 0.4, loc=20, scale=9)
    assert_allclose(Tail(20, 9, 0.4).survival(days, np.asarray(20)), expected)


def test_the_fit_recovers_a_tail_from_rounded_and_censored_values():
    rng = np.random.default_rng(0)
    whole = np.floor(genpareto.rvs(0.45, scale=6, size=20_000, random_state=rng))
    followed = rng.integers(1, 60, len(whole))
    upper = np.where(whole < followed, whole + 1, np.inf)
    scale, shape = fit_pareto(np.minimum(whole, followed), upper, typical=20)
    assert scale == pytest.approx(6, rel=0.05)
    assert shape == pytest.approx(0.45, abs=0.04)
