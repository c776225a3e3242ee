"""Simulated annealing and plain descent over valid plans."""

from collections.abc import Iterable

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.progress import track
from scheduling_adapters.optimization.costs import start_days
from scheduling_adapters.optimization.effort import Deadline
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import BatchProblem, Slots
from scheduling_adapters.optimization.search import moves
from scheduling_adapters.optimization.search.occupancy import Occupancy
from scheduling_adapters.optimization.search.timetable import timetable_with

_GROUP_ODDS = np.array([1, 2, 2, 2, 1, 1]) / 9
"""How often a move lifts 1, 2, ... cases."""

_MOVES_PER_STAGE = 250
_LONG_RUN_MOVES = 250_000
_FEWEST_CASES = 15
"""A smaller batch gets as many moves as this one, since they take no time."""

_TURNS_OF_A_NEW_CASE = 10
"""For each turn of a booking that may move, which starts on a day that was good for it."""

_NOISE = 1e-6
"""Gains below this, per unit of beta, are rounding errors."""


class Search:
    """Improves a valid plan that places every case. Takes over `occupancy`, and fills it."""

    def __init__(
        self, problem: BatchProblem, openings: Openings, occupancy: Occupancy, plan: Slots
    ) -> None:
        self.best = Slots(plan.days.copy(), plan.surgeons.copy())
        self._turns = np.where(problem.waiting.is_booked, 1, _TURNS_OF_A_NEW_CASE)
        self._excess = 0.0
        self._noise = _NOISE * max(problem.objective.beta, 1)
        self._occupancy = occupancy
        self._timetable = timetable_with(problem, openings, plan)
        self._scratch = moves.Scratch(
            costs=np.zeros(problem.n_days),
            odds=np.zeros(problem.n_days),
            group=np.zeros(len(plan.days), dtype=np.int64),
            old_days=np.zeros(moves.MAX_GROUP, dtype=np.int64),
            old_surgeons=np.zeros(moves.MAX_GROUP, dtype=np.int64),
        )
        moves.occupy_all(occupancy, start_days(problem, plan.days))

    def anneal(
        self,
        sweeps: float,
        temperatures: tuple[float, float],
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> Slots:
        """Make `sweeps` moves per case, or stop at the deadline; return the best plan seen.

        `temperatures` are the first and the last, in the units of the objective.
        """
        turns = np.repeat(np.arange(len(self._turns)), self._turns // self._turns.min())
        n_moves = int(sweeps * max(self._turns.sum() / _TURNS_OF_A_NEW_CASE, _FEWEST_CASES))
        n_stages = max(n_moves // _MOVES_PER_STAGE, 10)
        per_stage = n_moves // n_stages + 1
        thresholds = np.cumsum(_GROUP_ODDS)[:-1]
        stages: Iterable[float] = np.geomspace(*temperatures, n_stages).tolist()
        if n_moves >= _LONG_RUN_MOVES:
            stages = track(stages, "Searching for a plan")
        for temperature in stages:
            if deadline.passed:
                break
            cases = turns[rng.integers(len(turns), size=per_stage)]
            sizes = 1 + np.searchsorted(thresholds, rng.random(per_stage))
            self._move(cases, sizes, temperature, rng.random((per_stage, moves.DRAWS_PER_MOVE)))
        return self.best

    def descend(self, deadline: Deadline) -> Slots:
        """Give each case its best day until none gains, or until the deadline; at least once."""
        cases = np.arange(len(self.best.days))
        draws = np.zeros((len(cases), moves.DRAWS_PER_MOVE))
        while self._move(cases, np.ones_like(cases), 0.0, draws) > self._noise:
            if deadline.passed:
                break
        return self.best

    def _move(self, cases: Ints, sizes: Ints, temperature: float, draws: Floats) -> float:
        self._excess, gain = moves.make_moves(
            self._timetable,
            self._occupancy,
            cases,
            sizes,
            temperature,
            draws,
            self._excess,
            self.best,
            self._scratch,
        )
        return gain
