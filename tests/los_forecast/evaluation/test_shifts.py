"""The drift check's two tests of counts, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from los_forecast.evaluation.shifts import _homogeneity, _p_value


@pytest.mark.parametrize(
    "counts", [(3, 40, 9, 30), (0, 500, 0, 20), (480, 500, 20, 20), (2_000, 100_000, 90, 3_000)]
)
def test_the_mid_p_of_two_counts_is_that_of_the_hypergeometric_law(counts):
    before, n_before, now, n_now = counts
    law = stats.hypergeom(n_before + n_now, before + now, n_now)
    assert _p_value(*counts, both_ways=False) == pytest.approx(law.sf(now) + law.pmf(now) / 2)


def test_a_mix_gets_pearsons_p_value():
    counts = np.array([[120, 30], [80, 45], [60, 12]])
    assert _homogeneity(counts) == pytest.approx(stats.chi2_contingency(counts).pvalue)
