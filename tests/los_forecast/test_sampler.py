import hashlib
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2_contingency, chisquare, lognorm

from los_forecast import InputError, LosWarning, Sampler, StayDistribution
from los_forecast._support import streams
from los_forecast._support.tail import Tail
from los_forecast.distribution import from_survival


@pytest.fixture
def sampler():
    """A new case, a long-stay case, patients on days 6 and 500, and one discharged after 2."""
    table = lognorm.sf(np.arange(40) + 0.5, 1.0, scale=[[3], [15], [3], [3], [3]])
    stays = from_survival(table, Tail(30, 20, 0.3), 90, point=[4.5, 20, 4.4, 4, 9])
    return Sampler(stays.given([0, 0, 6, 500, 2], [0, 0, 0, 0, 1]), list("abcde"))


def test_sample_frequencies_match_the_cdf(sampler):
    days = np.arange(1200)
    traces = np.sort(sampler.sample(200_000), axis=0)
    observed = [np.searchsorted(column, days, side="right") / len(column) for column in traces.T]
    assert_allclose(observed, sampler.distribution.cdf(days), atol=0.005)


@pytest.mark.parametrize("n_traces", [1, 7, 30_000])
def test_unkeyed_draws_are_those_that_were_released(sampler, n_traces):
    levels = np.random.default_rng(3).random((n_traces, 5))
    expected = sampler.distribution.quantile(levels.T).T
    assert_array_equal(sampler.sample(n_traces, seed=3, keyed=False), expected, strict=True)


def test_a_patient_on_day_500_gets_finite_and_varied_draws(sampler):
    draws = sampler.sample(1000)[:, 3]
    assert draws.min() >= 500
    assert len(set(draws)) > 100
    assert sampler.distribution.extrapolated.tolist() == [False, False, False, True, False]


def test_conservative_draws_are_floored_at_the_rounded_point_unless_discharged(sampler):
    expected = np.maximum(sampler.sample(500), [5, 20, 4, 4, 0])
    assert_array_equal(sampler.sample(500, conservative=True), expected)
    assert set(expected[:, 4]) == {2}


def test_bounds_run_from_point_or_days_so_far_to_the_quantile():
    even = np.full((4, 10), 0.1)
    stays = StayDistribution.from_probabilities(even, point=[2.5, 9, 2, 8])
    low, high = Sampler(stays.given([0, 0, 5, 1], [0, 0, 0, 1])).bounds(alpha=0.2)
    assert low.tolist() == [3, 9, 5, 1]
    assert high.tolist() == [7, 9, 8, 1]


def test_a_pickled_sampler_repeats_its_traces_and_another_seed_does_not(sampler):
    copy = pickle.loads(pickle.dumps(sampler))
    assert copy.case_ids == list("abcde")
    assert_array_equal(copy.sample(50, seed=1), sampler.sample(50, seed=1))
    assert (sampler.sample(50, seed=1) != sampler.sample(50, seed=2)).any()


def test_no_cases_give_empty_traces(sampler):
    assert Sampler(sampler.distribution[:0]).sample(3).shape == (3, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sampler: sampler.sample(0), "n_traces must be a whole number of at least 1"),
        (lambda sampler: sampler.sample(10**12), "Traces times cases"),
        (lambda sampler: sampler.sample(5, seed=-1), "seed"),
        (lambda sampler: sampler.bounds(1), "alpha"),
        (lambda sampler: sampler[["a", "z"]], "has no case z"),
        (lambda sampler: sampler.sample(5, stratified=True, keyed=False), "stratified"),
        (lambda sampler: Sampler(sampler.distribution, ["a"]), "each of the 5 cases"),
    ],
)
def test_bad_arguments_are_named(sampler, call, message):
    with pytest.raises(InputError, match=message):
        call(sampler)


def dice(ids, sides=16):
    return Sampler(StayDistribution.from_probabilities(np.full((len(ids), sides), 1 / sides)), ids)


@pytest.mark.parametrize("n_traces", [7, 30_000])
def test_keyed_draws_are_the_inverse_cdf_of_their_words(sampler, n_traces):
    words = np.concatenate(list(streams.independent(streams.keys_of("abcde"), 3, n_traces)))
    expected = sampler.distribution.quantile((words + 0.5) / 2**32).T
    assert_array_equal(sampler.sample(n_traces, seed=3), expected)


@pytest.mark.parametrize("stratified", [False, True])
def test_a_case_keeps_its_draws_whatever_the_other_rows(sampler, stratified):
    whole = sampler.to_frame(200, seed=4, stratified=stratified)
    for ids in (["d", "a"], ["b"], list("edcba")):
        rows = ["abcde".index(case) for case in ids]
        fresh = Sampler(sampler.distribution[rows], ids)
        for some in (fresh, sampler[ids], sampler[rows]):
            assert_array_equal(some.sample(200, seed=4, stratified=stratified), whole[ids])
    assert sampler["c"].case_ids == sampler[2].case_ids == sampler[2:3].case_ids == ["c"]
    assert sampler[sampler.distribution.discharged].case_ids == ["e"]


def test_more_traces_extend_fewer(sampler):
    assert_array_equal(sampler.sample(30_000)[:10], sampler.sample(10))


def test_ids_that_differ_by_one_character_are_independent_across_calls():
    ids = [f"case-00{digit}" for digit in range(10)] + ["Case-000", "case-000 ", "dase-000"]
    draws = [dice([case]).sample(40_000)[:, 0] for case in ids]
    pairs = [(one, other) for at, one in enumerate(draws) for other in draws[:at]]
    pairs += [(one[1:], one[:-1]) for one in draws]
    pairs += [(draws[0], dice(ids[:1]).sample(40_000, seed=1)[:, 0])]
    tables = [np.bincount(16 * a + b, minlength=256).reshape(16, 16) for a, b in pairs]
    assert min(chi2_contingency(table).pvalue for table in tables) > 0.01 / len(tables)
    triples = np.bincount(256 * draws[0] + 16 * draws[1] + draws[2], minlength=4096)
    assert chisquare(triples).pvalue > 0.001


def test_total_bed_days_drawn_one_patient_at_a_time_have_their_true_spread():
    totals = sum(dice([str(case)]).sample(4000)[:, 0] for case in range(300))
    assert totals.std() == pytest.approx(np.sqrt(300 * (16**2 - 1) / 12), rel=0.04)


def test_an_id_that_repeats_is_drawn_afresh():
    for twice in (dice(["a", "a"]), dice(["a"])[[0, 0]]):
        assert abs(np.corrcoef(twice.sample(5000).T)[0, 1]) < 0.05


def test_stratified_draws_hold_each_part_once_in_independent_orders():
    traces = dice([str(case) for case in range(2000)]).sample(16, stratified=True)
    assert (np.sort(traces, axis=0) == np.arange(16)[:, None]).all()
    assert chisquare(np.bincount(traces[0])).pvalue > 0.001
    assert (
        chisquare(np.bincount(16 * traces[:, ::2].ravel() + traces[:, 1::2].ravel())).pvalue > 1e-3
    )


def test_one_stratified_trace_is_an_ordinary_draw():
    draws = dice([str(case) for case in range(4000)]).sample(1, stratified=True)[0]
    assert chisquare(np.bincount(draws)).pvalue > 0.001


def test_a_generator_repeats_from_its_own_seed_and_moves_on(sampler):
    rng = np.random.default_rng(5)
    first, second = sampler.sample(20, seed=rng), sampler.sample(20, seed=rng)
    assert_array_equal(first, sampler.sample(20, seed=np.random.default_rng(5)))
    assert (first != second).any()


def test_a_seed_keeps_its_meaning():
    """Worked with Python's own integers from the description of the streams."""

    def avalanche(value, bits, *rounds):
        for shift, factor in rounds:
            value = (value ^ value >> shift) * factor % 2**bits
        return value

    key = int.from_bytes(hashlib.blake2b(b"1 a", digest_size=8).digest(), "little")
    key ^= int(np.random.SeedSequence(7).generate_state(1, np.uint64)[0])
    key = avalanche(key, 64, (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
    counters = [avalanche(n, 32, (16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)) for n in range(20)]
    words = [avalanche((n ^ key >> 32) * (key | 1) % 2**32, 32, (16, 0x735A2D97)) for n in counters]
    assert dice(["a"]).sample(20, seed=7)[:, 0].tolist() == [word >> 28 for word in words]


def numbered(*ids):
    """A sampler in which the case at position k is certain to stay 10 + k days."""
    return Sampler(StayDistribution.from_samples([10 + np.arange(len(ids))]), ids)


@pytest.mark.parametrize("form", [list, tuple, np.array, pd.Series, lambda x: np.array(x, object)])
def test_numbers_that_could_be_ids_stay_positions_with_a_warning(form):
    sampler = numbered(1, 2, 3, 4)
    with pytest.warns(LosWarning, match="1, 3 are also case ids.* the cases 2, 4.*by_id"):
        assert sampler[form([1, 3])].sample(1).tolist() == [[11, 13]]
    assert sampler.by_id(form([1, 3])).sample(1).tolist() == [[10, 12]]
    assert sampler.by_position([1, 3]).sample(1).tolist() == [[11, 13]]


def test_numbers_with_one_reading_need_no_warning():
    assert numbered(1, 2, 3)[[0, 2]].case_ids == ["1", "3"]
    assert numbered(0, 1, 2)[[1, 2]].case_ids == ["1", "2"]
    assert numbered(1, 0)[[True, False]].case_ids == ["1"]
    assert numbered(1, 2)[[]].case_ids == []
    assert [one.case_ids for one in numbered(1, 2, 3)] == [["1"], ["2"], ["3"]]
    with pytest.raises(IndexError, match="by_id"):
        numbered(1001, 1002)[[1001]]


def test_an_id_is_found_as_a_number_unless_two_ids_share_that_number():
    sampler = numbered("007", "12", "012", "a")
    assert sampler.by_id(7).case_ids == sampler.by_id([7.0]).case_ids == ["007"]
    assert sampler.by_id(["a", "012", 7]).sample(1).tolist() == [[13, 12, 10]]
    with pytest.raises(InputError, match="12 could be case 012, 12"):
        sampler.by_id(12)
    with pytest.raises(InputError, match="has no case 7, 3"):
        sampler.by_id(["7", 3])
