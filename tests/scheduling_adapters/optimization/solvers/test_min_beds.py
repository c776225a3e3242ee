import pytest

from scheduling_adapters.optimization import Status, solve_min_beds


@pytest.mark.parametrize("seed", range(10))
def test_the_bed_count_equals_brute_force(make_toy, exact, seed):
    toy = make_toy(seed)
    solution = solve_min_beds(toy.problem, toy.long, effort=exact)
    best = min(toy.census(plan, toy.long).max() for plan in toy.valid_plans(solution.placed))
    assert toy.census(solution.days, toy.long).max() == best
    assert (solution.objective, solution.bound, solution.status) == (best, best, Status.OPTIMAL)


def test_stays_are_laid_end_to_end_where_the_windows_allow(make_problem):
    problem = make_problem([(0, 21)] * 16, n_days=30, beds=99)
    assert solve_min_beds(problem, [3] * 16).objective == 2
