"""The ways of scheduling, and each of their settings, declared once.

The checks, the flags of ``los``, the keys of a study and those of a ``[policy]`` table all follow
from these declarations. ``los --help`` imports this module, so it imports no NumPy.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, asdict, dataclass, fields, replace
from typing import Annotated, Any, Literal

from los_forecast.errors import InputError
from scheduling_adapters.policy.settings import OneOf, Range, ReadBy, settings_of

POLICIES = ("expected", "rdo", "standard-rso", "conservative-rso", "rro")
BASELINES = ("first-free", "fewest-admissions")
SAMPLED = ("standard-rso", "conservative-rso")
YARDSTICKS = ("oracle", "offline")
REPLAY_POLICIES = (*POLICIES, *BASELINES, *YARDSTICKS)

NOT_NEGATIVE = Range("be a finite number, 0 or more", lambda value: 0 <= value < math.inf)
POSITIVE = Range("be a finite number above 0", lambda value: 0 < value < math.inf)
_SHARE = Range("lie between 0 and 1", lambda value: 0 <= value <= 1)
_INNER_SHARE = Range("lie strictly between 0 and 1", lambda value: 0 < value < 1)
_GAP = Range("be a share from 0 to below 1 (0.01 is 1%)", lambda value: 0 <= value < 1)
_MOVERS = ReadBy((*POLICIES, "oracle"))


@dataclass(frozen=True)
class Policy:
    """What a plan minimises, how it sees uncertain stays, and how hard the solver tries.

    Each setting is also a flag of ``los schedule``, whose ``--help`` describes them all.
    """

    name: Annotated[str, OneOf((*POLICIES, *BASELINES))] = "expected"
    """How the plan counts overflow, the patients above the beds. The default uses its exact
    expectation. Rolling deterministic optimization (RDO) uses the point forecasts, rolling
    stochastic optimization (RSO) averages over sampled stays, and rolling robust optimization (RRO)
    guards against the worst case. The baselines first-free and fewest-admissions use no forecast
    and move no booking."""

    _: KW_ONLY

    beta: Annotated[float, NOT_NEGATIVE] = 10.0
    """How many days of waiting one unit of overflow cost is worth. A higher beta gives a calmer ICU
    and longer waits."""

    overflow: Literal["quadratic", "linear"] = "quadratic"
    """The cost of overflow. With quadratic, a day's first patient above the beds costs 1, and the
    next cost 3, 5, 7 and then 9 each. With linear, each costs 1."""

    wait: Literal["total", "longest"] = "total"
    """Whether to minimise the sum of all waits or the longest wait."""

    idle_hour_cost: Annotated[float, NOT_NEGATIVE] = 0.0
    """How many days of waiting one unused hour of a surgeon's operating day is worth."""

    traces: Annotated[int, POSITIVE, ReadBy(SAMPLED)] = 10
    """How many traces to sample. A trace is one possible stay for every patient."""

    alpha: Annotated[float, _INNER_SHARE, ReadBy(("rro",))] = 0.2
    """In the worst case, a stay reaches its 1 - alpha quantile: the 80th percentile at 0.2."""

    eta: Annotated[float, _SHARE, ReadBy(("rro",))] = 0.5
    """The budget of uncertainty. At 0 every stay is at its point forecast, and at 1 all stays may
    be at their worst together."""

    budget: Annotated[Literal["linear", "sqrt"], ReadBy(("rro",))] = "linear"
    """Whether eta multiplies the number of uncertain stays or its square root."""

    solver: Literal["highs", "gurobi"] = "highs"
    """The solver of mixed-integer programs."""

    gap: Annotated[float | None, _GAP] = None
    """Solve until the plan is proven within this share of the best. By default a solve stops at
    0.01 or after a fixed amount of work, so that one seed gives one plan."""

    time_limit: Annotated[float | None, POSITIVE] = None
    """Return the best plan found in about this many seconds."""

    equal_waits: bool = False
    """Let patients with long forecast stays wait no longer than the others. A long waiting list is
    then solved up to five times."""

    notice_days: Annotated[int, NOT_NEGATIVE] = 0
    """Give no date nearer than this many days, and move no booking that is nearer."""

    rebook_days: Annotated[int, POSITIVE] = 28
    """A postponed case gets a date within this many days of the lost one, if any is open."""

    move_cost: Annotated[float | None, NOT_NEGATIVE, _MOVERS] = None
    """Let bookings move, each at this price in days of waiting. By default no booking moves."""

    max_moves: Annotated[int, POSITIVE, _MOVERS] = 1
    """How many times one patient may be moved, counting the moves that the table records."""

    stratified: Annotated[bool, ReadBy(SAMPLED)] = False
    """Spread each patient's sampled stays evenly over the forecast (a Latin hypercube)."""

    correlated: Annotated[bool, ReadBy(SAMPLED)] = False
    """Let the sampled stays of a trace rise and fall together, as they did in training."""

    def __post_init__(self) -> None:
        for name, setting in settings_of(type(self)).items():
            object.__setattr__(self, name, setting.checked(getattr(self, name)))

    @property
    def hindsight(self) -> str | None:
        """What the policy is told about the future. It is None outside a replay."""
        return None

    def __str__(self) -> str:
        words = [self.name, f"beta {self.beta:g}"]
        for name, setting in settings_of(Policy).items():
            value, label = getattr(self, name), name.replace("_", " ")
            if name not in ("name", "beta") and value != setting.default:
                words.append(label if value is True else f"{label} {value}".removesuffix(".0"))
        return ", ".join(words)


@dataclass(frozen=True)
class ReplayPolicy(Policy):
    """A `Policy`, or one that only a replay can run because it is told of later stays."""

    name: Annotated[str, OneOf(REPLAY_POLICIES)] = "expected"
    """The policy to replay. Rolling deterministic optimization (RDO), rolling stochastic
    optimization (RSO), rolling robust optimization (RRO) and the rest are as in `los schedule`. Two
    more have hindsight: oracle knows every true stay, and offline also knows every referral to
    come and books all cases at the start."""

    _: KW_ONLY

    buckets: Annotated[bool, ReadBy(("oracle",))] = False
    """Tell the policy only whether a stay lasts up to 1, 5 or 10 days, or longer (taken as 30)."""

    paper_update: Annotated[bool, ReadBy(("rdo",))] = False
    """Use the paper's update for a patient in the ICU: the true stay if it ends within 5 days, or
    else at least 10 more days."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for flag in ("buckets", "paper_update"):
            (reader,) = settings_of(ReplayPolicy)[flag].read_by
            if getattr(self, flag) and self.name != reader:
                raise InputError(f"{flag} is an option of the policy {reader}, not {self.name}.")

    def __str__(self) -> str:
        told = ", true buckets" * self.buckets + ", paper's update" * self.paper_update
        return super().__str__() + told

    @classmethod
    def of(cls, policy: str | Policy, beta: float | None = None) -> ReplayPolicy:
        """Return ``policy`` or the policy of that name, with ``beta`` in place if given."""
        chosen = cls(**asdict(policy)) if isinstance(policy, Policy) else cls(policy)
        return chosen if beta is None else replace(chosen, beta=beta)

    @property
    def is_yardstick(self) -> bool:
        """Whether the policy works from the true stays alone, and so needs no model."""
        return self.name in YARDSTICKS

    @property
    def hindsight(self) -> str | None:
        """What the policy is told that nobody knew on the day, or None."""
        if self.name == "offline":
            return "every true stay and every referral to come"
        if self.name == "oracle":
            return "the true bucket of every stay" if self.buckets else "every true stay"
        return "which stays end within 5 days" if self.paper_update else None

    def live(self) -> Policy:
        """Return the settings as a live policy's. The yardsticks solve RDO's problem."""
        settings: dict[str, Any] = {own.name: getattr(self, own.name) for own in fields(Policy)}
        return Policy(**settings | ({"name": "rdo"} if self.is_yardstick else {}))


def as_policy(policy: str | Policy, beta: float | None = None) -> Policy:
    """Return ``policy`` or the policy of that name, with ``beta`` in place of its own if given."""
    chosen = policy if isinstance(policy, Policy) else Policy(policy)
    if chosen.hindsight:
        raise InputError(f"The policy {chosen} needs hindsight, which only a replay has.")
    return chosen if beta is None else replace(chosen, beta=beta)
