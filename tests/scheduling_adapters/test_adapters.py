import numpy as np
import pytest

from los_forecast import InputError, Sampler, StayDistribution
from scheduling_adapters.expected import bed_chances
from scheduling_adapters.rdo import point_stays
from scheduling_adapters.robust import stay_bounds
from scheduling_adapters.saa import scenarios


@pytest.fixture
def sampler():
    """Stays of 1 to 10 days, forecast as 2.5: waiting, on day 6 in the ICU, and gone after 1."""
    stays = StayDistribution.from_samples(np.tile(np.c_[1:11], 3), point=2.5)
    return Sampler(stays.given([0, 6, 1], [False, False, True]))


def test_rdo_takes_the_point_then_the_conditional_median_then_the_truth(sampler):
    assert point_stays(sampler).tolist() == [3, 8, 1]


def test_conservative_scenarios_are_the_standard_ones_raised_to_the_point(sampler):
    standard = scenarios(sampler, 200, seed=3)
    assert [set(column) for column in standard.T] == [set(range(1, 11)), set(range(6, 11)), {1}]
    conservative = scenarios(sampler, 200, conservative=True, seed=3)
    assert np.array_equal(conservative, np.maximum(standard, [3, 3, 0]))


def test_robust_bounds_run_from_the_point_or_the_days_so_far_to_a_quantile(sampler):
    bounds = stay_bounds(sampler, alpha=0.2)
    assert (bounds.low.tolist(), bounds.high.tolist()) == ([3, 6, 1], [8, 9, 1])


def test_bed_chances_match_a_hand_calculation(sampler):
    assert bed_chances(sampler, 8) == pytest.approx(
        np.array([[1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3], [*[1] * 6, 0.8, 0.6], [1, *[0] * 7]])
    )


def test_an_oversized_table_of_chances_is_refused(sampler):
    with pytest.raises(InputError, match="above the limit"):
        bed_chances(sampler, 10**9)
