from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, nbinom, poisson

from los_forecast import Census, InputError, Load, StayDistribution
from los_forecast.census import count_probabilities


def test_the_census_equals_enumeration_of_every_combination_of_stays():
    mass = np.random.default_rng(0).dirichlet(np.ones(5), size=4)
    starts = np.array([-2, 0, 1, 3])
    stays = StayDistribution.from_probabilities(mass).given([2, 0, 0, 0])
    mass[0] = np.append([0, 0], mass[0, 2:] / mass[0, 2:].sum())
    expected = np.zeros((8, 5))
    for lengths in product(range(5), repeat=4):
        for day in range(8):
            in_bed = ((starts <= day) & (day < starts + lengths)).sum()
            expected[day, in_bed] += mass[range(4), lengths].prod()
    assert_allclose(Census.from_stays(stays, starts, 8).probabilities, expected, atol=1e-14)


def test_like_patients_give_a_binomial_count():
    stays = StayDistribution.from_probabilities([[0.9, 0.1]] * 400)
    frame = Census.from_stays(stays, [0] * 400, 2).to_frame("2026-03-01", beds=45)
    assert frame["date"].dt.day.tolist() == [1, 2]
    assert_allclose(frame["mean"], [40, 0])
    assert_allclose(frame["chance_over_beds"], [binom.sf(45, 400, 0.1), 0])
    assert_array_equal(frame.loc[0, ["p5", "p50", "p95"]], binom.ppf([0.05, 0.5, 0.95], 400, 0.1))


def test_an_empty_unit_stays_empty():
    nobody = StayDistribution.from_probabilities([[1.0]])[:0]
    assert Census.from_stays(nobody, [], 3).mean().tolist() == [0, 0, 0]


def test_an_absurd_horizon_is_refused():
    with pytest.raises(InputError, match="horizon in days is 65,000"):
        Census.from_stays(StayDistribution.from_probabilities([[1.0]]), [0], 65_000)


def test_counts_are_binomial_poisson_or_negative_binomial_by_their_variance():
    chances = count_probabilities(np.array([6.0, 6, 6, 0, 0.3]), np.array([4.2, 6, 15, 0, 0]))
    counts = np.arange(chances.shape[1])
    laws = [binom(20, 0.3), poisson(6), nbinom(4, 0.4), poisson(0), binom(1, 0.3)]
    assert_allclose(chances, [law.pmf(counts) for law in laws], atol=1e-9)


def test_a_steady_load_fills_up_to_rate_times_stay():
    load = Load.steady(per_day=2, mean_stay=3, days=100)
    assert_allclose(load.mean()[[0, 1, 99]], [2 * 0.75, 2 * (0.75 + 0.75**2), 6])


def test_traces_of_a_load_follow_each_day_and_hang_together():
    load = Load.steady(2, 3, 30)
    traces = load.sample(20_000)
    assert_allclose(np.bincount(traces[:, 29])[:12] / 20_000, poisson(6).pmf(range(12)), atol=0.01)
    assert np.corrcoef(traces[:, 28:].T)[0, 1] == pytest.approx(0.75, abs=0.03)
    assert_array_equal(load.sample(5), traces[:5])


def test_a_load_is_added_to_the_patients_and_the_parts_add_up():
    stays = StayDistribution.from_probabilities([[0, 0, 0.5, 0.5]] * 2).given([1, 0])
    load = Load.steady(2, 3, 3)
    census = Census.from_stays(stays, [-1, 1], 3, load=load, first_day="2026-03-01")
    expected = np.convolve(load.probabilities[1], [0, 0.5, 0.5])
    assert_allclose(census.probabilities[1], expected)
    frame = census.to_frame(beds=[0, 1, 99])
    assert frame[["here_now", "booked"]].to_numpy().tolist() == [[1, 0], [0.5, 1], [0, 1]]
    assert_allclose(frame[["here_now", "booked", "to_come"]].sum(axis=1), frame["mean"])
    assert_allclose(frame["chance_over_beds"], [1, 1 - expected[1], 0])
    assert repr(census) == "<Census of 3 days from 2026-03-01: 2.5 to 4.5 beds>"
