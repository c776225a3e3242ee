"""Learning how strongly the stays of the same weeks move together, from held-out forecasts."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from los_forecast._support.arrays import Floats, Ints
from los_forecast.data.outcomes import Outcomes
from los_forecast.data.unit import weekdays_of
from los_forecast.distribution import MOST_CORRELATION, StayDistribution
from los_forecast.estimators.base import OutOfFold
from los_forecast.estimators.folds import is_chronological

_FEWEST_WEEKS, _NEAR_WEEKS = 4, 4
_RAREST = 1e-4  # a stay that its forecast ruled out counts as this unlikely
_TREND_BY_CHANCE = 0.01


def held_out_correlation(out_of_fold: OutOfFold) -> float | None:
    """Learn from a fit's own folds. Random folds know no weeks, and give None."""
    if not is_chronological(out_of_fold.folds):
        return None
    stays = (out_of_fold.outcomes[fold.test] for fold in out_of_fold.folds)
    return learn_correlation(list(zip(out_of_fold.forecasts, stays, strict=True)))


def learn_correlation(folds: Sequence[tuple[StayDistribution, Outcomes]]) -> float | None:
    """Return the correlation of two stays of one week, shrunk toward zero by its noise.

    ``folds`` holds each calendar fold's forecasts and stays. Too few weeks of them give None.
    """
    scores, weights = np.hstack([_normal_scores(*fold) for fold in folds])
    days = np.concatenate([outcomes.surgery_days for _, outcomes in folds]).astype(np.int64)
    # One patient's stays are alike for other reasons, so only the first is used.
    _, rows = np.unique(np.concatenate([own.patients for _, own in folds]), return_index=True)
    rows = rows[weights[rows] > _RAREST]
    scores, weights, weeks = scores[rows], weights[rows], (days - weekdays_of(days))[rows] // 7
    if (np.unique(weeks, return_counts=True)[1] > 1).sum() < _FEWEST_WEEKS:
        return None
    weeks -= weeks.min()

    # A model that is steadily wrong has a bias and not a shock, so its level is taken out. The
    # first fold gets a level of its own, as it had nothing to be calibrated on.
    levels = [np.ones(len(rows)), rows < len(folds[0][1])]
    design = np.column_stack([*levels, weeks] if _has_trend(scores, weeks) else levels)
    information = design.T @ (design * weights[:, None])
    fitted, _, n_levels, _ = np.linalg.lstsq(information, design.T @ scores, rcond=None)
    scores -= weights * (design @ fitted)
    lost_to_levels = n_levels / weights.sum()

    # Nearby weeks give many pairs, and so a steady floor. One week's own pairs may then raise it.
    correlation = 0.0
    for weeks_apart in (_NEAR_WEEKS, 0):
        estimate, variance = _among_pairs(scores, weights, weeks, weeks_apart)
        if (rise := estimate + lost_to_levels - correlation) > np.sqrt(variance):
            correlation += rise - variance / rise
    return min(round(float(correlation), 3), MOST_CORRELATION)


def _normal_scores(stays: StayDistribution, outcomes: Outcomes) -> Floats:
    """Return each stay's expected normal score, and the share of its variance that is revealed.

    A whole day covers a range of scores, and an open stay every score above its days so far. Two
    expected scores covary by about the correlation times their two shares.
    """
    low, high = stays.cdf(outcomes.days[:, None] + [-1, 0]).T
    low = low.clip(1e-12, 1 - 2 * _RAREST)
    high = np.where(outcomes.finished, high, 1).clip(low + _RAREST, 1 - 1e-12)
    ends = ndtri([low, high])
    density = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi) / (high - low)
    score = density[0] - density[1]
    return np.array([score, score**2 + ends[1] * density[1] - ends[0] * density[0]])


def _has_trend(scores: Floats, weeks: Ints) -> bool:
    """Tell a steady drift from a passing rise or fall, by the means of runs of weeks."""
    from scipy.stats import linregress

    runs, run = np.unique(weeks // _NEAR_WEEKS, return_inverse=True)
    means = np.bincount(run, scores) / np.bincount(run)
    return len(runs) > 2 and bool(linregress(runs, means).pvalue < _TREND_BY_CHANCE)


def _among_pairs(scores: Floats, weights: Floats, weeks: Ints, apart: int) -> tuple[float, float]:
    """Return the correlation of stays up to so many weeks ``apart``, and that figure's variance."""

    def products(values: Floats) -> Floats:
        """For each week, the sum over its cases' pairs with each other and with earlier cases."""
        totals = np.bincount(weeks, values)
        earlier = np.convolve(totals, np.ones(apart + 1))[: len(totals)] - totals
        return (totals**2 - np.bincount(weeks, values**2)) / 2 + totals * earlier

    found, possible = products(scores), products(weights)
    estimate = found.sum() / possible.sum()
    # Going by how much the weeks disagree keeps one wild week from passing for a habit.
    noise = max(((found - estimate * possible) ** 2).sum(), products(scores**2).sum())
    return float(estimate), float(noise / possible.sum() ** 2)
