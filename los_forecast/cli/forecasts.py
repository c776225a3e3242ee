"""``los predict``, ``los explain`` and ``los sample``: a model's forecasts, as a table."""

from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import (
    Export,
    check_table_output,
    emit_table,
    export_flags,
    open_inputs,
)
from los_forecast.errors import InputError


@export_flags
def predict(
    model: options.Model,
    export: Export,
    as_of: options.AsOf = None,
    out: options.OutFile = None,
    in_icu: Annotated[
        bool, Option("--in-icu", help="List only the patients who are in the ICU on --as-of.")
    ] = False,
    spec: options.LaterSpec = None,
) -> None:
    """Forecast each case's stay, as CSV."""
    if in_icu and as_of is None:
        raise InputError("--in-icu needs --as-of, to know who is in the ICU on that day.")
    check_table_output(out, *export.files)
    forecaster, data = open_inputs(model, export, spec)
    forecasts = forecaster.predict(data, as_of).round(4)
    emit_table(forecasts[forecasts["status"] == "in_icu"] if in_icu else forecasts, out)


@export_flags
def explain(
    model: options.Model,
    export: Export,
    as_of: options.AsOf = None,
    out: options.OutFile = None,
    spec: options.LaterSpec = None,
) -> None:
    """Show how many days each feature adds to a case's forecast."""
    check_table_output(out, *export.files)
    forecaster, data = open_inputs(model, export, spec)
    emit_table(forecaster.explain(data, as_of).round(6), out)


@export_flags
def sample(
    model: options.Model,
    export: Export,
    traces: Annotated[
        int, Option("-n", "--traces", metavar="N", help="How many stays to draw for each case.")
    ] = 1000,
    as_of: options.AsOf = None,
    conservative: Annotated[
        bool, Option("--conservative", help="Never draw less than the point forecast.")
    ] = False,
    stratified: Annotated[
        bool, Option("--stratified", help="Spread each case's draws evenly (Latin hypercube).")
    ] = False,
    correlated: Annotated[
        bool, Option("--correlated", help="Let stays rise and fall together, for adding them up.")
    ] = False,
    unkeyed: Annotated[
        bool, Option("--unkeyed", help="Tie draws to rows instead of case ids, as release 0.1 did.")
    ] = False,
    seed: options.Seed = 0,
    out: options.OutFile = None,
    spec: options.LaterSpec = None,
) -> None:
    """Draw possible total stays, as CSV with a column per case."""
    check_table_output(out, *export.files)
    forecaster, data = open_inputs(model, export, spec)
    sampler = forecaster.sampler(data, as_of)
    drawn = sampler.to_frame(
        traces, conservative, seed, stratified=stratified, keyed=not unkeyed, correlated=correlated
    )
    emit_table(drawn, out)
