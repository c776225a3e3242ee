"""Gathers the commands, and turns errors into one message and an exit status."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points
from typing import Annotated

import typer

from los_forecast._support.environment import TRUSTED_VARIABLE
from los_forecast._support.version import __version__
from los_forecast.cli import backtest, census, compare, drift, forecasts, retrain, spec, train
from los_forecast.cli.console import say, speaking
from los_forecast.cli.own_model import search_working_folder
from los_forecast.errors import LosError

_GROUP = "los_forecast.commands"
_OWN = (
    *(spec.spec, train.train, forecasts.predict, forecasts.explain, forecasts.sample),
    *(census.census, backtest.backtest, compare.compare, drift.drift),
    *(retrain.retrain, retrain.rollback),
)


def main(args: Sequence[str] | None = None) -> None:
    """Run ``los``.

    Exit status: 0 done, 2 bad input or usage, 3 cases were left unplaced, and with ``--exit-code``
    4 drift was found or a challenger was not promoted.
    """
    if sys.stdout is None:
        say("error", "Standard output is closed, so results would be lost.")
        sys.exit(2)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # results are UTF-8, whatever the locale
    # Loading pandas makes many objects and no garbage, so searching them only takes time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if os.environ.get(TRUSTED_VARIABLE):  # a trusted class may be in a file of the user's
        search_working_folder()
    try:
        with speaking():
            _app()(args=args, prog_name="los")
    except LosError as error:
        say("error", str(error))
        sys.exit(2)
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2)


def _app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,  # a traceback with its locals would show patient rows
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for own in _OWN:
        app.command()(own)
    for command in entry_points(group=_GROUP):
        try:
            app.command(command.name)(command.load())
        except ImportError as error:
            say("warning", f"The command {command.name!r} could not be loaded: {error}")
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"los-forecast {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast surgical ICU stays as whole distributions, and schedule around them."""
