"""Scores of forecasts against stays, some of which may still be open.

Dropping open stays would drop the long ones. But each case's follow-up is fixed by its surgery
date alone, so a stay of ``k`` days that was seen to end stands for ``1 / share followed past k``
such stays. Beyond a horizon too few cases are followed, so stays and forecasts are capped there.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints, batches, round_days
from los_forecast._support.small_cells import safe_cuts
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution

THRESHOLDS = (5, 7, 10)
BUCKET_ENDS = (1, 5, 10)
ICU_DAYS = (2, 5, 10)
PINBALL_LEVELS = (0.5, 0.8, 0.9, 0.95)
COVERAGE_LEVELS = (80, 95)
TAIL_FROM = 10
LONGEST_HORIZON = 366
Z_95 = 1.959964

_FOLLOWED_SHARE = 0.2  # of the cases, followed to the horizon; so no weight is above five
# A CRPS below the first share of the baseline's suggests a leak; with such an AUC, the second.
_LEAK_SHARE, _LEAK_SHARE_IF_CERTAIN, _CERTAIN_AUC = 0.4, 0.7, 0.98
_BED_DAYS_TOLERANCE = 0.1
_BATCH = 5_000


@dataclass(frozen=True, eq=False)
class Scorecard:
    """Every score of every case, and the summaries of them.

    Attributes
    ----------
    cases : DataFrame
        A row per case. ``weight`` is 0 for a stay that is open and short of the horizon.
        ``follow_up`` is the days for which the case could be seen, ``fold`` numbers the fitted
        model that forecast it, and ``patient`` is equal for the cases of one patient.
    horizon : int
        Stays and forecasts are capped at this many days.
    """

    cases: pd.DataFrame
    horizon: int
    thresholds: tuple[int, ...]

    @classmethod
    def of(
        cls,
        forecasts: Iterable[StayDistribution],
        outcomes: Outcomes,
        thresholds: Sequence[int] = THRESHOLDS,
        *,
        since: Ints | int = 0,
    ) -> Scorecard:
        """Score ``forecasts``, which one after another cover the cases of ``outcomes``.

        They were made ``since`` that many days after surgery.
        """
        horizon, weights = censoring_weights(outcomes, since)
        known = np.column_stack([outcomes.days, outcomes.follow_up]).clip(max=horizon).astype(int)
        pairs = _with_true_stays(forecasts, known)
        parts = [_score(stays, own[:, 0], own[:, 1], horizon, thresholds) for stays, own in pairs]
        cases = pd.concat(parts, ignore_index=True)
        cases = cases.assign(weight=weights, follow_up=outcomes.follow_up, fold=0)
        return cls(cases.assign(patient=outcomes.patients), horizon, tuple(thresholds))

    @classmethod
    def of_folds(
        cls,
        forecasts: Sequence[StayDistribution],
        outcomes: Outcomes,
        thresholds: Sequence[int] = THRESHOLDS,
    ) -> Scorecard:
        """Score ``forecasts`` that each come from a model of their own."""
        card = cls.of(forecasts, outcomes, thresholds)
        folds = np.repeat(np.arange(len(forecasts)), list(map(len, forecasts)))
        return replace(card, cases=card.cases.assign(fold=folds))

    def __getitem__(self, rows: Bools | Ints) -> Scorecard:
        return replace(self, cases=self.cases.iloc[rows])

    @property
    def folds(self) -> Ints:
        """The fold of each case."""
        return self.cases["fold"].to_numpy()

    def mean(self, column: str) -> float:
        """Return the weighted mean of a column, over the cases to which it applies."""
        return weighted_mean(self.cases[column].to_numpy(float), self.cases["weight"].to_numpy())

    def summary(self) -> dict[str, float]:
        """Return the headline scores by name. A score that does not apply is NaN."""
        names = ["crps", "tail_crps", "mae", *(f"pinball_{q * 100:.0f}" for q in PINBALL_LEVELS)]
        for level in COVERAGE_LEVELS:
            names += [f"coverage_{level}", f"pit_coverage_{level}", f"pit_below_{level}"]
        scores = {name: self.mean(name) for name in names}
        for days in self.thresholds:
            scores[f"auc_over_{days}"] = self.auc(days)
            scores[f"brier_over_{days}"] = self.mean(f"brier_over_{days}")
        scores |= {name: self.mean(name) for name in ("median_mae", "accuracy_1", "accuracy_2")}
        scores["bed_days_predicted"] = float(self.cases["mean"].sum())
        scores["bed_days_actual"] = self._bed_days()
        for day in ICU_DAYS:
            for name in (f"remaining_crps_day_{day}", f"remaining_mae_day_{day}"):
                scores[name] = self.mean(name)
        return scores

    def buckets(self, ends: Sequence[int] = BUCKET_ENDS) -> pd.DataFrame:
        """Return the paper's Accuracy 1 (right bucket) and 2 (or the next one) per true bucket."""
        true_bucket = np.searchsorted(ends, self.cases["days"])
        table = _means_by(self.cases, true_bucket, ["accuracy_1", "accuracy_2"])
        names = [f"{before + 1}-{last}" for before, last in pairwise([-1, *ends])]
        names.append(f"over {ends[-1]}" if ends else "any")
        return table.rename(index=dict(enumerate(names))).reset_index(names="bucket")

    def calibration(self, days: int, n_groups: int = 10) -> pd.DataFrame:
        """Return the forecast and actual shares over ``days``, with Wilson's 95% interval.

        The groups are in order of rising forecast, and one of few patients joins its neighbour.
        """
        chance, over = f"chance_over_{days}", f"over_{days}"
        cases = (self.followed_past(days) if days < self.horizon else self).cases
        edges = np.quantile(cases[chance], np.arange(1, n_groups) / n_groups)
        groups = np.searchsorted(safe_cuts(cases[chance], cases["patient"], edges), cases[chance])
        table = _means_by(cases, groups, [chance, over])
        actual, pull = table[over], Z_95**2 / cases["patient"].groupby(groups).nunique()
        margin = (pull * actual * (1 - actual) + pull**2 / 4) ** 0.5
        table["actual_low"] = (actual + pull / 2 - margin) / (1 + pull)
        table["actual_high"] = (actual + pull / 2 + margin) / (1 + pull)
        return table.rename(columns={chance: "forecast", over: "actual"}).reset_index(drop=True)

    def pit_histogram(self, n_bins: int = 10) -> Floats:
        """Return the share of randomised PIT values in each bin; equal if calibrated."""
        low, high, weights = self.cases[["pit_low", "pit_high", "weight"]].to_numpy().T
        edges = np.arange(1, n_bins) / n_bins
        below = [weighted_mean(pit_below(low, high, edge), weights) for edge in edges]
        return np.diff(below, prepend=0, append=1)

    def followed_past(self, days: int) -> Scorecard:
        """Return the cases of which it is known whether they stay over ``days``, weighted alike.

        The weights are right only on average over all surgery dates. Among the latest cases they
        keep the short stays alone, and so would favour any forecast that falls with the date.
        """
        return replace(self, cases=self.cases[self.cases["follow_up"] > days].assign(weight=1.0))

    def auc(self, days: int) -> float:
        """Return how often a stay over ``days`` was given a higher chance than a shorter stay."""
        n_right, n_pairs = self.pairs(days).sum(axis=1)
        return float(n_right / n_pairs) if n_pairs else np.nan

    def pairs(self, days: int) -> Floats:
        """Return how many of each case's pairs for the `auc` are in order, and out of how many.

        Only cases of one fold are paired, since each fold's model has a level of its own.
        """
        names = "follow_up", f"over_{days}", f"chance_over_{days}"
        follow_up, over, chances = (self.cases[name].to_numpy() for name in names)
        counts, is_long = np.zeros((2, len(over))), over == 1
        leads = np.where(is_long, chances, -chances)
        for fold, side in product(np.unique(self.folds), (is_long, ~is_long)):
            known = (self.folds == fold) & (follow_up > days)
            own, others = known & side, np.sort(-leads[known & ~side])
            # The mean of the two sides counts a tie as half right.
            ranks = others.searchsorted(leads[own]) + others.searchsorted(leads[own], "right")
            counts[0, own], counts[1, own] = ranks / 2, len(others)
        return counts

    def _bed_days(self) -> float:
        """Estimate the total day by day, since the weights would drop a long open stay whole."""
        n_in, n_followed = (
            len(self.cases) - np.sort(self.cases[name]).searchsorted(range(self.horizon), "right")
            for name in ("days", "follow_up")
        )
        return float((n_in * len(self.cases) / n_followed.clip(1)).sum())


def censoring_weights(outcomes: Outcomes, since: Ints | int = 0) -> tuple[int, Floats]:
    """Return the horizon, and the weights that make seen stays stand for unseen ones too.

    Each case is among those that were followed for over ``since`` days.
    """
    follow_up = np.minimum(outcomes.follow_up, LONGEST_HORIZON)
    horizon = int(np.quantile(follow_up, 1 - _FOLLOWED_SHARE, method="lower"))
    needed, weights = np.minimum(outcomes.days + 1, horizon), np.empty(len(outcomes))
    for day in np.unique(since):
        own = np.broadcast_to(since == day, len(outcomes))
        followed = 1 - np.searchsorted(np.sort(follow_up[own]), needed[own]) / own.sum()
        weights[own] = (follow_up[own] >= needed[own]) / followed.clip(1e-9)
    return horizon, weights


def crps(stays: StayDistribution, days: Ints, horizon: int = LONGEST_HORIZON) -> Floats:
    """Return per case the sum of ``(P(LOS <= k) - [stay <= k]) ** 2`` over ``k < horizon``."""
    scores: Floats = _squared_errors(stays.survival(np.arange(horizon)), days).sum(axis=1)
    return scores


def mean_crps(
    forecasts: Iterable[StayDistribution], outcomes: Outcomes, *, since: Ints | int = 0
) -> float:
    """Return the mean CRPS alone, for loops that need no other score."""
    horizon, weights = censoring_weights(outcomes, since)
    scores = [
        crps(stays, days, horizon) for stays, days in _with_true_stays(forecasts, outcomes.days)
    ]
    return weighted_mean(np.concatenate(scores), weights)


def leak_caution(scores: Mapping[str, float], baseline_crps: float) -> str | None:
    """Say so if a summary of scores is better than any honest forecast of a stay."""
    aucs = [score for name, score in scores.items() if name.startswith("auc_") and score >= 0]
    is_certain = bool(aucs) and min(aucs) >= _CERTAIN_AUC
    suspicious = (_LEAK_SHARE_IF_CERTAIN if is_certain else _LEAK_SHARE) * baseline_crps
    if not scores["crps"] < suspicious:
        return None
    return (
        f"These scores look too good: the CRPS is {1 - scores['crps'] / baseline_crps:.0%} below "
        "the baseline's, where real cohorts give 2 to 35%. A feature probably holds something that "
        "is known only after surgery, and will be missing for waiting cases."
    )


def expects_too_few_bed_days(scores: Mapping[str, float]) -> bool:
    """Tell whether a summary of scores expected clearly fewer bed-days than were taken."""
    return scores["bed_days_predicted"] < (1 - _BED_DAYS_TOLERANCE) * scores["bed_days_actual"]


def weighted_mean(values: Floats, weights: Floats) -> float:
    """Average the values that are not NaN. The mean of none is NaN."""
    counts: Bools = ~np.isnan(values) & (weights > 0)
    return float(np.average(values[counts], weights=weights[counts])) if counts.any() else np.nan


def _means_by(cases: pd.DataFrame, groups: Ints, columns: list[str]) -> pd.DataFrame:
    totals = cases["weight"].groupby(groups).sum()
    weighted = cases[columns].mul(cases["weight"], axis=0)
    means = weighted.groupby(groups).sum(min_count=1).div(totals, axis=0)
    means.insert(0, "share", totals / totals.sum())
    return means[totals > 0]


def _with_true_stays(
    forecasts: Iterable[StayDistribution], days: Ints
) -> Iterator[tuple[StayDistribution, Ints]]:
    """Pair forecasts with their stays, few enough at a time for a table of every day."""
    for stays in forecasts:
        for rows in batches(len(stays), _BATCH):
            batch = stays[rows]
            yield batch, days[: len(batch)]
            days = days[len(batch) :]


def _score(
    stays: StayDistribution, days: Ints, follow_up: Ints, horizon: int, thresholds: Sequence[int]
) -> pd.DataFrame:
    survival = stays.survival(np.arange(horizon))
    errors = _squared_errors(survival, days)
    so_far = survival * (np.arange(horizon) < follow_up[:, None])
    cdf = np.pad(1 - survival, ((0, 0), (1, 1)), constant_values=(0, 1))
    low, high = np.take_along_axis(cdf, np.column_stack([days, days + 1]), axis=1).T
    forecast_bucket, true_bucket = np.searchsorted(BUCKET_ENDS, [round_days(stays.point), days])
    buckets_off = np.abs(forecast_bucket - true_bucket)
    if horizon <= BUCKET_ENDS[-1]:  # a capped stay does not tell its bucket
        buckets_off = np.full(len(days), np.nan)

    def quantile(level: float) -> Ints:
        return np.minimum(stays.quantile(level)[:, 0], horizon)

    scores: dict[str, np.ndarray] = {
        "days": days,
        "point": stays.point,
        "mean": survival.sum(axis=1),
        "mean_so_far": so_far.sum(axis=1),
        "variance_so_far": so_far @ (2 * np.arange(horizon) + 1) - so_far.sum(axis=1) ** 2,
        "crps": errors.sum(axis=1),
        "tail_crps": errors[:, TAIL_FROM:].sum(axis=1),
        "mae": np.abs(np.minimum(stays.point, horizon) - days),
        "median_mae": np.abs(quantile(0.5) - days),
        "pit_low": low,
        "pit_high": high,
        "accuracy_1": 1 - buckets_off.clip(0, 1),
        "accuracy_2": 2 - buckets_off.clip(1, 2),
    }
    for level in PINBALL_LEVELS:
        miss = days - quantile(level)
        scores[f"pinball_{level * 100:.0f}"] = np.maximum(level * miss, (level - 1) * miss)
    for percent in COVERAGE_LEVELS:
        bottom, top = 0.5 - percent / 200, 0.5 + percent / 200
        inside = pit_below(low, high, top) - pit_below(low, high, bottom)
        scores[f"coverage_{percent}"] = (quantile(bottom) <= days) & (days <= quantile(top))
        scores[f"pit_coverage_{percent}"] = inside
        scores[f"pit_below_{percent}"] = pit_below(low, high, percent / 100)
    for threshold in thresholds:
        chance = stays.survival(threshold)[:, 0]
        over = days > threshold if threshold < horizon else np.full(len(days), np.nan)
        scores[f"chance_over_{threshold}"], scores[f"over_{threshold}"] = chance, over
        scores[f"brier_over_{threshold}"] = (chance - over) ** 2
    for day in ICU_DAYS:
        still_in = (days >= day) & (day < horizon)
        staying, totals = stays[still_in].given(day), days[still_in]
        remaining = np.full((2, len(days)), np.nan)
        remaining[0, still_in] = crps(staying, totals, horizon)
        remaining[1, still_in] = np.abs(np.minimum(staying.median(), horizon) - totals)
        scores[f"remaining_crps_day_{day}"], scores[f"remaining_mae_day_{day}"] = remaining
    return pd.DataFrame(scores)


def _squared_errors(survival: Floats, days: Ints) -> Floats:
    errors: Floats = (survival - (days[:, None] > np.arange(survival.shape[1]))) ** 2
    return errors


def pit_below(low: Floats, high: Floats, level: float) -> Floats:
    """Return the chance that a PIT value, uniform on ``[low, high]``, is below ``level``."""
    return np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1)
