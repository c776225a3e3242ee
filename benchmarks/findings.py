"""The tables of docs/evidence/paper.md: the paper's experiments, on the example and on real stays.

    LOS_DATA_DIR=... python -m benchmarks.findings OUT

It runs the reduced preset and a study of the real replay into the folder OUT. Finished runs are
kept there, so a second call only prints.
"""

import argparse
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from los_forecast._support.files import write_text
from scheduling_adapters.simulation import StudyResult, run_study
from scheduling_adapters.simulation.study.recommendation import verdict
from scheduling_adapters.simulation.study.records import Run
from scheduling_adapters.simulation.study.tables import (
    Interval,
    baseline_of,
    by_setting,
    mean_put_off,
    method_name,
    paired,
    score,
)

_REAL_GRID = """
start = 2012-07-01
model = "ratio"
paper_update = true
stretch_windows = true
seeds = 20

[[grid]]
policy = "expected"
beta = 4

[[grid]]
policy = ["oracle", "rdo", "standard-rso", "conservative-rso", "rro"]
beta = 4
eta = 0.75
seeds = 5
"""
_SCORES = {
    "high-occupancy days": ("high_occupancy_days", ".0f"),
    "two above": ("very_high_occupancy_days", ".0f"),
    "mean wait": ("mean_wait_change", "+.0f"),
    "median wait": ("median_wait_change", "+.0f"),
}


def real_study(data: Path, out: Path) -> Path:
    """Write the study file of the real replay."""
    files = {"cases": "cabg.csv", "unit": "cabg-unit.toml"}
    lines = [f"{key} = {json.dumps(str(data.resolve() / name))}" for key, name in files.items()]
    write_text(out / "real.toml", "\n".join(lines) + _REAL_GRID)
    return out / "real.toml"


def print_tables(result: StudyResult) -> None:
    """Print a table for each kind of stays and batches, then the gaps and the recommendation."""
    sections = defaultdict(list)
    for run in result.runs:
        sections[run.setting.stays, run.setting.batch].append(run)
    for (stays, batch), runs in sections.items():
        print(f"\n{result.name}: {stays} stays, {batch} batches\n")
        _print_scores(result, runs)
        if stays == "bootstrap":
            _print_against_baseline(result, runs)
    gaps = [gap for run in result.runs if run.setting.policy.name == "rro" for gap in run.gaps]
    bounded = sorted(gap for gap in gaps if gap is not None)
    print(
        f"\nRRO: {len(gaps)} batches, {len(bounded)} with a bound, "
        f"{sum(gap <= 0.01 for gap in bounded)} within 1%, "
        f"median gap {bounded[len(bounded) // 2]:.1%}."
    )
    print(*verdict(result.runs, result.models, result.high_occupancy), sep="\n")


def _print_scores(result: StudyResult, runs: Sequence[Run]) -> None:
    _print_header("seeds", *_SCORES, "no later", "bed-days moved out", "work put off")
    by_seed = list({run.seed: run for run in runs}.values())
    rows = [("actual schedule", "", "actual", by_seed)]
    rows += [
        (method_name(setting, result.models), f"{setting.policy.beta:g}", "replayed", own)
        for setting, own in by_setting(runs).items()
    ]
    for name, beta, schedule, own in rows:
        scored = [getattr(run.scored, schedule) for run in own]
        kept = np.mean(
            [getattr(run.scored, schedule).bed_days / run.scored.actual.bed_days for run in own]
        )
        _print_row(
            name.removesuffix(" [ratio]"),
            beta,
            str(len(own)),
            *(
                Interval.of(score(s, key) for s in scored).text(spec)
                for key, spec in _SCORES.values()
            ),
            f"{Interval.of(s.share_no_later for s in scored).mean:.0%}",
            f"{1 - kept:z.1%}",
            f"{mean_put_off(own):z.1%}" if schedule == "replayed" else "",
        )


def _print_against_baseline(result: StudyResult, runs: Sequence[Run]) -> None:
    print(f"\nLess {result.baseline} on the same draws:\n")
    _print_header(*_SCORES)
    groups = by_setting(runs)
    for setting, own in groups.items():
        if other := baseline_of(setting, groups, result.baseline):
            _print_row(
                method_name(setting, {}),
                f"{setting.policy.beta:g}",
                *(
                    Interval.of(paired(own, groups[other], key)).text("+.0f")
                    for key, _ in _SCORES.values()
                ),
            )


def _print_header(*columns: str) -> None:
    _print_row("policy", "beta", *columns)
    print("|---|" + "--:|" * (len(columns) + 1))


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    print_tables(run_study("paper-reduced", options.out / "example", jobs=options.jobs))
    if folder := os.environ.get("LOS_DATA_DIR"):
        study = real_study(Path(folder, "replay"), options.out)
        print_tables(run_study(study, options.out / "real", jobs=options.jobs))


if __name__ == "__main__":
    main()
