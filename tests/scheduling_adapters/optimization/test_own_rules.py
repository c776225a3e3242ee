"""Weights, absences, notice, teams, moves, beds by day and a load, in every solver."""

from dataclasses import replace

import numpy as np
import pytest

from los_forecast.errors import InputError
from scheduling_adapters.optimization import (
    Calendar,
    Effort,
    Reason,
    Rule,
    check_plan,
    expected_cost,
    solve_deterministic,
    solve_expected,
    solve_robust,
    solve_sampled,
)
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.optimization.solvers.sampled import scenarios_of
from scheduling_adapters.optimization.solvers.scenarios import Relaxation


def changed(problem, **cases):
    return replace(problem, waiting=replace(problem.waiting, **cases))


def two_loads(toy, seed):
    return np.random.default_rng(seed).integers(3, size=(2, toy.problem.n_days))


@pytest.mark.parametrize("seed", range(8))
def test_expected_equals_brute_force(make_busy_toy, objective, seed):
    toy = make_busy_toy(seed, objective)
    loads = two_loads(toy, seed)
    chances = np.eye(3)[loads].mean(axis=0)
    solution = solve_expected(toy.problem, toy.survival, load=chances)
    best = min(toy.expected_cost(*plan, loads) for plan in toy.valid_slots(solution.placed))
    scored = expected_cost(
        toy.problem, solution.days, toy.survival, surgeons=solution.surgeons, load=chances
    )
    assert toy.expected_cost(*solution.slots, loads) == pytest.approx(best)
    assert (solution.objective, scored.total) == pytest.approx((best, best))


@pytest.mark.parametrize("seed", range(8, 14))
def test_the_mip_alone_and_the_search_equal_brute_force(make_busy_toy, objective, exact, seed):
    toy = make_busy_toy(seed, objective)
    traces, loads = toy.sample(2), two_loads(toy, seed)
    solution = solve_sampled(toy.problem, traces, load=loads)
    best = min(
        toy.cost(days, toy.overflow(days, traces, loads).mean(), surgeons)
        for days, surgeons in toy.valid_slots(solution.placed)
    )
    scenarios = scenarios_of(toy.problem, traces, exact, loads)
    state = scenarios.state
    plan, bound = scenarios.branch(state.first_plan, Relaxation(0, state.openings), gap=0)
    searched = scenarios_of(toy.problem, traces, Effort(), loads).search(state.first_plan, 200)
    assert (scenarios.cost(plan), bound, scenarios.cost(searched)) == pytest.approx([best] * 3)
    assert solution.bound - 1e-6 <= best <= solution.objective + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_robust_optimum_equals_enumeration(make_busy_toy, exact, seed):
    toy = make_busy_toy(seed, n_booked=2)
    solution = solve_robust(toy.problem, toy.short, toy.long, eta=0.3, effort=exact)
    left_out = np.flatnonzero(~solution.placed)
    toy.long[left_out] = toy.short[left_out]
    traces = toy.stays_within(0.3 * (toy.long > toy.short).sum())
    best = min(
        toy.cost(days, toy.overflow(days, traces).max(), surgeons)
        for days, surgeons in toy.valid_slots(solution.placed)
    )
    assert (solution.objective, solution.bound) == pytest.approx((best, best))


@pytest.mark.parametrize("seed", range(12))
def test_as_many_cases_are_placed_as_any_choice_of_surgeons_allows(make_busy_toy, seed):
    toy = make_busy_toy(seed, n_waiting=5)
    toy.problem = changed(toy.problem, booked_day=-1, earliest=[0] * 5, latest=[1] * 5)
    subsets = (np.unpackbits(np.uint8(code))[3:] for code in range(32))
    most = max(cases.sum() for cases in subsets if next(toy.valid_slots(cases), None))
    assert solve_greedy(toy.problem, Effort(work=0.1)).placed.sum() == most


def test_the_checker_names_each_of_a_cases_own_rules(make_problem):
    problem = make_problem([(0, 5)])
    two = Calendar(np.full((2, 12), 8), np.ones((2, 12), bool), np.full(12, 45))
    problem = changed(replace(problem, calendar=two, notice_days=2), unavailable=[[0, 0, 0, 1]])
    found = {
        (day, surgeon): [violation.rule for violation in check_plan(problem, [day], [surgeon])]
        for day, surgeon in [(1, 0), (2, 0), (3, 0), (4, 1)]
    }
    assert list(found.values()) == [[Rule.NOTICE], [], [Rule.UNAVAILABLE], [Rule.WRONG_SURGEON]]
    assert check_plan(changed(problem, other_surgeons=[[1]]), [4], [1]) == []


def test_notice_and_absence_are_reasons_of_their_own(make_problem):
    problem = replace(make_problem([(0, 1), (2, 3)]), notice_days=2)
    solution = solve_deterministic(changed(problem, unavailable=[[0, 0, 1, 1]]), [1, 1])
    assert solution.unplaced == {0: Reason.TOO_SOON, 1: Reason.UNAVAILABLE}


@pytest.mark.parametrize(("move_cost", "day"), [(29, 0), (31, 30)])
def test_a_booking_far_ahead_comes_forward_only_if_that_pays(make_problem, move_cost, day):
    problem = changed(make_problem([(0, 40)], n_days=50), booked_day=30, move_cost=move_cost)
    assert solve_expected(problem, [[1.0]]).days.tolist() == [day]


def test_a_booking_never_loses_its_place_to_a_new_case(make_problem):
    problem = changed(make_problem([(0, 0)] * 3, hours=[8, 4, 4]), booked_day=[0, -1, -1])
    solution = solve_expected(problem, np.ones((3, 1)))
    assert (solution.days.tolist(), list(solution.unplaced)) == ([0, -1, -1], [1, 2])


@pytest.mark.parametrize(
    ("crowding_cost", "days"), [(0, [0, 0, 0]), (0.6, [0, 0, 1]), (9, [0, 1, 2])]
)
def test_the_baselines_match_a_hand_calculation(make_problem, crowding_cost, days):
    problem = make_problem([(0, 2)] * 3, hours=1)
    assert solve_greedy(problem, Effort(), crowding_cost=crowding_cost).days.tolist() == days


@pytest.mark.parametrize(
    ("solve", "words"),
    [
        (lambda p: solve_expected(changed(p, booked_day=7), [[1]]), "one is outside its window"),
        (lambda p: solve_expected(p, [[1]], load=np.ones((3, 1))), "one row for each of the 12"),
        (lambda p: solve_expected(p, [[1]], load=np.ones((12, 2))), "sum to 1"),
        (lambda p: solve_sampled(p, [[1]], load=np.full((1, 12), 0.5)), "a whole number"),
        (lambda p: changed(p, wait_weight=-1), "wait_weight must be"),
        (lambda p: replace(p, beds=np.ones(3)), "one for each of the calendar's 12 days"),
    ],
)
def test_rules_of_the_wrong_form_are_refused(make_problem, solve, words):
    with pytest.raises(InputError, match=words):
        solve(make_problem([(0, 3)]))
