"""Running a study: fit once, make the runs that are not on disk yet, and write the results."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from los_forecast._support import progress
from los_forecast._support.checks import check_count
from los_forecast._support.files import PathLike, check_writable
from los_forecast._support.text import counted
from los_forecast._support.version import __version__
from los_forecast.data.example import is_synthetic
from los_forecast.errors import InputError, note
from los_forecast.tracking import check_tracking, log_run
from scheduling_adapters.simulation.engine import NoWorkableDayError
from scheduling_adapters.simulation.replay import no_workable_day
from scheduling_adapters.simulation.study import workers
from scheduling_adapters.simulation.study.design import Design, read_design
from scheduling_adapters.simulation.study.inputs import Inputs
from scheduling_adapters.simulation.study.records import DAMAGE, Run, read_stored, write_stored
from scheduling_adapters.simulation.study.replayer import Replayer
from scheduling_adapters.simulation.study.result import FILES, StudyResult
from scheduling_adapters.simulation.study.tracking import study_record
from scheduling_adapters.simulation.study.workers import Tasks


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    track: str | None = None,
    observations: PathLike | None = None,
) -> StudyResult:
    """Replay one history under every setting of a study file, and write the results to ``out``.

    Each finished run is kept in ``out`` under a digest of all that went into it. So a study that
    was stopped goes on where it was, a larger grid costs only its new runs, and a run made from
    other inputs is never used.

    Parameters
    ----------
    study : path, "paper" or "paper-reduced"
        A study file, or the name of a preset.
    out : path
    jobs : int, optional
        Local processes, one per core by default. With more than one, a script must make this call
        under ``if __name__ == "__main__":``.
    cluster : str, optional
        The address of a Dask scheduler to use instead. The results are the same.
    seed : int
        Seeds the models, and is added to each of the study's seeds.
    track : str, optional
        An MLflow store to log the study to, once its files are written.
    observations : path, optional
        A file of what was seen at the bedside, in place of the study file's key of that name.
    """
    if jobs is not None and cluster is not None:
        raise InputError("A cluster has its own workers, so give jobs or cluster, not both.")
    jobs = workers.usable_cores() if jobs is None else check_count("jobs", jobs, least=1)
    design, out, seed = read_design(study, observations), Path(out), check_count("seed", seed)
    _check_outputs(out, design)
    check_tracking(track)
    with ExitStack() as stack:
        if cluster is None:
            make = partial(workers.run_locally, jobs=jobs)
        else:
            client = stack.enter_context(workers.connect(cluster))
            make = partial(workers.run_on_cluster, client=client)
        inputs = Inputs.of(design, seed)
        runs = _all_runs(inputs, [(s, seed + own) for s, own in design.runs], make, out / "runs")

    history, forecasts = inputs.replayer.history, inputs.replayer.forecasts
    result = StudyResult(
        name=design.name,
        written_by=f"los-forecast {__version__}",
        fingerprint=inputs.fingerprint,
        synthetic=is_synthetic(inputs.cases),
        beds=history.unit.beds,
        high_occupancy=history.unit.high_occupancy_beds,
        models={name: made_by.model_id for name, made_by in forecasts.items()},
        retrain_months=design.retrain_months,
        baseline=design.baseline,
        cautions=(
            *(text for own in forecasts.values() for text in own.cautions),
            *history.assumptions,
        ),
        runs=runs,
    )
    result.write(out)
    note(f"Wrote the results and the report to {out}.")
    if track is not None:
        log_run(study_record(result, inputs, seed, out), track)
    return result


def _check_outputs(out: Path, design: Design) -> None:
    check_writable(out / "runs", folder=True)
    inputs = {
        Path(name).resolve() for name in (design.cases, design.unit, design.observations) if name
    }
    for path in (out / name for name in FILES):
        check_writable(path)
        if path.resolve() in inputs:
            raise InputError(f"{path} is also an input of this study. Choose another folder.")


def _all_runs(
    inputs: Inputs, tasks: Tasks, make: Callable[[Replayer, Tasks], Generator[Run]], folder: Path
) -> tuple[Run, ...]:
    """Return the runs in order: from ``folder`` if they are there, or else made and put there."""
    paths = {task: folder / f"{inputs.digest_of(*task)}.json" for task in tasks}
    runs = {task: run for task in tasks if (run := _finished(paths[task]))}
    note(f"The study has {counted(len(tasks), 'run')}, with {len(runs):,} done already.")
    if n_others := len(list(folder.glob("*.json"))) - len(runs):
        note(f"Not used: {counted(n_others, 'run')} in {folder} from other inputs or settings.")
    missing = [task for task in tasks if task not in runs]
    try:
        with closing(make(inputs.replayer, missing)) as made:
            for run in progress.track(made, "Runs", len(missing)):
                runs[run.setting, run.seed] = run
                write_stored(paths[run.setting, run.seed], run)
    except NoWorkableDayError as error:
        raise no_workable_day(inputs.cases, error) from None
    return tuple(runs[task] for task in tasks)


def _finished(path: Path) -> Run | None:
    """Return the run kept at ``path``. One that cannot be read is simply made again."""
    try:
        return Run.from_dict(read_stored(path))
    except (FileNotFoundError, *DAMAGE):
        return None
