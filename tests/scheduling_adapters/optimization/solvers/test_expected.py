from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from los_forecast.errors import InputError
from scheduling_adapters.optimization import (
    Effort,
    Objective,
    Status,
    check_plan,
    expected_cost,
    solve_expected,
)


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_is_the_best_that_brute_force_finds(make_toy, objective, seed):
    toy = make_toy(seed, objective)
    solution = solve_expected(toy.problem, toy.survival)
    best = min(map(toy.expected_cost, toy.valid_plans(solution.placed)))
    assert toy.expected_cost(solution.days) == pytest.approx(best)
    assert solution.objective == pytest.approx(best)


def test_no_single_move_improves_the_plan_however_short_the_search(make_toy, objective):
    toy = make_toy(3, objective, n_waiting=16, n_booked=5, beds=3)
    solution = solve_expected(toy.problem, toy.survival, effort=Effort(work=0.001))
    assert (solution.status, solution.bound, solution.gap) == (Status.LOCAL_OPTIMUM, None, None)

    neighbours = [
        np.where(np.arange(16) == case, day, solution.days)
        for case in np.flatnonzero(solution.placed)
        for day in range(toy.problem.n_days)
        if day != solution.days[case]
    ]
    valid = [plan for plan in neighbours if not check_plan(toy.problem, plan)]
    lowest = min(expected_cost(toy.problem, plan, toy.survival).total for plan in valid)
    assert lowest >= solution.objective - 1e-5


@pytest.mark.parametrize(("beta", "emergencies"), [(10, 0), (300, 0), (10, 20), (10, 150)])
def test_a_large_unit_gets_an_exact_local_optimum_near_that_of_the_exact_search(
    make_problem, monkeypatch, beta, emergencies
):
    rng, n_days = np.random.default_rng(0), 70
    booked = [(day, 0, False) for day in rng.integers(-6, 8, 110)]
    problem = make_problem([(0, 20)] * 30, hours=[0.1] * 30, booked=booked, beds=60, n_days=n_days)
    problem = replace(problem, objective=Objective(beta=beta))
    survival = rng.uniform(0.7, 0.93, (140, 1)) ** np.arange(n_days + 6)
    load = binom.pmf(np.arange(2 * emergencies + 1), np.full((n_days, 1), 2 * emergencies), 0.5)
    solution = solve_expected(problem, survival, load=load)

    # From here on, every day and every price is exact, as in a small unit.
    for module in ("costs", "solvers.expected"):
        monkeypatch.setattr(f"scheduling_adapters.optimization.{module}.LARGE_UNIT_BEDS", np.inf)

    def cost(days):
        return expected_cost(problem, days, survival, load=load).total

    assert solution.objective == pytest.approx(cost(solution.days), rel=1e-9)
    assert solution.objective <= 1.005 * solve_expected(problem, survival, load=load).objective
    for case in range(30):
        for step in (-1, 1):
            days = (solution.days + step * (np.arange(30) == case)).clip(0, 20)
            assert cost(days) >= solution.objective - 1e-6 * beta


def test_cases_trade_places_when_every_day_is_full(make_problem):
    # No single case can move, but the long stay must come last: two short cases swap with it.
    problem = make_problem([(0, 1)] * 3, hours=[8, 4, 4], beds=2)
    solution = solve_expected(problem, [[1, 1, 1], [1, 0, 0], [1, 0, 0]])
    assert solution.days.tolist() == [1, 0, 0]


def test_a_higher_beta_trades_waiting_for_overflow(make_toy):
    toy = make_toy(1, n_waiting=12, awkward=False)
    eager, careful = (
        expected_cost(problem, solve_expected(problem, toy.survival).days, toy.survival)
        for problem in (replace(toy.problem, objective=Objective(beta=b)) for b in (0, 50))
    )
    assert careful.overflow < eager.overflow
    assert careful.wait_days > eager.wait_days


def test_a_price_on_bed_days_moves_a_stay_off_the_dear_days(make_problem):
    problem = make_problem([(0, 8)])
    price = np.array([9, 9, 9, 1, 1, 0, 0, 0, 0, 0, 0, 0]) / 2
    solution = solve_expected(problem, [[1, 0.5]], bed_day_price=price)
    assert (solution.days.tolist(), solution.objective) == ([3], pytest.approx(3.75))


@pytest.mark.parametrize("price", [np.ones(3), -np.ones(12), np.full(12, np.nan)])
def test_an_unusable_price_is_refused(make_problem, price):
    with pytest.raises(InputError, match="bed_day_price"):
        solve_expected(make_problem([(0, 8)]), [[1.0]], bed_day_price=price)
