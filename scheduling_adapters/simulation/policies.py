"""The policies of a replay: those of a live plan, and yardsticks that are told the future."""

from __future__ import annotations

from dataclasses import KW_ONLY, asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from los_forecast._support.arrays import Ints
from los_forecast._support.checks import check_choice
from los_forecast.errors import InputError
from los_forecast.estimators.models.classifiers import BUCKET_DAYS
from los_forecast.scoring.scores import BUCKET_ENDS
from scheduling_adapters.policy import BASELINES, POLICIES, SAMPLED, Policy

YARDSTICKS = ("oracle", "offline")
REPLAY_POLICIES = (*POLICIES, *BASELINES, *YARDSTICKS)

OWN_SETTINGS = {
    "traces": SAMPLED,
    "stratified": SAMPLED,
    "move_cost": (*POLICIES, "oracle"),
    "max_moves": (*POLICIES, "oracle"),
    "alpha": ("rro",),
    "eta": ("rro",),
    "budget": ("rro",),
    "buckets": ("oracle",),
    "paper_update": ("rdo",),
}
"""The settings that only some policies read, and those policies."""

_SEEN_DAYS_AHEAD = 5
_ASSUMED_DAYS_AHEAD = 10


@dataclass(frozen=True)
class ReplayPolicy(Policy):
    """A `Policy`, or one that only a replay can run because it is told of later stays.

    Attributes
    ----------
    name : str
        That of a live policy; or "oracle", which books each batch knowing the true stays; or
        "offline", which also knows every referral to come and books them all at the start.
    buckets : bool
        Tell the oracle only whether a stay lasts up to 1, 5 or 10 days, or longer (taken as 30).
    paper_update : bool
        Give RDO the paper's update for a patient in the ICU: the true stay if it ends within 5
        days, or else at least 10 more days.
    """

    _: KW_ONLY
    buckets: bool = False
    paper_update: bool = False

    def __post_init__(self) -> None:
        check_choice("policy", self.name, REPLAY_POLICIES)
        for flag in ("buckets", "paper_update"):
            if getattr(self, flag) and self.name not in OWN_SETTINGS[flag]:
                raise InputError(
                    f"{flag} is an option of the policy {OWN_SETTINGS[flag][0]}, not {self.name}."
                )
        self.live()

    def __str__(self) -> str:
        text = str(self.live()).replace(self.live().name, self.name, 1)
        return text + ", true buckets" * self.buckets + ", paper's update" * self.paper_update

    @classmethod
    def of(cls, policy: str | Policy, beta: float | None = None) -> ReplayPolicy:
        """Return ``policy`` or the policy of that name, with ``beta`` in place if given."""
        chosen = cls(**asdict(policy)) if isinstance(policy, Policy) else cls(policy)
        return chosen if beta is None else replace(chosen, beta=beta)

    @property
    def is_yardstick(self) -> bool:
        """Whether it works from the true stays alone, and so needs no model."""
        return self.name in YARDSTICKS

    @property
    def hindsight(self) -> str | None:
        """What it is told that nobody knew on the day, or None."""
        if self.name == "offline":
            return "every true stay and every referral to come"
        if self.name == "oracle":
            return "the true bucket of every stay" if self.buckets else "every true stay"
        return "which stays end within 5 days" if self.paper_update else None

    def live(self) -> Policy:
        """Return the settings as a live policy's. The yardsticks solve RDO's problem."""
        settings: dict[str, Any] = {own.name: getattr(self, own.name) for own in fields(Policy)}
        return Policy(**settings | ({"name": "rdo"} if self.is_yardstick else {}))


def bucket_stays(true_stays: Ints) -> Ints:
    """Return the stay that the paper plans with for each true stay's bucket."""
    return np.take(BUCKET_DAYS, np.searchsorted(BUCKET_ENDS, true_stays)).astype(np.int64)


def paper_update(planned: Ints, days_since_surgery: Ints, true_stays: Ints) -> Ints:
    """Revise the ``planned`` total stays of the patients whose surgery has taken place."""
    ends_soon = true_stays - days_since_surgery <= _SEEN_DAYS_AHEAD
    goes_on = np.maximum(planned, days_since_surgery + _ASSUMED_DAYS_AHEAD)
    return np.select([days_since_surgery <= 0, ends_soon], [planned, true_stays], goes_on)
