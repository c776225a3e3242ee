"""The variables that give cases their days, and the unit's rules as rows."""

from __future__ import annotations

import math

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from scheduling_adapters.optimization.costs import idle_hours
from scheduling_adapters.optimization.mip.program import ProgramBuilder
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import HOURS_TOLERANCE, UNPLACED, BatchProblem

_SHORT_HOURS = 0.01
"""A case this short could slip in beside a full-day case within a solver's tolerance."""


class Assignment:
    """A program's first block: one binary *choice* per case and open day, under every rule.

    Parameters
    ----------
    problem : BatchProblem
    openings : Openings
    day_costs : ndarray, broadcastable to (n_waiting, n_days)
        Cost of each choice.
    optional : bool
        Whether a case may be left out.

    Attributes
    ----------
    builder : ProgramBuilder
    case, day, choices : ndarray of int, shape (n_choices,)
        Each choice's case, day and variable.
    """

    def __init__(
        self,
        problem: BatchProblem,
        openings: Openings,
        day_costs: Floats | float,
        *,
        optional: bool = False,
    ) -> None:
        self.problem, self.openings = problem, openings
        self.builder = builder = ProgramBuilder()
        self.case, self.day = np.nonzero(openings.days)
        costs = np.broadcast_to(day_costs, openings.days.shape)[openings.days]
        self.choices = builder.add_columns(costs, integer=True)
        self._surgeon = problem.waiting.surgeon[self.case]
        self._hours = problem.waiting.hours[self.case]
        self._full_day = problem.waiting.full_day[self.case]

        once = builder.add_rows(np.ones(len(problem.waiting)), lower=0 if optional else 1)
        builder.add_terms(once[self.case], self.choices)
        self._limit_hours()
        self._keep_full_days_apart()

    @classmethod
    def with_costs(cls, problem: BatchProblem, openings: Openings) -> Assignment:
        """Return an assignment that carries all of the objective but the overflow."""
        objective, waiting = problem.objective, problem.waiting
        waits = np.arange(problem.n_days) - waiting.earliest[:, None]
        fills = np.isfinite(openings.surgeon_hours)[waiting.surgeon] & ~waiting.full_day[:, None]
        idle_saved = objective.idle_hour_cost * waiting.hours[:, None] * fills
        assignment = cls(problem, openings, objective.total_wait_weight * waits - idle_saved)
        if objective.wait == "longest":
            assignment._charge_longest_wait(waits[openings.days])
        if objective.idle_hour_cost > 0:
            assignment._charge_days_begun()
        return assignment

    def encode(self, days: Ints) -> Floats:
        """Return the choices' values for a plan."""
        return np.asarray(days[self.case] == self.day, dtype=np.float64)

    def decode(self, values: Floats) -> Ints:
        """Return the plan that a solver's values stand for."""
        chosen = values[self.choices] > 0.5
        days = np.full(len(self.problem.waiting), UNPLACED, dtype=np.int64)
        days[self.case[chosen]] = self.day[chosen]
        return days

    def _by_surgeon_day(self, amounts: Floats) -> Floats:
        totals = np.zeros(self.openings.surgeon_hours.shape)
        np.add.at(totals, (self._surgeon, self.day), amounts)
        return totals

    def _limit_hours(self) -> None:
        """Add hour limits, only where the cases that could come would exceed them."""
        builder, where = self.builder, (self._surgeon, self.day)
        left = self.openings.surgeon_hours.clip(0) + HOURS_TOLERANCE / 4
        # A full-day case uses up the day, however long it is.
        taken = np.where(self._full_day & np.isfinite(left[where]), left[where], self._hours)
        rows = builder.add_rows_where(self._by_surgeon_day(taken) > left, left)
        builder.add_terms(rows[where], self.choices, taken)

        left = self.openings.room_hours.clip(0) + HOURS_TOLERANCE / 4
        wanted = self._by_surgeon_day(self._hours)
        most = np.minimum(wanted, self.openings.surgeon_hours.clip(0)).sum(axis=0)
        rows = builder.add_rows_where(most > left, left)
        builder.add_terms(rows[self.day], self.choices, self._hours)

    def _keep_full_days_apart(self) -> None:
        builder, full = self.builder, self._full_day
        surgeon, day, choices = self._surgeon[full], self.day[full], self.choices[full]
        n_full = self._by_surgeon_day(full.astype(np.float64))

        # Row d of a surgeon covers days d - 1 and d.
        in_pair = np.pad(n_full, ((0, 0), (0, 1))) + np.pad(n_full, ((0, 0), (1, 0)))
        rows = builder.add_rows_where(in_pair > 1, 1)
        builder.add_terms(rows[surgeon, day], choices)
        builder.add_terms(rows[surgeon, day + 1], choices)

        # Cases that the hour limit does not keep off a full day are counted instead.
        unlimited = np.isinf(self.openings.surgeon_hours[self._surgeon, self.day])
        slips = ~full & (unlimited | (self._hours < _SHORT_HOURS))
        n_slips = self._by_surgeon_day(slips.astype(np.float64))
        rows = builder.add_rows_where((n_slips > 0) & (n_full > 0), n_slips)
        builder.add_terms(rows[self._surgeon, self.day][slips], self.choices[slips])
        builder.add_terms(rows[surgeon, day], choices, n_slips[surgeon, day])

    def _charge_longest_wait(self, waits: Ints) -> None:
        builder = self.builder
        longest = builder.add_columns(1.0, upper=math.inf, integer=True)
        rows = builder.add_rows(np.zeros(len(self.problem.waiting)))
        builder.add_terms(rows[self.case], self.choices, waits)
        builder.add_terms(rows, longest, -1)

    def _charge_days_begun(self) -> None:
        """Charge all hours of a day once it has a case; each case earns its own hours back."""
        builder, openings, where = self.builder, self.openings, (self._surgeon, self.day)
        price = self.problem.objective.idle_hour_cost
        nobody = np.full(len(self.problem.waiting), UNPLACED)
        builder.offset += price * idle_hours(self.problem, nobody)

        empty = (openings.n_booked == 0) & np.isfinite(openings.surgeon_hours)
        begins = empty[where] & ~self._full_day
        possible = self._by_surgeon_day(begins.astype(np.float64)) > 0
        hours = openings.surgeon_hours[possible]
        begun = np.full(possible.shape, -1)
        begun[possible] = builder.add_columns(price * hours, integer=True)
        rows = builder.add_rows(np.zeros(begins.sum()))
        builder.add_terms(rows, self.choices[begins])
        builder.add_terms(rows, begun[where][begins], -1)

        # Implied for whole cases, but keeps fractions of cases from earning more than a day costs.
        rows = builder.add_rows_where(possible, HOURS_TOLERANCE / 4)
        builder.add_terms(rows[where][begins], self.choices[begins], self._hours[begins])
        builder.add_terms(rows[possible], begun[possible], -hours)
