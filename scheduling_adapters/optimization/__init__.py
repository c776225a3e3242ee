"""The batch scheduling problem and its solvers, on plain arrays."""

from scheduling_adapters.optimization.effort import Effort
from scheduling_adapters.optimization.problem import (
    UNPLACED,
    BatchProblem,
    Bookings,
    Calendar,
    Objective,
    WaitingCases,
)
from scheduling_adapters.optimization.solution import Cost, Reason, Solution, Status

__all__ = [
    "UNPLACED",
    "BatchProblem",
    "Bookings",
    "Calendar",
    "Cost",
    "Effort",
    "Objective",
    "Reason",
    "Solution",
    "Status",
    "WaitingCases",
]
