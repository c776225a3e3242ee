"""Running a study: fit once, make the runs that are not on disk yet, and write the results."""

from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from los_forecast._support import progress
from los_forecast._support.checks import check_count
from los_forecast._support.files import PathLike, check_writable
from los_forecast._support.text import counted
from los_forecast._support.version import __version__
from los_forecast.data.example import is_synthetic
from los_forecast.errors import InputError, note
from los_forecast.tracking import check_tracking, log_run
from scheduling_adapters.simulation.engine import NoWorkableDayError
from scheduling_adapters.simulation.history import bears_on_all
from scheduling_adapters.simulation.replay import no_workable_day
from scheduling_adapters.simulation.study.design import Design, read_design
from scheduling_adapters.simulation.study.inputs import Inputs
from scheduling_adapters.simulation.study.records import DAMAGE, Run, read_stored, write_stored
from scheduling_adapters.simulation.study.result import FILES, StudyResult
from scheduling_adapters.simulation.study.tracking import study_record
from scheduling_adapters.simulation.study.workers import RunMaker, Task, Workers, open_workers

AnyRun = TypeVar("AnyRun")


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    track: str | None = None,
    observations: PathLike | None = None,
    spells: PathLike | None = None,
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
    observations, spells : path, optional
        The bedside's and the bed system's files, in place of the study file's keys of these names.
    """
    design = read_design(study, observations=observations, spells=spells)
    out, seed = Path(out), check_count("seed", seed)
    _check_outputs(out, design)
    check_tracking(track)
    with open_workers(jobs, cluster) as workers:
        inputs, tasks = Inputs.of(design, seed), [(s, seed + own) for s, own in design.runs]
        digests = {task: inputs.digest_of(*task) for task in tasks}
        runs = resumed_runs(inputs.replayer, workers, digests, out, Run.from_dict, inputs.cases)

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
            *(message for own in forecasts.values() for message in own.messages),
            *filter(bears_on_all, history.messages),
        ),
        runs=tuple(runs[task] for task in tasks),
    )
    result.write(out)
    note("wrote", f"Wrote the results and the report to {out}.")
    if track is not None:
        log_run(study_record(result, inputs, seed, out), track)
    return result


def _check_outputs(out: Path, design: Design) -> None:
    check_writable(out / "runs", folder=True)
    names = design.cases, design.unit, design.observations, design.spells
    inputs = {Path(name).resolve() for name in names if name}
    for path in (out / name for name in FILES):
        check_writable(path)
        if path.resolve() in inputs:
            raise InputError(f"{path} is also an input of this study. Choose another folder.")


def resumed_runs(
    maker: RunMaker,
    workers: Workers,
    digests: Mapping[Task, str],
    out: Path,
    rebuild: Callable[[dict[str, Any]], AnyRun],
    cases: pd.DataFrame,
) -> dict[Task, AnyRun]:
    """Return each task's run: from ``out`` if it is kept there, or else made and put there.

    ``digests`` name all that goes into each run, and ``cases`` name the rows in an error.
    """
    folder, runs = out / "runs", {}
    paths = {task: folder / f"{digest}.json" for task, digest in digests.items()}
    for task, path in paths.items():
        with suppress(FileNotFoundError, *DAMAGE):  # a damaged run is simply made again
            runs[task] = rebuild(read_stored(path))
    note("progress", f"This takes {counted(len(paths), 'run')}, with {len(runs):,} done already.")
    if n_others := len(list(folder.glob("*.json"))) - len(runs):
        note(
            "other_runs",
            f"Ignoring {counted(n_others, 'run')} in {folder} made from other inputs or settings.",
        )
    missing = [task for task in paths if task not in runs]
    try:
        with closing(workers(maker, missing)) as made:
            for task, run in progress.track(made, "Runs", len(missing)):
                runs[task] = run
                write_stored(paths[task], run)
    except NoWorkableDayError as error:
        raise no_workable_day(cases, error) from None
    return runs
