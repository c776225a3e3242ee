"""What every solve function promises, whatever its policy."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from los_forecast.errors import InputError
from scheduling_adapters.optimization import (
    Effort,
    Objective,
    SolverError,
    Status,
    check_plan,
    solve_deterministic,
    solve_expected,
    solve_min_beds,
    solve_robust,
    solve_sampled,
)
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.optimization.solvers.solve_state import SolveState

POLICIES = {
    "expected": lambda toy, effort: solve_expected(toy.problem, toy.survival, effort=effort),
    "sampled": lambda toy, effort: solve_sampled(toy.problem, toy.sample(4), effort=effort),
    "deterministic": lambda toy, effort: solve_deterministic(toy.problem, toy.long, effort=effort),
    "robust": lambda toy, effort: solve_robust(toy.problem, toy.short, toy.long, effort=effort),
    "min-beds": lambda toy, effort: solve_min_beds(toy.problem, toy.long, effort=effort),
}
each_policy = pytest.mark.parametrize("solve", POLICIES.values(), ids=POLICIES)
QUICK = Effort(work=0.02)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    n_waiting=st.integers(1, 14),
    n_booked=st.integers(0, 10),
    beds=st.integers(0, 6),
    goal=st.builds(
        Objective,
        beta=st.sampled_from([0, 0.5, 10, 1e4]),
        overflow=st.sampled_from(["quadratic", "linear"]),
        wait=st.sampled_from(["total", "longest"]),
        idle_hour_cost=st.sampled_from([0, 2]),
    ),
)
def test_all_policies_place_the_same_cases_within_the_rules(
    make_toy, seed, n_waiting, n_booked, beds, goal
):
    toy = make_toy(seed, goal, n_waiting=n_waiting, n_booked=n_booked, beds=beds)
    solutions = [solve(toy, QUICK) for solve in POLICIES.values()]
    for solution in solutions:
        assert check_plan(toy.problem, solution.days) == []
        assert solution.unplaced == solutions[0].unplaced
        assert sorted(solution.unplaced) == np.flatnonzero(solution.days < 0).tolist()


@each_policy
def test_the_same_seed_gives_the_same_plan(make_toy, solve):
    toy = make_toy(0, n_waiting=20, awkward=False)
    first, second = (solve(toy, replace(QUICK, seed=7)) for _ in range(2))
    assert (first.days.tolist(), first.bound) == (second.days.tolist(), second.bound)


@each_policy
def test_a_solve_with_no_time_still_returns_a_valid_plan(make_toy, solve, solver):
    toy = make_toy(0, n_waiting=20, awkward=False)
    solution = solve(toy, Effort(time_limit=1e-9, solver=solver))
    assert solution.status is Status.TIME_LIMIT
    assert solution.placed.sum() >= 10
    assert check_plan(toy.problem, solution.days) == []


@each_policy
def test_an_empty_waiting_list_costs_what_the_bookings_do(make_toy, solve):
    solution = solve(make_toy(0, n_waiting=0, n_booked=5, beds=0), QUICK)
    assert (solution.days.size, solution.unplaced, solution.status) == (0, {}, Status.OPTIMAL)
    assert solution.objective > 0


def test_an_empty_unit_costs_nothing(make_problem):
    problem = make_problem([])
    assert solve_expected(problem, np.zeros((0, 5))).objective == 0
    assert solve_sampled(problem, np.zeros((3, 0))).objective == 0
    assert solve_robust(problem, [], []).objective == 0
    assert solve_min_beds(problem, []).objective == 0


def test_a_plan_that_breaks_a_rule_is_never_returned(make_problem):
    batch = SolveState(make_problem([(0, 3)] * 2, hours=6), QUICK)
    with pytest.raises(SolverError, match="over the surgeon's hours"):
        batch.finish(Slots(np.array([1, 1]), np.array([0, 0])), objective=2, bound=None)


@pytest.mark.parametrize(
    ("solve", "stays", "message"),
    [
        (solve_expected, [[1.0]], "one row for each of the 2 patients"),
        (solve_expected, [[1.0], [np.nan]], "probabilities from 0 to 1"),
        (solve_expected, [[0.2, 0.9], [1, 1]], "never rises"),
        (solve_sampled, [3, 4], "traces must have at least one row"),
        (solve_sampled, np.zeros((0, 2)), "traces must have at least one row"),
        (solve_deterministic, [3], "one stay for each of the 2 patients"),
        (solve_deterministic, [3, -1], "whole numbers of days"),
        (solve_deterministic, ["a", "b"], "stays must hold numbers"),
        (solve_min_beds, [3, 2.5], "whole numbers of days"),
    ],
)
def test_stays_of_the_wrong_form_are_refused(make_problem, solve, stays, message):
    with pytest.raises(InputError, match=message):
        solve(make_problem([(0, 3)], booked=[(1, 2, False)]), stays)


def test_importing_loads_no_compiler_solver_or_table_library():
    code = "import sys, scheduling_adapters.optimization; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numba", "highspy", "gurobipy", "pandas"} & set(run.stdout.split())
