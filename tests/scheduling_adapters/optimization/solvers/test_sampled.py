import numpy as np
import pytest

from benchmarks.compact_formulation import solve_compact
from benchmarks.literal_formulation import solve_literal
from scheduling_adapters.optimization import (
    Effort,
    Status,
    check_bookings,
    check_plan,
    solve_deterministic,
    solve_sampled,
)
from scheduling_adapters.optimization.solvers.scenarios import Relaxation, Scenarios
from scheduling_adapters.optimization.solvers.solve_state import SolveState


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_equals_brute_force(make_toy, objective, exact, seed):
    toy = make_toy(seed, objective)
    traces = toy.sample(3)
    solution = solve_sampled(toy.problem, traces, effort=exact)
    plans = toy.valid_plans(solution.placed)
    best = min(toy.cost(plan, toy.overflow(plan, traces).mean()) for plan in plans)
    assert solution.status is Status.OPTIMAL
    assert (solution.objective, solution.bound) == pytest.approx((best, best))


@pytest.mark.parametrize("worst", [False, True])
@pytest.mark.parametrize("seed", range(6, 12))
def test_the_mip_reaches_the_optimum_with_no_search(make_toy, objective, exact, worst, seed):
    toy = make_toy(seed, objective, beds=1)
    batch = SolveState(toy.problem, exact)
    traces = toy.sample(3)
    scenarios = Scenarios(batch, traces[:, batch.patients], worst=worst)
    days, bound = scenarios.branch(batch.first_plan, Relaxation(0, batch.openings), gap=0)

    summary = np.max if worst else np.mean
    plans = toy.valid_plans(np.isin(np.arange(4), batch.patients))
    best = min(toy.cost(plan, summary(toy.overflow(plan, traces))) for plan in plans)
    assert (scenarios.cost(days), bound) == pytest.approx((best, best))


@pytest.mark.parametrize("seed", range(6))
def test_known_stays_get_the_brute_force_optimum_at_the_default_effort(make_toy, objective, seed):
    toy = make_toy(seed, objective)
    solution = solve_deterministic(toy.problem, toy.long)
    plans = toy.valid_plans(solution.placed)
    best = min(toy.cost(plan, toy.overflow(plan, toy.long)[0]) for plan in plans)
    assert solution.objective == pytest.approx(best)
    assert solution.bound <= best + 1e-6


@pytest.mark.parametrize("peer", [solve_literal, solve_compact])
def test_the_optimum_equals_that_of_the_papers_formulation(make_toy, peer):
    compared = 0
    for seed in range(16):
        toy = make_toy(seed, n_waiting=7, awkward=False)
        traces = toy.sample(4)
        ours = solve_sampled(toy.problem, traces, effort=Effort(gap=0))
        if not ours.unplaced and not check_bookings(toy.problem):
            theirs = peer(toy.problem, traces, gap=0.0)
            assert ours.objective == pytest.approx(theirs.objective)
            assert check_plan(toy.problem, theirs.days) == []
            compared += 1
    assert compared >= 5


def test_thousands_of_traces_give_a_plan_but_claim_no_gap(make_toy):
    toy = make_toy(2, awkward=False)
    solution = solve_sampled(toy.problem, toy.sample(3000), effort=Effort(work=0.02))
    best = min(map(toy.expected_cost, toy.valid_plans(solution.placed)))
    assert toy.expected_cost(solution.days) <= 1.01 * best
    assert (solution.status, solution.gap) == (Status.WORK_LIMIT, None)


def test_a_whole_period_with_room_for_everyone_is_solved_to_no_overflow(make_problem):
    # Five cases arrive each week, stay seven days, and five beds take them all on arrival.
    arrivals = np.repeat(7 * np.arange(60), 5)
    problem = make_problem(np.column_stack([arrivals, arrivals + 30]), n_days=480)
    solution = solve_deterministic(problem, np.full(300, 7))
    # The surgeon manages two a day, so each week's waits are 0, 0, 1, 1 and 2 days.
    assert (solution.objective, solution.status) == (60 * 4, Status.OPTIMAL)
