"""A study as one page: the recommendation, then the evidence for it."""

from collections import defaultdict

import numpy as np
import pandas as pd

from los_forecast.reports.page import Page
from scheduling_adapters.simulation.scores import VERY_HIGH_MARGIN
from scheduling_adapters.simulation.study import figures
from scheduling_adapters.simulation.study.figures import Groups, Plotted
from scheduling_adapters.simulation.study.recommendation import (
    TradeOff,
    choose_for_each,
    choose_overall,
    verdict,
)
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.tables import (
    Interval,
    baseline_of,
    by_setting,
    mean_change,
    mean_score,
    method_name,
    paired,
)

_STAYS = {"historical": "Historical stays", "bootstrap": "Bootstrapped stays"}
_CHANGES = ("Wait of long stays", "Wait of the rest", "Gap", "Late cases")
_INTERVALS = {
    "historical": "Every seed has the same past, so the intervals show only the chance in sampling "
    "and search. Another year would differ by more.",
    "bootstrap": "Each seed draws the patients and their stays again. All policies and the actual "
    "dates face the same draws.",
}


def add_evidence(page: Page, study: Plotted) -> None:
    """Add the recommendation, then a section for each kind of stays and batches."""
    page.heading("Which beta")
    for sentence in verdict(study.runs, study.models, study.high_occupancy):
        page.text(sentence)
    if len(choices := _choices(study)):
        page.text(
            "For each policy, the beta with the fewest high-occupancy days and no longer a mean "
            "wait in the earlier period. Figures are changes from the actual schedule."
        )
        page.table(choices)

    sections: dict[tuple[str, str], dict[Setting, list[Run]]] = defaultdict(dict)
    for setting, runs in by_setting(study.runs).items():
        sections[setting.stays, setting.batch][setting] = runs
    for (stays, batch), groups in sections.items():
        page.heading(f"{_STAYS[stays]}, {batch} batches")
        _section(page, study, groups, _INTERVALS[stays])


def _section(page: Page, study: Plotted, groups: Groups, on_intervals: str) -> None:
    actual = {run.seed: run.scored.actual for runs in groups.values() for run in runs}
    high_days = np.mean([scores.high_occupancy_days for scores in actual.values()])
    page.text(
        f"The actual schedule has {high_days:,.0f} days with {study.high_occupancy} or more "
        "patients in the scored period. Intervals are 95% t intervals of differences paired by "
        "seed, so one seed gives none.",
        on_intervals,
    )
    page.figure(
        figures.frontier(study, groups),
        "Waits against congestion. Each point is a mean over seeds, marked with its beta. Dashed "
        "lines have hindsight.",
    )
    page.figure(
        figures.box_plots(study, groups),
        "Changes from the actual schedule: the least, the quartiles and the most over the seeds.",
    )
    page.text("Against the actual schedule. Fewer bed-days mean work moved out of the period.")
    page.table(_against_actual(study, groups))
    page.text(
        "Who pays. Waits and late cases are changes from the actual schedule. The long stays are",
        "the fifth with the longest forecasts, and the gap is how much longer they now wait than",
        "the rest.",
    )
    page.table(
        _who_pays(study, groups),
        dict.fromkeys(_CHANGES, "+z.0f") | {"Moved": ".0%", "Median notice": ".0f"},
    )
    if len(against_baseline := _against_baseline(study, groups)):
        page.text(f"Against {study.baseline} at the same beta:")
        page.table(against_baseline)
    shown = _runs_to_show(study, groups)
    page.figure(figures.census_over_time(study, shown), f"Occupied beds, seed {shown[0].seed}.")


def _choices(study: Plotted) -> pd.DataFrame:
    rows = []
    for setting, best in choose_for_each(study.runs, study.high_occupancy).items():
        row = {
            "Policy": method_name(setting, study.models),
            "Stays, batches": f"{setting.stays}\n{setting.batch}",
            "Beta": "none" if best is None else f"{best.beta:g}",
            "Verdict": "no beta improves both",
        }
        if best is not None:
            row["Verdict"] = "\n".join(
                ["confirmed" if best.confirmed else "not confirmed", *best.prices]
            )
            for period, both in (("Earlier", best.earlier), ("Later", best.later)):
                days, wait = both.high_occupancy_days.text("+.0f"), both.mean_wait.text("+.0f")
                row[f"{period}: high days, mean wait"] = f"{days}\n{wait}"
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
