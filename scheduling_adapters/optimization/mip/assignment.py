"""The variables that give cases their days, and the unit's rules as rows."""

from __future__ import annotations

import math

import numpy as np

from los_forecast._support.arrays import Floats
from scheduling_adapters.optimization.costs import idle_hours
from scheduling_adapters.optimization.mip.program import ProgramBuilder
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import HOURS_TOLERANCE, BatchProblem, Slots

_SHORT_HOURS = 0.01
"""A case this short could slip in beside a full-day case within a solver's tolerance."""


class Assignment:
    """A program's first block: one binary *choice* per case and open slot, under every rule.

    Parameters
    ----------
    problem : BatchProblem
    openings : Openings
    slot_costs : ndarray, broadcastable to (n_waiting, n_candidates, n_days)
        Cost of each choice.
    optional : bool
        Whether a case may be left out.

    Attributes
    ----------
    builder : ProgramBuilder
    case, surgeon, day, choices : ndarray of int, shape (n_choices,)
        Each choice's case, surgeon, day and variable.
    """

    def __init__(
        self,
        problem: BatchProblem,
        openings: Openings,
        slot_costs: Floats | float,
        *,
        optional: bool = False,
    ) -> None:
        self.problem, self.openings = problem, openings
        self.builder = builder = ProgramBuilder()
        self.case, candidate, self.day = np.nonzero(openings.slots)
        self.surgeon = problem.waiting.candidates[self.case, candidate]
        self.choices = builder.add_columns(
            np.broadcast_to(slot_costs, openings.slots.shape)[openings.slots],
            integer=True,
            name="book_{case}_{surgeon}_{day}",
            at=(self.case, self.surgeon, self.day),
        )
        self._hours = problem.waiting.hours[self.case]
        self._full_day = problem.waiting.full_day[self.case]

        once = builder.add_rows(
            np.ones(len(problem.waiting)), lower=0 if optional else 1, name="once_{case}"
        )
        builder.add_terms(once[self.case], self.choices)
        self._limit_hours()
        self._keep_full_days_apart()

    @classmethod
    def with_costs(cls, problem: BatchProblem, openings: Openings) -> Assignment:
        """Return an assignment that carries all of the objective but the overflow."""
        objective, waiting = problem.objective, problem.waiting
        day = np.arange(problem.n_days)
        waits = waiting.wait_weight[:, None] * (day - waiting.earliest[:, None])
        moved = waiting.is_booked[:, None] & (day != waiting.booked_day[:, None])
        day_costs = objective.total_wait_weight * waits + waiting.move_cost[:, None] * moved
        idle_saved = objective.idle_hour_cost * waiting.hours * ~waiting.full_day
        limited = np.isfinite(openings.surgeon_hours)[waiting.candidates]
        assignment = cls(
            problem, openings, day_costs[:, None] - idle_saved[:, None, None] * limited
        )
        if objective.wait == "longest":
            assignment._charge_longest_wait(waits[assignment.case, assignment.day])
        if objective.idle_hour_cost > 0:
            assignment._charge_days_begun()
        return assignment

    def encode(self, plan: Slots) -> Floats:
        """Return the choices' values for a plan."""
        chosen = (plan.days[self.case] == self.day) & (plan.surgeons[self.case] == self.surgeon)
        return np.asarray(chosen, dtype=np.float64)

    def decode(self, values: Floats) -> Slots:
        """Return the plan that a solver's values stand for."""
        chosen, plan = values[self.choices] > 0.5, self.problem.waiting.no_slots()
        plan.days[self.case[chosen]] = self.day[chosen]
        plan.surgeons[self.case[chosen]] = self.surgeon[chosen]
        return plan

    def _by_surgeon_day(self, amounts: Floats) -> Floats:
        totals = np.zeros(self.openings.surgeon_hours.shape)
        np.add.at(totals, (self.surgeon, self.day), amounts)
        return totals

    def _limit_hours(self) -> None:
        """Add hour limits, only where the cases that could come would exceed them."""
        builder, where = self.builder, (self.surgeon, self.day)
        left = self.openings.surgeon_hours.clip(0) + HOURS_TOLERANCE / 4
        # A full-day case uses up the day, however long it is.
        taken = np.where(self._full_day & np.isfinite(left[where]), left[where], self._hours)
        rows = builder.add_rows_where(
            self._by_surgeon_day(taken) > left, left, name="hours_{surgeon}_{day}"
        )
        builder.add_terms(rows[where], self.choices, taken)

        left = self.openings.room_hours.clip(0) + HOURS_TOLERANCE / 4
        wanted = self._by_surgeon_day(self._hours)
        most = np.minimum(wanted, self.openings.surgeon_hours.clip(0)).sum(axis=0)
        rows = builder.add_rows_where(most > left, left, name="room_hours_{day}")
        builder.add_terms(rows[self.day], self.choices, self._hours)

    def _keep_full_days_apart(self) -> None:
        builder, full = self.builder, self._full_day
        surgeon, day, choices = self.surgeon[full], self.day[full], self.choices[full]
        n_full = self._by_surgeon_day(full.astype(np.float64))

        # Row d of a surgeon covers days d - 1 and d.
        in_pair = np.pad(n_full, ((0, 0), (0, 1))) + np.pad(n_full, ((0, 0), (1, 0)))
        rows = builder.add_rows_where(in_pair > 1, 1, name="full_days_apart_{surgeon}_{day}")
        builder.add_terms(rows[surgeon, day], choices)
        builder.add_terms(rows[surgeon, day + 1], choices)

        # Cases that the hour limit does not keep off a full day are counted instead.
        unlimited = np.isinf(self.openings.surgeon_hours[self.surgeon, self.day])
        slips = ~full & (unlimited | (self._hours < _SHORT_HOURS))
        n_slips = self._by_surgeon_day(slips.astype(np.float64))
        rows = builder.add_rows_where(
            (n_slips > 0) & (n_full > 0), n_slips, name="full_day_alone_{surgeon}_{day}"
        )
        builder.add_terms(rows[self.surgeon, self.day][slips], self.choices[slips])
        builder.add_terms(rows[surgeon, day], choices, n_slips[surgeon, day])

    def _charge_longest_wait(self, waits: Floats) -> None:
        builder = self.builder
        whole = bool((waits == waits.round()).all())
        longest = builder.add_columns(1.0, upper=math.inf, integer=whole, name="longest_wait")
        rows = builder.add_rows(np.zeros(len(self.problem.waiting)), name="wait_{case}")
        builder.add_terms(rows[self.case], self.choices, waits)
        builder.add_terms(rows, longest, -1)

    def _charge_days_begun(self) -> None:
        """Charge all hours of a day once it has a case; each case earns its own hours back."""
        builder, openings, where = self.builder, self.openings, (self.surgeon, self.day)
        price = self.problem.objective.idle_hour_cost
        builder.offset += price * idle_hours(self.problem, self.problem.waiting.no_slots())

        empty = (openings.n_booked == 0) & np.isfinite(openings.surgeon_hours)
        begins = empty[where] & ~self._full_day
        possible = self._by_surgeon_day(begins.astype(np.float64)) > 0
        hours = openings.surgeon_hours[possible]
        begun = np.full(possible.shape, -1)
        begun[possible] = builder.add_columns(
            price * hours, integer=True, name="operates_{surgeon}_{day}", at=np.nonzero(possible)
        )
        at = [part[begins] for part in (self.case, *where)]
        rows = builder.add_rows(np.zeros(begins.sum()), name="begins_{case}_{surgeon}_{day}", at=at)
        builder.add_terms(rows, self.choices[begins])
        builder.add_terms(rows, begun[where][begins], -1)

        # Implied for whole cases, but keeps fractions of cases from earning more than a day costs.
        rows = builder.add_rows_where(possible, HOURS_TOLERANCE / 4, name="fills_{surgeon}_{day}")
        builder.add_terms(rows[where][begins], self.choices[begins], self._hours[begins])
        builder.add_terms(rows[possible], begun[possible], -hours)
