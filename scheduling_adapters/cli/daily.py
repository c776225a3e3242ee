"""``los init``, ``los today``, ``los decline`` and ``los scorecard``: running a unit's mornings."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from los_forecast.cli import options
from los_forecast.cli.console import say
from los_forecast.cli.inputs import emit_table
from los_forecast.errors import UnreadableExportError, note
from scheduling_adapters import daily
from scheduling_adapters.cli.options import UnitFile

Folder = Annotated[Path, Argument(metavar="FOLDER", help="The unit's folder, with its los.toml.")]

_SOME_UNPLACED, _DOUBTED = 3, 4


def init(
    folder: Folder,
    cases: Annotated[Path, Option(metavar="FILE", help="The export that is replaced every night.")],
    unit: UnitFile,
    model: Annotated[
        str, Option(metavar="DIR", help="A model folder, or an MLflow models:/name@alias.")
    ],
    spells: options.Spells = None,
    observations: options.Observations = None,
    spec: options.SpecFile = None,
    date_order: options.DateOrder = None,
) -> None:
    """Set up a folder from which a unit runs every morning."""
    daily.init(
        folder,
        cases=cases,
        unit=unit,
        model=model,
        spells=spells,
        observations=observations,
        spec=spec,
        date_order=date_order,
    )
    print(f"Wrote {folder / 'los.toml'}. Set notice_days there to the days that a call may take.")
    print(f"Then, every morning: los today {shlex.quote(str(folder))}")


def today(
    folder: Folder,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The morning's date.  [default: today]")
    ] = None,
    trust_export: Annotated[
        bool, Option("--trust-export", help="Go ahead even if the export looks stale or damaged.")
    ] = False,
) -> None:
    """Propose today's dates, and write the morning's page.

    Exit status 3 means that some cases got no date. Exit status 4 means that the export looks
    stale or damaged, so nothing new was proposed. The page says so in both cases.
    """
    try:
        morning = daily.today(folder, as_of, trust_export=trust_export)
    except UnreadableExportError as error:
        say("error", str(error))
        raise Exit(_DOUBTED) from None
    print(morning)
    if morning.doubts or morning.unplaced:
        raise Exit(_DOUBTED if morning.doubts else _SOME_UNPLACED)


def decline(
    folder: Folder, case: Annotated[str, Argument(metavar="CASE", help="The case's id.")]
) -> None:
    """Record that a patient cannot come on the proposed date."""
    date = daily.decline(folder, case)
    print(f"{date} will not be proposed to {case} again. The next `los today` finds another date.")


def scorecard(
    folder: Folder,
    stays: Annotated[
        bool, Option("--stays", help="Score the stays forecast at booking, instead of the beds.")
    ] = False,
) -> None:
    """Score the forecasts of past mornings, as CSV."""
    scores = daily.scorecard(folder)
    emit_table((scores.stays if stays else scores.beds).round(4), None)
    note("scorecard", scores.bed_verdict())
    note("scorecard", scores.stay_verdict())
