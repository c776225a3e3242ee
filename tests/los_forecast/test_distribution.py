import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import InputError, StayDistribution
from los_forecast._support.tail import LAST_DAY, Tail
from los_forecast.distribution import from_survival

HAND = StayDistribution.from_probabilities([[0.1, 0.2, 0.3, 0.4]])
EVERY_DAY = np.arange(LAST_DAY + 1)


def test_cdf_mean_and_quantiles_match_a_hand_calculation():
    assert_allclose(HAND.cdf([-1, 0, 1, 1.5, 2, 3, np.inf]), [[0, 0.1, 0.3, 0.3, 0.6, 1, 1]])
    assert_allclose(HAND.mean(), [2.0])
    assert_array_equal(HAND.quantile([0, 0.1, 0.11, 0.3, 0.6, 0.61, 1]), [[0, 0, 1, 1, 2, 3, 3]])
    assert_array_equal(HAND.point, [2])


def test_conditioning_matches_a_hand_calculation_and_keeps_the_point():
    on_day_two = HAND.given(2)
    assert_allclose(on_day_two.cdf([0, 1, 2, 3]), [[0, 0, 3 / 7, 1]])
    assert_allclose(on_day_two.mean(), [(2 * 3 + 3 * 4) / 7])
    assert_array_equal(on_day_two.median(), [3])
    assert_array_equal(on_day_two.point, HAND.point)
    assert not on_day_two.extrapolated.any()


def test_a_discharged_patient_is_a_constant_even_beyond_the_forecast():
    stays = HAND[[0, 0]].given([1, 900], discharged=True).given(950)
    assert_array_equal(stays.quantile([0, 0.5, 1]), [[1] * 3, [900] * 3])
    assert_array_equal(stays.mean(), [1, 900])
    assert not stays.extrapolated.any()


def test_a_patient_who_outlasts_the_forecast_follows_the_tail_and_is_flagged():
    stays = HAND.given(500)
    low, median, high = stays.quantile([0, 0.5, 0.99])[0]
    assert stays.extrapolated.all()
    assert 500 == low < median < high < LAST_DAY


def test_samples_become_frequencies_with_halves_rounded_up():
    stays = StayDistribution.from_samples([[0.5, 7], [2.5, 7], [2.4, 7], [1, 7]], point=[1.2, 6])
    assert_allclose(stays.cdf([0, 1, 2, 3, 7]), [[0, 0.5, 0.75, 1, 1], [0, 0, 0, 0, 1]])
    assert_array_equal(stays.point, [1.2, 6])


def test_days_may_differ_by_case():
    assert_allclose(HAND[[0, 0]].survival([[0, 1], [2, 3]]), [[0.9, 0.7], [0.4, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: StayDistribution.from_probabilities([[0.5, 0.4]]), "row 0 sums to 0.9"),
        (lambda: StayDistribution.from_probabilities([0.5, 0.5]), r"shape \(n_cases, n_days\)"),
        (lambda: StayDistribution.from_samples([[1, -2]]), "not negative"),
        (lambda: StayDistribution.from_samples([[np.nan]]), "finite"),
        (lambda: StayDistribution.from_samples([[1e9]]), "above the limit"),
        (lambda: StayDistribution.from_samples([[1]], point=[1, 2]), "point must have shape"),
        (lambda: HAND.quantile([80]), "between 0 and 1"),
        (lambda: HAND.cdf(["soon"]), "array of numbers"),
        (lambda: HAND.given(-1), "not negative"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@st.composite
def unconditioned(draw):
    """A table of a few days, perhaps with certain and impossible ones, and then a tail."""
    staying = draw(arrays(float, st.integers(1, 12), elements=st.sampled_from([0, 0.3, 0.9, 1])))
    tail = Tail(draw(st.integers(0, 15)), draw(st.floats(1, 30)), draw(st.floats(0.05, 0.7)))
    return from_survival(np.cumprod(staying)[None, :], tail, longest_seen=20)


@given(unconditioned(), st.integers(0, 40), st.floats(0.001, 0.999))
def test_quantile_and_mean_agree_with_the_cdf(stays, elapsed, level):
    stays = stays.given(elapsed)
    cdf, day = stays.cdf(EVERY_DAY)[0], stays.quantile(level)[0, 0]
    assert (np.diff(cdf, prepend=0) >= -1e-15).all()
    assert cdf[-1] == 1
    assert day >= elapsed
    assert cdf[day] >= level - 1e-9
    assert day == 0 or cdf[day - 1] < level
    assert_allclose(stays.mean(), (1 - cdf).sum(), atol=1e-8)


@given(unconditioned(), st.integers(0, 40))
def test_conditioning_is_bayes_rule(stays, elapsed):
    reached = stays.survival(elapsed - 1)[0, 0]
    if reached == 0:
        assert stays.given(elapsed).extrapolated.all()
    else:
        expected = np.minimum(stays.survival(EVERY_DAY) / reached, 1)
        assert_allclose(stays.given(elapsed).survival(EVERY_DAY), expected, atol=1e-12)


def test_the_pmf_is_what_was_given_and_follows_conditioning():
    stays = StayDistribution.from_probabilities([[0.1, 0.2, 0.3, 0.4]] * 2).given([0, 2])
    expected = [[0, 0.1, 0, 0.2, 0.3, 0.4, 0], [0, 0, 0, 0, 3 / 7, 4 / 7, 0]]
    assert_allclose(stays.pmf([-1, 0, 0.5, 1, 2, 3, 4]), expected, atol=1e-12)


def test_a_distribution_draws_itself_and_shows_in_a_notebook():
    stays = StayDistribution.from_probabilities([[0.1, 0.2, 0.3, 0.4]] * 20)
    ax = stays[:2].plot(Figure().subplots(), labels=["a", "b"])
    assert [line.get_label() for line in ax.lines] == ["a", "b"]
    assert_allclose(ax.lines[0].get_ydata()[:4], [0.9, 0.7, 0.4, 0], atol=1e-12)
    assert "8 of 20 cases" in stays._repr_html_()
