"""Running a study: fit once, make the runs that are not on disk yet, and write the results."""

from __future__ import annotations

import hashlib
import json
import tomllib
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, __version__, read_cases
from los_forecast.checks import check_count
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort, is_synthetic
from los_forecast.data.faults import counted
from los_forecast.errors import InputError, note
from los_forecast.files import PathLike, check_writable
from los_forecast.progress import track
from scheduling_adapters.simulation.engine import NoWorkableDayError
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.replay import no_workable_day
from scheduling_adapters.simulation.study import workers
from scheduling_adapters.simulation.study.design import EXAMPLE, Design, read_design
from scheduling_adapters.simulation.study.records import (
    DAMAGE,
    Run,
    Setting,
    read_stored,
    write_stored,
)
from scheduling_adapters.simulation.study.result import FILES, StudyResult
from scheduling_adapters.simulation.study.stage import Stage
from scheduling_adapters.unit import Unit


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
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
    """
    if jobs is not None and cluster is not None:
        raise InputError("A cluster has its own workers, so give jobs or cluster, not both.")
    jobs = workers.usable_cores() if jobs is None else check_count("jobs", jobs, least=1)
    design, out, seed = read_design(study), Path(out), check_count("seed", seed)
    _check_outputs(out, design)
    with ExitStack() as stack:
        client = None if cluster is None else stack.enter_context(workers.connect(cluster))
        cases, stage = _prepare(design, seed)
        fingerprint = _fingerprint(cases, stage, design)
        tasks = [(setting, seed + own_seed) for setting, own_seed in design.runs]
        paths = {task: out / "runs" / _file_name(fingerprint, stage, *task) for task in tasks}
        runs = {task: run for task in tasks if (run := _finished(paths[task]))}
        _tell_progress_so_far(out, len(tasks), len(runs))

        missing = [task for task in tasks if task not in runs]
        if client is None:
            made = workers.run_locally(stage, missing, jobs)
        else:
            made = workers.run_on_cluster(stage, missing, client)
        try:
            for run in track(stack.enter_context(closing(made)), "Runs", len(missing)):
                runs[run.setting, run.seed] = run
                write_stored(paths[run.setting, run.seed], run)
        except NoWorkableDayError as error:
            raise no_workable_day(cases, error) from None

    history, forecasts = stage.history, stage.forecasts
    result = StudyResult(
        name=design.name,
        written_by=f"los-forecast {__version__}",
        fingerprint=fingerprint,
        synthetic=is_synthetic(cases),
        beds=history.unit.beds,
        high_occupancy=history.unit.high_occupancy_beds,
        models={name: made_by.model_id for name, made_by in forecasts.items()},
        retrain_months=design.retrain_months,
        baseline=design.baseline,
        cautions=(*(f.caution for f in forecasts.values() if f.caution), *history.assumptions),
        runs=tuple(runs[task] for task in tasks),
    )
    result.write(out)
    return result


def _check_outputs(out: Path, design: Design) -> None:
    check_writable(out / "runs", folder=True)
    inputs = {Path(design.cases).resolve(), Path(design.unit).resolve()}
    for path in (out / name for name in FILES):
        check_writable(path)
        if path.resolve() in inputs:
            raise InputError(f"{path} is also an input of this study. Choose another folder.")


def _prepare(design: Design, seed: int) -> tuple[pd.DataFrame, Stage]:
    """Read the inputs, and fit each model that a run needs, once."""
    given = Forecaster.load(design.model_dir) if design.model_dir else None
    unit = Unit(**tomllib.loads(EXAMPLE_UNIT)) if design.unit == EXAMPLE else None
    unit = unit or Unit.from_toml(design.unit)
    source = example_cohort() if design.cases == EXAMPLE else design.cases
    cases = read_cases(source, given.spec_ if given else design.spec, date_order=design.date_order)
    history = History.of(cases, unit, design.period, design.procedure_column)
    confirm_from = _confirm_from(design, history)

    needed = [design.model for setting, _ in design.runs if setting.stays == "bootstrap"]
    needed += [setting.model for setting, _ in design.runs if setting.model]
    forecasts = {}
    for name in dict.fromkeys(needed):
        forecaster = given if given and name == design.model else Forecaster(name, seed=seed)
        forecasts[name] = Forecasts.at_start(forecaster, cases, history, design.retrain_months)
    return cases, Stage(history, forecasts, design.model, confirm_from)


def _confirm_from(design: Design, history: History) -> np.datetime64:
    """Return the given day, or else the middle of the scored operations' period."""
    first, end = design.period.scored_from, design.period.end
    after_last = history.caseload.surgery.max() + 1
    end = after_last if end is None else min(end, after_last)
    if design.confirm_from is None:
        middle: np.datetime64 = first + (end - first) // 2
        return middle
    if not first < design.confirm_from < end:
        raise InputError(
            f"`confirm_from` must lie inside the scored period, after {first} and before {end}; "
            f"got {design.confirm_from}."
        )
    return design.confirm_from


def _fingerprint(cases: pd.DataFrame, stage: Stage, design: Design) -> str:
    """Return a digest of every input that all runs share."""
    rows = pd.util.hash_pandas_object(cases, index=False).to_numpy()
    period = design.period
    dates = [period.start, period.scored_from, period.end, stage.confirm_from]
    options = [design.procedure_column, design.retrain_months, __version__]
    return _digest(rows.tobytes().hex(), list(cases), asdict(stage.history.unit), dates, options)


def _file_name(fingerprint: str, stage: Stage, setting: Setting, seed: int) -> str:
    models = [setting.model, stage.own_model if setting.stays == "bootstrap" else None]
    model_ids = [name and stage.forecasts[name].model_id for name in models]
    return f"{_digest(fingerprint, model_ids, asdict(setting), seed)}.json"


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


def _finished(path: Path) -> Run | None:
    """Return the run kept at ``path``. One that cannot be read is simply made again."""
    try:
        return Run.from_dict(read_stored(path))
    except (FileNotFoundError, *DAMAGE):
        return None


def _tell_progress_so_far(out: Path, n_runs: int, n_finished: int) -> None:
    note(f"The study has {counted(n_runs, 'run')}, of which {n_finished:,} are done.")
    if n_others := len(list((out / "runs").glob("*.json"))) - n_finished:
        note(f"Not used: {counted(n_others, 'run')} in {out} from other inputs or settings.")
