"""One scheduling day with all that is known on it, and what any dates would lead to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from los_forecast._support.arrays import Ints
from los_forecast._support.shocks import chances_by_shock
from los_forecast.census import Census, Load
from los_forecast.errors import Message
from los_forecast.sampler import Sampler
from scheduling_adapters.optimization import UNPLACED, Cost, Solution, costs
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.optimization.stays import as_load
from scheduling_adapters.planning.equal_waits import solve_batch
from scheduling_adapters.planning.inputs.batch import Batch, Caseload
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.planning.overflow_risk import Outlook
from scheduling_adapters.policy import Policy
from scheduling_adapters.policy.solving import survival


@dataclass(frozen=True, eq=False)
class SchedulingDay:
    """A table, the batch that it makes, the stays of ``batch.patients`` and the load to come.

    ``messages`` are what was said of the table while the batch was made.
    """

    intake: Intake
    caseload: Caseload
    batch: Batch
    sampler: Sampler
    load: Load | None = None
    messages: tuple[Message, ...] = ()

    def __post_init__(self) -> None:
        # A booking that may move must not bring the weekdays of its old date along.
        unplaced = np.full(len(self.batch.waiting), UNPLACED)
        object.__setattr__(self, "sampler", self._sampler_on(unplaced))

    @property
    def case_ids(self) -> list[str]:
        """The ids of the cases to place, and of the bookings that may move."""
        return self.sampler.case_ids[: len(self.batch.waiting)]

    def solved(
        self, policy: Policy, solve: Callable[[Batch, Policy], Solution]
    ) -> tuple[SchedulingDay, Solution]:
        """Solve the batch, and return the day with the weights that its waits were given."""
        means = self.sampler.distribution.mean()
        batch, solution = solve_batch(self.batch, self.caseload, means, policy, solve)
        return replace(self, batch=batch), solution

    def outlook(self, days: Ints) -> Outlook:
        """Return the beds if the waiting cases go on ``days``, where -1 leaves one out."""
        problem = self.batch.problem
        census = Census.from_stays(
            self._sampler_on(days).distribution,
            costs.start_days(problem, days),
            problem.n_days,
            load=self.load,
            first_day=self.batch.day,
        )
        return Outlook.of(census, self.intake.unit)

    def cost(self, plan: Slots) -> Cost:
        """Return the exact expected cost of a plan, in which a booking that stays has no wait.

        A moved booking counts the change in its wait. The same dates thus cost the same whether
        or not the policy lets bookings move. The overflow is that of the plan's `outlook`.
        """
        problem, load = self.batch.problem, self.load.probabilities if self.load else None
        waiting = problem.waiting
        counted_from = np.where(waiting.is_booked, waiting.booked_day, waiting.earliest)
        problem = replace(problem, waiting=replace(waiting, earliest=counted_from))
        dated, others = self._sampler_on(plan.days), as_load(problem, load)
        in_bed = costs.bed_chances(problem, plan.days, survival(problem, dated))
        weights, by_shock = chances_by_shock(in_bed, dated.distribution.correlation or 0.0)
        overflows = [costs.expected_overflow(problem, own, others) for own in by_shock]
        return costs.plan_cost(problem, plan, float(weights @ overflows))

    def _sampler_on(self, days: Ints) -> Sampler:
        """Return the stays under any weekday pattern, with the waiting cases on ``days``."""
        stays, batch = self.sampler.distribution, self.batch
        if stays.weekday_pattern is None:
            return self.sampler
        dates = np.append(batch.dates(days), batch.day + batch.problem.booked.day)
        return Sampler(stays.on_dates(dates), self.sampler.case_ids)
