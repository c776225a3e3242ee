"""Booking by a rule of thumb that needs no forecast, as a baseline for the policies."""

from dataclasses import replace

from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization.costs import plan_cost
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.problem import UNPLACED, BatchProblem, Slots
from scheduling_adapters.optimization.solution import Solution, Status
from scheduling_adapters.optimization.solvers.placement import by_urgency
from scheduling_adapters.optimization.solvers.solve_state import SolveState


def solve_greedy(
    problem: BatchProblem, effort: Effort = DEFAULT_EFFORT, *, crowding_cost: float = 0.0
) -> Solution:
    """Give each new case its first free day, earliest deadline first. No booking moves.

    With a `crowding_cost`, a day counts as that many days later for each operation that it has.
    The solution's objective leaves out the overflow, of which the rule knows nothing.
    """
    state = SolveState(problem, effort)
    problem, plan = state.problem, state.first_plan
    if crowding_cost and not state.is_empty:
        from scheduling_adapters.optimization.search.timetable import book_in_turn, timetable_with

        waiting, order = problem.waiting, by_urgency(problem)
        timetable = timetable_with(
            problem, state.openings, Slots(waiting.booked_day, plan.surgeons)
        )
        book_in_turn(timetable, order[~waiting.is_booked[order]], float(crowding_cost))
        if (timetable.day != UNPLACED).all():  # or else only the tightest packing holds them all
            plan = Slots(timetable.day, timetable.surgeon)
    return state.finish(plan, plan_cost(problem, plan, 0.0).total, None, Status.RULE_OF_THUMB)


def surgeons_with_room(problem: BatchProblem, days: Ints) -> Ints:
    """Return who takes each case on its day: one who has room if any does, or else the first."""
    waiting = problem.waiting
    if not waiting.other_surgeons.size:
        return waiting.surgeon
    unbooked = waiting.no_slots().days
    pinned = replace(
        waiting,
        earliest=days,
        latest=days,
        booked_day=unbooked,
        unavailable=waiting.unavailable[:, :0],
    )
    return solve_greedy(replace(problem, waiting=pinned, notice_days=0)).surgeons
