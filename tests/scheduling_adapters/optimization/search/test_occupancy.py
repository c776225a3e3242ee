import numpy as np
import pytest
from scipy.stats import binom

from scheduling_adapters.optimization import Objective, expected_cost
from scheduling_adapters.optimization.search.moves import occupy_all
from scheduling_adapters.optimization.search.occupancy import (
    exact_prices,
    expected_occupancy,
    smoothed_prices,
    trace_occupancy,
)


def quotes(ward, n_days):
    costs = np.zeros(n_days)
    ward.quote(0, 0, n_days, costs)
    return costs


@pytest.mark.parametrize(("beds", "n_booked"), [(0, 3), (4, 12), (60, 130), (500, 12)])
def test_expected_prices_equal_differences_in_the_convolved_cost(make_problem, beds, n_booked):
    rng = np.random.default_rng(0)
    booked = [(day, 0, False) for day in rng.integers(-3, 4, n_booked)]
    problem = make_problem([(0, 11)], booked=booked, beds=beds)
    survival = -np.sort(-rng.choice([0.01, 0.3, 0.5, 0.5, 0.8, 1], (1 + n_booked, 9)))
    ward = expected_occupancy(problem, survival, np.ones((12, 1)), np.zeros(12))
    occupy_all(ward, np.append(12, problem.booked.day))

    # Chances of exactly a half are where taking a patient out by deconvolution breaks down.
    for count in (-1, 1):
        for patient, day in enumerate(problem.booked.day[:12], start=1):
            ward.occupy(patient, day, count)

    without = expected_cost(problem, [-1], survival).overflow
    added = [expected_cost(problem, [day], survival).overflow - without for day in range(12)]
    assert quotes(ward, 12) == pytest.approx(10 * np.array(added), abs=1e-5)


@pytest.mark.parametrize("mean", [30, 220, 245, 260, 280, 500])
def test_a_short_series_prices_a_large_binomial_census(mean):
    objective, counts = Objective(beta=1), np.arange(2 * mean + 1)
    level, points, weights = smoothed_prices(objective, beds=260, peak=500, spread=130**0.5)
    price = level - (weights @ (0.5 + 0.5 * points) ** (2 * mean)).real
    right = binom.pmf(counts, 2 * mean, 0.5) @ objective.bed_cost(counts + 1 - 260)
    assert price == pytest.approx(right, abs=0.005 * objective.slopes[-1])
    assert len(points) < len(exact_prices(objective, 260).points) / 3


@pytest.mark.parametrize(("worst", "summary"), [(False, np.mean), (True, np.max)])
def test_trace_prices_equal_differences_in_the_counted_cost(make_toy, objective, worst, summary):
    toy = make_toy(4, objective, n_waiting=1, n_booked=14, beds=1)
    problem, traces = toy.problem, toy.sample(5)
    traces[:, 0] = [0, 1, 3, 7, 400]
    ward = trace_occupancy(problem, traces, worst=worst)
    occupy_all(ward, np.append(2, problem.booked.day))
    ward.occupy(0, 2, -1)

    overflow = np.array([summary(toy.overflow([day], traces)) for day in range(-1, problem.n_days)])
    added = objective.beta * (overflow[1:] - overflow[0])
    assert quotes(ward, problem.n_days) == pytest.approx(added)
