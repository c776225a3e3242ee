"""Gathers the commands, and turns errors into one message and an exit status."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from los_forecast._support.environment import TRUSTED_VARIABLE
from los_forecast._support.version import __version__
from los_forecast.cli import backtest, census, compare, drift, forecasts, retrain, spec, train
from los_forecast.cli.console import say, speaking
from los_forecast.cli.own_model import search_working_folder
from los_forecast.cli.validate import validate
from los_forecast.errors import LosError

_GROUP = "los_forecast.commands"
_OWN = (
    *(spec.spec, train.train, forecasts.predict, forecasts.explain, forecasts.sample),
    *(census.census, backtest.backtest, validate, compare.compare, drift.drift),
    *(retrain.retrain, retrain.rollback),
)
_JOBS = {
    "Start here": ("demo", "spec", "train"),
    "Forecast stays and beds": ("predict", "explain", "sample", "census"),
    "Schedule operations": ("schedule", "offer"),
    "Run a unit every morning": ("init", "today", "decline", "scorecard"),
    "Try a policy before you use it": ("simulate", "study", "whatif"),
    "Check a model": ("backtest", "validate", "compare"),
    "Keep a model up to date": ("drift", "retrain", "rollback"),
}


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
            words = sys.argv[1:] if args is None else args
            _app(words[0] if words else None)(args=args, prog_name="los")
    except LosError as error:
        say("error", str(error))
        sys.exit(2)
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2)


class _ByJob(TyperGroup):
    """Lists the commands under their jobs, and then any that another package adds."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = sorted(set(self.commands).difference(*_JOBS.values()))
        width = max(map(len, self.commands))
        for job, names in (_JOBS | {"Other commands": others}).items():
            shown = [name for name in names if name in self.commands]
            rows = [(n.ljust(width), self.commands[n].get_short_help_str(80)) for n in shown]
            if rows:
                with formatter.section(job):
                    formatter.write_dl(rows)


def _app(asked: str | None = None) -> typer.Typer:
    """Build the command that is ``asked`` for, or every command if there is none of that name."""
    app = typer.Typer(
        cls=_ByJob,
        epilog="`los COMMAND --help` explains a command and its options.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,  # a traceback with its locals would show patient rows
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    own = {command.__name__: command for command in _OWN}
    # Finding entry points reads a file of each installed package.
    added = {} if asked in own else {point.name: point for point in entry_points(group=_GROUP)}
    known = own | added
    for name in [asked] if asked in known else known:
        try:
            app.command(name)(own.get(name) or added[name].load())
        except ImportError as error:
            say("warning", f"The command {name!r} could not be loaded: {error}")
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
