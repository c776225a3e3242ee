import math

import numpy as np
import pytest

from los_forecast.errors import InputError
from scheduling_adapters.optimization import Effort, Status, solve_deterministic, solve_robust
from scheduling_adapters.optimization.mip.backends import load_backend
from scheduling_adapters.optimization.mip.program import Limits
from scheduling_adapters.optimization.mip.recourse import worst_case
from scheduling_adapters.optimization.search.adversary import harmful_stays
from scheduling_adapters.optimization.uncertainty import UncertaintySet


def enumerate_robust(toy, solution, eta, budget):
    """Return the worst-case cost of the solution's plan, and the lowest of any plan."""
    left_out = np.flatnonzero(~solution.placed)
    toy.long[left_out] = toy.short[left_out]
    n_uncertain = (toy.long > toy.short).sum()
    traces = toy.stays_within(eta * (n_uncertain if budget == "linear" else math.sqrt(n_uncertain)))

    def worst(plan):
        return toy.cost(plan, toy.overflow(plan, traces).max())

    return worst(solution.days), min(map(worst, toy.valid_plans(solution.placed)))


@pytest.mark.parametrize("budget", [0, 0.7, 1.5, 2.25, 9])
@pytest.mark.parametrize("seed", range(4))
def test_the_recourse_mip_finds_the_worst_of_all_traces(make_toy, solver, budget, seed):
    toy = make_toy(seed, n_waiting=5, beds=seed % 3)
    plan = np.random.default_rng(seed).integers(4, size=5)
    stays = UncertaintySet(toy.short, toy.long, budget)
    found = worst_case(
        toy.problem,
        plan,
        stays,
        known=toy.short,
        tolerance=0,
        backend=load_backend(solver),
        limits=Limits(),
    )
    traces = toy.stays_within(budget)
    assert found.stays.tolist() in traces.tolist()
    assert found.ceiling == toy.overflow(plan, found.stays)[0] == toy.overflow(plan, traces).max()


@pytest.mark.parametrize("seed", range(8))
def test_the_quick_adversary_keeps_to_the_budget_and_finds_the_worst(make_toy, seed):
    toy = make_toy(seed, n_waiting=5)
    rng = np.random.default_rng(seed)
    plan = rng.integers(4, size=5)
    found = harmful_stays(toy.problem, plan, UncertaintySet(toy.short, toy.long, 1.6), rng)
    traces = toy.stays_within(1.6)
    assert found.tolist() in traces.tolist()
    assert toy.overflow(plan, found)[0] == toy.overflow(plan, traces).max()


@pytest.mark.parametrize(("eta", "budget"), [(0.3, "linear"), (0.5, "linear"), (0.8, "sqrt")])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_equals_enumeration(make_toy, objective, exact, eta, budget, seed):
    toy = make_toy(seed, objective, n_booked=2, beds=1)
    solution = solve_robust(toy.problem, toy.short, toy.long, eta=eta, budget=budget, effort=exact)
    own, best = enumerate_robust(toy, solution, eta, budget)
    assert solution.status is Status.OPTIMAL
    assert (own, solution.objective, solution.bound) == pytest.approx((best, best, best))


@pytest.mark.parametrize("effort", [Effort(), Effort(work=0.001), Effort(time_limit=1e-9)])
@pytest.mark.parametrize("seed", range(3, 7))
def test_both_bounds_hold_wherever_the_solve_stops(make_toy, effort, seed):
    toy = make_toy(seed, beds=1)
    solution = solve_robust(toy.problem, toy.short, toy.long, eta=0.3, effort=effort)
    own, best = enumerate_robust(toy, solution, 0.3, "linear")
    assert (solution.bound or 0) - 1e-6 <= best <= own <= solution.objective + 1e-6


@pytest.mark.parametrize(("eta", "end"), [(0, "short"), (1, "long")])
def test_no_budget_and_a_full_one_are_the_deterministic_problems(make_toy, eta, end):
    toy, effort = make_toy(0, n_waiting=8), Effort(gap=0)
    robust = solve_robust(toy.problem, toy.short, toy.long, eta=eta, effort=effort)
    known = solve_deterministic(toy.problem, getattr(toy, end), effort=effort)
    assert robust.objective == pytest.approx(known.objective)


@pytest.mark.parametrize(
    ("high", "options", "message"),
    [
        ([1], {}, "high must be at least low"),
        ([3], {"eta": 1.5}, "eta must be from 0 to 1"),
        ([3], {"eta": math.nan, "budget": "sqrt"}, "eta must be"),
        ([3], {"budget": "log"}, "budget must be"),
    ],
)
def test_a_set_that_makes_no_sense_is_refused(make_problem, high, options, message):
    with pytest.raises(InputError, match=message):
        solve_robust(make_problem([(0, 3)]), [2], high, **options)
