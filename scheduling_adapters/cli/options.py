"""Options that the scheduling commands share. Their meanings are those of ``Policy``."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

UnitFile = Annotated[
    Path, Option("--unit", metavar="FILE", help="The unit file: beds, rooms and surgeons.")
]
Beta = Annotated[float, Option(help="Days of waiting that one unit of overflow cost is worth.")]
Overflow = Annotated[
    str, Option(metavar="COST", help="A day's overflow cost: quadratic or linear.")
]
Wait = Annotated[str, Option(metavar="WHICH", help="The wait to minimise: total or longest.")]
IdleHourCost = Annotated[
    float, Option(help="Days of waiting that an unused hour of an operating day is worth.")
]
Traces = Annotated[int, Option(help="For the RSOs: the number of sampled traces.")]
Alpha = Annotated[float, Option(help="For RRO: stays reach up to their 1 - alpha quantile.")]
Eta = Annotated[float, Option(help="For RRO: the budget of uncertainty, from 0 to 1.")]
Budget = Annotated[
    str, Option(metavar="GROWTH", help="For RRO: how the budget grows with cases, linear or sqrt.")
]
ProcedureColumn = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="Average missing durations by this column.  [default: procedure, if there is one]",
    ),
]
Solver = Annotated[str, Option(metavar="NAME", help="The MIP solver: highs or gurobi.")]
Gap = Annotated[
    float | None, Option(help="Solve until proven within this share of the best (0.01 is 1%).")
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Return the best plan found by then.")
]
EqualWaits = Annotated[
    bool, Option("--equal-waits", help="Let long forecast stays wait no longer than the others.")
]
NoticeDays = Annotated[
    int, Option(metavar="DAYS", help="Give no date nearer than this, and move no booking that is.")
]
MoveCost = Annotated[
    float | None,
    Option(metavar="DAYS", help="Let bookings move, each at this price in days of waiting."),
]
MaxMoves = Annotated[int, Option(metavar="N", help="How often one patient may be moved.")]
Stratified = Annotated[
    bool, Option("--stratified", help="For the RSOs: draw the traces as a Latin hypercube.")
]


def settings_for(policy: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a command's ``arguments`` that are settings of the class ``policy``."""
    return {own.name: arguments[own.name] for own in fields(policy) if own.name in arguments}
