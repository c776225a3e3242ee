"""The paper's sample average approximation, written out variable for variable.

It keeps the paper's letters, so that it can be read beside the appendix, and is also the oracle
for the tests. Three rules that the paper states only in prose are added: a full-day case takes
the whole day, the rooms' hours are limited, and earlier bookings use hours too. Patients already
discharged are left out, which only makes it smaller than the paper's.
"""

from __future__ import annotations

import math

import numpy as np

from benchmarks.mip_model import Model, PeerPlan
from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization import BatchProblem


def solve_literal(
    problem: BatchProblem, traces: Ints, *, gap: float = 0.01, cpu_seconds: float = math.inf
) -> PeerPlan:
    """Solve a batch in which every case can be placed and no earlier booking breaks a rule."""
    waiting, booked, n_new = problem.waiting, problem.booked, len(problem.waiting)
    s = -int(booked.day.min(initial=0))  # the scheduling day's index in D
    days = np.arange(-s, problem.n_days)
    model = Model()

    wait = np.zeros((problem.n_patients, len(days)))
    wait[:n_new, s:] = (days[s:] - waiting.earliest[:, None]).clip(0)
    x = model.variables(wait, binary=True)

    x_past = days == booked.day[:, None]
    model.add(model.constraints(x_past, x_past), x[n_new:])
    model.add(model.constraints(np.ones((n_new, 1)), 1), x[:n_new, s:])
    model.add(model.constraints(np.zeros((n_new, 1)), 0), x[:n_new, :s])
    g = (days >= np.maximum(waiting.earliest, 0)[:, None]) & (days <= waiting.latest[:, None])
    model.add(model.constraints(np.ones((n_new, 1)), 1), x[:n_new], g)

    _operations(model, problem, x, s)
    for stays in traces:
        _overflow(model, problem, x, s, stays, problem.objective.beta / len(traces))
    day = np.tile(days, n_new)
    return model.solve(x[:n_new].ravel(), day, gap=gap, cpu_seconds=cpu_seconds)


def _operations(model: Model, problem: BatchProblem, x: Ints, s: int) -> None:
    calendar, waiting, booked = problem.calendar, problem.waiting, problem.booked
    q = np.append(waiting.hours, booked.hours)
    surgeon = np.append(waiting.surgeon, booked.surgeon)
    par = np.append(waiting.full_day, booked.full_day)

    z = model.variables(np.zeros(x[:, s:].shape), binary=False)
    hours = model.constraints(np.zeros(z.shape), 0)
    model.add(hours, z)
    model.add(hours, x[:, s:], -q[:, None])
    model.add(model.constraints(-math.inf, calendar.room_hours), z)

    for k, h in enumerate(calendar.surgeon_hours):
        m = surgeon == k
        model.add(model.constraints(-math.inf, h), z[m])
        model.add(model.constraints(-math.inf, calendar.full_day_allowed[k]), x[m & par, s:])
        first = max(s - 1, 0)
        in_a_row = model.constraints(-math.inf, np.ones(x.shape[1] - first - 1))
        model.add(in_a_row, x[m & par, first:-1])
        model.add(in_a_row, x[m & par, first + 1 :])
        whole_day = model.constraints(-math.inf, h)
        model.add(whole_day, z[m & ~par])
        model.add(whole_day, x[m & par, s:], h)


def _overflow(
    model: Model, problem: BatchProblem, x: Ints, s: int, stays: Ints, weight: float
) -> None:
    y = model.variables(np.zeros(x.shape), binary=True)
    in_bed = model.constraints(np.zeros(x.shape), 0)
    model.add(in_bed, y)
    for night in range(min(stays.max(), x.shape[1])):
        stayed = stays > night
        model.add(in_bed[stayed, night:], x[stayed, : x.shape[1] - night], -1)

    for m, e in enumerate((1, 2, 2, 2, 2)):
        u = model.variables(np.full(problem.n_days, weight * e), binary=False)
        census = model.constraints(-math.inf, np.full(problem.n_days, problem.beds + m))
        model.add(census, y[:, s:])
        model.add(census, u, -1)
