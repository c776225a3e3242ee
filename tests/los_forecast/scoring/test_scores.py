from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import lognorm
from sklearn import metrics

from los_forecast import Sampler, StayDistribution
from los_forecast.data.outcomes import Outcomes
from los_forecast.scoring.bootstrap import paired_difference
from los_forecast.scoring.scores import Scorecard


def finished(days, surgery_days=0):
    n = len(days)
    return Outcomes(np.array(days), np.ones(n, bool), np.zeros(n) + surgery_days, np.arange(n))


def lognormal(medians):
    cdf = lognorm.cdf(np.arange(250) + 0.5, 0.9, scale=np.asarray(medians)[:, None])
    return StayDistribution.from_probabilities(np.diff(cdf, prepend=0, append=1))


@pytest.fixture(scope="module")
def truth():
    """Forecasts, and stays drawn from those very forecasts."""
    stays = lognormal(np.random.default_rng(1).uniform(2, 12, 12_000))
    return stays, Sampler(stays).sample(1)[0]


def test_every_score_matches_a_hand_calculation():
    mass = np.zeros((1, 13))
    mass[0, [1, 4, 12]] = 0.5, 0.25, 0.25
    scores = Scorecard.of([StayDistribution.from_probabilities(mass)], finished([4])).summary()
    expected = {
        "crps": 3 * 0.5**2 + 8 * 0.25**2,
        "tail_crps": 2 * 0.25**2,
        "mae": 3,
        "pinball_50": 0.5 * 3,
        "pinball_90": 0.1 * 8,
        "coverage_80": 1,
        "pit_coverage_80": 1,
        "brier_over_5": 0.25**2,
        "accuracy_1": 0,
        "accuracy_2": 1,
        "bed_days_predicted": 4.5,
        "bed_days_actual": 4,
        "remaining_crps_day_2": 8 * 0.5**2,
        "remaining_mae_day_2": 0,
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
    assert np.isnan(scores["remaining_crps_day_5"])


def test_classifier_and_pinball_scores_match_scikit_learn(truth):
    stays, days = truth
    scores = Scorecard.of([stays[:7000], stays[7000:]], finished(days)).summary()
    chance, p90 = stays.survival(7)[:, 0], stays.quantile(0.9)[:, 0]
    assert scores["auc_over_7"] == pytest.approx(metrics.roc_auc_score(days > 7, chance))
    assert scores["brier_over_7"] == pytest.approx(metrics.brier_score_loss(days > 7, chance))
    assert scores["pinball_90"] == pytest.approx(metrics.mean_pinball_loss(days, p90, alpha=0.9))


def test_true_forecasts_have_a_flat_pit_and_short_ones_do_not(truth):
    stays, days = truth
    card = Scorecard.of([stays], finished(days))
    assert card.pit_histogram() == pytest.approx(np.full(10, 0.1), abs=0.01)
    assert card.summary()["pit_coverage_80"] == pytest.approx(0.8, abs=0.01)
    calibration = card.calibration(10, n_groups=4)
    assert calibration["actual"].tolist() == pytest.approx(
        calibration["forecast"].tolist(), abs=0.03
    )
    assert Scorecard.of([stays], finished(2 * days)).pit_histogram()[-1] > 0.25


def test_open_stays_do_not_bias_the_scores(truth):
    stays, days = truth
    surgery = np.random.default_rng(2).integers(50, size=len(days))
    cut = finished(days, surgery).known_on(50)
    card = Scorecard.of([stays], cut)
    # The same horizon with hindsight: as if all had been operated on that many days before.
    hindsight = Scorecard.of([stays], finished(days).known_on(card.horizon)).summary()
    assert 0.15 < 1 - cut.finished.mean() < 0.25
    assert card.summary() == pytest.approx(hindsight, rel=0.05)
    dropped = Scorecard.of([stays[cut.finished]], finished(days[cut.finished])).summary()
    assert dropped["crps"] < 0.8 * hindsight["crps"]


def test_bucket_accuracies_are_the_papers():
    stays = StayDistribution.from_samples([[1, 3, 3, 30]])
    table = Scorecard.of([stays], finished([0, 1, 40, 11])).buckets().set_index("bucket")
    assert table.to_dict("index") == {
        "0-1": {"share": 0.5, "accuracy_1": 0.5, "accuracy_2": 1},
        "over 10": {"share": 0.5, "accuracy_1": 0.5, "accuracy_2": 0.5},
    }


def test_the_paired_interval_matches_the_delta_method_and_counts_patients_once(truth):
    stays, days = truth[0][:2000], truth[1][:2000]
    ours, flat = (Scorecard.of([s], finished(days)) for s in (stays, lognormal([7] * 2000)))
    a, b = ours.cases["crps"], flat.cases["crps"]
    ratio = a.mean() / b.mean()
    error = (a - ratio * b).std() / b.mean() / np.sqrt(2000)
    found = paired_difference(ours, flat, seed=0)
    assert found.verdict == "better"
    assert [found.low, found.estimate, found.high] == pytest.approx(
        ratio - 1 + np.array([-1.96, 0, 1.96]) * error, abs=error / 4
    )
    one_patient = paired_difference(replace(ours, cases=ours.cases.assign(patient=0)), flat, seed=0)
    assert one_patient.low == pytest.approx(one_patient.high)


def test_scores_that_a_short_follow_up_cannot_give_are_missing():
    stays = StayDistribution.from_samples([[1, 20]])
    scores = Scorecard.of([stays], finished([1, 20]).known_on(6)).summary()
    assert (scores["crps"], scores["brier_over_5"]) == (0, 0)
    assert np.isnan([scores[name] for name in ("accuracy_1", "accuracy_2", "brier_over_7")]).all()


def test_the_auc_of_folds_pairs_only_cases_of_one_fold():
    """The first fold ranks its one pair rightly, and the second two of its four pairs."""
    folds = [lognormal([20, 30]), lognormal([1, 2, 3, 4])]
    card = Scorecard.of_folds(folds, finished([1, 12, 1, 12, 12, 1]))
    assert card.auc(10) == pytest.approx(3 / 5)


def test_a_forecast_that_only_follows_the_date_earns_nothing_from_open_stays(truth):
    """The stays owe nothing to the date, but the latest long stays are all still open."""
    days = truth[1]
    surgery = np.random.default_rng(2).integers(50, size=len(days))
    card = Scorecard.of([lognormal(2 + surgery / 5)], finished(days, surgery).known_on(50))
    assert card.auc(10) == pytest.approx(0.5, abs=0.02)
    shares = card.calibration(10, n_groups=4)["actual"].tolist()
    assert shares == pytest.approx([np.mean(days > 10)] * 4, abs=0.03)


def test_the_point_forecast_and_the_median_each_have_an_absolute_error():
    """The stays are 1, 1 and 10, so their median is 1 and their mean 4."""
    stays = StayDistribution.from_samples(np.tile(np.c_[[1, 1, 10]], 3), point=4)
    scores = Scorecard.of([stays], finished([1, 1, 10])).summary()
    assert (scores["median_mae"], scores["mae"]) == (9 / 3, (3 + 3 + 6) / 3)
