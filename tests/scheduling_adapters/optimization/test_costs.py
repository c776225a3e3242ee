import numpy as np
import pytest

from los_forecast.errors import InputError
from scheduling_adapters.optimization import Cost, Objective, expected_cost


def test_the_cost_matches_a_hand_calculation(make_problem):
    objective = Objective(beta=10, idle_hour_cost=2)
    problem = make_problem(
        [(-2, 5), (0, 5)], hours=3, booked=[(-1, 4, False)], beds=1, objective=objective
    )
    survival = [[1, 0.5, 0], [1, 0, 0], [1, 1, 0.2]]
    # Day 0: two patients, cost 1. Day 1: one for certain, and two with chances 0.5 and 0.2.
    overflow = 1 + (0.5 * 0.8 + 0.5 * 0.2) * 1 + 0.5 * 0.2 * 4
    cost = expected_cost(problem, [0, 1], survival)
    assert vars(cost) == pytest.approx(vars(Cost(3, 2, overflow, 10, 3 + 10 * overflow + 20)))


@pytest.mark.parametrize(("above", "cost"), [(0, 0), (1, 1), (2, 4), (5, 25), (6, 34), (8, 52)])
def test_overflow_costs_its_square_up_to_five_and_nine_a_patient_beyond(make_problem, above, cost):
    problem = make_problem([], booked=[(0, 0, False)] * (2 + above), beds=2)
    assert expected_cost(problem, [], np.ones((2 + above, 1))).overflow == pytest.approx(cost)


@pytest.mark.parametrize("beds", [0, 2, 50])
def test_the_expectation_equals_the_sum_over_every_outcome(make_toy, objective, beds):
    toy = make_toy(beds, objective, n_waiting=6, n_booked=4, beds=beds)
    plan = [0, 1, -1, 1, 2, 0]
    total = expected_cost(toy.problem, plan, toy.survival).total
    assert total == pytest.approx(toy.expected_cost(plan))


def test_the_expectation_agrees_with_monte_carlo_on_a_crowded_unit(make_toy):
    toy = make_toy(0, n_waiting=30, n_booked=20, beds=6)
    plan = np.arange(30) % 7
    sampled = toy.overflow(plan, toy.sample(10_000))
    exact = expected_cost(toy.problem, plan, toy.survival).overflow
    assert exact == pytest.approx(sampled.mean(), abs=4 * sampled.std() / 100)


def test_a_day_past_the_calendar_is_refused(make_problem):
    with pytest.raises(InputError, match="from 0 to 11"):
        expected_cost(make_problem([(0, 5)]), [12], [[1.0]])
