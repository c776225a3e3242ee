"""Simulated annealing and plain descent over valid plans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast.arrays import Floats, Ints
from scheduling_adapters.optimization.costs import start_days
from scheduling_adapters.optimization.effort import Deadline
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.search import moves
from scheduling_adapters.optimization.search.rota import empty_rota, first_fit
from scheduling_adapters.optimization.search.wards import Ward

_MOVES_PER_STAGE = 250
_NOISE = 1e-6
"""Gains below this, per unit of beta, are rounding errors."""


@dataclass(frozen=True, kw_only=True)
class Cooling:
    """An annealing schedule.

    Attributes
    ----------
    sweeps : float
        Moves per case.
    hot, cold : float
        First and last temperature, in the objective's units.
    group_odds : tuple of float
        How often a move lifts 1, 2, ... cases.
    """

    sweeps: float
    hot: float
    cold: float
    group_odds: tuple[float, ...]


class Search:
    """Improves a valid plan that places every case. Takes over `ward`, which must be empty."""

    def __init__(self, problem: BatchProblem, openings: Openings, ward: Ward, days: Ints) -> None:
        self.best_days = days.copy()
        self._excess = 0.0
        self._noise = _NOISE * max(problem.objective.beta, 1)
        self._ward = ward
        self._rota = empty_rota(problem, openings)
        self._scratch = moves.Scratch(
            costs=np.zeros(problem.n_days),
            odds=np.zeros(problem.n_days),
            group=np.zeros(len(days), dtype=np.int64),
            old_days=np.zeros(moves.MAX_GROUP, dtype=np.int64),
        )
        first_fit(self._rota, np.arange(len(days)), self.best_days)
        moves.occupy_all(ward, start_days(problem, days))

    def anneal(self, cooling: Cooling, rng: np.random.Generator, deadline: Deadline) -> Ints:
        """Cool once, or until the deadline, and return the best plan seen."""
        n_cases = len(self.best_days)
        n_moves = int(cooling.sweeps * n_cases) + 1
        n_stages = max(n_moves // _MOVES_PER_STAGE, 10)
        per_stage = n_moves // n_stages + 1
        thresholds = np.cumsum(cooling.group_odds)[:-1] / sum(cooling.group_odds)
        for temperature in np.geomspace(cooling.hot, cooling.cold, n_stages):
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
            self._ward,
            cases,
            sizes,
            temperature,
            draws,
            self._excess,
            self.best_days,
            self._scratch,
        )
        return gain
