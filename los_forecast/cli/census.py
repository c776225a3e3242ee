"""``los census``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import (
    check_output,
    emit_table,
    open_model_and_cases,
    open_observations,
)
from los_forecast.errors import note


def census(
    model: options.Model,
    cases: options.Cases,
    as_of: options.Today,
    beds: Annotated[
        int | None, Option(min=0, help="Also give the chance of more patients than this.")
    ] = None,
    unit: Annotated[
        Path | None, Option(metavar="FILE", help="Take the beds from this unit file.")
    ] = None,
    days: Annotated[int, Option(min=1, help="How many days to forecast.")] = 60,
    out: options.OutFile = None,
    observations: options.Observations = None,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Forecast the beds that current and booked patients will take."""
    from los_forecast.data.beds import read_unit_beds

    check_output(out, cases, *filter(None, [unit, observations]))
    if beds is None and unit is not None:
        beds = read_unit_beds(unit)[0].usual
    forecaster, table = open_model_and_cases(model, cases, date_order, skip_bad_rows)
    seen = open_observations(observations, table, date_order, skip_bad_rows)
    frame = forecaster.census(table, as_of, days=days, observations=seen).to_frame(as_of, beds=beds)
    if beds is None:
        note("Give --beds or --unit for the chance of exceeding the beds.")
    emit_table(frame.round(4).assign(model=forecaster.model_id_), out)
