"""``los compare``."""

from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, export_flags, folds_from, listed, thresholds_from
from los_forecast.cli.own_model import model_from
from los_forecast.errors import note


@export_flags
def compare(
    export: Export,
    out: options.OutFolder,
    spec: options.SpecFile = None,
    models: Annotated[
        str | None,
        Option(metavar="NAMES", help="Rank only these models, as in ensemble,ratio,module:name."),
    ] = None,
    automl: Annotated[bool, Option("--automl", help="Also rank H2O AutoML.")] = False,
    automl_models: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Also rank AutoML, and let it try N models instead of 20."),
    ] = None,
    as_of: options.AsOf = None,
    folds: options.Folds = "4",
    thresholds: options.Thresholds = None,
    importance: options.Importance = True,
    tune: options.Tune = 0,
    seed: options.Seed = 0,
    track: options.Track = None,
) -> None:
    """Rank models by how well they forecast the same cases."""
    from los_forecast import evaluation
    from los_forecast._support.files import check_writable
    from los_forecast.tracking import check_tracking, log_run

    check_writable(out, folder=True)
    check_tracking(track)
    entrants = None if models is None else {name: model_from(name) for name in listed(models) or ()}
    result = evaluation.compare(
        export.read(spec),
        entrants,
        as_of=as_of,
        folds=folds_from(folds),
        thresholds=thresholds_from(thresholds),
        tune=tune,
        automl=automl_models or automl,
        seed=seed,
        importance=importance,
    )
    result.write(out)
    print(result.summary())
    tables = ", ".join(f"{name}.csv" for name in result.leaderboards())
    note("wrote", f"Wrote {tables} and report.html to {out}.")
    if track is not None:
        log_run(result, track)
