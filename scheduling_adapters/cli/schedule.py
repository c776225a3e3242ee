"""``los schedule``: dates for the waiting list."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, check_outputs, emit_table, export_flags, open_inputs
from los_forecast.errors import InputError, note
from scheduling_adapters.cli.options import ProcedureColumn, UnitFile, policy_flags
from scheduling_adapters.policy import Policy

_SOME_UNPLACED = 3


@export_flags
@policy_flags()
def schedule(
    model: options.Model,
    export: Export,
    unit: UnitFile,
    as_of: options.Today,
    policy: Policy,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write here instead of to stdout: .csv, .xlsx or .ics."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
    write_cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a copy of CASES with the new bookings."),
    ] = None,
    calendar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the operations as iCalendar.")
    ] = None,
    write_mip: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also write the mixed-integer program, as .lp or .mps. Only for rdo, "
            "standard-rso and conservative-rso.",
        ),
    ] = None,
    spec: options.LaterSpec = None,
    procedure_column: ProcedureColumn = None,
    seed: options.Seed = 0,
) -> None:
    """Give each waiting case a date, with little overflow.

    The plan is written as CSV, and its summary goes to stderr. Exit status 3 means that the plan
    was written but some cases could not be placed.
    """
    from los_forecast._support.files import check_table_name
    from los_forecast.data.tables.files.write_back import check_same_format
    from los_forecast.data.timeline import to_day
    from scheduling_adapters import Unit
    from scheduling_adapters.planning import scheduler
    from scheduling_adapters.planning.results.mip_export import check_mip_file

    day = to_day(as_of, "--as-of")
    check_outputs([out, report, write_cases, calendar, write_mip], unit, *export.files)
    if calendar and calendar.suffix.lower() != ".ics":
        raise InputError(f"The name of a calendar must end in .ics, got {calendar}.")
    if out:
        check_table_name(out)
    if write_mip:
        check_mip_file(policy, write_mip)
    if write_cases:
        check_same_format(export.cases, write_cases)
    rules = Unit.from_toml(unit)
    forecaster, data = open_inputs(model, export, spec)
    if export.skip_bad_rows:
        data = scheduler.without_faulty_rows(data, rules, day)

    plan = scheduler.schedule(
        data,
        rules,
        forecaster,
        day,
        policy=policy,
        seed=seed,
        procedure_column=procedure_column,
    )
    if write_cases:  # first, as the one step that can still refuse its input
        plan.write_cases(export.cases, write_cases, date_order=export.date_order)
        note("wrote", f"Wrote the case table with the new bookings to {write_cases}.")
    if out is None:
        emit_table(plan.to_frame(), None)
    for what, path, write in (
        ("plan", out, plan.write),
        ("calendar", calendar, plan.write),
        ("report", report, plan.write_report),
        ("MIP", write_mip, plan.write_mip),
    ):
        if path:
            write(path)
            note("wrote", f"Wrote the {what} to {path}.")
    print(plan.summary(), file=sys.stderr)
    if not plan.complete:
        raise typer.Exit(_SOME_UNPLACED)
