"""A study's runs as tables, and their differences with paired intervals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scheduling_adapters.simulation.scores import ScheduleComparison, Scores
from scheduling_adapters.simulation.study.records import Run, Setting

SCORES = tuple(field.name for field in fields(Scores))
ACTUAL = "actual"
STAYS_NAMES = {"historical": "historical stays", "bootstrap": "bootstrapped stays"}


class Interval(NamedTuple):
    """A mean over seeds and its 95% t interval, whose ends are NaN for a single seed."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float]) -> Interval:
        """Return the interval of ``values``. For paired runs, give their differences."""
        sample = np.fromiter(values, dtype=float)
        n, mean = len(sample), float(sample.mean())
        half = stdtrit(n - 1, 0.975) * sample.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
        return cls(mean, float(mean - half), float(mean + half))

    def text(self, spec: str = "+.1f") -> str:
        """Return such as "-4.2 (-6.0 to -2.4)", or the mean alone if there is no spread."""
        if np.isnan(self.mean):
            return "-"
        mean, low, high = (format(value, spec.replace(".", "z.")) for value in self)
        return f"{mean} ({low} to {high})" if self.low < self.high else mean


def by_setting(runs: Iterable[Run]) -> dict[Setting, list[Run]]:
    """Group runs by their setting, in the order of the study file."""
    groups = defaultdict(list)
    for run in runs:
        groups[run.setting].append(run)
    return dict(groups)


def family(setting: Setting) -> Setting:
    """Return what the settings that differ only in beta have in common."""
    return replace(setting, policy=replace(setting.policy, beta=0.0))


def method_name(setting: Setting, models: Mapping[str, str]) -> str:
    """Name a setting's policy without its beta, and its model if the study has several."""
    name = str(family(setting).policy).replace(", beta 0", "")
    return f"{name} [{setting.model}]" if setting.model and len(models) > 1 else name


def setting_name(setting: Setting, models: Mapping[str, str]) -> str:
    """Name a setting's policy with its beta."""
    return f"{method_name(setting, models)}, beta {setting.policy.beta:g}"


def period_name(runs: Sequence[Run], period: str) -> str:
    """Name one of `PERIODS` with its dates, as in "the later period (2020-01-01 to 2020-06-30)"."""
    comparisons = [getattr(run, period) for run in runs]
    name = "the whole replay" if period == "whole" else f"the {period} period"
    return f"{name} ({comparisons[0].first_day} to {max(own.last_day for own in comparisons)})"


def score(scores: Scores | ScheduleComparison, name: str) -> float:
    """Return one score, NaN where there is none."""
    value = getattr(scores, name)
    return np.nan if value is None else float(value)


def change(comparison: ScheduleComparison, name: str) -> float:
    """Return one score of the replayed schedule less that of the actual one."""
    return score(comparison.replayed, name) - score(comparison.actual, name)


def baseline_of(setting: Setting, settings: Iterable[Setting], baseline: str) -> Setting | None:
    """Return the baseline policy's setting on the same stays, batches and beta, if it ran."""
    alike = [
        other
        for other in settings
        if (other.policy.name, other.policy.beta) == (baseline, setting.policy.beta)
        and (other.batch, other.stays) == (setting.batch, setting.stays)
    ]
    best = min(alike, key=lambda other: other.model != setting.model, default=None)
    return None if best == setting else best


def mean_score(runs: Iterable[Run], name: str, period: str = "scored") -> float:
    """Return the mean over ``runs`` of one score of the replayed schedule in one of `PERIODS`."""
    return Interval.of(score(getattr(run, period).replayed, name) for run in runs).mean


def mean_change(runs: Iterable[Run], name: str, period: str = "scored") -> Interval:
    """Return the mean over ``runs`` of one score's :func:`change` in one of `PERIODS`."""
    return Interval.of(change(getattr(run, period), name) for run in runs)


def mean_put_off(runs: Iterable[Run], period: str = "scored") -> float:
    """Return the mean share of work put off in one of `PERIODS`, NaN if it was not recorded."""
    return Interval.of(score(getattr(run, period), "share_put_off") for run in runs).mean


def paired(runs: Sequence[Run], others: Sequence[Run], name: str) -> list[float]:
    """Return a score less that of the other run with the same seed, and so the same draws."""
    theirs = {run.seed: score(run.scored.replayed, name) for run in others}
    return [score(r.scored.replayed, name) - theirs[r.seed] for r in runs if r.seed in theirs]


def runs_frame(runs: Iterable[Run], models: Mapping[str, str]) -> pd.DataFrame:
    """Return a row per run: its setting, then the scores of both schedules and periods."""
    rows = []
    for run in runs:
        row = _labels(run.setting, models) | {"seed": run.seed}
        for prefix, both in (("", run.scored), ("whole_", run.whole)):
            row |= {f"{prefix}{name}": value for name, value in asdict(both.replayed).items()}
            row |= {f"{prefix}actual_{name}": value for name, value in asdict(both.actual).items()}
        row |= {"share_put_off": mean_put_off([run])}
        rows.append(row | {"whole_share_put_off": mean_put_off([run], "whole")})
    return pd.DataFrame(rows)


def differences_frame(
    runs: Iterable[Run], models: Mapping[str, str], baseline: str
) -> pd.DataFrame:
    """Return a row per setting, score and reference: the actual schedule or the baseline."""
    groups, rows = by_setting(runs), []
    for setting, own in groups.items():
        samples = {(ACTUAL, name): [change(run.scored, name) for run in own] for name in SCORES}
        if other := baseline_of(setting, groups, baseline):
            against = method_name(other, models)
            samples |= {(against, name): paired(own, groups[other], name) for name in SCORES}
        rows += [
            _labels(setting, models)
            | {"against": against, "score": name, "n_seeds": len(sample)}
            | dict(zip(("difference", "low", "high"), Interval.of(sample), strict=True))
            for (against, name), sample in samples.items()
            if not np.isnan(sample).all()
        ]
    return pd.DataFrame(rows)


def _labels(setting: Setting, models: Mapping[str, str]) -> dict[str, object]:
    return {
        "stays": setting.stays,
        "batch": setting.batch,
        "method": method_name(setting, models),
        "policy": setting.policy.name,
        "beta": setting.policy.beta,
        "model_id": setting.model and models[setting.model],
    }
