"""``los offer``: the best few dates for one case."""

from typing import Annotated

import typer

from los_forecast.cli import options
from los_forecast.cli.inputs import (
    Export,
    check_table_output,
    emit_table,
    export_flags,
    open_inputs,
)
from scheduling_adapters.cli.options import ProcedureColumn, UnitFile, policy_flags
from scheduling_adapters.policy import Policy

_NO_DATE = 3


@export_flags
@policy_flags("beta", "equal_waits", "notice_days", "overflow")
def offer(
    model: options.Model,
    export: Export,
    unit: UnitFile,
    as_of: options.Today,
    case: Annotated[str, typer.Option(metavar="ID", help="The id of a waiting or booked case.")],
    policy: Policy,
    n_dates: Annotated[
        int, typer.Option("--dates", "-n", min=1, help="How many dates to list.")
    ] = 3,
    out: options.OutFile = None,
    spec: options.LaterSpec = None,
    procedure_column: ProcedureColumn = None,
) -> None:
    """List the best dates for one case, with their waits and risks.

    Nothing is booked. Exit status 3 means that no date is open.
    """
    from los_forecast.data.timeline import to_day
    from scheduling_adapters import Unit
    from scheduling_adapters.planning import offers

    day = to_day(as_of, "--as-of")
    check_table_output(out, unit, *export.files)
    rules = Unit.from_toml(unit)
    forecaster, data = open_inputs(model, export, spec)
    dates = offers.offer(
        data,
        rules,
        forecaster,
        day,
        case,
        n_dates,
        policy=policy,
        procedure_column=procedure_column,
    )
    emit_table(dates.round({"chance_of_overflow": 4, "added_overflow_bed_days": 3, "cost": 2}), out)
    if dates.empty:
        raise typer.Exit(_NO_DATE)
