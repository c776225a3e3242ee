"""The scores that reviewers ask for, against scikit-learn, SciPy and the textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

from los_forecast import Sampler, StayDistribution
from los_forecast._support.small_cells import safe_cuts
from los_forecast.scoring.bootstrap import interval, resampled_scores
from los_forecast.scoring.long_stays import curves, long_stay_scores
from los_forecast.scoring.review import every_score
from los_forecast.scoring.scores import Scorecard
from tests.los_forecast.scoring.test_scores import finished, lognormal


@pytest.fixture(scope="module")
def sample():
    """Forecasts, many of them tied, that are too extreme and too low for their stays."""
    medians = np.random.default_rng(0).uniform(2, 12, 1500).round(1)
    return lognormal(medians), Sampler(lognormal(3 * medians**0.55)).sample(1)[0]


@pytest.fixture(scope="module")
def card(sample):
    return Scorecard.of([sample[0]], finished(sample[1]), [7])


@pytest.fixture(scope="module")
def risks(sample):
    return sample[1] > 7, sample[0].survival(7)[:, 0]


def test_the_interval_of_the_auc_is_delongs(card, risks):
    over, chances = risks
    wins = np.heaviside(chances[over, None] - chances[~over], 0.5)
    error = np.hypot(stats.sem(wins.mean(axis=0)), stats.sem(wins.mean(axis=1)))
    auc, found = metrics.roc_auc_score(over, chances), long_stay_scores(card)["auc_over_7"]
    expected = expit(logit(auc) + np.array([-1.96, 0, 1.96]) * error / (auc * (1 - auc)))
    assert [found.low, found.estimate, found.high] == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:'C' was deprecated")  # its successor needs scikit-learn 1.10
def test_slope_and_intercept_are_those_of_a_logistic_regression(card, risks):
    over, log_odds = risks[0], logit(risks[1])
    peer = LogisticRegression(C=1e12, tol=1e-10).fit(log_odds[:, None], over)
    shift = optimize.brentq(lambda a: expit(log_odds + a).sum() - over.sum(), -5, 5)
    scores = long_stay_scores(card)
    slope, intercept = scores["calibration_slope_over_7"], scores["calibration_intercept_over_7"]
    assert (slope.estimate, intercept.estimate) == pytest.approx(
        (peer.coef_[0, 0], shift), abs=1e-5
    )
    assert slope.low < 0.55 < slope.high < 1
    terms = np.c_[np.ones(len(over)), log_odds]
    information = terms.T * peer.predict_proba(log_odds[:, None]).prod(axis=1) @ terms
    wald = 1.96 * np.linalg.inv(information)[1, 1] ** 0.5
    assert slope.high - slope.estimate == pytest.approx(wald, rel=0.05)
    noise = (over - expit(log_odds + shift)).std() * len(over) ** 0.5
    spread = (expit(log_odds + shift) * expit(-log_odds - shift)).sum()
    assert intercept.high - shift == pytest.approx(1.96 * noise / spread, rel=1e-3)


def test_copies_of_a_patient_narrow_no_interval(card, sample):
    twice = np.tile(np.arange(len(sample[1])), 2)
    doubled = Scorecard.of([sample[0][twice]], finished(sample[1])[twice], [7])
    for name, score in long_stay_scores(card).items():
        assert vars(long_stay_scores(doubled)[name]) == pytest.approx(vars(score))


def test_the_curves_are_those_of_a_confusion_matrix(card, risks):
    (over, chances), table = risks, curves(card)
    for row in table[::20].itertuples():
        (tn, fp), (fn, tp) = metrics.confusion_matrix(over, chances > row.chance)
        odds = row.chance / (1 - row.chance)
        assert (row.sensitivity, row.specificity) == pytest.approx((tp / (tp + fn), tn / (tn + fp)))
        assert row.net_benefit == pytest.approx((tp - fp * odds) / len(over))
        assert row.net_benefit_of_all == pytest.approx(over.mean() - (~over).mean() * odds)
    area = metrics.auc(1 - table["specificity"], table["sensitivity"])
    assert area == pytest.approx(metrics.roc_auc_score(over, chances), abs=0.002)


def test_the_calibration_plot_has_wilsons_intervals(card):
    for row in card.calibration(7).itertuples():
        n = round(row.share * len(card.cases))
        expected = stats.binomtest(round(row.actual * n), n).proportion_ci(method="wilson")
        assert (row.actual_low, row.actual_high) == pytest.approx(tuple(expected))


def test_squared_errors_match_scikit_learn_and_their_intervals_scipy(card, sample):
    means, days = sample[0].mean(), sample[1]
    scores, resampled = every_score(card), resampled_scores(card, card, seed=0)
    peers = {"rmse": metrics.root_mean_squared_error, "r2": metrics.r2_score}
    for name, peer in peers.items():
        assert [scores[name], resampled[name][0]] == pytest.approx([peer(days, means)] * 2)
    ratio = interval(resampled["bed_days_ratio"])
    expected = stats.bootstrap(
        (days, means),
        lambda a, b, axis: a.sum(axis) / b.sum(axis),
        n_resamples=2000,
        paired=True,
        method="percentile",
        random_state=1,
    ).confidence_interval
    assert (ratio.low, ratio.high) == pytest.approx(tuple(expected), abs=0.01)


def test_a_total_is_not_called_too_high_for_lack_of_a_rare_long_stay():
    """One stay in 100 doubles the mean, and a third of such samples lack it."""
    stays = StayDistribution.from_samples(np.c_[[0, 2] * 49 + [1, 100]])[np.zeros(100, int)]
    card = Scorecard.of([stays], finished([0, 2] * 50))
    ratio = interval(resampled_scores(card, card, seed=0)["bed_days_ratio"])
    error = np.std([0, 2] * 49 + [1, 100]) / 10 / 1.99
    assert ratio.high == pytest.approx(1 / 1.99 + 1.96 * error, rel=0.05)


def test_a_long_open_stay_counts_towards_the_bed_days_so_far():
    """Each forecast is 2 or 40 days. The last patient has stayed 30 days, and is expected 16."""
    stays = StayDistribution.from_samples(np.tile(np.c_[[2, 40]], 4))
    card = Scorecard.of([stays], finished([2, 2, 2, 40], [0, 0, 0, 70]).known_on(100))
    assert card.cases["weight"].iloc[-1] == 0
    ratio = resampled_scores(card, card, seed=0)["bed_days_ratio"][0]
    assert ratio == pytest.approx((3 * 2 + 30) / (3 * 21 + 16))
    totals = card.summary()
    assert (totals["bed_days_predicted"], totals["bed_days_actual"]) == pytest.approx((84, 36))


def test_open_stays_bias_none_of_these_scores():
    rng = np.random.default_rng(1)
    stays = lognormal(rng.uniform(2, 12, 12_000))
    days = Sampler(stays).sample(1)[0]
    cut = finished(days, rng.integers(40, size=len(days))).known_on(40)
    card = Scorecard.of([stays], cut, [10])
    hindsight = Scorecard.of([stays], finished(days).known_on(card.horizon), [10])
    dropped = Scorecard.of([stays[cut.finished]], finished(days[cut.finished]), [10])
    found, true, naive = map(every_score, (card, hindsight, dropped))
    margins = {"rmse": 0.15, "r2": 0.02, "auc_over_10": 0.01, "calibration_slope_over_10": 0.05}
    for name, margin in (margins | {"calibration_intercept_over_10": 0.05}).items():
        assert found[name] == pytest.approx(true[name], abs=margin)
    assert found["bed_days_actual"] == pytest.approx(days.clip(max=card.horizon).sum(), rel=0.01)
    assert naive["calibration_intercept_over_10"] < -0.5
    ours, theirs = (curves(own).set_index("chance")["net_benefit"] for own in (card, hindsight))
    assert (ours - theirs).abs().max() < 0.01


@pytest.mark.parametrize(
    ("medians", "days"),
    [([4] * 12, [1, 9] * 6), ([2, 9] * 6, [1, 9] * 6), (range(1, 13), [9, 1, 1] * 4)],
    ids=["one forecast", "no miss", "four long stays"],
)
def test_a_slope_that_does_not_exist_is_missing(medians, days):
    card = Scorecard.of([lognormal(list(medians))], finished(days), [7])
    assert np.isnan(every_score(card)["calibration_slope_over_7"])


def test_no_step_of_a_curve_and_no_group_of_the_plot_has_few_patients(sample):
    stays, outcomes = sample[0][:60], replace(finished(sample[1][:60]), patients=np.arange(60) // 2)
    card, chances = Scorecard.of([stays], outcomes, [7]), stays.survival(7)[:, 0]
    steps = np.searchsorted(curves(card)["chance"], chances)
    assert min(len(set(outcomes.patients[steps == step])) for step in set(steps)) >= 5
    assert (
        Scorecard.of([stays[:30]], finished(sample[1][:30])).calibration(7)["share"].min() >= 1 / 6
    )
    assert safe_cuts(range(12), range(12), [-1, 2, 4, 5, 8, 11]) == [-1, 4, 11]
