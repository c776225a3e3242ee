"""The step from a policy and a sampler to the matching solver."""

from dataclasses import replace

from los_forecast._support.arrays import Floats, Ints, round_days
from los_forecast._support.checks import check_count
from los_forecast.census import Load
from los_forecast.sampler import Sampler
from scheduling_adapters import optimization
from scheduling_adapters.expected import bed_chances
from scheduling_adapters.optimization import BatchProblem, Effort, Objective, Solution
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.policy import Policy
from scheduling_adapters.rdo import point_stays
from scheduling_adapters.robust import stay_bounds
from scheduling_adapters.saa import scenarios


def objective_of(policy: Policy) -> Objective:
    """Return the cost that ``policy`` minimises."""
    return Objective(
        beta=policy.beta,
        overflow=policy.overflow,
        wait=policy.wait,
        idle_hour_cost=policy.idle_hour_cost,
    )


def effort_of(policy: Policy, seed: int) -> Effort:
    """Return when the solver of ``policy`` stops."""
    return Effort(
        seed=check_count("seed", seed),
        gap=policy.gap,
        time_limit=policy.time_limit,
        solver=policy.solver,
    )


def solve(
    problem: BatchProblem,
    sampler: Sampler,
    policy: Policy,
    seed: int,
    load: Load | None = None,
    *,
    search_seed: int | None = None,
) -> Solution:
    """Place the waiting cases. ``sampler`` covers the waiting cases, then the bookings."""
    effort = effort_of(policy, seed if search_seed is None else search_seed)
    match policy.name:
        case "expected":
            curves, chances = survival(problem, sampler), load.probabilities if load else None
            return optimization.solve_expected(problem, curves, effort=effort, load=chances)
        case "rdo":
            left = less_load(problem, load)
            return optimization.solve_deterministic(left, point_stays(sampler), effort=effort)
        case "rro":
            low, high = stay_bounds(sampler, alpha=policy.alpha)
            left = less_load(problem, load, 1 - policy.alpha, policy.eta)
            return optimization.solve_robust(
                left, low, high, eta=policy.eta, budget=policy.budget, effort=effort
            )
        case "first-free":
            return solve_greedy(problem, effort)
        case "fewest-admissions":
            return solve_greedy(problem, effort, crowding_cost=policy.beta)
        case _:
            traces, others = traces_of(sampler, policy, seed, load)
            return optimization.solve_sampled(problem, traces, effort=effort, load=others)


def solve_known(problem: BatchProblem, stays: Ints, policy: Policy, seed: int) -> Solution:
    """Place the waiting cases for stays taken as certain, with the effort of ``policy``."""
    return optimization.solve_deterministic(problem, stays, effort=effort_of(policy, seed))


def traces_of(
    sampler: Sampler, policy: Policy, seed: int, load: Load | None
) -> tuple[Ints, Ints | None]:
    """Draw an RSO's stays and loads. No conservative load is below the median."""
    conservative = policy.name == "conservative-rso"
    stays = scenarios(
        sampler,
        policy.traces,
        conservative=conservative,
        seed=seed,
        stratified=policy.stratified,
        correlated=policy.correlated,
    )
    if load is None:
        return stays, None
    return stays, load.sample(policy.traces, seed).clip(load.quantile(0.5).T if conservative else 0)


def less_load(
    problem: BatchProblem, load: Load | None, level: float = 0.5, share: float = 0.0
) -> BatchProblem:
    """Set beds aside for the load: its median, and a ``share`` of the way to its ``level``."""
    if load is None:
        return problem
    median, high = load.quantile([0.5, level]).T
    return replace(
        problem, beds=problem.beds - median - round_days(share * (high - median).clip(0))
    )


def survival(problem: BatchProblem, sampler: Sampler) -> Floats:
    """Return survival curves that reach the horizon even for the patient admitted first."""
    return bed_chances(sampler, problem.n_days - int(problem.booked.day.min(initial=0)))
