"""Options that the scheduling commands share, and the flags that make a policy."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from scheduling_adapters.policy.settings import PolicySetting, settings_of

UnitFile = Annotated[
    Path, Option("--unit", metavar="FILE", help="The unit file: beds, rooms and surgeons.")
]
ProcedureColumn = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="Average missing durations by this column.  [default: procedure, if there is one]",
    ),
]
Batch = Annotated[
    str, Option(metavar="INTERVAL", help="monthly (on the 1st), biweekly, weekly or daily.")
]
ModelKind = Annotated[
    str | None, Option(metavar="NAME", help="The kind of model to train.  [default: ensemble]")
]
Jobs = Annotated[
    int | None, Option(metavar="N", min=1, help="Local processes.  [default: one per core]")
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]

_Command = Callable[..., None]


def policy_flags(*only: str, **defaults: Any) -> Callable[[_Command], _Command]:
    """Give a command a flag for each setting, in place of its parameter ``policy``.

    The command receives the `Policy` or `ReplayPolicy` that the parameter is annotated with.
    ``only`` names the settings that get flags, if not all do. ``defaults`` replace the class's own.
    """

    def decorate(command: _Command) -> _Command:
        parameters = list(inspect.signature(command).parameters.values())
        place = [parameter.name for parameter in parameters].index("policy")
        policy_class = parameters[place].annotation
        settings = [settings_of(policy_class)[name] for name in only or settings_of(policy_class)]
        parameters[place : place + 1] = [
            _flag(setting, defaults.get(setting.name, setting.default)) for setting in settings
        ]

        @wraps(command)
        def with_policy(**arguments: Any) -> None:
            chosen = {setting.name: arguments.pop(setting.key) for setting in settings}
            command(policy=policy_class(**chosen), **arguments)

        # Typer builds a command from these two.
        with_policy.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_policy.__annotations__ = {own.name: own.annotation for own in parameters}
        return with_policy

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
