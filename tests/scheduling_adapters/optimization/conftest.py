"""Small random batches, and slow but obvious ways to solve them."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest

from scheduling_adapters.optimization import (
    BatchProblem,
    Bookings,
    Calendar,
    Effort,
    Objective,
    WaitingCases,
    check_plan,
    solve_expected,
)

VARIANTS = {
    "plain": Objective(beta=3),
    "linear": Objective(beta=4, overflow="linear"),
    "longest-wait": Objective(beta=0.7, wait="longest"),
    "idle-hours": Objective(beta=2, idle_hour_cost=0.8),
}


@dataclass
class Toy:
    """A batch small enough to enumerate. Each patient stays `short` or `long` days."""

    problem: BatchProblem
    short: np.ndarray
    long: np.ndarray
    chance_long: np.ndarray

    @property
    def survival(self):
        day = np.arange(self.long.max() + 1)
        return np.where(
            day < self.short[:, None], 1, (day < self.long[:, None]) * self.chance_long[:, None]
        )

    def sample(self, n_traces, seed=0):
        draws = np.random.default_rng(seed).random((n_traces, len(self.short)))
        return np.where(draws < self.chance_long, self.long, self.short)

    def valid_plans(self, cases):
        """Yield every valid plan that places exactly the cases marked."""
        waiting = self.problem.waiting
        windows = [
            range(max(first, 0), last + 1) if placed else [-1]
            for first, last, placed in zip(waiting.earliest, waiting.latest, cases, strict=True)
        ]
        return (plan for plan in itertools.product(*windows) if not check_plan(self.problem, plan))

    def valid_slots(self, cases):
        """Like `valid_plans`, as pairs of days and surgeons."""
        waiting = self.problem.waiting
        windows = [
            range(max(first, 0), last + 1) if placed else [-1]
            for first, last, placed in zip(waiting.earliest, waiting.latest, cases, strict=True)
        ]
        teams = [team[team >= 0] for team in waiting.candidates]
        pairs = itertools.product(itertools.product(*windows), itertools.product(*teams))
        return (pair for pair in pairs if not check_plan(self.problem, *pair))

    def census(self, plan, traces):
        start = np.append(np.where(np.less(plan, 0), 10**6, plan), self.problem.booked.day)[:, None]
        day = np.arange(self.problem.n_days)
        return ((day >= start) & (day < start + np.atleast_2d(traces)[..., None])).sum(axis=1)

    def overflow(self, plan, traces, load=0):
        over = (self.census(plan, traces) + load - self.problem.beds).clip(0)
        if self.problem.objective.overflow == "linear":
            return over.sum(axis=1)
        return np.where(over <= 5, over**2, 25 + 9 * (over - 5)).sum(axis=1)

    def cost(self, plan, overflow, surgeons=None):
        problem, objective = self.problem, self.problem.objective
        waiting, booked = problem.waiting, problem.booked
        placed = [(i, day) for i, day in enumerate(plan) if day >= 0]
        waits = [waiting.wait_weight[i] * (day - waiting.earliest[i]) for i, day in placed]
        wait = sum(waits) if objective.wait == "total" else max([0, *waits]) + sum(waits) / 1000
        wait += sum(waiting.move_cost[i] for i, day in placed if -1 != waiting.booked_day[i] != day)
        left = {}
        for cases, days, team in (
            (waiting, plan, waiting.surgeon if surgeons is None else surgeons),
            (booked, booked.day, booked.surgeon),
        ):
            for day, who, hours, full in zip(days, team, cases.hours, cases.full_day, strict=True):
                if 0 <= day < problem.n_days and who >= 0:
                    left.setdefault((who, day), problem.calendar.surgeon_hours[who, day])
                    left[who, day] = 0 if full else left[who, day] - hours
        idle = sum(hours for hours in left.values() if 0 < hours < math.inf)
        return wait + objective.beta * overflow + objective.idle_hour_cost * idle

    @cached_property
    def _outcomes(self):
        is_long = np.array(list(itertools.product([False, True], repeat=len(self.short))))
        chances = np.where(is_long, self.chance_long, 1 - self.chance_long).prod(axis=1)
        return np.where(is_long, self.long, self.short), chances

    def expected_cost(self, plan, surgeons=None, loads=(0,)):
        """Return the mean over all stays, and over `loads`, which are equally likely."""
        traces, chances = self._outcomes
        overflow = np.mean([self.overflow(plan, traces, load) @ chances for load in loads])
        return self.cost(plan, overflow, surgeons)

    def stays_within(self, budget):
        """Return every trace from `short` to `long` whose deviations keep to the budget."""
        ranges = [range(a, b + 1) for a, b in zip(self.short, self.long, strict=True)]
        traces = np.array(list(itertools.product(*ranges)))
        deviation = (traces - self.short) / np.maximum(self.long - self.short, 1)
        return traces[deviation.sum(axis=1) <= budget + 1e-9]


def _make_toy(seed, objective=VARIANTS["plain"], *, n_waiting=4, n_booked=3, awkward=True, beds=2):
    """Draw a batch. An awkward one has the odd cases, and bookings that may break rules."""
    rng = np.random.default_rng(seed)
    n_days, span = 10 + n_waiting, 1 + n_waiting

    def draw(usual, odd, size):
        return rng.choice(usual + odd if awkward else usual, size)

    calendar = Calendar(
        surgeon_hours=draw([0, 8, 8, 8, 12, 12], [math.inf], (2, n_days)),
        full_day_allowed=rng.random((2, n_days)) < 0.8,
        room_hours=draw([12, 16, 16, 16], [0, math.inf], n_days),
    )
    earliest = rng.integers(-2, 2, n_waiting)
    waiting = WaitingCases(
        earliest=earliest,
        latest=np.minimum(
            earliest.clip(0) + draw([2, 3, 3, 4, span], [-1, 0], n_waiting), n_days - 1
        ),
        surgeon=rng.integers(2, size=n_waiting),
        hours=draw([3, 4, 4.1, 3.9, 5, 7], [0, 9], n_waiting),
        full_day=rng.random(n_waiting) < 0.3,
    )
    booked = Bookings(
        day=rng.integers(-2, span, n_booked),
        surgeon=draw([0, 0, 1, 1], [-1], n_booked),
        hours=draw([2, 4], [9], n_booked),
        full_day=rng.random(n_booked) < 0.25,
    )
    problem = BatchProblem(
        calendar=calendar, waiting=waiting, booked=booked, beds=beds, objective=objective
    )
    short = rng.integers(0, 4, problem.n_patients)
    long = short + rng.choice([0, 1, 2, 4], problem.n_patients)
    return Toy(problem, short, long, rng.choice([0.1, 0.5, 0.5, 0.9], problem.n_patients))


def _make_busy_toy(seed, objective=VARIANTS["plain"], **sizes):
    """Draw a batch with all of a unit's own rules: weights, absences, teams, moves and beds."""
    toy, rng = _make_toy(seed, objective, **sizes), np.random.default_rng([seed, 1])
    waiting, n_days, n_cases = toy.problem.waiting, toy.problem.n_days, len(toy.problem.waiting)
    waiting = replace(
        waiting,
        wait_weight=rng.choice([0.4, 1, 2.5], n_cases),
        other_surgeons=np.where(rng.random(n_cases) < 0.5, 1 - waiting.surgeon, -1)[:, None],
        unavailable=rng.random((n_cases, 5)) < 0.15,
        move_cost=rng.choice([0.5, 2], n_cases),
    )
    problem = replace(toy.problem, waiting=waiting, notice_days=int(seed % 3 == 0))
    earlier = solve_expected(problem, toy.survival[::-1])
    booked_day = np.where(
        np.arange(n_cases) % 2 & (earlier.surgeons == waiting.surgeon), earlier.days, -1
    )
    problem = replace(
        problem, waiting=replace(waiting, booked_day=booked_day), beds=rng.integers(-1, 4, n_days)
    )
    return replace(toy, problem=problem)


def _make_problem(windows, *, hours=4.0, full_day=False, booked=(), n_days=12, **changes):
    """Build a one-surgeon batch by hand. `booked` holds (day, hours, full_day) triples."""
    earliest, latest = np.reshape(windows, (-1, 2)).T
    n_cases = len(earliest)
    booked_day, booked_hours, booked_full = np.reshape(booked, (-1, 3)).T
    return BatchProblem(
        calendar=Calendar(
            surgeon_hours=np.broadcast_to(changes.pop("surgeon_hours", 8), (1, n_days)),
            full_day_allowed=np.broadcast_to(changes.pop("full_day_allowed", True), (1, n_days)),
            room_hours=np.broadcast_to(changes.pop("room_hours", 45), n_days),
        ),
        waiting=WaitingCases(
            earliest,
            latest,
            surgeon=np.zeros(n_cases),
            hours=np.broadcast_to(hours, n_cases),
            full_day=np.broadcast_to(full_day, n_cases),
        ),
        booked=Bookings(booked_day, np.zeros_like(booked_day), booked_hours, booked_full),
        **{"beds": 5} | changes,
    )


@pytest.fixture(scope="session")
def make_toy():
    return _make_toy


@pytest.fixture(scope="session")
def make_busy_toy():
    return _make_busy_toy


@pytest.fixture(scope="session")
def make_problem():
    return _make_problem


@pytest.fixture(params=VARIANTS.values(), ids=VARIANTS)
def objective(request):
    return request.param


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


@pytest.fixture
def exact(solver):
    """Solve to the optimum, with a search too short to do the solver's work for it."""
    return Effort(gap=0, solver=solver, work=0.001)
