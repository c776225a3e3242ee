"""``los backtest``."""

from los_forecast.cli import options
from los_forecast.cli.inputs import folds_from, open_observations, thresholds_from
from los_forecast.errors import note


def backtest(
    cases: options.Cases,
    out: options.OutFolder,
    spec: options.SpecFile = None,
    model: options.ModelName = "ensemble",
    as_of: options.AsOf = None,
    folds: options.Folds = "4",
    thresholds: options.Thresholds = None,
    tune: options.Tune = 0,
    seed: options.Seed = 0,
    track: options.Track = None,
    observations: options.Observations = None,
    date_order: options.DateOrder = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Validate a model on rolling calendar cut-offs."""
    from los_forecast import evaluation, read_cases
    from los_forecast._support.files import check_writable
    from los_forecast.tracking import check_tracking, log_run

    check_writable(out, folder=True)
    check_tracking(track)
    history = read_cases(cases, spec, date_order=date_order, skip_bad_rows=skip_bad_rows)
    result = evaluation.backtest(
        history,
        model,
        as_of=as_of,
        folds=folds_from(folds),
        thresholds=thresholds_from(thresholds),
        tune=tune,
        seed=seed,
        observations=open_observations(observations, history, date_order, skip_bad_rows),
    )
    result.write(out)
    print(result.summary())
    note(f"Wrote the tables and report.html to {out}.")
    if track is not None:
        log_run(result, track)
