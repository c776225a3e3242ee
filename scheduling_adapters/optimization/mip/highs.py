"""HiGHS, the default solver. It reports failures as return values, so each one is checked."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np

from los_forecast._support.arrays import Floats
from scheduling_adapters.optimization.mip.program import Answer, Limits, Program, SolverError
from scheduling_adapters.optimization.solution import Status

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kSolutionLimit: Status.WORK_LIMIT,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
}
_POLL_SECONDS, _GRACE_SECONDS = 0.1, 2.0


class Highs:
    """Solves programs with HiGHS."""

    def solve(self, program: Program, limits: Limits, start: Floats | None = None) -> Answer:
        """Solve `program`. `start` gives its first variables' values at a feasible point."""
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _options(limits).items():
            _check(highs.setOptionValue(name, value), f"set {name}")
        _check(_pass_program(highs, program), "read the problem")
        if start is not None:
            columns = np.arange(len(start), dtype=np.int32)
            _check(highs.setSolution(len(start), columns, start), "take the starting plan")
        _check(_run(highs), "solve the problem")

        status = _STATUSES.get(highs.getModelStatus())
        if status is None:
            raise SolverError(
                f"HiGHS ended as {highs.modelStatusToString(highs.getModelStatus())}."
            )
        info, solution = highs.getInfo(), highs.getSolution()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(solution.col_value) if found else None
        if program.integer.any():
            return Answer(status, values, info.mip_dual_bound)
        if status is Status.OPTIMAL:
            return Answer(
                status, values, info.objective_function_value, np.array(solution.col_dual)
            )
        return Answer(status, values, -math.inf)


def program_file(
    program: Program, columns: Sequence[str], rows: Sequence[str], suffix: str
) -> bytes:
    """Return the content of a ".lp" or ".mps" file of `program`, with the given names."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    _check(highs.setOptionValue("output_flag", False), "fall silent")
    # Solvers disagree on how a file gives a constant, so it goes in as a variable fixed at 1.
    _check(_pass_program(highs, replace(program, offset=0.0)), "read the problem")
    _check(
        highs.addCol(program.offset, 1, 1, 0, np.zeros(0, np.int32), np.zeros(0)), "add a constant"
    )
    for names, give in (([*columns, "constant"], highs.passColName), (rows, highs.passRowName)):
        for number, name in enumerate(names):
            _check(give(number, name), f"take the name {name}")
    with TemporaryDirectory() as folder:
        path = Path(folder, f"plan{suffix}")
        _check(highs.writeModel(str(path)), "write the problem")
        return path.read_bytes()


def _run(highs: highspy.Highs) -> highspy.HighsStatus:
    """Solve on another thread, so that this one can answer Ctrl-C.

    HiGHS is asked to stop. In the relaxation of a MIP it does not listen, and is left to notice.
    """
    stop, done, outcome = threading.Event(), threading.Event(), [highspy.HighsStatus.kError]
    for poll in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        poll.subscribe(lambda event: event.interrupt(stop.is_set()))

    def work() -> None:
        try:
            outcome[0] = highs.run()
        finally:
            done.set()

    try:
        threading.Thread(target=work, daemon=True).start()
        while not done.wait(_POLL_SECONDS):
            pass
    finally:
        stop.set()
        done.wait(_GRACE_SECONDS)
    return outcome[0]


def _options(limits: Limits) -> dict[str, Any]:
    # `threads` is left alone: changing it between solves in one process fails the next solve.
    options: dict[str, Any] = {
        "output_flag": False,
        "random_seed": limits.seed % 2**31,
        "mip_rel_gap": float(limits.gap),
        "mip_feasibility_tolerance": 1e-7,
        "time_limit": float(limits.seconds),
        # The programs are compact already, and start from a plan that HiGHS's own heuristics
        # seldom better. Presolve and strong branching cost far more than they save.
        "presolve": "off",
        "mip_pscost_minreliable": 0,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_root_reduced_cost": False,
        "mip_heuristic_run_feasibility_jump": False,
    }
    if limits.interior_point:
        options |= {"solver": "ipm", "run_crossover": "choose"}
    if limits.nodes is not None:
        options["mip_max_nodes"] = limits.nodes
    return options


def _pass_program(highs: highspy.Highs, program: Program) -> highspy.HighsStatus:
    return highs.passModel(
        len(program.cost),
        len(program.row_upper),
        len(program.values),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        np.zeros_like(program.upper),
        program.upper,
        program.row_lower,
        program.row_upper,
        program.starts.astype(np.int32),
        program.columns.astype(np.int32),
        program.values,
        program.integer.astype(np.int32),
    )


def _check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}.")
