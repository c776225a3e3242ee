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
    str, Argument(metavar="MODEL", help="A model folder, or an MLflow models:/name@alias.")
]
SpecFile = Annotated[
    str | None,
    Option("--spec", metavar="SPEC", help="A spec file, or the name of a shipped spec."),
]
LaterSpec = Annotated[
    str | None,
    Option("--spec", metavar="SPEC", help="More roles and filters. The features stay the model's."),
]
Observations = Annotated[
    Path | None, Option(metavar="FILE", help="What was measured during the stays, long or wide.")
]
DateOrder = Annotated[
    str | None,
    Option(metavar="ORDER", help="day-first or month-first, for dates such as 01/02/2026."),
]
SkipBadRows = Annotated[
    bool, Option("--skip-bad-rows", help="Leave out rows with faults, and list them.")
]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="Use only what was known at the start of this day.")
]
Today = Annotated[
    str, Option("--as-of", metavar="DATE", help="The first day to plan; nothing later is known.")
]
Seed = Annotated[int, Option(min=0, help="The seed of all randomness.")]
OutFile = Annotated[Path | None, Option(metavar="FILE", help="Write here instead of to stdout.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="The folder to write results to.")]
ModelName = Annotated[
    str, Option("--model", metavar="NAME", help="A kind such as ratio, or your own as module:name.")
]
Tune = Annotated[
    int, Option(metavar="TRIALS", min=0, help="Tune settings inside the training data.")
]
Track = Annotated[
    str | None, Option(metavar="URI", help="Log the run to MLflow, as in sqlite:///mlflow.db.")
]
Thresholds = Annotated[
    str | None,
    Option(metavar="DAYS", help="What counts as a prolonged stay, as in 5,7,10 (the default)."),
]
Folds = Annotated[
    str,
    Option(metavar="N|DATES", help="How many cut-offs, or the dates, as in 2025-01-01,2025-07-01."),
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
