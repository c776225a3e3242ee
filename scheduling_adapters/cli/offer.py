"""``los offer``: the best few dates for one case."""

from typing import Annotated

import typer

from los_forecast.cli import options
from scheduling_adapters.cli import options as policies

_NO_DATE = 3


def offer(
    model: options.Model,
    cases: options.Cases,
    unit: policies.UnitFile,
    as_of: options.Today,
    case: Annotated[str, typer.Option(metavar="ID", help="A waiting case, or a booked one.")],
    n_dates: Annotated[int, typer.Option("--dates", "-n", min=1, help="How many dates.")] = 3,
    beta: policies.Beta = 10.0,
    out: options.OutFile = None,
    observations: options.Observations = None,
    equal_waits: policies.EqualWaits = False,
    notice_days: policies.NoticeDays = 0,
    overflow: policies.Overflow = "quadratic",
    procedure_column: policies.ProcedureColumn = None,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """List the best dates for one case, with their waits and risks.

    Nothing is booked. Exit status 3 means that no date is open.
    """
    from los_forecast.cli.inputs import (
        check_output,
        emit_table,
        open_inputs,
    )
    from los_forecast.data.timeline import to_day
    from scheduling_adapters import Policy, Unit
    from scheduling_adapters.planning import offers

    chosen, day = Policy(**policies.settings_for(Policy, locals())), to_day(as_of, "--as-of")
    check_output(out, cases, unit, *filter(None, [observations]))
    rules = Unit.from_toml(unit)
    forecaster, data = open_inputs(model, cases, observations, date_order, skip_bad_rows)
    dates = offers.offer(
        data,
        rules,
        forecaster,
        day,
        case,
        n_dates,
        policy=chosen,
        procedure_column=procedure_column,
    )
    emit_table(dates.round({"chance_of_overflow": 4, "added_overflow_bed_days": 3, "cost": 2}), out)
    if dates.empty:
        raise typer.Exit(_NO_DATE)
