"""The batch scheduling problem and its solvers, on plain arrays."""

from scheduling_adapters.optimization.checker import Rule, Violation, check_bookings, check_plan
from scheduling_adapters.optimization.costs import expected_cost
from scheduling_adapters.optimization.effort import Effort
from scheduling_adapters.optimization.mip.program import SolverError
from scheduling_adapters.optimization.objective import Objective
from scheduling_adapters.optimization.problem import (
    UNPLACED,
    BatchProblem,
    Bookings,
    Calendar,
    WaitingCases,
)
from scheduling_adapters.optimization.solution import Cost, Reason, Solution, Status
from scheduling_adapters.optimization.solvers.expected import solve_expected
from scheduling_adapters.optimization.solvers.min_beds import solve_min_beds
from scheduling_adapters.optimization.solvers.placement import place_late
from scheduling_adapters.optimization.solvers.robust import solve_robust
from scheduling_adapters.optimization.solvers.sampled import solve_deterministic, solve_sampled

__all__ = [
    "UNPLACED",
    "BatchProblem",
    "Bookings",
    "Calendar",
    "Cost",
    "Effort",
    "Objective",
    "Reason",
    "Rule",
    "Solution",
    "SolverError",
    "Status",
    "Violation",
    "WaitingCases",
    "check_bookings",
    "check_plan",
    "expected_cost",
    "place_late",
    "solve_deterministic",
    "solve_expected",
    "solve_min_beds",
    "solve_robust",
    "solve_sampled",
]
