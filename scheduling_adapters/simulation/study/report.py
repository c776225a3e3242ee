"""The evidence on a study's page, which stands below the verdict."""

from collections import defaultdict

import numpy as np
import pandas as pd

from los_forecast.reports.page import Page
from scheduling_adapters.simulation.scores import VERY_HIGH_MARGIN
from scheduling_adapters.simulation.study import figures
from scheduling_adapters.simulation.study.figures import Groups, Plotted
from scheduling_adapters.simulation.study.recommendation import (
    TradeOff,
    best_over_scored_period,
    choose_for_each,
    choose_overall,
    gains_by_putting_off,
)
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.tables import (
    STAYS_NAMES,
    Interval,
    baseline_of,
    by_setting,
    family,
    mean_change,
    mean_put_off,
    mean_score,
    method_name,
    paired,
    period_name,
)

_CHANGES = ("Wait of long stays", "Wait of the rest", "Gap", "Late cases")
_INTERVALS = {
    "historical": "Every seed has the same past, so the intervals show only the chance in sampling "
    "and search. Another year would differ by more.",
    "bootstrap": "Each seed draws the patients and their stays again. All policies and the actual "
    "dates face the same draws.",
}


def add_evidence(page: Page, study: Plotted) -> None:
    """Add each policy's best beta, then a section for each kind of stays and batches."""
    if len(choices := _choices(study)):
        page.heading("The best beta for each policy")
        page.text(
            "Each beta has the fewest high-occupancy days, with no longer mean wait and little",
            "work put off, in",
            f"{period_name(study.runs, 'earlier')}. It is then tested on",
            f"{period_name(study.runs, 'later')}. Figures are changes from the actual schedule.",
        )
        page.table(choices)

    sections: dict[tuple[str, str], dict[Setting, list[Run]]] = defaultdict(dict)
    for setting, runs in by_setting(study.runs).items():
        sections[setting.stays, setting.batch][setting] = runs
    for (stays, batch), groups in sections.items():
        page.heading(f"{STAYS_NAMES[stays].capitalize()}, {batch} batches")
        _section(page, study, groups, _INTERVALS[stays])


def _section(page: Page, study: Plotted, groups: Groups, on_intervals: str) -> None:
    actual = {run.seed: run.scored.actual for runs in groups.values() for run in runs}
    high_days = np.mean([scores.high_occupancy_days for scores in actual.values()])
    scored = period_name(study.runs, "scored")
    page.text(
        f"This section covers {scored}, in which the actual schedule has {high_days:,.0f} days",
        f"with {study.high_occupancy} or more patients. Brackets hold 95% t intervals of",
        "differences paired by seed, so a single seed gives no interval.",
        on_intervals,
    )
    page.figure(
        figures.frontier(study, groups),
        f"Waits against crowding over {scored}. Each point is a mean over the seeds, marked with "
        "its beta. A point in the green area may still not be recommended: the choice is made on "
        "the earlier period alone, prefers historical stays, and leaves out the settings that put "
        "off work and the dashed lines, whose policies have hindsight.",
    )
    page.figure(
        figures.box_plots(study, groups),
        "Changes from the actual schedule over the scored period. Each line spans the seeds, and "
        "each box spans the middle half of them.",
    )
    page.subheading("Against the actual schedule")
    page.text(
        "These are changes over the scored period, except in the last column. The work put off is",
        "the share of the period's bed-days that moved to after it, less those brought in.",
    )
    page.table(_against_actual(study, groups))
    page.subheading("Who pays")
    page.text(
        "Waits and late cases are changes from the actual schedule over the scored period. The",
        "long stays are the fifth of patients with the longest forecasts, and the gap is how many",
        "days longer they now wait than the rest.",
    )
    page.table(
        _who_pays(study, groups),
        dict.fromkeys(_CHANGES, "+z.0f") | {"Moved": ".0%", "Median notice": ".0f"},
    )
    if len(against_baseline := _against_baseline(study, groups)):
        page.subheading(f'Against the policy "{study.baseline}" at the same beta')
        page.text("These are differences over the scored period.")
        page.table(against_baseline)
    shown = _runs_to_show(study, groups)
    caption = f"Occupied beds on each day of the whole replay, with seed {shown[0].seed}."
    page.figure(figures.census_over_time(study, shown), caption)


def _choices(study: Plotted) -> pd.DataFrame:
    rows = []
    for setting, best in choose_for_each(study.runs, study.high_occupancy).items():
        runs = [run for run in study.runs if family(run.setting) == setting]
        row = {
            "Policy": method_name(setting, study.models),
            "Stays, batches": f"{setting.stays}\n{setting.batch}",
            "Beta": "none" if best is None else f"{best.beta:g}",
            "Verdict": "no beta improves both in the earlier period",
        }
        if best is not None:
            row["Verdict"] = "\n".join(
                ["confirmed" if best.confirmed else "not confirmed", *best.prices]
            )
            for period, both in (("Earlier", best.earlier), ("Later", best.later)):
                days, wait = both.high_occupancy_days.text("+.0f"), both.mean_wait.text("+.0f")
                row[f"{period}: high days, mean wait"] = f"{days}\n{wait}"
        elif gains_by_putting_off(runs, study.models):
            row["Verdict"] = "improves both in the earlier period only with work put off"
        elif charted := best_over_scored_period(runs):
            row["Verdict"] += f"\nover the scored period, beta {charted.policy.beta:g} does"
        rows.append(row)
    return pd.DataFrame(rows)


def _against_actual(study: Plotted, groups: Groups) -> pd.DataFrame:
    rows = []
    for setting, runs in groups.items():
        row = _labels(study, setting, len(runs))
        for name, header in _headers(study).items():
            row[header] = mean_change(runs, name).text("+.0f")
        row["Peak"] = f"{mean_change(runs, 'peak').mean:+.0f}"
        row["Bed-days"] = f"{mean_change(runs, 'bed_days').mean:+.0f}"
        if not np.isnan(put_off := mean_put_off(runs)):
            row["Work put off"] = f"{put_off:z.1%}"
        whole = mean_change(runs, "high_occupancy_days", "whole")
        rows.append(row | {"High days, whole replay": f"{whole.mean:+.0f}"})
    return pd.DataFrame(rows)


def _who_pays(study: Plotted, groups: Groups) -> pd.DataFrame:
    rows = []
    for setting, runs in groups.items():
        own = TradeOff.of(runs)
        changes = (own.long_stay_wait, own.other_wait, own.gap, own.late_cases)
        notice = mean_score(runs, "median_notice")
        row = _labels(study, setting, len(runs)) | dict(zip(_CHANGES, changes, strict=True))
        rows.append(row | {"Moved": own.share_moved, "Median notice": notice})
    return pd.DataFrame(rows)


def _against_baseline(study: Plotted, groups: Groups) -> pd.DataFrame:
    rows = []
    for setting, runs in groups.items():
        other = baseline_of(setting, groups, study.baseline)
        if other and (n_pairs := len(paired(runs, groups[other], "peak"))):
            row = _labels(study, setting, n_pairs)
            for name, header in _headers(study).items():
                row[header] = Interval.of(paired(runs, groups[other], name)).text("+.0f")
            rows.append(row)
    return pd.DataFrame(rows)


def _labels(study: Plotted, setting: Setting, n_seeds: int) -> dict[str, object]:
    name = method_name(setting, study.models)
    return {"Policy": name, "Beta": f"{setting.policy.beta:g}", "Seeds": n_seeds}


def _headers(study: Plotted) -> dict[str, str]:
    return {
        "high_occupancy_days": f"Days with {study.high_occupancy}+",
        "very_high_occupancy_days": f"Days with {study.high_occupancy + VERY_HIGH_MARGIN}+",
        "mean_wait_change": "Mean wait, days",
    }


def _runs_to_show(study: Plotted, groups: Groups) -> list[Run]:
    """Return a run of the setting with the calmest unit and no longer waits, then the oracle's."""

    def rank(setting: Setting) -> tuple[bool, bool, float]:
        own = TradeOff.of(groups[setting])
        has_hindsight = setting.policy.hindsight is not None
        return has_hindsight, own.mean_wait.mean > 0, own.high_occupancy_days.mean

    chosen = choose_overall(study.runs, study.high_occupancy)
    best_setting = chosen.setting if chosen and chosen.setting in groups else min(groups, key=rank)
    best = groups[best_setting][0]
    oracles = [
        run
        for setting in sorted(groups, key=rank)
        for run in groups[setting]
        if setting.policy.name == "oracle" and run.seed == best.seed and run != best
    ]
    return [best, *oracles[:1]]
