"""``los drift``."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, export_flags, open_inputs
from los_forecast.errors import note


@export_flags
def drift(
    model: options.Model,
    export: Export,
    since: Annotated[
        str | None,
        Option(metavar="DATE", help="Check cases from this day on. Default: since training."),
    ] = None,
    as_of: options.AsOf = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write every check, and a report, here.")
    ] = None,
    exit_code: Annotated[
        bool, Option("--exit-code", help="Exit with status 4 if drift is found.")
    ] = False,
    spec: options.LaterSpec = None,
) -> None:
    """Check whether cases have changed since a model was trained."""
    from los_forecast import evaluation

    forecaster, data = open_inputs(model, export, spec)
    result = evaluation.drift(forecaster, data, since=since, as_of=as_of)
    print(result.summary())
    if out is not None:
        result.write(out)
        note("wrote", f"Wrote drift.csv and report.html to {out}.")
    if exit_code and result.found:
        raise Exit(4)
