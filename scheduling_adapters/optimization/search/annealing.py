"""Simulated annealing and plain descent over valid plans."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.progress import track
from scheduling_adapters.optimization.costs import start_days
from scheduling_adapters.optimization.effort import Deadline
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.search import moves
from scheduling_adapters.optimization.search.occupancy import Occupancy
from scheduling_adapters.optimization.search.timetable import timetable_with

_GROUP_ODDS = np.array([1, 2, 2, 2, 1, 1]) / 9
"""How often a move lifts 1, 2, ... cases."""

_MOVES_PER_STAGE = 250
_LONG_RUN_MOVES = 250_000
_FEWEST_CASES = 15
"""A smaller batch gets as many moves as this one, since they take no time."""

_NOISE = 1e-6
"""Gains below this, per unit of beta, are rounding errors."""


class Search:
    """Improves a valid plan that places every case. Takes over `occupancy`, which must be empty."""

    def __init__(
        self, problem: BatchProblem, openings: Openings, occupancy: Occupancy, days: Ints
    ) -> None:
        self.best_days = days.copy()
        self._excess = 0.0
        self._noise = _NOISE * max(problem.objective.beta, 1)
        self._occupancy = occupancy
        self._rota = timetable_with(problem, openings, days)
        self._scratch = moves.Scratch(
            costs=np.zeros(problem.n_days),
            odds=np.zeros(problem.n_days),
            group=np.zeros(len(days), dtype=np.int64),
            old_days=np.zeros(moves.MAX_GROUP, dtype=np.int64),
        )
        moves.occupy_all(occupancy, start_days(problem, days))

    def anneal(
        self,
        sweeps: float,
        temperatures: tuple[float, float],
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> Ints:
        """Make `sweeps` moves per case, or stop at the deadline; return the best plan seen.

        `temperatures` are the first and the last, in the units of the objective.
        """
        n_cases = len(self.best_days)
        n_moves = int(sweeps * max(n_cases, _FEWEST_CASES))
        n_stages = max(n_moves // _MOVES_PER_STAGE, 10)
        per_stage = n_moves // n_stages + 1
        thresholds = np.cumsum(_GROUP_ODDS)[:-1]
        stages: Iterable[float] = np.geomspace(*temperatures, n_stages).tolist()
        if n_moves >= _LONG_RUN_MOVES:
            stages = track(stages, "Searching for a plan")
        for temperature in stages:
            if deadline.passed:
                break
            cases = rng.integers(n_cases, size=per_stage)
            sizes = 1 + np.searchsorted(thresholds, rng.random(per_stage))
            self._move(cases, sizes, temperature, rng.random((per_stage, moves.DRAWS_PER_MOVE)))
        return self.best_days

    def descend(self, deadline: Deadline) -> Ints:
        """Give each case its best day until none gains, or until the deadline; at least once."""
        cases = np.arange(len(self.best_days))
        draws = np.zeros((len(cases), moves.DRAWS_PER_MOVE))
        while self._move(cases, np.ones_like(cases), 0.0, draws) > self._noise:
            if deadline.passed:
                break
        return self.best_days

    def _move(self, cases: Ints, sizes: Ints, temperature: float, draws: Floats) -> float:
        self._excess, gain = moves.make_moves(
            self._rota,
            self._occupancy,
            cases,
            sizes,
            temperature,
            draws,
            self._excess,
            self.best_days,
            self._scratch,
        )
        return gain
