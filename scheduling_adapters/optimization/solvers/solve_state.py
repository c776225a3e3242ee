"""The steps that every policy shares: settle who is placed, then check and report the plan."""

from dataclasses import replace

import numpy as np

from los_forecast.errors import InputError
from scheduling_adapters.optimization.checker import check_plan
from scheduling_adapters.optimization.effort import Deadline, Effort
from scheduling_adapters.optimization.mip.backends import load_backend
from scheduling_adapters.optimization.mip.program import Limits, SolverError
from scheduling_adapters.optimization.openings import Openings, reasons_unplaced
from scheduling_adapters.optimization.problem import UNPLACED, BatchProblem, Slots
from scheduling_adapters.optimization.solution import Solution, Status, relative_gap
from scheduling_adapters.optimization.solvers.placement import place_most

_STRETCH = 200
"""Even with no limit on work, a program this many times the default size would not end."""


class SolveState:
    """One solve in progress, narrowed to the cases that can be placed.

    Attributes
    ----------
    problem : BatchProblem
    openings : Openings
        Both without the cases left out.
    patients : ndarray of int
        Positions of the remaining patients in the caller's stays.
    first_plan : Slots
        A valid plan to start from, in which no booking has moved.
    """

    def __init__(self, problem: BatchProblem, effort: Effort) -> None:
        self.effort = effort
        self.deadline = Deadline(effort.time_limit)
        self.backend = load_backend(effort.solver)
        self.rng = np.random.default_rng(effort.seed)

        waiting, new = problem.waiting, np.flatnonzero(~problem.waiting.is_booked)
        if waiting.is_booked.any() and (found := check_plan(problem, waiting.booked_day)):
            raise InputError(
                f"A booking that may move must obey every rule; one is {found[0].rule}."
            )
        fixed = problem.without_moves()
        openings = Openings.of(fixed)
        days, surgeons = waiting.booked_day.copy(), waiting.surgeon.copy()
        days[new], surgeons[new] = place_most(fixed, openings, effort, self.deadline.share(0.5))
        reasons = reasons_unplaced(fixed, openings, np.flatnonzero(days[new] == UNPLACED))
        self._whole = problem
        self._cases = cases = np.flatnonzero(days != UNPLACED)
        self._unplaced = {int(new[case]): why for case, why in reasons.items()}

        self.problem = replace(problem, waiting=waiting[cases])
        self.openings = Openings.of(self.problem)
        self.patients = np.append(cases, np.arange(len(waiting), problem.n_patients))
        self.first_plan = Slots(days[cases], surgeons[cases])

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to decide."""
        return not self._cases.size

    def limits(self, *, gap: float, nodes: int) -> Limits:
        """Return the limits of one MIP solve that by default gets `nodes` nodes."""
        effort = self.effort
        return Limits(
            gap=gap,
            nodes=max(round(nodes * effort.work), 1) if effort.limited_by_work else None,
            seconds=self.deadline.seconds_left,
            seed=effort.seed,
        )

    def affords(self, size: float, default_size: int) -> bool:
        """Tell whether to start a solve of `size`, if the default work ends at `default_size`."""
        most = default_size * (self.effort.work if self.effort.limited_by_work else _STRETCH)
        return size <= most and not self.deadline.passed

    def is_proven(self, objective: float, bound: float | None) -> bool:
        """Tell whether `bound` puts `objective` within the target gap."""
        return bound is not None and relative_gap(objective, bound) <= self.effort.target_gap

    def finish(
        self,
        plan: Slots,
        objective: float,
        bound: float | None,
        otherwise: Status = Status.WORK_LIMIT,
    ) -> Solution:
        """Check the plan and report it for the caller's whole waiting list.

        The status is `otherwise` unless the plan is proven good enough or time ran out.
        """
        days, surgeons = self._whole.waiting.no_slots()
        days[self._cases], surgeons[self._cases] = plan
        problems = [found.rule.value for found in check_plan(self._whole, days, surgeons)]
        if problems or (plan.days == UNPLACED).any():
            cause = problems[0] if problems else "a case was lost"
            raise SolverError(
                f"The plan failed its check ({cause}). This is a bug: please report it."
            )

        bound = objective if self.is_empty else bound
        if self.is_proven(objective, bound):
            status = Status.OPTIMAL
        else:
            status = Status.TIME_LIMIT if self.deadline.passed else otherwise
        return Solution(
            days=days,
            surgeons=surgeons,
            unplaced=self._unplaced,
            status=status,
            objective=float(objective),
            bound=None if bound is None else float(min(bound, objective)),
        )
