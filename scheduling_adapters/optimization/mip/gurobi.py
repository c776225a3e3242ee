"""Gurobi, the optional solver. Installed is not the same as licensed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from los_forecast._support.arrays import Floats
from los_forecast._support.extras import require
from scheduling_adapters.optimization.mip.program import Answer, Limits, Program, SolverError
from scheduling_adapters.optimization.solution import Status

_NO_LICENCE = 10009
_SIZE_LIMIT = 10010
_USE_HIGHS = "or use the default solver, HiGHS (--solver highs), which needs no licence."


class Gurobi:
    """Solves programs with Gurobi. Making one checks the package and the licence."""

    def __init__(self) -> None:
        self._gurobi: Any = require("gurobipy", "gurobi")
        with self._environment():
            pass

    def solve(self, program: Program, limits: Limits, start: Floats | None = None) -> Answer:
        """Solve `program`. `start` gives its first variables' values at a feasible point."""
        with self._environment() as environment, self._gurobi.Model(env=environment) as model:
            model.Params.Seed = limits.seed % 2_000_000_000
            model.Params.Threads = 1  # its path, and so its plan, follows the number of threads
            model.Params.MIPGap = limits.gap
            model.Params.TimeLimit = limits.seconds
            model.Params.IntFeasTol = model.Params.FeasibilityTol = 1e-7
            # Left to itself Gurobi races several methods, and the winner varies from run to run.
            model.Params.Method = 2 if limits.interior_point else 1
            if limits.nodes is not None:
                model.Params.NodeLimit = limits.nodes
            variables = _pass_program(model, program)
            if start is not None:
                variables[: len(start)].Start = start
            model.optimize()

            status = self._status(model.Status)
            values = np.array(variables.X) if model.SolCount else None
            if program.integer.any():
                return Answer(status, values, model.ObjBound)
            if status is Status.OPTIMAL:
                return Answer(status, values, model.ObjVal, np.array(variables.RC))
            return Answer(status, values, -math.inf)

    @contextmanager
    def _environment(self) -> Iterator[Any]:
        try:
            with self._gurobi.Env(params={"OutputFlag": 0}) as environment:
                yield environment
        except self._gurobi.GurobiError as error:
            raise explain(error.errno, str(error)) from error

    def _status(self, code: int) -> Status:
        codes = self._gurobi.GRB
        if code == codes.INTERRUPTED:
            raise KeyboardInterrupt
        statuses = {
            codes.OPTIMAL: Status.OPTIMAL,
            codes.NODE_LIMIT: Status.WORK_LIMIT,
            codes.TIME_LIMIT: Status.TIME_LIMIT,
        }
        if code not in statuses:
            raise SolverError(f"Gurobi ended with status {code}.")
        return statuses[code]


def explain(code: int, message: str) -> SolverError:
    """Turn one of Gurobi's errors into one that says what to do."""
    if code == _SIZE_LIMIT:
        return SolverError(
            "This problem is too large for Gurobi's free licence, which stops at 2,000 variables "
            f"or constraints. Install a full licence, {_USE_HIGHS}"
        )
    if code == _NO_LICENCE and "expired" in message.lower():
        return SolverError(
            f"The Gurobi licence has expired ({message}). Renew it (a newer gurobipy renews the "
            f"free one), {_USE_HIGHS}"
        )
    if code == _NO_LICENCE:
        return SolverError(f"Gurobi found no valid licence ({message}). Install one, {_USE_HIGHS}")
    return SolverError(f"Gurobi failed with error {code}: {message}")


def _pass_program(model: Any, program: Program) -> Any:
    kinds = np.where(program.integer, "I", "C")
    variables = model.addMVar(len(kinds), ub=program.upper, obj=program.cost, vtype=kinds)
    model.ObjCon = program.offset
    shape = len(program.row_upper), len(kinds)
    matrix = csr_matrix((program.values, program.columns, program.starts), shape=shape)
    equal = program.row_lower == program.row_upper
    for sense, limit, rows in (
        ("=", program.row_upper, equal),
        ("<", program.row_upper, ~equal & np.isfinite(program.row_upper)),
        (">", program.row_lower, ~equal & np.isfinite(program.row_lower)),
    ):
        if rows.any():
            model.addMConstr(matrix[rows], variables, sense, limit[rows])
    return variables
