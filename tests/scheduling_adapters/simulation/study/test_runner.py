import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from scipy import stats

from los_forecast import Forecaster, StayDistribution, read_cases
from los_forecast.errors import InputError
from los_forecast.storage.mlflow_store import load_mlflow
from scheduling_adapters.simulation import StudyResult, run_study, simulate
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.period import Period
from scheduling_adapters.simulation.study.replayer import bootstrap

GRID = """
policy = ["expected", "rdo"]
beta = [1, 20]
stays = ["historical", "bootstrap"]
seeds = 3
end = 2025-10-01
oracle = false
"""
SMALL = "seeds = 1\noracle = false\n"


@pytest.fixture(scope="module")
def folder(write_study, tmp_path_factory):
    """A finished study, made in one process."""
    folder = tmp_path_factory.mktemp("study")
    run_study(write_study(folder, GRID), folder / "out", jobs=1)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return StudyResult.load(folder / "out")


def run_files(out):
    return {path.name: path.stat().st_mtime_ns for path in (out / "runs").glob("*.json")}


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


@contextmanager
def python(*args):
    """Run Python beside the test, and leave nothing of it behind."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, args)], **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_run_is_the_replay_that_simulate_gives(result, folder, icu):
    cases, model = read_cases(folder / "cases.csv"), Forecaster("baseline")
    replay = simulate(cases, icu, "2025-09-01", beta=20, forecaster=model, end="2025-10-01", seed=2)
    (run,) = (
        run
        for run in result.runs
        if (run.setting.policy, run.setting.stays, run.seed) == (replay.policy, "historical", 2)
    )
    assert (run.scored, run.model_ids) == (replay.scored, tuple(replay.models.values()))
    assert run.earlier.n_cases + run.later.n_cases == run.scored.n_cases
    assert (
        run.earlier.replayed.bed_days + run.later.replayed.bed_days == run.scored.replayed.bed_days
    )


def test_all_policies_face_the_same_draws_and_each_seed_draws_anew(result):
    drawn = result.to_frame().query("stays == 'bootstrap'").groupby("seed")
    assert (drawn["whole_actual_overflow_cost"].nunique() == 1).all()
    assert (drawn["whole_bed_days"].nunique() == 1).all()
    assert drawn["whole_bed_days"].first().is_unique


def test_a_bootstrapped_stay_is_drawn_from_its_donors_forecast(year_of_cases, icu):
    history = History.of(year_of_cases, icu, Period.of("2025-09-01"))
    rows, replayed = np.arange(len(history.rows)), history.replayed
    forecast = StayDistribution.from_samples([2 * rows, 2 * rows + 1])
    donors, stays = bootstrap(history, forecast, seed=0)
    assert set((stays - 2 * donors)[replayed]) == {0, 1}
    assert replayed[donors[replayed]].all()
    assert len(set(donors)) < len(donors)
    assert stays[~replayed].tolist() == history.stays[~replayed].tolist() != []


@pytest.mark.parametrize("against", ["actual", "rdo"])
def test_intervals_are_those_of_a_paired_t_test(result, against):
    runs = result.to_frame().query("stays == 'bootstrap' and beta == 20")
    ours, rdo = (runs[runs["policy"] == name] for name in ("expected", "rdo"))
    theirs = rdo["overflow_cost"] if against == "rdo" else ours["actual_overflow_cost"]
    wanted = stats.ttest_rel(ours["overflow_cost"], theirs).confidence_interval()
    (found,) = (
        result.differences()
        .query("stays == 'bootstrap' and beta == 20 and policy == 'expected'")
        .query(f"score == 'overflow_cost' and against == '{against}'")
        .itertuples()
    )
    assert (found.low, found.high) == pytest.approx(tuple(wanted))


def test_the_results_hold_no_patient_and_the_report_is_candid(folder, result):
    for path in (folder / "out").rglob("*.*"):
        assert "patient-" not in path.read_text()
    report = (folder / "out" / "report.html").read_text()
    assert "flatter the policies that trust it" in report
    assert "Shorter waits rest on that assumption" in report
    assert result.models["baseline"] in report


def test_a_killed_study_takes_its_workers_along_and_resumes(folder, result, tmp_path):
    psutil = pytest.importorskip("psutil")
    study = folder / "study.toml"
    with python("-m", "los_forecast", "study", study, "--out", tmp_path, "--jobs", 2) as process:
        wait_until(lambda: len(run_files(tmp_path)) >= 3)
        workers = psutil.Process(process.pid).children()
    assert len(workers) >= 2
    wait_until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))

    finished = run_files(tmp_path)
    assert len(finished) < len(result.runs)
    (tmp_path / "runs" / finished.popitem()[0]).write_text('{"format_version": 1, "sett')
    assert run_study(study, tmp_path, jobs=1) == result
    assert finished.items() <= run_files(tmp_path).items()


def test_a_cluster_that_loses_a_worker_gives_the_same_results(folder, result, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", file)
    worker = ("-m", "distributed.cli.dask_worker", *local, "--no-nanny", "--nthreads", 1)
    with ExitStack() as stack:
        stack.enter_context(python("-m", "distributed.cli.dask_scheduler", *local, "--port", 0))
        workers = [stack.enter_context(python(*worker, "--name", name)) for name in "ab"]
        client = stack.enter_context(distributed.Client(scheduler_file=str(file)))
        client.wait_for_workers(2, timeout=120)
        command = ("study", folder / "study.toml", "--out", out)
        study = stack.enter_context(
            python("-m", "los_forecast", *command, "--cluster", client.scheduler.address)
        )
        # Both workers hold runs, so the kill loses some.
        wait_until(lambda: run_files(out) and all(client.processing().values()))
        os.kill(workers[0].pid, signal.SIGKILL)
        assert len(run_files(out)) < len(result.runs)
        assert study.wait(timeout=240) == 0
    for name in ("results.json", "runs.csv", "differences.csv", "report.html"):
        assert (out / name).read_bytes() == (folder / "out" / name).read_bytes()


def test_an_address_that_is_no_scheduler_is_named(folder, tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="No Dask scheduler answers at nonsense://"):
        run_study(folder / "study.toml", tmp_path, cluster="nonsense://127.0.0.1:1")


def test_a_larger_grid_costs_only_its_new_runs(write_study, tmp_path):
    run_study(write_study(tmp_path, SMALL), tmp_path, jobs=1)
    before = run_files(tmp_path)
    run_study(write_study(tmp_path, SMALL + "beta = [3, 10]"), tmp_path, jobs=1)
    assert before.items() < run_files(tmp_path).items()
    assert len(run_files(tmp_path)) == 2


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("cases.csv", ",4.0,", ",6.0,"),
        ("unit.toml", "beds = 3", "beds = 2"),
        ("study.toml", "baseline", "ratio-ols"),
        ("study.toml", "seeds", "warm_up_days = 9\nseeds"),
        ("study.toml", "seeds", "retrain_months = 1\nseeds"),
    ],
)
def test_changed_inputs_are_never_mixed_with_old_runs(write_study, tmp_path, file, old, new):
    study = write_study(tmp_path, SMALL)
    before = run_study(study, tmp_path / "out", jobs=1)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert run_study(study, tmp_path / "out", jobs=1).runs != before.runs
    assert len(run_files(tmp_path / "out")) == 2


def test_a_changed_spec_is_not_mixed_with_old_runs_that_use_no_model(write_study, tmp_path):
    study = write_study(tmp_path, SMALL + 'policy = "oracle"\nspec = "spec.toml"\nend = 2025-09-15')
    for days in (20, 200):
        (tmp_path / "spec.toml").write_text(f"max_open_days = {days}")
        run_study(study, tmp_path / "out", jobs=1)
    assert len(run_files(tmp_path / "out")) == 2


def test_a_study_takes_a_model_folder(write_study, model, tmp_path):
    model.save(tmp_path / "model")
    study = write_study(tmp_path, SMALL)
    study.write_text(study.read_text().replace('model = "baseline"', 'model_dir = "model"'))
    assert run_study(study, tmp_path / "out", jobs=1).runs[0].model_ids == (model.model_id_,)


def test_a_study_is_logged_with_a_child_for_each_setting(los, folder, result, tmp_path):
    uri = f"sqlite:///{tmp_path}/mlflow.db"
    assert los("study", folder / "study.toml", "--out", folder / "out", "--track", uri).status == 0
    client = load_mlflow().MlflowClient(uri)
    experiment = client.get_experiment_by_name("los-forecast").experiment_id
    logged = {run.info.run_name: run for run in client.search_runs([experiment])}
    parent, child = logged["study study"], logged["rdo, beta 20; monthly, bootstrap"].data
    own = result.to_frame().query("stays == 'bootstrap' and beta == 20 and policy == 'rdo'")
    assert child.metrics["overflow_cost"] == pytest.approx(own["overflow_cost"].mean())
    assert child.tags["mlflow.parentRunId"] == parent.info.run_id
    assert parent.data.tags["model_id"] == result.models["baseline"]
    assert parent.data.metrics["crps"] > 0
    assert "report.html" in [file.path for file in client.list_artifacts(parent.info.run_id)]
