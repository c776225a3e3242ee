"""A way of scheduling and its settings, and the step from a sampler to the matching solver."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Real
from typing import Literal

import numpy as np

from los_forecast._support.arrays import Floats, Ints, round_days
from los_forecast._support.checks import check_choice, check_count
from los_forecast.census import Load
from los_forecast.errors import InputError
from los_forecast.sampler import Sampler
from scheduling_adapters import optimization
from scheduling_adapters.expected import bed_chances
from scheduling_adapters.optimization import BatchProblem, Effort, Objective, Solution
from scheduling_adapters.optimization.greedy import solve_greedy
from scheduling_adapters.rdo import point_stays
from scheduling_adapters.robust import stay_bounds
from scheduling_adapters.saa import scenarios

POLICIES = ("expected", "rdo", "standard-rso", "conservative-rso", "rro")
BASELINES = ("first-free", "fewest-admissions")
SAMPLED = ("standard-rso", "conservative-rso")


@dataclass(frozen=True)
class Policy:
    """What a plan minimises, how it sees uncertain stays, and how hard the solver tries.

    Attributes
    ----------
    name : {"expected", "rdo", "standard-rso", "conservative-rso", "rro"}
        The overflow that counts: its exact expectation, that of the point forecasts, its mean
        over standard or conservative traces, or its worst case within a budget.
        The baselines "first-free" and "fewest-admissions" use no forecast and move no booking.
        The second takes a day to be `beta` days later for each operation that it has already.
    beta : float
        Days of waiting that one unit of overflow cost is worth.
    overflow : {"quadratic", "linear"}
        A day's cost of each further patient above the beds: 1, 3, 5, 7, 9, 9, ... or always 1.
    wait : {"total", "longest"}
        Which wait to minimise.
    idle_hour_cost : float
        Days of waiting that one unused hour of a surgeon's operating day is worth.
    traces : int
        Number of sampled traces, for the two RSOs.
    alpha, eta : float
        For RRO: stays reach up to their ``1 - alpha`` quantile, and together use at most the share
        ``eta`` of that range.
    budget : {"linear", "sqrt"}
        For RRO: whether ``eta`` multiplies the number of uncertain stays or its square root.
    solver : {"highs", "gurobi"}
    gap, time_limit : float, optional
        Stop when proven within this share of the best plan, or after this many seconds. By default
        a solve stops at a 1% gap or a fixed amount of work, so one seed gives one plan.
    equal_waits : bool
        Weight each wait by the case's forecast stay, as far as it takes for the long stays to wait
        no longer than the others. A long waiting list is then solved up to five times.
    notice_days : int
        No new date is nearer than this, and no booking nearer than this moves.
    move_cost : float, optional
        Let bookings move, each at this price in days of waiting. By default none does.
    max_moves : int
        How often one patient may be moved, counting the table's ``moves``.
    stratified : bool
        For the two RSOs: draw the traces as a Latin hypercube.
    """

    name: str = "expected"
    _: KW_ONLY
    beta: float = 10.0
    overflow: Literal["quadratic", "linear"] = "quadratic"
    wait: Literal["total", "longest"] = "total"
    idle_hour_cost: float = 0.0
    traces: int = 10
    alpha: float = 0.2
    eta: float = 0.5
    budget: Literal["linear", "sqrt"] = "linear"
    solver: Literal["highs", "gurobi"] = "highs"
    gap: float | None = None
    time_limit: float | None = None
    equal_waits: bool = False
    notice_days: int = 0
    move_cost: float | None = None
    max_moves: int = 1
    stratified: bool = False

    def __post_init__(self) -> None:
        check_choice("policy", self.name, (*POLICIES, *BASELINES))
        check_choice("budget", self.budget, ("linear", "sqrt"))
        for name, least in (("traces", 1), ("notice_days", 0), ("max_moves", 1)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least))
        for name in ("equal_waits", "stratified"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, got {value!r}.")
            object.__setattr__(self, name, bool(value))
        given = [
            name for name in ("gap", "time_limit", "move_cost") if getattr(self, name) is not None
        ]
        for name in ("beta", "idle_hour_cost", "alpha", "eta", *given):
            if not isinstance(value := getattr(self, name), Real):
                raise InputError(f"{name} must be a number, got {value!r}.")
            if isinstance(value, np.generic):  # as from np.arange; JSON takes only Python's own
                object.__setattr__(self, name, value.item())
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie strictly between 0 and 1, got {self.alpha}.")
        if not 0 <= self.eta <= 1:
            raise InputError(f"eta must lie between 0 and 1, got {self.eta}.")
        if not 0 <= (self.move_cost or 0) < math.inf:
            raise InputError(f"move_cost must be a finite number, 0 or more, got {self.move_cost}.")
        # These two check the remaining settings.
        objective_of(self)
        effort_of(self, seed=0)

    @property
    def hindsight(self) -> str | None:
        """What the policy is told of the future. Only some of a replay's policies are told any."""
        return None

    def __str__(self) -> str:
        changed = [
            f"{field.name.replace('_', ' ')} {getattr(self, field.name)}".removesuffix(
                ".0"
            ).removesuffix(" True")
            for field in fields(self)[2:]
            if getattr(self, field.name) != field.default
        ]
        return ", ".join([self.name, f"beta {self.beta:g}", *changed])


def as_policy(policy: str | Policy, beta: float | None = None) -> Policy:
    """Return ``policy`` or the policy of that name, with ``beta`` in place of its own if given."""
    chosen = policy if isinstance(policy, Policy) else Policy(policy)
    if chosen.hindsight:
        raise InputError(f"The policy {chosen} needs hindsight, which only a replay has.")
    return chosen if beta is None else replace(chosen, beta=beta)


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
        sampler, policy.traces, conservative=conservative, seed=seed, stratified=policy.stratified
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
