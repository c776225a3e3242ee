"""``los schedule``: dates for the waiting list."""

from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

import typer

from los_forecast.cli import options
from los_forecast.errors import InputError, note
from scheduling_adapters.cli import options as policies

_SOME_UNPLACED = 3


def schedule(
    model: options.Model,
    cases: options.Cases,
    unit: policies.UnitFile,
    as_of: options.Today,
    policy: Annotated[
        str,
        typer.Option(metavar="NAME", help="expected, rdo, standard-rso, conservative-rso or rro."),
    ] = "expected",
    beta: policies.Beta = 10.0,
    out: options.OutFile = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
    write_cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a copy of CASES with the new bookings."),
    ] = None,
    overflow: policies.Overflow = "quadratic",
    wait: policies.Wait = "total",
    idle_hour_cost: policies.IdleHourCost = 0.0,
    traces: policies.Traces = 10,
    alpha: policies.Alpha = 0.2,
    eta: policies.Eta = 0.5,
    budget: policies.Budget = "linear",
    procedure_column: policies.ProcedureColumn = None,
    solver: policies.Solver = "highs",
    gap: policies.Gap = None,
    time_limit: policies.TimeLimit = None,
    seed: options.Seed = 0,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Book the waiting cases, for short waits and little overflow.

    The plan is CSV, and its summary goes to stderr. Exit status 3 means that the plan was written
    but some cases could not be placed.
    """
    import sys

    from los_forecast.cli.inputs import emit_table, open_model_and_cases
    from los_forecast.data.tables.write_back import check_same_format
    from los_forecast.data.timeline import to_day
    from scheduling_adapters import Policy, Unit
    from scheduling_adapters.planning import scheduler

    choices: dict[str, Any] = {  # free text until Policy has checked it
        "overflow": overflow,
        "wait": wait,
        "budget": budget,
        "solver": solver,
    }
    chosen = Policy(
        policy,
        beta=beta,
        idle_hour_cost=idle_hour_cost,
        traces=traces,
        alpha=alpha,
        eta=eta,
        gap=gap,
        time_limit=time_limit,
        **choices,
    )
    day = to_day(as_of, "--as-of")
    _check_outputs([path for path in (out, report, write_cases) if path], cases, unit)
    if write_cases:
        check_same_format(cases, write_cases)
    rules = Unit.from_toml(unit)
    forecaster, table = open_model_and_cases(model, cases, date_order, skip_bad_rows)
    if skip_bad_rows:
        table = scheduler.without_faulty_rows(table, rules, day)

    plan = scheduler.schedule(
        table, rules, forecaster, day, policy=chosen, seed=seed, procedure_column=procedure_column
    )
    if write_cases:  # first, as the one step that can still refuse its input
        plan.write_cases(cases, write_cases, date_order=date_order)
        note(f"Wrote the case table with the new bookings to {write_cases}.")
    emit_table(plan.to_frame(), out)
    if report:
        plan.write_report(report)
        note(f"Wrote the report to {report}.")
    print(plan.summary(), file=sys.stderr)
    if not plan.complete:
        raise typer.Exit(_SOME_UNPLACED)


def _check_outputs(outputs: list[Path], *inputs: Path) -> None:
    from los_forecast.cli.inputs import check_output

    for path in outputs:
        check_output(path, *inputs)
    for one, other in combinations(outputs, 2):
        if one.resolve() == other.resolve():
            raise InputError(f"Two outputs are both named {one}. Give each a name of its own.")
