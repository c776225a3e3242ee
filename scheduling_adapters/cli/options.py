"""Options that the scheduling commands share, and the flags that make a policy."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from los_forecast.cli.options import Command, with_flags
from scheduling_adapters.policy.settings import PolicySetting, settings_of

UnitFile = Annotated[
    Path, Option("--unit", metavar="FILE", help="The unit file: beds, rooms and surgeons.")
]
ProcedureColumn = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="A case with no duration takes the average of earlier cases with the same value in "
        "this column.  [default: procedure, if there is one]",
    ),
]
Batch = Annotated[
    str, Option(metavar="INTERVAL", help="How often to book: monthly, biweekly, weekly or daily.")
]
ModelKind = Annotated[
    str | None, Option(metavar="NAME", help="The kind of model to train.  [default: ensemble]")
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="How many processes to run.  [default: one per core]"),
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]


def policy_flags(*only: str, **defaults: Any) -> Callable[[Command], Command]:
    """Give a command a flag for each setting, in place of its parameter ``policy``.

    The command receives the `Policy` or `ReplayPolicy` that the parameter is annotated with.
    ``only`` names the settings that get flags, if not all do. ``defaults`` replace the class's own.
    """

    def decorate(command: Command) -> Command:
        policy_class = command.__annotations__["policy"]
        settings = [settings_of(policy_class)[name] for name in only or settings_of(policy_class)]
        flags = [_flag(own, defaults.get(own.name, own.default)) for own in settings]

        def build(**given: Any) -> object:
            return policy_class(**{setting.name: given[setting.key] for setting in settings})

        return with_flags(command, "policy", flags, build)

    return decorate


def _flag(setting: PolicySetting, default: Any) -> inspect.Parameter:
    spelling = setting.key.replace("_", "-")
    names = f"--{spelling}/--no-{spelling}" if default is True else f"--{spelling}"
    metavar = {str: "NAME", int: "N", float: "NUMBER"}.get(setting.kind)
    return inspect.Parameter(
        setting.key,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=default,
        annotation=Annotated[setting.kind, Option(names, metavar=metavar, help=setting.help)],
    )
