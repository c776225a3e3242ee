"""A what-if in plain sentences."""

from collections.abc import Iterator, Sequence
from math import ceil, isinf, sqrt

import pandas as pd

from los_forecast._support.arrays import DAY
from los_forecast._support.text import counted, listing
from los_forecast.data.cases.provenance import Provenance
from los_forecast.errors import Message, caution
from scheduling_adapters.planning.inputs.batch import Caseload
from scheduling_adapters.simulation.put_off import about_work_put_off, much_shifted
from scheduling_adapters.simulation.whatif.figures import LastYear, Years
from scheduling_adapters.simulation.whatif.recent_cases import RecentCases
from scheduling_adapters.simulation.whatif.scenarios import Scenario

_BUSY_ROTA = 0.9
_HALF_A_YEAR = 26  # weeks

# The figures that say who gains and who pays: how each is worded, and its words for up and down.
_EFFECTS = {
    "mean_census": ("{size:.1f} {way} patients on an average day", "more", "fewer"),
    "mean_wait": ("a mean wait {size:.1f} days {way}", "longer", "shorter"),
    "long_stay_wait": ("a wait {size:.1f} days {way} for the longest stays", "longer", "shorter"),
    "late_cases": ("{size:.1f} {way} cases past their deadline", "more", "fewer"),
    "moved_cases": ("{size:.1f} {way} cases moved", "more", "fewer"),
    "waiting_at_end": ("{size:.1f} {way} cases left for the next year", "more", "fewer"),
}


def about_last_year(past: LastYear, beds: int) -> str:
    """Say what the records show of the recent weeks."""
    unplanned = f" and {past.n_unplanned:,} unplanned" if past.n_unplanned else ""
    lead = past.mean_lead_days
    wait = "" if lead is None else f" Patients waited {lead:.0f} days from referral, on average."
    return (
        f"From {past.first_day} to {past.last_day}, the unit took {past.n_planned:,} planned"
        f"{unplanned} admissions. It held {past.mean_census:.1f} patients on an average day and "
        f"{past.peak_census} at most, and more than its {counted(beds, 'bed')} on "
        f"{past.days_over_beds} of {past.n_days} days.{wait}"
    )


def about_the_unit(as_now: Years) -> str:
    """Say how full the unchanged unit will be, and the beds that it needs."""
    return (
        f"As the unit books now, it will hold {as_now.mean('mean_census'):.1f} patients on an "
        f"average day, and more than its {counted(as_now.scenario.unit.beds, 'bed')} on "
        f"{as_now.mean('days_over_beds'):.0f} days of the year. Keeping overflow to one day in "
        f"twenty takes {counted(ceil(as_now.beds_needed()), 'bed')}."
    )


def booked_how(own: Years, first: Years) -> str:
    """Name a scenario with its way of booking, unless that is the very thing that it changes."""
    if own.scenario.policy is None:
        return f"{own.scenario.words}, booked as now"
    same_policy = own.scenario.policy == first.scenario.policy
    return own.scenario.words + (", under the policy" if same_policy else "")


def changes_as_now(scenarios: Sequence[Years]) -> list[Years]:
    """Return the scenarios that change more than the policy, as the unit books now."""
    first, *others = (own.as_now for own in scenarios)
    return [own for own in others if own.scenario != first.scenario]


def about_changes_as_now(scenarios: Sequence[Years]) -> Iterator[str]:
    """Say what each of the `changes_as_now` does."""
    first = scenarios[0].as_now
    for own in changes_as_now(scenarios):
        text = f"With {own.scenario.words}: {_overflow(own, first)}.{_others(own, first)}"
        if own.scenario.unit.surgeons != first.scenario.unit.surgeons:
            text += " Booking as now keeps each case's weekday, so it does not show the new rota."
        yield text


def about_the_policy(first: Years) -> str:
    """Say what the policy is worth in the unchanged unit, and who pays for that."""
    if (policy := first.scenario.policy) is None:
        return "Without referral dates, waits are not known, and no policy or rota changes a date."
    needed, with_policy = first.as_now.beds_needed(), first.beds_needed()
    worth = round(needed, 1) - round(with_policy, 1)
    return (
        f"A scheduling policy ({policy}) could choose the dates instead. Keeping overflow to one "
        f"day in twenty then takes {counted(ceil(with_policy), 'bed')}. Before rounding up, that "
        f"is {with_policy:.1f} against {needed:.1f}, so the policy "
        f"{'is worth' if worth >= 0 else 'costs'} {abs(worth):.1f} beds. Against booking as now, "
        f"it brings {_overflow(first, first.as_now)}.{_others(first, first.as_now)}"
    )


def about_changes_under_policy(scenarios: Sequence[Years]) -> Iterator[str]:
    """Say what each scenario does beside the unchanged unit under its policy."""
    first, *others = scenarios
    for own in others if first.scenario.policy else ():
        yield f"With {booked_how(own, first)}: {_overflow(own, first)}.{_others(own, first)}"


def about_limits(scenarios: Sequence[Years], operating_loads: Sequence[float]) -> Iterator[Message]:
    """Say where operating time or beds run out, and where the year's end misjudges a policy."""
    shares = {}
    for own, load in zip(scenarios, operating_loads, strict=True):
        if load > _BUSY_ROTA:
            needed = "far more than all" if isinf(load) else f"{load:.0%}"
            yield caution(
                "growing_list",
                f"With {own.scenario.words}, the waiting list "
                f"{'would grow' if load > 1 else 'is close to growing'} without end. Even tightly "
                f"packed, the cases need {needed} of a surgeon's or the rooms' time.",
            )
        share = -own.change("mean_census", own.as_now).mean / max(own.as_now.mean("mean_census"), 1)
        shares[f"with {own.scenario.words}"] = share
    first, as_now = scenarios[0], scenarios[0].as_now
    census, beds = as_now.mean("mean_census"), as_now.mean_beds()
    # Where stays are easy to foresee, a policy can spare even a full unit its worst days.
    helped = first.mean("high_occupancy_days") < as_now.mean("high_occupancy_days") / 2
    if census >= beds and not helped:
        yield caution(
            "too_full",
            f"The unit is too full for scheduling to help much: {census:.1f} patients for "
            f"{round(beds, 1):g} beds on an average day. Scheduling only moves patients from full "
            "days to quiet ones, so overflow stays common without more beds or less work.",
        )
    meaning = "Later years would be fuller than this one. The beds needed allow for that."
    yield from about_work_put_off(shares, "next year", meaning)
    if brought_forward := much_shifted(shares, sign=-1):
        yield caution(
            "work_brought_forward",
            "Shorter waits bring some of next year's bed-days into this one: "
            f"{brought_forward}. That happens once, so later years would be quieter. "
            "The beds needed allow for that.",
        )


def about_rota(caseload: Caseload, usual: Caseload) -> Iterator[Message]:
    """Say where the cases do not suit a scenario's rota as they suit the ``usual`` one."""
    if n_cut := int((caseload.hours < usual.hours).sum()):
        yield caution(
            "capped_durations",
            f"The new rota's day is too short for {counted(n_cut, 'operation')} in the table. Each "
            "counts as filling the day, so the rota comes out better than it would be.",
        )
    if usual.unit.surgeons and not caseload.unit.surgeons:
        yield caution(
            "no_surgeons",
            "A scenario's unit file lists no surgeons, so no surgeon's days or hours limit its "
            "cases. The file replaces the whole unit, so copy the surgeons into it.",
        )
    in_demand = {*caseload.surgeon, *caseload.other_surgeons.ravel()}
    for number, name in enumerate(caseload.unit.surgeons):
        if not (caseload.pooled or name in usual.unit.surgeons or number in in_demand):
            yield caution(
                "idle_surgeon",
                f"The new surgeon {name} gets no case, as none in the table names them. To share "
                "the work, add their hours to those of another surgeon.",
            )


def about_emergencies(recent: RecentCases, scenarios: Sequence[Scenario]) -> Iterator[Message]:
    """Say where a scenario states other emergencies, which those of the table overrule."""
    for own in scenarios:
        if recent.unplanned.any() and own.unit.emergencies != scenarios[0].unit.emergencies:
            yield caution(
                "stated_emergencies_unused",
                f"With {own.words}, the emergencies that the unit file states are not used, "
                "because emergencies are drawn from the table.",
            )


def about_records(recent: RecentCases, cases: pd.DataFrame) -> Iterator[Message]:
    """Say where the recent weeks, or today's list, may be a poor guide to the coming year."""
    if recent.gaps:
        spans = [
            f"{recent.day + gap[0] * DAY} to {recent.day + gap[-1] * DAY}" for gap in recent.gaps
        ]
        yield caution(
            "gaps_in_records",
            f"The records lack the usual planned or unplanned admissions from {listing(spans)}, so "
            "those weeks are not drawn. If the unit really was that quiet, and will be again, the "
            "year comes out too busy.",
        )
    if recent.n_weeks < _HALF_A_YEAR:
        yield caution(
            "short_history",
            f"The cases are drawn from only {recent.n_weeks} weeks, which may not be typical.",
        )
    if n_skipped := Provenance.of(cases).n_skipped:
        yield caution(
            "skipped_rows",
            f"Skipping faults left out {counted(n_skipped, 'row')} of the table. Such cases are "
            "never drawn, so the year may come out too quiet.",
        )
    if not recent.has_referrals:
        return
    if (
        cases.reindex(columns=["earliest_date", "latest_date"])[recent.planned]
        .isna()
        .any(axis=None)
    ):
        yield caution(
            "derived_windows",
            "Some cases have no window. Each is taken to be ready halfway through its real wait, "
            "and due 89 days after its real date. The policy's gains rest on that assumption.",
        )
    n_listed = (recent.status.booked | recent.status.waiting).sum()
    n_operated, leads = recent.planned.sum(), recent.leads()[0]
    usual = n_operated / (7 * recent.n_weeks) * leads.mean()  # Little's law
    if abs(n_listed - usual) <= 4 * sqrt(usual) or not n_listed:
        return
    found = f"Today {n_listed:,} cases are waiting or booked, where about {usual:,.0f} are usual."
    if n_listed < usual:
        yield caution(
            "unusual_list", f"{found} If the table lacks some, the first months come out too quiet."
        )
    else:
        yield caution(
            "unusual_list",
            f"{found} The list may be growing already. New cases come at the rate of the recent "
            "operations. To meet the demand, try "
            f"volume={1 + (n_listed - usual) / n_operated:.2f}.",
        )


def _overflow(own: Years, reference: Years) -> str:
    mean, low, high = own.change("days_over_beds", reference)
    if low == high == 0:
        return "no change in the days over the beds"
    if low * high <= 0:
        return f"no clear change in the days over the beds ({low:+z.0f} to {high:+z.0f})"
    least, most = sorted([abs(low), abs(high)])
    way = "more" if mean > 0 else "fewer"
    return f"{abs(mean):.0f} {way} days over the beds ({least:.0f} to {most:.0f})"


def _others(own: Years, reference: Years) -> str:
    """Return a sentence of the other changes that stand clear of chance, if any does."""
    clear = []
    for name, (wording, up, down) in _EFFECTS.items():
        mean, low, high = own.change(name, reference)
        if low * high > 0 and round(mean, 1):
            clear.append(wording.format(size=abs(mean), way=up if mean > 0 else down))
    return f" It also means {'; '.join(clear)}." if clear else ""
