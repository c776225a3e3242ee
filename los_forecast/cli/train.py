"""``los train``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, export_flags, thresholds_from
from los_forecast.cli.own_model import model_from, warn_if_untrusted


@export_flags
def train(
    export: Export,
    out: Annotated[Path, Option(metavar="MODEL", help="The folder to save the model in.")],
    spec: options.SpecFile = None,
    model: options.ModelName = "ensemble",
    as_of: options.AsOf = None,
    tune: options.Tune = 0,
    thresholds: options.Thresholds = None,
    seed: options.Seed = 0,
    track: options.Track = None,
    register: Annotated[
        str | None, Option(metavar="NAME[@ALIAS]", help="With --track, also register the model.")
    ] = None,
) -> None:
    """Fit a model to past cases, validate it and save it."""
    from los_forecast.forecaster import as_forecaster
    from los_forecast.storage.saving import check_model_folder
    from los_forecast.tracking import check_tracking, log_run

    check_model_folder(out)
    check_tracking(track, register)
    settings = {"thresholds": thresholds_from(thresholds)} if thresholds else None
    forecaster = as_forecaster(model_from(model), settings=settings, tune=tune, seed=seed)
    data = export.read(spec or forecaster.spec)
    forecaster.fit(data, as_of)
    forecaster.save(out)
    print(f"Saved model {forecaster.model_id_} to {out}.")
    print(forecaster.summary_, flush=True)
    if not isinstance(forecaster.model, str):
        warn_if_untrusted(out)
    if track is not None:
        log_run(forecaster, track, register=register)
