"""A bare way to hand a MIP to HiGHS, so that the peers share no code with what they measure."""

from __future__ import annotations

import math
import os
import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_matrix

from los_forecast._support.arrays import Floats, Ints


@dataclass(frozen=True)
class PeerPlan:
    """A peer's best plan (None if it found none), its bounds, and whether it reached its gap."""

    days: Ints | None
    objective: float
    bound: float
    finished: bool


class Model:
    """A minimisation over non-negative variables, solved from cold with HiGHS's own settings."""

    def __init__(self) -> None:
        self._variables: list[list[NDArray[Any]]] = []
        self._constraints: list[list[NDArray[Any]]] = []
        self._entries: list[list[NDArray[Any]]] = []

    def variables(self, cost: ArrayLike, *, binary: bool, upper: ArrayLike = math.inf) -> Ints:
        """Add a variable for each entry of `cost`."""
        return _extend(self._variables, cost, 1 if binary else upper, binary)

    def constraints(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add an empty constraint for each entry of the broadcast limits."""
        return _extend(self._constraints, lower, upper)

    def add(self, constraints: ArrayLike, variables: ArrayLike, factor: ArrayLike = 1) -> None:
        """Add terms, broadcasting the arguments."""
        self._entries.append(
            [a.ravel() for a in np.broadcast_arrays(constraints, variables, factor)]
        )

    def solve(self, assigned: Ints, day: Ints, *, gap: float, cpu_seconds: float) -> PeerPlan:
        """Solve, and read the plan: `assigned` variables in case order, and each one's `day`."""
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", gap)
        # The cap is on processor time, so a busy machine does not short-change the peer. HiGHS
        # cannot be interrupted in every phase, hence the clock as a backstop.
        load = os.getloadavg()[0] / (os.cpu_count() or 1)
        highs.setOptionValue("time_limit", 1.5 * max(load, 1) * cpu_seconds)
        end = time.process_time() + cpu_seconds
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(time.process_time() > end))
        highs.passModel(self._as_lp())
        highs.run()

        info, values = highs.getInfo(), np.array(highs.getSolution().col_value)
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return PeerPlan(None, math.inf, info.mip_dual_bound, finished=False)
        return PeerPlan(
            days=day[values[assigned] > 0.5],
            objective=info.objective_function_value,
            bound=info.mip_dual_bound,
            finished=highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        )

    def _as_lp(self) -> highspy.HighsLp:
        cost, upper, binary = _joined(self._variables)
        row_lower, row_upper = _joined(self._constraints)
        rows, columns, factors = _joined(self._entries)
        shape = len(row_lower), len(cost)
        matrix = csc_matrix((factors, (rows.astype(int), columns.astype(int))), shape=shape)
        matrix.eliminate_zeros()

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, np.zeros(len(cost)), upper
        lp.row_lower_, lp.row_upper_ = row_lower, row_upper
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[int(flag)] for flag in binary]
        return lp


def _extend(blocks: list[list[NDArray[Any]]], *fields: ArrayLike) -> Ints:
    first = sum(len(block[0]) for block in blocks)
    arrays = np.broadcast_arrays(*fields)
    blocks.append([array.ravel() for array in arrays])
    return first + np.arange(arrays[0].size).reshape(arrays[0].shape)


def _joined(blocks: list[list[NDArray[Any]]]) -> list[Floats]:
    return [np.concatenate(field).astype(np.float64) for field in zip(*blocks, strict=True)]
