import itertools

import numpy as np
import pytest

from scheduling_adapters.optimization import (
    Effort,
    Reason,
    check_plan,
    place_late,
    solve_deterministic,
)
from scheduling_adapters.optimization.mip.assignment import Assignment
from scheduling_adapters.optimization.mip.backends import load_backend
from scheduling_adapters.optimization.mip.program import Limits
from scheduling_adapters.optimization.openings import Openings

WEEKDAYS = np.where(np.arange(12) % 7 < 5, 8, 0)


def solve(problem, solver="highs", work=0.05):
    stays = np.ones(problem.n_patients)
    return solve_deterministic(problem, stays, effort=Effort(solver=solver, work=work))


@pytest.mark.parametrize(
    ("window", "settings", "reason"),
    [
        ((-9, -1), {}, Reason.DEADLINE_PASSED),
        ((5, 6), {"surgeon_hours": WEEKDAYS}, Reason.NO_WORKING_DAY),
        ((5, 6), {"room_hours": WEEKDAYS}, Reason.NO_WORKING_DAY),
        ((4, 3), {}, Reason.NO_WORKING_DAY),
        ((0, 4), {"full_day": [True, False], "full_day_allowed": False}, Reason.NO_WORKING_DAY),
        ((0, 4), {"hours": [8.5, 4]}, Reason.TOO_LONG),
        ((0, 4), {"hours": [7, 4], "room_hours": 6}, Reason.TOO_LONG_FOR_ROOMS),
        ((2, 2), {"booked": [(2, 5, False)]}, Reason.FULLY_BOOKED),
        ((0, 0), {"full_day": [True, False], "booked": [(-1, 5, True)]}, Reason.FULLY_BOOKED),
    ],
)
def test_a_case_with_no_day_gets_its_reason_and_the_rest_are_placed(
    make_problem, window, settings, reason
):
    solution = solve(make_problem([window, (8, 9)], **settings))
    assert solution.unplaced == {0: reason}
    assert solution.days.tolist() == [-1, 8]


def test_the_last_slot_goes_to_the_case_that_has_waited_longest(make_problem, solver):
    solution = solve(make_problem([(0, 0), (-30, 0), (-2, 0)], hours=6), solver)
    assert solution.unplaced == {0: Reason.COMPETING, 2: Reason.COMPETING}


def test_earlier_deadlines_are_served_first(make_problem, solver):
    solution = solve(make_problem([(-50, 1), (0, 0), (0, 1)], hours=6), solver)
    assert solution.days.tolist() == [1, 0, -1]


def test_two_short_cases_outrank_one_long_one(make_problem, solver):
    solution = solve(make_problem([(-9, 0), (0, 0), (0, 0)], hours=[8, 4, 4]), solver)
    assert solution.days.tolist() == [-1, 0, 0]


def test_a_packing_that_first_fit_misses_is_found(make_problem, solver):
    assert not solve(make_problem([(0, 1)] * 4, hours=[3, 3, 5, 5]), solver).unplaced


@pytest.mark.parametrize("seed", range(25))
def test_no_valid_plan_places_more_cases(make_toy, solver, seed):
    toy = make_toy(seed, n_booked=6)
    n_placed = solve(toy.problem, solver).placed.sum()
    larger = [cases for cases in itertools.product([0, 1], repeat=4) if sum(cases) > n_placed]
    assert not any(next(toy.valid_plans(cases), None) for cases in larger)


def test_bookings_that_break_a_rule_are_kept_and_not_added_to(make_problem):
    problem = make_problem([(0, 5)], hours=0, booked=[(0, 7, False), (0, 7, False), (1, 2, True)])
    solution = solve(problem)
    assert solution.days.tolist() == [2]
    assert check_plan(problem, solution.days) == []


def test_late_cases_take_the_first_workable_days_in_order_of_deadline(make_problem):
    windows = [(4, 4), (4, 4), (3, 3), (7, 7), (0, 2), (-5, -2)]
    problem = make_problem(
        windows, hours=[6, 6, 6, 6, 9, 6], surgeon_hours=WEEKDAYS, booked=[(3, 8, False)]
    )
    assert place_late(problem, [4, -1, -1, 7, -1, -1]).tolist() == [4, 9, 8, 7, -1, 0]


def test_a_fortnight_with_twelve_minutes_a_day_to_spare_is_packed(make_problem):
    rng = np.random.default_rng(0)
    pairs = rng.integers(25, 45, (10, 2)) / 10
    hours = rng.permutation(np.append(pairs, 12 - pairs.sum(axis=1)))
    assert not solve(make_problem([(0, 9)] * 30, hours=hours, surgeon_hours=12.2), work=1).unplaced


@pytest.mark.parametrize("seed", range(10))
def test_the_mip_states_the_same_rules_as_the_checker(make_toy, solver, seed):
    toy = make_toy(seed, n_waiting=5, n_booked=2)
    openings = Openings.of(toy.problem)
    reward = np.random.default_rng(seed).random(openings.days.shape)
    assignment = Assignment(toy.problem, openings, -reward[:, None], optional=True)
    answer = load_backend(solver).solve(assignment.builder.build(), Limits())
    assert check_plan(toy.problem, *assignment.decode(answer.values)) == []

    subsets = itertools.product([0, 1], repeat=5)
    plans = itertools.chain.from_iterable(map(toy.valid_plans, subsets))
    best = max(sum(reward[case, day] for case, day in enumerate(p) if day >= 0) for p in plans)
    assert -answer.bound == pytest.approx(best)
