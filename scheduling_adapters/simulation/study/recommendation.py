"""Choosing a beta on an earlier period, and confirming it on a later one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from scheduling_adapters.simulation.scores import ScheduleComparison
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.tables import (
    Interval,
    by_setting,
    change,
    family,
    method_name,
)


@dataclass(frozen=True)
class TradeOff:
    """A setting against the actual schedule, over the seeds: ``(mean, low, high)`` of a change."""

    high_occupancy_days: Interval
    mean_wait: Interval

    @classmethod
    def of(cls, comparisons: Sequence[ScheduleComparison]) -> TradeOff:
        """Return the trade-off of one setting's runs in one period."""
        names = ("high_occupancy_days", "mean_wait_change")
        return cls(*(Interval.of(change(both, name) for both in comparisons) for name in names))

    @property
    def improves_both(self) -> bool:
        """Whether on average there are fewer high-occupancy days and no longer waits."""
        return self.high_occupancy_days.mean < 0 and self.mean_wait.mean <= 0

    @property
    def beyond_chance(self) -> bool:
        """Whether that holds at the far end of both intervals too. One seed cannot show it."""
        return self.high_occupancy_days.high < 0 and self.mean_wait.high <= 0

    def __str__(self) -> str:
        days, wait = self.high_occupancy_days.text(), self.mean_wait.text()
        return f"high-occupancy days {days}, mean wait {wait} days"


@dataclass(frozen=True)
class Recommendation:
    """The setting that did best in the earlier period, and how it then did in the later."""

    setting: Setting
    earlier: TradeOff
    later: TradeOff

    @property
    def beta(self) -> float:
        """The beta that was chosen."""
        return self.setting.policy.beta

    @property
    def confirmed(self) -> bool:
        """Whether it improved both measures in the later period too."""
        return self.later.improves_both


def choose(runs: Iterable[Run]) -> Recommendation | None:
    """Return the setting with the fewest high-occupancy days and no longer a mean wait, if any.

    The later period plays no part in the choice.
    """
    candidates = [
        Recommendation(
            setting,
            earlier=TradeOff.of([run.earlier for run in own]),
            later=TradeOff.of([run.later for run in own]),
        )
        for setting, own in by_setting(runs).items()
    ]
    return min(
        (candidate for candidate in candidates if candidate.earlier.improves_both),
        key=lambda c: (c.earlier.high_occupancy_days.mean, c.earlier.mean_wait.mean),
        default=None,
    )


def choose_overall(runs: Sequence[Run]) -> Recommendation | None:
    """Choose among the policies that a unit can run, on the historical stays if there are any."""
    stays = _stays_to_trust(runs)
    return choose(r for r in runs if r.setting.stays == stays and not r.setting.policy.hindsight)


def choose_for_each(runs: Iterable[Run]) -> dict[Setting, Recommendation | None]:
    """Choose a beta for each policy but the yardsticks."""
    families = defaultdict(list)
    for run in runs:
        if not run.setting.policy.is_yardstick:
            families[family(run.setting)].append(run)
    return {setting: choose(own) for setting, own in families.items()}


def verdict(runs: Sequence[Run], models: Mapping[str, str]) -> list[str]:
    """Return the overall recommendation in words: the verdict, then the figures behind it."""
    earlier, later = (f"{p.first_day} to {p.last_day}" for p in (runs[0].earlier, runs[0].later))
    if all(run.setting.policy.hindsight for run in runs):
        return ["No beta is recommended: every policy in this study has hindsight."]
    if not (runs[0].earlier.n_cases and runs[0].later.n_cases):
        return ["No beta is recommended: the earlier or the later period holds no operation."]
    if (best := choose_overall(runs)) is None:
        return [
            f"No setting improves both: from {earlier}, on the {_stays_to_trust(runs)} stays, none "
            "without hindsight had fewer high-occupancy days and no longer a mean wait."
        ]
    setting = best.setting
    what = f"beta {best.beta:g} with {method_name(setting, models)}, in {setting.batch} batches"
    if setting.stays == "bootstrap":
        what += ", on bootstrapped stays"
    if not best.confirmed:
        headline = f"Not confirmed: {what}, did best earlier but did not improve both later."
    elif math.isnan(best.later.mean_wait.high):
        headline = f"Recommended: {what}. It held up later, but one seed gives no interval."
    elif not best.later.beyond_chance:
        headline = f"Recommended: {what}. It held up later, but the intervals leave room for doubt."
    else:
        headline = f"Recommended: {what}. The later period confirms it."
    whole = TradeOff.of([run.whole for run in runs if run.setting == setting])
    return [
        headline,
        f"Chosen on {earlier}: {best.earlier}.",
        f"Tried on {later}: {best.later}.",
        f"Over every day and case of the replay: {whole}.",
    ]


def _stays_to_trust(runs: Sequence[Run]) -> str:
    usable = {run.setting.stays for run in runs if run.setting.policy.hindsight is None}
    return "historical" if "historical" in usable else "bootstrap"
