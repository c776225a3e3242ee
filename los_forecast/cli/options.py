"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]

Cases = Annotated[
    Path, Argument(metavar="CASES", help="The case table: CSV, TSV, xlsx or Parquet.")
]
Model = Annotated[
    str, Argument(metavar="MODEL", help="A model folder, or models:/name@alias in MLflow.")
]
SpecFile = Annotated[
    str | None,
    Option("--spec", metavar="SPEC", help="What the columns mean: a spec file, or a shipped spec."),
]
LaterSpec = Annotated[
    str | None,
    Option("--spec", metavar="SPEC", help="Add column roles and row filters to the model's spec."),
]
Observations = Annotated[
    Path | None, Option(metavar="FILE", help="A table of what was measured during the stays.")
]
Spells = Annotated[
    Path | None, Option(metavar="FILE", help="The bed system's export, which gives the stays.")
]
DateOrder = Annotated[
    str | None,
    Option(metavar="ORDER", help="day-first or month-first, for dates such as 01/02/2026."),
]
SkipBadRows = Annotated[
    bool, Option("--skip-bad-rows", help="List invalid rows and go on without them.")
]
AsOf = Annotated[
    str | None,
    Option(metavar="DATE", help="The day of the export. Only what was known that morning is used."),
]
Today = Annotated[
    str,
    Option(
        "--as-of",
        metavar="DATE",
        help="The first day to plan or forecast. Only what was known that morning is used.",
    ),
]
Seed = Annotated[int, Option(min=0, help="The seed of all random draws.")]
OutFile = Annotated[Path | None, Option(metavar="FILE", help="Write here instead of to stdout.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="The folder to write results to.")]
ModelName = Annotated[
    str,
    Option(
        "--model",
        metavar="NAME",
        help="A built-in model such as ratio, or your own as module:name.",
    ),
]
Tune = Annotated[
    int, Option(metavar="TRIALS", min=0, help="Try this many settings, on the training data alone.")
]
Track = Annotated[
    str | None, Option(metavar="URI", help="Log the run to MLflow, as in sqlite:///mlflow.db.")
]
Thresholds = Annotated[
    str | None,
    Option(metavar="DAYS", help="A stay over this many days is prolonged. Default: 5,7,10."),
]
By = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Also score each group, such as each surgeon. May be repeated."),
]
Importance = Annotated[bool, Option(help="Shuffle each feature, to see how much it matters.")]
Folds = Annotated[
    str,
    Option(
        metavar="N|DATES",
        help="How many past dates to train at, or the dates, as in 2025-01-01,2025-07-01.",
    ),
]


def with_flags(
    command: Command, name: str, flags: Sequence[inspect.Parameter], build: Callable[..., object]
) -> Command:
    """Give a command ``flags`` in place of its parameter ``name``, which is built from them."""
    others = [own for own in inspect.signature(command).parameters.values() if own.name != name]
    parameters = [own.replace(kind=own.KEYWORD_ONLY) for own in (*others, *flags)]

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        built = build(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(**arguments, **{name: built})

    # Typer builds a command from these two.
    flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {own.name: own.annotation for own in parameters}
    return flagged
