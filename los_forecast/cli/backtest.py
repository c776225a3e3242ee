"""``los backtest``."""

from typing import Annotated, Any

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, export_flags, folds_from, thresholds_from
from los_forecast.cli.own_model import model_from
from los_forecast.errors import InputError, note


@export_flags
def backtest(
    export: Export,
    out: options.OutFolder,
    spec: options.SpecFile = None,
    model: options.ModelName = "ensemble",
    as_of: options.AsOf = None,
    folds: options.Folds = "4",
    thresholds: options.Thresholds = None,
    by: options.By = None,
    importance: options.Importance = True,
    census: Annotated[
        bool, Option("--census", help="Score 14-day forecasts of occupied beds instead of stays.")
    ] = False,
    tune: options.Tune = 0,
    seed: options.Seed = 0,
    track: options.Track = None,
) -> None:
    """Score a model on past cases that it has not seen."""
    from los_forecast import evaluation
    from los_forecast._support.files import check_writable
    from los_forecast.tracking import check_tracking, log_run

    if census and (by or thresholds):
        raise InputError("--by and --thresholds apply to stays. Leave them out with --census.")
    check_writable(out, folder=True)
    check_tracking(track)
    own = model_from(model)
    reading = spec or getattr(own, "spec", None)
    data = export.read(reading)
    shared: dict[str, Any] = {
        "as_of": as_of,
        "folds": folds_from(folds),
        "tune": tune,
        "seed": seed,
    }
    result: evaluation.Backtest | evaluation.CensusBacktest
    if census:
        result = evaluation.backtest_census(data, own, **shared)
    else:
        days = thresholds_from(thresholds)
        result = evaluation.backtest(
            data, own, thresholds=days, by=by, importance=importance, **shared
        )
    result.write(out)
    print(result.summary())
    note("wrote", f"Wrote the tables and report.html to {out}.")
    if track is not None:
        log_run(result, track)
