"""``los census``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import (
    Export,
    check_outputs,
    check_table_output,
    emit_table,
    export_flags,
    open_inputs,
)
from los_forecast.errors import note


@export_flags
def census(
    model: options.Model,
    export: Export,
    as_of: options.Today,
    beds: Annotated[
        int | None, Option(min=0, help="Also give the chance of needing more beds than this.")
    ] = None,
    unit: Annotated[
        Path | None, Option(metavar="FILE", help="Take beds and emergencies from this unit file.")
    ] = None,
    days: Annotated[int, Option(min=1, help="How many days to forecast.")] = 60,
    unreferred: Annotated[
        bool, Option("--unreferred", help="Also count elective cases not yet referred.")
    ] = False,
    out: options.OutFile = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Also write an HTML page.")] = None,
    spec: options.LaterSpec = None,
) -> None:
    """Forecast how many beds will be occupied on each day."""
    from los_forecast.data.example import is_synthetic
    from los_forecast.data.unit import Unit

    check_outputs([out, report], unit, *export.files)
    check_table_output(out)
    rules = Unit.from_toml(unit) if unit else None
    forecaster, data = open_inputs(model, export, spec)
    forecast = forecaster.forecast(data)
    load = forecast.unplanned_load(as_of, days, rules.emergencies if rules else None)
    result = forecast.census(as_of, days, unreferred=unreferred, load=load)
    limit = rules.beds_on(result.dates.to_numpy()) if beds is None and rules else beds
    if limit is None:
        note(
            "no_beds_given", "To see the chance of more patients than beds, give --beds or --unit."
        )
    frame = result.to_frame(beds=limit)
    digits = dict.fromkeys(["mean", *result.parts], 3) | {"chance_over_beds": 4}
    emit_table(frame.round(digits).assign(model=forecaster.model_id_), out)
    if report:
        label = " Synthetic data." if is_synthetic(data.cases) else ""
        result.write_report(report, beds=limit, about=f"Model {forecaster.model_id_}.{label}")
        note("wrote", f"Wrote the page to {report}.")
