"""``los retrain`` and ``los rollback``."""

import shlex
from typing import Annotated

from typer import Exit, Option

from los_forecast.cli import options
from los_forecast.cli.inputs import Export, export_flags
from los_forecast.cli.own_model import model_from, warn_if_untrusted
from los_forecast.errors import note


@export_flags
def retrain(
    path: options.Model,
    export: Export,
    as_of: options.AsOf = None,
    margin: Annotated[
        float, Option(metavar="SHARE", help="The loss of accuracy (CRPS) to tolerate. 0.01 is 1%.")
    ] = 0.01,
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="NAME",
            help="Try another built-in model, or your own as module:name.",
        ),
    ] = None,
    spec: options.SpecFile = None,
    keep_features: Annotated[
        bool,
        Option("--keep-features", help="Take only the roles and filters from --spec."),
    ] = False,
    tune: Annotated[
        int | None,
        Option(
            metavar="TRIALS",
            min=0,
            help="Try this many settings. Default: as for the current model.",
        ),
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Default: the current model's seed.")] = None,
    exit_code: Annotated[
        bool, Option("--exit-code", help="Exit with status 4 if the model is not replaced.")
    ] = False,
) -> None:
    """Retrain a model on a new export, unless it would get worse."""
    from los_forecast import Forecaster, promotion
    from los_forecast.data.spec import as_spec
    from los_forecast.data.spec.layering import overlaid

    challenger = None if model is None else model_from(model)
    reading = spec or getattr(challenger, "spec", None) or Forecaster.load(path).spec_
    if spec and keep_features:
        reading = overlaid(Forecaster.load(path).spec_, as_spec(spec))
    data = export.read(reading)
    result = promotion.retrain(
        path,
        data,
        as_of=as_of,
        margin=margin,
        model=challenger,
        spec=data.spec,
        tune=tune,
        seed=seed,
    )
    print(result.summary())
    if result.promoted:
        note(
            "how_to_roll_back",
            f"To go back to {result.earlier_id}: los rollback {shlex.quote(path)}",
        )
        if not isinstance(challenger, str | None):
            warn_if_untrusted(path)
    elif exit_code:
        raise Exit(4)


def rollback(model: options.Model) -> None:
    """Go back to the model that `los retrain` last replaced."""
    from los_forecast import promotion

    restored = promotion.rollback(model)
    print(f"{model} is {restored.model_id_} again.")
    print(restored.summary_)
