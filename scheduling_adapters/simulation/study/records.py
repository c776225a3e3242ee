"""One run of a study, as it is kept: totals and daily counts, and never a patient.

The names of these fields are the stored format. A new field needs a default, and a renamed one
needs a new format version and a migration.
"""

from __future__ import annotations

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from los_forecast._support.arrays import Ints
from los_forecast._support.checks import check_format_version
from los_forecast._support.display import Result
from los_forecast._support.files import write_text
from scheduling_adapters.policy import ReplayPolicy
from scheduling_adapters.simulation.scores import ScheduleComparison, Scores

FORMAT_VERSION = 1
STAYS = ("historical", "bootstrap")
PERIODS = ("scored", "whole", "earlier", "later")

DAMAGE = (AttributeError, KeyError, TypeError, ValueError)
"""What reading a record raises when its JSON is cut short or has another shape."""


@dataclass(frozen=True)
class Setting:
    """One point of a study's grid.

    Attributes
    ----------
    policy : ReplayPolicy
    model : str or None
        The kind of model that forecasts for it. None for a yardstick.
    batch : str
    stays : {"historical", "bootstrap"}
    """

    policy: ReplayPolicy
    model: str | None
    batch: str
    stays: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Run(Result):
    """One replay of a study.

    Attributes
    ----------
    scored, whole : ScheduleComparison
        As in `Replay`.
    earlier, later : ScheduleComparison
        The two parts of the scored period: one to choose a beta on, and one to confirm it.
    actual_census, replayed_census : tuple of int
        Occupied beds on each day of `whole`.
    model_ids : tuple of str
        The models that it used, in turn.
    gaps : tuple of float or None
        The optimality gap of each batch, where the solver proves a bound.
    extra_beds : tuple of int
        The beds on each day of `whole` less the unit's usual number. Empty if they never differ.
    """

    setting: Setting
    seed: int
    scored: ScheduleComparison
    whole: ScheduleComparison
    earlier: ScheduleComparison
    later: ScheduleComparison
    actual_census: tuple[int, ...]
    replayed_census: tuple[int, ...]
    model_ids: tuple[str, ...]
    gaps: tuple[float | None, ...]
    extra_beds: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.setting.policy}, seed {self.seed}: {self.scored.replayed}"

    def daily(self, usual: int) -> Ints:
        """Return a number that moves with the beds, such as the threshold, for each day."""
        return usual + np.array(self.extra_beds or [0] * len(self.actual_census))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Run:
        """Rebuild a run from what :func:`write_stored` made of it."""
        setting = stored["setting"]
        return cls(
            setting=Setting(**setting | {"policy": ReplayPolicy(**setting["policy"])}),
            seed=stored["seed"],
            **{period: _comparison(stored[period]) for period in PERIODS},
            actual_census=tuple(stored["actual_census"]),
            replayed_census=tuple(stored["replayed_census"]),
            model_ids=tuple(stored["model_ids"]),
            gaps=tuple(stored["gaps"]),
            extra_beds=tuple(stored.get("extra_beds", ())),
        )


def write_stored(path: Path, record: Any, **more: object) -> None:
    """Write a dataclass, and any ``more``, as compact JSON that carries the format version."""
    content = {"format_version": FORMAT_VERSION, **asdict(record), **more}
    text = json.dumps(content, default=dt.date.isoformat, allow_nan=False, separators=(",", ":"))
    write_text(path, text + "\n")


def read_stored(path: Path) -> dict[str, Any]:
    """Return the fields that :func:`write_stored` wrote, unless a later release did."""
    content: dict[str, Any] = json.loads(path.read_bytes())
    check_format_version(path, content.pop("format_version"), FORMAT_VERSION)
    return content


def _comparison(stored: Mapping[str, Any]) -> ScheduleComparison:
    return ScheduleComparison(
        first_day=dt.date.fromisoformat(stored["first_day"]),
        last_day=dt.date.fromisoformat(stored["last_day"]),
        n_cases=stored["n_cases"],
        actual=Scores(**stored["actual"]),
        replayed=Scores(**stored["replayed"]),
        share_put_off=stored.get("share_put_off"),
    )
