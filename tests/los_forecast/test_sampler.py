import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import lognorm

from los_forecast import InputError, Sampler, StayDistribution
from los_forecast._support.tail import Tail
from los_forecast.distribution import from_survival


@pytest.fixture
def sampler():
    """A new case, a long-stay case, patients on days 6 and 500, and one discharged after 2."""
    table = lognorm.sf(np.arange(40) + 0.5, 1.0, scale=[[3], [15], [3], [3], [3]])
    stays = from_survival(table, Tail(30, 20, 0.3), 90, point=[4.5, 20, 4.4, 4, 9])
    return Sampler(stays.given([0, 0, 6, 500, 2], [0, 0, 0, 0, 1]), list("abcde"))


def test_sample_frequencies_match_the_cdf(sampler):
    days = np.arange(1200)
    traces = np.sort(sampler.sample(200_000), axis=0)
    observed = [np.searchsorted(column, days, side="right") / len(column) for column in traces.T]
    assert_allclose(observed, sampler.distribution.cdf(days), atol=0.005)


@pytest.mark.parametrize("n_traces", [1, 7, 30_000])
def test_the_guide_table_gives_exactly_the_inverse_cdf(sampler, n_traces):
    levels = np.random.default_rng(3).random((n_traces, 5))
    expected = sampler.distribution.quantile(levels.T).T
    assert_array_equal(sampler.sample(n_traces, seed=3), expected, strict=True)


def test_a_patient_on_day_500_gets_finite_and_varied_draws(sampler):
    draws = sampler.sample(1000)[:, 3]
    assert draws.min() >= 500
    assert len(set(draws)) > 100
    assert sampler.distribution.extrapolated.tolist() == [False, False, False, True, False]


def test_conservative_draws_are_floored_at_the_rounded_point_unless_discharged(sampler):
    expected = np.maximum(sampler.sample(500), [5, 20, 4, 4, 0])
    assert_array_equal(sampler.sample(500, conservative=True), expected)
    assert set(expected[:, 4]) == {2}


def test_bounds_run_from_point_or_days_so_far_to_the_quantile():
    even = np.full((4, 10), 0.1)
    stays = StayDistribution.from_probabilities(even, point=[2.5, 9, 2, 8])
    low, high = Sampler(stays.given([0, 0, 5, 1], [0, 0, 0, 1])).bounds(alpha=0.2)
    assert low.tolist() == [3, 9, 5, 1]
    assert high.tolist() == [7, 9, 8, 1]


def test_a_pickled_sampler_repeats_its_traces_and_another_seed_does_not(sampler):
    copy = pickle.loads(pickle.dumps(sampler))
    assert copy.case_ids == list("abcde")
    assert_array_equal(copy.sample(50, seed=1), sampler.sample(50, seed=1))
    assert (sampler.sample(50, seed=1) != sampler.sample(50, seed=2)).any()


def test_no_cases_give_empty_traces(sampler):
    assert Sampler(sampler.distribution[:0]).sample(3).shape == (3, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sampler: sampler.sample(0), "n_traces must be a whole number of at least 1"),
        (lambda sampler: sampler.sample(10**12), "Traces times cases"),
        (lambda sampler: sampler.sample(5, seed=-1), "seed"),
        (lambda sampler: sampler.bounds(1), "alpha"),
        (lambda sampler: Sampler(sampler.distribution, ["a"]), "each of the 5 cases"),
    ],
)
def test_bad_arguments_are_named(sampler, call, message):
    with pytest.raises(InputError, match=message):
        call(sampler)
