"""Choosing a beta on an earlier period, and confirming it on a later one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from los_forecast._support.display import Result
from scheduling_adapters.simulation.put_off import MUCH_SHIFTED, much_shifted
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.tables import (
    STAYS_NAMES,
    Interval,
    by_setting,
    family,
    mean_change,
    mean_put_off,
    mean_score,
    method_name,
    period_name,
    setting_name,
)

_WIDER_GAP_DAYS = 7
_FEWEST_WEEKS = 4


@dataclass(frozen=True)
class TradeOff:
    """A setting against the actual schedule, over the seeds. What was not recorded is NaN.

    Attributes
    ----------
    high_occupancy_days, mean_wait : Interval
        ``(mean, low, high)`` of the change.
    late_cases, long_stay_wait, other_wait : float
        Mean changes. The waits are those of the fifth with the longest forecasts, and of the rest.
    gap, share_moved : float
        How much longer that fifth waits than the rest, and the share of cases moved.
    share_put_off : float
        As in `ScheduleComparison`.
    """

    high_occupancy_days: Interval
    mean_wait: Interval
    late_cases: float
    long_stay_wait: float
    other_wait: float
    gap: float
    share_moved: float
    share_put_off: float = math.nan

    @classmethod
    def of(cls, runs: Sequence[Run], period: str = "scored") -> TradeOff:
        """Return the trade-off of one setting's runs in one of `PERIODS`."""
        return cls(
            high_occupancy_days=mean_change(runs, "high_occupancy_days", period),
            mean_wait=mean_change(runs, "mean_wait_change", period),
            late_cases=mean_change(runs, "late_cases", period).mean,
            long_stay_wait=mean_change(runs, "long_stay_wait", period).mean,
            other_wait=mean_change(runs, "other_wait", period).mean,
            gap=mean_score(runs, "long_stay_wait", period) - mean_score(runs, "other_wait", period),
            share_moved=mean_score(runs, "share_moved", period),
            share_put_off=mean_put_off(runs, period),
        )

    @property
    def improves_both(self) -> bool:
        """Whether on average there are fewer high-occupancy days and no longer waits."""
        return self.high_occupancy_days.mean < 0 and self.mean_wait.mean <= 0

    @property
    def puts_off_work(self) -> bool:
        """Whether so much work is known to be put off that a gain may come from that."""
        return self.share_put_off > MUCH_SHIFTED

    @property
    def no_worse(self) -> bool:
        """Whether on average there are no more high-occupancy days and no longer waits."""
        return self.high_occupancy_days.mean <= 0 and self.mean_wait.mean <= 0

    @property
    def widening(self) -> float:
        """How many days the gap between the long stays and the rest has grown."""
        return self.long_stay_wait - self.other_wait

    def __str__(self) -> str:
        days, wait = self.high_occupancy_days.text(), self.mean_wait.text()
        text = f"high-occupancy days {days}, mean wait {wait} days"
        if not math.isnan(self.gap):
            long_stays, others = self.long_stay_wait, self.other_wait
            text += f" (longest-staying fifth {long_stays:+z.0f}, the rest {others:+z.0f})"
        text += f", late cases {self.late_cases:+z.1f}"
        if not math.isnan(self.share_put_off):
            text += f", work put off {self.share_put_off:z.1%}"
        return f"{text}, {self.share_moved:.0%} moved" if self.share_moved > 0 else text


@dataclass(frozen=True, repr=False)
class Recommendation(Result):
    """The setting that did best in the earlier period, and how it did later and as a whole.

    Attributes
    ----------
    later_weeks : Interval
        The later change in high-occupancy days, with an interval from how its weeks vary.
    """

    setting: Setting
    earlier: TradeOff
    later: TradeOff
    whole: TradeOff
    later_weeks: Interval

    def __str__(self) -> str:
        verdict = f"{self.setting.policy}, {'' if self.confirmed else 'not '}confirmed"
        periods = {"Earlier": self.earlier, "Later": self.later, "Whole replay": self.whole}
        return "\n".join([verdict, *(f"{name}: {own}" for name, own in periods.items())])

    @property
    def beta(self) -> float:
        """The beta that was chosen."""
        return self.setting.policy.beta

    @property
    def confirmed(self) -> bool:
        """Whether it improved both later, by more than weeks vary, and is no worse as a whole.

        It must also be known to put off little work, in the later period and as a whole.
        """
        return self.objection is None

    @property
    def objection(self) -> str | None:
        """Why it is not confirmed, as the end of a sentence that names the setting."""
        shares = {
            "of the later period's bed-days": self.later.share_put_off,
            "of the whole replay's bed-days": self.whole.share_put_off,
        }
        put_off = much_shifted(shares)
        also = put_off and f", and puts off {put_off}"
        if not self.later.improves_both:
            return f"did not improve both crowding and waits in the later one{also}"
        if not self.whole.no_worse:
            return f"is worse over the whole replay{also}"
        if put_off:
            return f"its gain may come from work that it puts off: {put_off}"
        if not self.later_weeks.high < 0:
            return "its gain in the later period may be chance"
        if math.isnan(self.whole.share_put_off):
            return "this study does not record how much work it puts off. Run the study again"
        return None

    @property
    def prices(self) -> list[str]:
        """Who pays for the gain, in words: late cases, the long stays, and patients moved."""
        whole, found = self.whole, []
        if whole.late_cases > 0:
            found.append(f"{whole.late_cases:.3g} more late cases over the whole replay")
        widenings = {
            "over the whole replay": whole.widening,
            "in the earlier period": self.earlier.widening,
            "in the later period": self.later.widening,
        }
        if wide := {when: days for when, days in widenings.items() if days > _WIDER_GAP_DAYS}:
            when = max(wide, key=wide.__getitem__)
            found.append(f"the long stays lose {wide[when]:.0f} days against the rest {when}")
        if whole.share_moved > 0:
            found.append(f"{whole.share_moved:.0%} of cases are moved over the whole replay")
        return found


def choose(runs: Iterable[Run], high_occupancy: int) -> Recommendation | None:
    """Return the setting with the fewest high-occupancy days, of those that improve both.

    Only the earlier period counts. A setting that puts off much of its work is passed over.
    """
    candidates = [
        Recommendation(
            setting,
            earlier=TradeOff.of(own, "earlier"),
            later=TradeOff.of(own, "later"),
            whole=TradeOff.of(own, "whole"),
            later_weeks=_between_weeks(own, high_occupancy),
        )
        for setting, own in by_setting(runs).items()
    ]
    return min(
        (c for c in candidates if c.earlier.improves_both and not c.earlier.puts_off_work),
        key=lambda c: (c.earlier.high_occupancy_days.mean, c.earlier.mean_wait.mean),
        default=None,
    )


def choose_overall(runs: Sequence[Run], high_occupancy: int) -> Recommendation | None:
    """Choose among the policies that a unit can run, on the historical stays if there are any."""
    return choose(_eligible(runs), high_occupancy)


def choose_for_each(
    runs: Iterable[Run], high_occupancy: int
) -> dict[Setting, Recommendation | None]:
    """Choose a beta for each policy but the yardsticks."""
    families = defaultdict(list)
    for run in runs:
        if not run.setting.policy.is_yardstick:
            families[family(run.setting)].append(run)
    return {setting: choose(own, high_occupancy) for setting, own in families.items()}


def best_over_scored_period(runs: Iterable[Run]) -> Setting | None:
    """Return the calmest setting that improves both over the period that the charts show."""
    trade_offs = {setting: TradeOff.of(own) for setting, own in by_setting(runs).items()}
    improving = [setting for setting, own in trade_offs.items() if own.improves_both]
    return min(improving, key=lambda own: trade_offs[own].high_occupancy_days.mean, default=None)


def gains_by_putting_off(runs: Iterable[Run], models: Mapping[str, str]) -> str:
    """List the settings that `choose` passes over only for the work that they put off."""
    earlier = {setting: TradeOff.of(own, "earlier") for setting, own in by_setting(runs).items()}
    return much_shifted(
        {
            f'under "{setting_name(setting, models)}"': own.share_put_off
            for setting, own in earlier.items()
            if own.improves_both
        }
    )


def verdict(runs: Sequence[Run], models: Mapping[str, str], high_occupancy: int) -> list[str]:
    """Return the overall recommendation in words: the verdict, then the reasons for it."""
    if all(run.setting.policy.hindsight for run in runs):
        return ["No beta is recommended: every policy in this study has hindsight."]
    if not (runs[0].earlier.n_cases and runs[0].later.n_cases):
        return ["No beta is recommended: the earlier or the later period holds no operation."]
    if (best := choose_overall(runs, high_occupancy)) is None:
        return _why_none_is_chosen(runs, models)
    setting = best.setting
    what = f"beta {best.beta:g} with {method_name(setting, models)}, in {setting.batch} batches"
    if setting.stays == "bootstrap":
        what += ", on bootstrapped stays"
    headline = f"Recommended: {what}. The later period confirms it."
    if best.objection:
        headline = f"Not confirmed: {what}, did best in the earlier period, but {best.objection}."
    no_price = "No more cases are late over the whole replay."
    own = by_setting(runs)[setting]
    return [
        headline,
        f"Its price: {'; '.join(best.prices)}." if best.prices else no_price,
        f"It was chosen on {period_name(own, 'earlier')}. Changes from the actual schedule: "
        f"{best.earlier}.",
        f"It was tested on {period_name(own, 'later')}: {best.later}.",
        "Allowing for how the later period's weeks vary, its change in high-occupancy days is "
        f"{best.later_weeks.text()}.",
        f"Over {period_name(own, 'whole')}: {best.whole}.",
    ]


def _why_none_is_chosen(runs: Sequence[Run], models: Mapping[str, str]) -> list[str]:
    """Also account for a setting that the charts, which cover more days, show as better on both."""
    eligible = _eligible(runs)
    if put_off := gains_by_putting_off(eligible, models):
        return [
            "No beta is recommended. Every setting that improves both crowding and waits in "
            f"{period_name(runs, 'earlier')} puts off some of that period's bed-days: {put_off}.",
            "Work that is put off still needs its beds later, so such a gain may not last. A "
            "longer history makes the end of a period matter less.",
        ]
    lines = [
        "No beta is recommended. No setting improves both crowding and waits in "
        f"{period_name(runs, 'earlier')}, on which the choice is made.",
        "To improve both is to have fewer high-occupancy days than the actual schedule, without a "
        "longer mean wait. The choice is among the policies that have no hindsight, on the "
        f"{STAYS_NAMES[eligible[0].setting.stays]}.",
    ]
    if setting := best_over_scored_period(eligible):
        earlier = TradeOff.of(by_setting(eligible)[setting], "earlier")
        lines += [
            f'The setting "{setting_name(setting, models)}", in {setting.batch} batches, does '
            f"improve both over all of {period_name(runs, 'scored')}. It is not chosen, because "
            "that includes the later period, which is kept back to test the choice.",
            f"In the earlier period alone, that setting's changes are: {earlier}.",
        ]
    return lines


def _between_weeks(runs: Sequence[Run], high_occupancy: int) -> Interval:
    """Return the later change in high-occupancy days, with a 95% t interval over its weeks.

    Seeds share one past, so they are averaged first. Neighbouring weeks share their patients, so
    their correlation lowers the number of weeks that count.
    """
    first, last = runs[0].later.first_day, max(run.later.last_day for run in runs)
    changes = np.zeros(((last - first).days // 7 + 1, 7))
    for run in runs:
        threshold = run.daily(high_occupancy).clip(1)
        replayed_high, actual_high = threshold <= [run.replayed_census, run.actual_census]
        start = run.whole.first_day
        later_days = slice((first - start).days, (last - start).days + 1)
        daily = (replayed_high.astype(float) - actual_high)[later_days]
        changes.ravel()[: len(daily)] += daily / len(runs)
    weeks = changes.sum(axis=1)
    total = float(weeks.sum())
    if len(weeks) < _FEWEST_WEEKS:
        return Interval(total, math.nan, math.nan)
    spread = weeks - weeks.mean()
    correlation = max(spread[1:] @ spread[:-1] / max(spread @ spread, 1e-12), 0)
    n_free = max(len(weeks) * (1 - correlation) / (1 + correlation), 2)
    half = float(stdtrit(n_free - 1, 0.975) * len(weeks) * weeks.std(ddof=1) / math.sqrt(n_free))
    return Interval(total, total - half, total + half)


def _eligible(runs: Sequence[Run]) -> list[Run]:
    """Return the runs without hindsight: those on the historical stays, if there are any."""
    usable = [run for run in runs if not run.setting.policy.hindsight]
    return [run for run in usable if run.setting.stays == "historical"] or usable
