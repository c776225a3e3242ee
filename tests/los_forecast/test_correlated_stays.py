"""Stays that share a shock: in traces, and in the census."""

import hashlib
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import lognorm, multivariate_normal, norm

from los_forecast import Census, InputError, Load, LosWarning, Sampler, StayDistribution
from los_forecast._support.arrays import occupied_beds
from los_forecast._support.tail import Tail
from los_forecast.distribution import from_survival

both_kinds = pytest.mark.parametrize("stratified", [False, True])


def sampler_with(correlation):
    """A new case, a long-stay case, patients on days 6 and 500, and one discharged after 2."""
    table = lognorm.sf(np.arange(40) + 0.5, 1.0, scale=[[3], [15], [3], [3], [3]])
    stays = from_survival(table, Tail(30, 20, 0.3), 90, point=[4.5, 20, 4.4, 4, 9])
    stays = stays.given([0, 0, 6, 500, 2], [0, 0, 0, 0, 1])
    return Sampler(stays if correlation is None else stays.with_correlation(correlation), "abcde")


def both_stay(first, second, correlation):
    """The chance that two patients with these chances both stay, by SciPy's bivariate normal."""
    return multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(
        norm.ppf([first, second])
    )


@both_kinds
def test_each_case_keeps_its_distribution_and_pairs_follow_a_gaussian_copula(stratified):
    sampler, days = sampler_with(0.3), np.arange(1200)
    traces = sampler.sample(200_000, correlated=True, stratified=stratified)
    observed = [np.searchsorted(own, days, side="right") for own in np.sort(traces.T)]
    assert_allclose(np.divide(observed, len(traces)), sampler.distribution.cdf(days), atol=0.004)
    for a, b in [(2, 14), (10, 35), (0, 5)]:
        chances = sampler.distribution[:2].survival([[a], [b]])[:, 0]
        together = ((traces[:, 0] > a) & (traces[:, 1] > b)).mean()
        assert together == pytest.approx(both_stay(*chances, 0.3), abs=0.003)


def test_a_small_correlation_widens_a_total_as_the_formula_says():
    # Stays that are normal with a spread of 10 days: a total has the variance n + n (n - 1) c.
    chances = np.diff(norm.cdf(np.arange(102) - 0.5, 50, 10))
    stays = StayDistribution.from_probabilities(np.tile(chances, (100, 1))).with_correlation(0.02)
    totals = Sampler(stays).sample(20_000, correlated=True).sum(axis=1)
    assert totals.var() / 10**2 == pytest.approx(100 + 100 * 99 * 0.02, rel=0.04)


@both_kinds
def test_separate_calls_share_their_shocks(stratified):
    sampler, options = sampler_with(0.1), {"correlated": True, "stratified": stratified, "seed": 4}
    whole = sampler.sample(300, **options)
    alone = Sampler(sampler.distribution[[2, 0]], "ca")
    assert_array_equal(alone.sample(300, **options), whole[:, [2, 0]])
    assert_array_equal(
        pickle.loads(pickle.dumps(sampler["b"])).to_frame(300, **options), whole[:, [1]]
    )


def test_fewer_traces_are_the_first_of_more_and_conservative_ones_are_raised():
    sampler = sampler_with(0.1)
    many = sampler.sample(1000, correlated=True)
    assert_array_equal(sampler.sample(7, correlated=True), many[:7])
    assert_array_equal(sampler.sample(1000, True, correlated=True), many.clip([5, 20, 6, 500, 2]))


def test_stratified_traces_still_take_one_draw_from_each_part():
    stays = StayDistribution.from_probabilities(np.full((30, 10), 0.1)).with_correlation(0.2)
    traces = Sampler(stays).sample(10, stratified=True, correlated=True)
    assert (np.sort(traces, axis=0) == np.arange(10)[:, None]).all()
    assert traces.sum(axis=1).var() > 3 * 30 * np.arange(10).var()


@both_kinds
def test_the_default_draws_ignore_the_correlation_and_zero_changes_nothing(stratified):
    plain = sampler_with(None).sample(100, stratified=stratified)
    assert_array_equal(sampler_with(0.3).sample(100, stratified=stratified), plain)
    assert_array_equal(sampler_with(0).sample(100, stratified=stratified, correlated=True), plain)


def test_a_seed_keeps_its_correlated_draws_in_every_release():
    kinds = [sampler_with(0.03).sample(100, stratified=s, correlated=True) for s in (False, True)]
    assert hashlib.sha256(np.array(kinds, "<i8").tobytes()).hexdigest()[:12] == "66a56d48d58c"


def test_an_unknown_correlation_is_not_taken_for_zero_in_silence():
    with pytest.warns(LosWarning, match="so the traces are independent"):
        traces = sampler_with(None).sample(9, correlated=True)
    assert_array_equal(traces, sampler_with(None).sample(9))


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="correlated=True cannot be combined with keyed=False"):
        sampler_with(0.1).sample(9, correlated=True, keyed=False)
    for wrong in (-0.1, 0.6, np.nan, "0.1"):
        with pytest.raises(InputError, match="correlation must be a number from 0"):
            sampler_with(wrong)


def test_the_census_of_two_patients_is_that_of_the_bivariate_normal():
    stays = StayDistribution.from_probabilities([[0.7, 0.3], [0.2, 0.8]]).with_correlation(0.2)
    both = both_stay(0.3, 0.8, 0.2)
    chances = Census.from_stays(stays, [0, 0], 1).probabilities[0]
    assert_allclose(chances, [both - 0.1, 1.1 - 2 * both, both], atol=1e-4)


def test_the_census_is_that_of_correlated_traces_and_keeps_its_mean():
    stays = sampler_with(0.05).distribution[np.arange(60) % 2]
    starts, load = np.arange(60) // 10, Load.steady(1, 2, 12)
    census = Census.from_stays(stays, starts, 12, load=load)
    plain = Census.from_stays(stays.with_correlation(0), starts, 12, load=load)
    beds = occupied_beds(starts, Sampler(stays).sample(40_000, correlated=True), 12)
    overflows = (beds + load.sample(40_000) > 42).mean(axis=0)
    assert_allclose(census.chance_above(42), overflows, atol=0.008)
    assert np.abs(plain.chance_above(42) - overflows).max() > 0.04
    assert_allclose(census.mean(), plain.mean(), rtol=1e-6)
