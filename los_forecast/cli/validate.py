"""``los validate``."""

from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, export_flags, open_inputs, thresholds_from
from los_forecast.errors import note


@export_flags
def validate(
    model: options.Model,
    export: Export,
    out: options.OutFolder,
    spec: options.LaterSpec = None,
    as_of: options.AsOf = None,
    since: Annotated[
        str | None, Option(metavar="DATE", help="Score only surgery from this day on.")
    ] = None,
    thresholds: options.Thresholds = None,
    by: options.By = None,
    importance: options.Importance = True,
    seed: options.Seed = 0,
    track: options.Track = None,
) -> None:
    """Score a trained model on later cases, or on another unit's."""
    from los_forecast import evaluation
    from los_forecast._support.files import check_writable
    from los_forecast.tracking import check_tracking, log_run

    check_writable(out, folder=True)
    check_tracking(track)
    result = evaluation.validate(
        *open_inputs(model, export, spec),
        as_of=as_of,
        since=since,
        thresholds=thresholds_from(thresholds),
        seed=seed,
        by=by,
        importance=importance,
    )
    result.write(out)
    print(result.summary())
    note("wrote", f"Wrote the tables and report.html to {out}.")
    if track is not None:
        log_run(result, track)
