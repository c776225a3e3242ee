from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

from los_forecast import Census, InputError, StayDistribution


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
