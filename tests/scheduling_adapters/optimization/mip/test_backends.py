import signal
import sys
import threading

import highspy
import numpy as np
import pytest

from los_forecast.errors import MissingExtraError
from scheduling_adapters.optimization import Effort, SolverError, Status, solve_deterministic
from scheduling_adapters.optimization.mip.backends import load_backend
from scheduling_adapters.optimization.mip.gurobi import explain
from scheduling_adapters.optimization.mip.program import Limits, ProgramBuilder


def knapsack():
    builder = ProgramBuilder()
    builder.offset = 100
    items = builder.add_columns([-10, -7, -6], integer=True)
    builder.add_terms(builder.add_rows(8), items, [5, 4, 4])
    return builder.build()


def market_split():
    """A small program that takes any solver very many nodes."""
    weights = np.random.default_rng(0).integers(100, size=(5, 40))
    builder = ProgramBuilder()
    items = builder.add_columns(np.zeros(40), integer=True)
    rows = builder.add_rows(weights.sum(axis=1) // 2, lower=weights.sum(axis=1) // 2)
    builder.add_terms(rows[:, None], items, weights)
    builder.add_terms(rows, builder.add_columns(np.ones(5), upper=np.inf))
    return builder.build()


def test_a_program_and_its_relaxation_match_a_hand_calculation(solver):
    backend = load_backend(solver)
    whole = backend.solve(knapsack(), Limits())
    assert (whole.status, whole.bound) == (Status.OPTIMAL, pytest.approx(87))
    assert whole.values == pytest.approx([0, 1, 1])
    relaxed = backend.solve(knapsack().relaxed(), Limits())
    assert relaxed.bound == pytest.approx(100 - 10 - 7 * 0.75)
    assert relaxed.reduced_costs == pytest.approx([-1.25, 0, 1])


@pytest.mark.parametrize(
    ("limits", "status"),
    [(Limits(nodes=2), Status.WORK_LIMIT), (Limits(seconds=0.05), Status.TIME_LIMIT)],
)
def test_a_stopped_solver_names_the_limit_and_keeps_a_solution(solver, limits, status):
    answer = load_backend(solver).solve(market_split(), limits, start=np.zeros(40))
    assert answer.status is status
    assert answer.bound <= market_split().cost @ answer.values


def dense_linear_program():
    """A program with no whole numbers that takes the simplex method many seconds."""
    rng, builder = np.random.default_rng(0), ProgramBuilder()
    rows = builder.add_rows(rng.random(3000))
    columns = builder.add_columns(-rng.random(3000), upper=1e3)
    spread = (rows[:, None] + rng.choice(3000, 60, replace=False)) % 3000
    builder.add_terms(rows[:, None], columns[spread], rng.normal(size=spread.shape))
    return builder.build()


@pytest.mark.parametrize(
    ("program", "interior_point"),
    [(market_split, False), (dense_linear_program, False), (dense_linear_program, True)],
)
def test_ctrl_c_stops_highs_before_it_is_done(program, interior_point, monkeypatch):
    run, ended, over = highspy.Highs.run, [], threading.Event()

    def run_after_ctrl_c(highs):
        signal.raise_signal(signal.SIGINT)
        outcome = run(highs)
        ended.append(highs.getModelStatus())
        over.set()
        return outcome

    monkeypatch.setattr(highspy.Highs, "run", run_after_ctrl_c)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            load_backend("highs").solve(
                program(), Limits(seconds=30, interior_point=interior_point)
            )
    finally:
        signal.signal(signal.SIGINT, previous)
    assert over.wait(60)
    assert ended == [highspy.HighsModelStatus.kInterrupt]


def test_ctrl_c_is_answered_even_while_highs_does_not_listen(monkeypatch):
    released = threading.Event()

    def deaf(highs):
        signal.raise_signal(signal.SIGINT)
        released.wait(60)
        released.set()

    monkeypatch.setattr(highspy.Highs, "run", deaf)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            load_backend("highs").solve(knapsack(), Limits())
        assert not released.is_set()
    finally:
        released.set()
        signal.signal(signal.SIGINT, previous)


def test_gurobi_keeps_to_one_thread_whatever_the_machine(monkeypatch):
    gurobipy, threads = pytest.importorskip("gurobipy"), []

    class Watched(gurobipy.Model):
        def optimize(self):
            threads.append(self.Params.Threads)
            super().optimize()

    monkeypatch.setattr(gurobipy, "Model", Watched)
    load_backend("gurobi").solve(knapsack(), Limits())
    assert threads == [1]


def test_an_infeasible_program_cannot_pass_for_a_solved_one(solver):
    builder = ProgramBuilder()
    builder.add_terms(builder.add_rows(3, lower=2), builder.add_columns([1.0], integer=True))
    with pytest.raises(SolverError, match="ended"):
        load_backend(solver).solve(builder.build(), Limits())


def test_a_missing_gurobi_says_how_to_install_it(make_problem, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(MissingExtraError, match=r"pip install .*\[gurobi\]"):
        solve_deterministic(make_problem([(0, 3)]), [1], effort=Effort(solver="gurobi"))


def test_a_batch_past_the_free_licence_says_so_and_points_to_highs(make_problem):
    pytest.importorskip("gurobipy")
    problem = make_problem([(0, 99)] * 30, n_days=110)
    try:
        solve_deterministic(problem, [3] * 30, effort=Effort(solver="gurobi", work=0.05))
    except SolverError as error:
        message = str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")
    assert "too large for Gurobi's free licence" in message
    assert "--solver highs" in message


def test_an_unusable_licence_file_is_reported_before_any_work(make_problem, monkeypatch, tmp_path):
    pytest.importorskip("gurobipy")
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    with pytest.raises(SolverError, match=r"no valid licence.*--solver highs"):
        solve_deterministic(make_problem([]), [], effort=Effort(solver="gurobi"))


def test_an_expired_licence_has_its_own_message():
    message = str(explain(10009, "License expired 2027-11-29"))
    assert "has expired (License expired 2027-11-29)" in message
    assert "--solver highs" in message
