"""The learned correlation, on synthetic stays whose true correlation is known."""

import numpy as np
import pytest
from scipy.stats import norm, zscore

from los_forecast import StayDistribution
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.correlation import learn_correlation

MONDAY = 4
SPREAD_OUT = np.diff(1 - 0.85 ** np.arange(100), append=1)


def learned(seed, correlation=0.0, *, chances=SPREAD_OUT, drift=0, n_weeks=100, change=None):
    """Learn from four folds of 30 cases a week, whose forecasts are right but for any drift."""
    rng, week = np.random.default_rng(seed), np.repeat(np.arange(n_weeks), 30)
    shocks, own = zscore(rng.standard_normal(n_weeks))[week], rng.standard_normal(len(week))
    scores = np.sqrt(correlation) * shocks + np.sqrt(1 - correlation) * own
    stays = StayDistribution.from_probabilities([chances])[0 * week]
    days = stays.quantile(
        norm.cdf(scores + np.interp(week, [0, n_weeks], [0.5, 1]) * drift)[:, None]
    )
    surgery_days = MONDAY + 7.0 * week + rng.integers(5, size=len(week))
    outcomes = Outcomes(days[:, 0], week >= 0, surgery_days, np.arange(len(week)))
    outcomes = change(outcomes) if change else outcomes
    folds = np.array_split(np.arange(len(outcomes)), 4)
    return learn_correlation([(stays[0 * rows], outcomes[rows]) for rows in folds])


def cut_at_two_days(outcomes):
    days = outcomes.days
    return Outcomes(days.clip(max=2), days < 2, outcomes.surgery_days, outcomes.patients)


@pytest.mark.parametrize(
    "options",
    [{}, {"chances": [0.1, 0.75, 0.15]}, {"change": cut_at_two_days}],
    ids=["spread out", "mostly ties", "mostly open"],
)
def test_the_true_correlation_is_found(options):
    found = [learned(seed, 0.08, **options) for seed in range(12)]
    assert 0.065 < np.mean(found) < 0.08  # shrunk a little


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"drift": 1},
        {"change": lambda outcomes: outcomes[np.arange(len(outcomes)).repeat(2)]},
        {"change": lambda outcomes: outcomes.known_on(outcomes.surgery_days.max() + 1)},
    ],
    ids=["plain", "a growing bias", "each patient twice", "open at the end"],
)
def test_independent_stays_get_next_to_none(options):
    found = [learned(seed, **options) for seed in range(12)]
    assert np.median(found) == 0
    assert max(found) < 0.01


def test_one_wild_week_is_not_taken_for_a_habit():
    def one_week_of_long_stays(outcomes):
        outcomes.days[1500:1530] = 60
        return outcomes

    # That week alone, with scores of 3.7, gives a mean product of 0.14 over the hundred weeks.
    assert learned(0, change=one_week_of_long_stays) < 0.02


def test_three_weeks_are_too_few_to_say():
    assert learned(0, 0.2, n_weeks=3) is None
