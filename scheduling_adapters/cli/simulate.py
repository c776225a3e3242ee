"""``los simulate``: what a policy would have done with a unit's own past."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, check_outputs, export_flags, open_or_make_model
from los_forecast.errors import note
from scheduling_adapters.cli.options import (
    Batch,
    ModelKind,
    ProcedureColumn,
    UnitFile,
    policy_flags,
)
from scheduling_adapters.policy import ReplayPolicy


@export_flags
@policy_flags()
def simulate(
    export: Export,
    unit: UnitFile,
    start: Annotated[
        str, Option(metavar="DATE", help="Reschedule every operation from this day on.")
    ],
    out: options.OutFolder,
    policy: ReplayPolicy,
    batch: Batch = "monthly",
    warm_up_days: Annotated[
        int, Option(metavar="DAYS", min=0, help="Replay these first days without scoring them.")
    ] = 0,
    end: Annotated[
        str | None,
        Option(metavar="DATE", help="Score only the days and referrals before this date."),
    ] = None,
    model_dir: Annotated[
        str | None,
        Option(metavar="MODEL", help="Use this model folder or MLflow URI instead of training."),
    ] = None,
    model: ModelKind = None,
    spec: options.SpecFile = None,
    retrain_months: Annotated[
        int | None, Option(metavar="MONTHS", min=1, help="Train the model again this often.")
    ] = None,
    stretch_windows: Annotated[
        bool,
        Option("--stretch-windows", help="As in the paper, let a case pass its given deadline."),
    ] = False,
    procedure_column: ProcedureColumn = None,
    seed: options.Seed = 0,
    seeds: Annotated[
        int, Option(metavar="N", min=1, help="Replay with this many seeds, for a mean and a range.")
    ] = 1,
) -> None:
    """Book your past operations afresh under a policy.

    A policy without hindsight sees only what was known on each day. The command prints a summary,
    and writes schedule.csv, census.csv, summary.json and report.html.
    """
    from scheduling_adapters import Unit, simulation
    from scheduling_adapters.simulation.history import without_faulty_rows
    from scheduling_adapters.simulation.period import Period
    from scheduling_adapters.simulation.replay_result import FILES

    period = Period.of(start, end, warm_up_days)
    check_outputs([out / name for name in FILES], unit, *export.files)
    rules = Unit.from_toml(unit)
    forecaster, data = open_or_make_model(model_dir, model, export, spec, seed)
    if export.skip_bad_rows:
        data = replace(data, cases=without_faulty_rows(data.cases, rules, period))

    replay = simulation.simulate(
        data,
        rules,
        start,
        policy=policy,
        forecaster=forecaster,
        batch=batch,
        end=end,
        warm_up_days=warm_up_days,
        retrain_months=retrain_months,
        seed=seed,
        seeds=seeds,
        procedure_column=procedure_column,
        stretch_windows=stretch_windows,
    )
    replay.write(out)
    note("wrote", f"Wrote the schedule, its scores and the report to {out}.")
    print(replay.summary())
