"""Learning on which weekdays a unit discharges more or fewer patients than its model expects."""

import numpy as np
from scipy.special import expit, logit

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.weekday_pattern import PATTERN_DAYS, WeekdayPattern
from los_forecast.data.outcomes import Outcomes
from los_forecast.data.unit import weekdays_of
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.encoding.features import Features

_MOST_STAYS, _FEWEST_STAYS = 3_000, 50
_BEYOND_CHANCE = 12.6  # chi-squared with six degrees of freedom passes this one time in twenty
_SURE = 1e-6
_WEAK_PRIOR = 1.0


def fit_weekday_pattern(
    estimator: Estimator, features: Features, outcomes: Outcomes
) -> WeekdayPattern | None:
    """Learn from the latest dated stays that ``estimator`` was fitted on.

    They need not be held out, as no estimator sees the weekday of a discharge.
    """
    dated = np.flatnonzero(~np.isnan(outcomes.surgery_days))
    if len(dated) < _FEWEST_STAYS:
        return None
    latest = dated[np.argsort(outcomes.surgery_days[dated], kind="stable")][-_MOST_STAYS:]
    return learn_weekdays(estimator.predict(features[latest]), outcomes[latest])


def learn_weekdays(stays: StayDistribution, outcomes: Outcomes) -> WeekdayPattern | None:
    """Return the pattern, shrunk by its noise, or None if chance could explain it."""
    log_odds, left, day, date = _days_in_the_unit(stays, outcomes)
    weekday = weekdays_of(date)
    # A model that misjudges a day of the stay must not be taken to have missed a weekday.
    misjudged = np.zeros(PATTERN_DAYS)
    for _ in range(5):
        misjudged = _improved(misjudged, day, log_odds, left, _WEAK_PRIOR)
    log_odds += misjudged[day]
    if (prior := _prior_precision(expit(log_odds), left, date)) is None:
        return None
    by_weekday, by_day, day = np.zeros(7), np.zeros(7), day % 7
    for _ in range(15):
        by_weekday = _improved(by_weekday, weekday, log_odds + by_day[day], left, prior)
        by_day = _improved(by_day, day, log_odds + by_weekday[weekday], left, _WEAK_PRIOR)
    return WeekdayPattern(by_weekday, by_day)


def _days_in_the_unit(
    stays: StayDistribution, outcomes: Outcomes
) -> tuple[Floats, Bools, Ints, Ints]:
    """For each day of each stay: the log odds of leaving, who left, which day, and its date.

    An open stay counts for the days so far.
    """
    days = np.arange(min(outcomes.days.max() + 1, PATTERN_DAYS))
    reached = stays.survival(np.append(-1, days))
    chance = 1 - reached[:, 1:] / reached[:, :-1].clip(1e-300)
    is_known = days < (outcomes.days + outcomes.finished)[:, None]
    case, day = np.nonzero(is_known & (chance > _SURE) & (chance < 1 - _SURE))
    date = outcomes.surgery_days[case].astype(np.int64) + day
    return logit(chance[case, day]), day == outcomes.days[case], day, date


def _prior_precision(chance: Floats, left: Bools, date: Ints) -> float | None:
    """Return one over the variance of the weekdays' true shifts, or None if none is evident."""
    weekday, surplus, variance = weekdays_of(date), left - chance, chance * (1 - chance)
    information = np.bincount(weekday, variance, 7).clip(_SURE)
    rough_shifts = np.bincount(weekday, surplus, 7) / information
    # Patients who leave on one date share a ward round, so they are less evidence than they seem.
    _, on_date = np.unique(date, return_inverse=True)
    by_date = np.bincount(on_date, surplus - variance * rough_shifts[weekday])
    clustering = max(by_date @ by_date / information.sum(), 1)
    if (evidence := information @ rough_shifts**2 / clustering) < _BEYOND_CHANCE:
        return None
    return float(
        (information.sum() - information @ information / information.sum()) / (evidence - 6)
    )


def _improved(shifts: Floats, groups: Ints, log_odds: Floats, left: Bools, prior: float) -> Floats:
    """Take one of Newton's steps toward each group's most probable shift of ``log_odds``."""
    chance = expit(log_odds + shifts[groups])
    slope = np.bincount(groups, left - chance, len(shifts)) - prior * shifts
    curvature = np.bincount(groups, chance * (1 - chance), len(shifts)) + prior
    improved: Floats = shifts + (slope / curvature).clip(-1, 1)
    return improved
