"""Each piece of our own numerics, against a library or a hand calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor

from los_forecast import Forecaster, Spec
from los_forecast._support.arrays import round_days
from los_forecast._support.tail import Tail
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.learners.error_pool import ErrorPool
from los_forecast.estimators.learners.forest import Forest
from los_forecast.estimators.learners.shrinkage import Columns, fit_effects
from los_forecast.estimators.marginal import Marginal, empirical_survival
from los_forecast.estimators.models.quantiles import LEVELS, fit_quantiles


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_life_table_counts_an_open_stay_only_for_the_days_it_was_seen():
    # Stays of 0, 1 and 2 days, and one open after 2 days, which may yet end on day 2.
    days, finished = np.array([0, 1, 2, 2]), np.array([True, True, True, False])
    outcomes = Outcomes(days, finished, np.zeros(4), np.arange(4))
    assert_allclose(empirical_survival(outcomes, 3), [3 / 4, 3 / 4 * 2 / 3, 0])


def test_mass_between_knots_is_spread_as_the_marginals_is():
    marginal = Marginal(np.array([0.9, 0.6, 0.5, 0.25]), Tail(4), longest_seen=9)
    assert_allclose(marginal.through([2], np.array([[0.2]])), [[0.84, 0.36, 0.2, 0.1]])


def test_the_error_pool_is_the_papers_rounded_product(rng):
    points, days = rng.uniform(1, 9, 900), rng.integers(0, 30, 900).astype(float)
    pool = ErrorPool.fit(points, days, np.ones(900, dtype=bool))
    by_hand = (round_days(3.3 * days / points)[:, None] > np.arange(25)).mean(axis=0)
    table = pool.survival(np.array([3.3]), 400)[0]
    assert_allclose(table[:25], by_hand)
    assert table[round_days(3.3 * (days / points).max()) + 1] > 0


def test_the_pool_holds_out_of_time_errors(make_cases):
    cases = make_cases(1000, spread=0.05)
    shifted = cases.assign(los=cases["los"] * np.where(cases.index >= 900, 3, 1))
    errors = Forecaster("ratio").fit(shifted).relative_errors()
    # A model that had seen any of the last hundred would have made smaller errors on them.
    assert len(errors) == pytest.approx(600, abs=25)
    assert errors[-100:].mean() == pytest.approx(3, rel=0.02)


def test_a_stored_forest_predicts_as_scikit_learn_does(rng):
    matrix, later = rng.normal(size=(2, 300, 4))
    targets = matrix[:, :2] ** 2
    grown = RandomForestRegressor(9, bootstrap=False, max_features=2, min_samples_leaf=4)
    stored = Forest.from_sklearn(grown.fit(matrix, targets), matrix, targets)
    assert_allclose(stored.predict(later), grown.predict(later), rtol=1e-5)


def test_linear_quantiles_match_the_exact_linear_program(rng):
    matrix = rng.normal(size=(600, 2))
    targets = matrix @ [0.5, -0.2] + rng.normal(size=600) * (0.6 + 0.1 * matrix[:, 0])
    slopes, intercepts = fit_quantiles(sparse.csr_array(matrix), targets, l2=0.01)
    for at in (1, 4, 7):
        exact = QuantileRegressor(quantile=LEVELS[at], alpha=0).fit(matrix, targets)
        assert_allclose(
            [intercepts[at], *slopes[:, at]], [exact.intercept_, *exact.coef_], atol=0.03
        )


def test_hazard_effects_match_logistic_regression_where_data_swamp_the_prior(rng):
    number, group = rng.normal(size=(30_000, 1)), rng.integers(2, size=(30_000, 1)).astype(float)
    left = rng.random((30_000, 1)) < expit(0.8 * number - group - 0.3)
    columns = Columns(number, sparse.csr_array(group), np.array([0, 1]))
    ours = fit_effects(columns, np.ones((1, 1)), np.ones(left.shape), left * 1.0, np.zeros(1))
    peer = LogisticRegression().fit(np.hstack([number, group]), left[:, 0])
    assert_allclose(
        [*ours.intercepts, *ours.slopes[:, 0]], [*peer.intercept_, *peer.coef_[0]], atol=0.01
    )


def test_least_squares_matches_scikit_learn(make_cases):
    cases = make_cases().drop(columns="age").eval("los = los + 5")
    dummies = cases[["procedure", "ward"]].to_numpy()[:, :, None] == ["long", "short", "east"]
    expected = LinearRegression().fit(x := dummies.any(axis=1), cases["los"]).predict(x)
    points = Forecaster("ratio-ols").fit(cases).predict_distribution(cases).point
    assert_allclose(points, expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*may leak the outcome")
@pytest.mark.parametrize("name", ["buckets-boosting", "buckets-forest", "buckets-ordinal"])
def test_a_bucket_becomes_the_papers_number_of_days(make_cases, name):
    cases = make_cases(400).drop(columns=["age", "procedure"])
    cases["ward"] = np.resize(["a", "b", "c", "d"], 400)
    cases["los"] = np.resize([0, 3, 7, 14], 400)
    settings = {
        "buckets-boosting": {"learning_rate": 0.3, "l2": 0.1},
        "buckets-forest": {"trees": 10},
    }
    spec = Spec(categorical=("ward",))
    model = Forecaster(name, spec=spec, settings=settings.get(name)).fit(cases)
    points = model.predict_distribution(cases[:4]).point
    assert_array_equal(points, [1, 5, 10, 30])


def test_a_classifier_takes_any_thresholds(make_cases):
    cases = make_cases(1500)
    model = Forecaster("prolonged-logistic", settings={"thresholds": [14, 3]}).fit(cases)
    long = cases[cases["procedure"] == "long"]
    expected = [(long["los"] > days).mean() for days in (3, 14)]
    assert_allclose(
        model.predict_distribution(long).survival([3, 14]).mean(axis=0), expected, atol=0.02
    )


def test_per_procedure_is_each_procedures_own_distribution(make_cases):
    cases = make_cases()
    short = cases[cases["procedure"] == "short"]
    stays = Forecaster("per-procedure").fit(cases).predict_distribution(short[:1])
    assert_allclose(stays.cdf(range(8))[0], [(short["los"] <= day).mean() for day in range(8)])
