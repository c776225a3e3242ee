"""The plan with the lowest worst-case cost, by adapted column and constraint generation."""

from __future__ import annotations

import itertools
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from los_forecast.arrays import Ints
from scheduling_adapters.optimization.batch import Batch
from scheduling_adapters.optimization.costs import plan_cost
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.mip.recourse import worst_case
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.scenarios import Scenarios
from scheduling_adapters.optimization.solution import Solution
from scheduling_adapters.optimization.stays import as_stays
from scheduling_adapters.optimization.uncertainty import UncertaintySet
import time

LOG = [False]


def solve_robust(
    problem: BatchProblem,
    low: ArrayLike,
    high: ArrayLike,
    *,
    eta: float = 0.5,
    budget: Literal["linear", "sqrt"] = "linear",
    effort: Effort = DEFAULT_EFFORT,
) -> Solution:
    low, high = as_stays(problem, low, "low"), as_stays(problem, high, "high")
    UncertaintySet.scaled(low, high, eta, budget)
    batch = Batch(problem, effort)
    stays = UncertaintySet.scaled(low[batch.patients], high[batch.patients], eta, budget)
    problem = batch.problem
    from scheduling_adapters.optimization.search.adversary import harmful_stays

    days = best = batch.first_days
    upper = math.inf
    main = Scenarios(batch, stays.low[None], worst=True)
    for it in range(10):
        t = time.process_time()
        if not batch.is_empty:
            days = main.search(days, 500)
        t1 = time.process_time()
        found = harmful_stays(problem, days, stays, batch.rng)
        cost = Scenarios(batch, np.vstack([main.traces, found]), worst=True).cost(days)
        if cost < upper:
            best, upper = days, cost
        if upper <= main.cost(days) or batch.is_empty:
            break
        main = Scenarios(batch, np.vstack([main.traces, found]), worst=True)
    t = time.process_time()
    relaxation = None if batch.is_empty else main.relax(best)
    if LOG[0]:
        print("  LP", time.process_time() - t)
    upper = plan_cost(
        problem,
        best,
        worst_case(
            problem, best, stays, stays.low, batch.backend, batch.limits(gap=0.01, nodes=1)
        ).ceiling,
    ).total
    return batch.finish(best, upper, relaxation.bound if relaxation else None)
