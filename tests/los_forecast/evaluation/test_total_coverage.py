"""A backtest's totals of a week and of a month."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import StayDistribution
from los_forecast.data.outcomes import Outcomes
from los_forecast.evaluation import backtest
from los_forecast.evaluation.total_coverage import on_totals, total_coverage

MONDAY = 4


def one_case_a_week(days, chances, on=np.inf):
    dates = MONDAY + 7.0 * np.arange(len(days))
    outcomes = Outcomes(np.array(days), dates > 0, dates, np.arange(len(days)))
    stays = StayDistribution.from_probabilities([chances] * len(days))
    table = total_coverage([stays[:2], stays[2:]], outcomes.known_on(on), 0)
    return table.set_index("period")


def test_ties_count_in_part_as_by_hand():
    # A stay of 0 covers the percentiles up to 20, so half of it is inside the 80% interval.
    week = one_case_a_week([0, 1, 1, 5], [0.2, 0.6, 0.2]).loc["week"]
    assert (week["traces"], week["n_periods"], week["width_80"]) == ("independent", 4, 2)
    assert week["coverage_80"] == pytest.approx((0.5 + 1 + 1 + 0) / 4, abs=0.02)


def test_an_open_stay_is_compared_as_far_as_it_was_followed():
    # Every stay is 20 days, as forecast. Counting the open ones as short would miss three weeks.
    week = one_case_a_week([20] * 4, np.arange(21) == 20, on=MONDAY + 23).loc["week"]
    assert week["coverage_80"] == pytest.approx(0.8)


def test_a_backtest_says_when_independent_traces_are_too_narrow(weekly_unit, tmp_path):
    result = backtest(weekly_unit, "baseline", folds=2)
    result.write(tmp_path)
    weeks = pd.read_csv(tmp_path / "total_coverage.csv").query("period == 'week'")
    plain, correlated = weeks["coverage_80"]
    assert plain < 0.65
    assert 0.72 <= correlated <= 0.88
    for text in (result.summary(), (tmp_path / "report.html").read_text()):
        assert "too narrow for this unit. When you add stays up, ask for correlated=True" in text


def test_a_model_without_a_correlation_is_not_sent_to_correlated_traces():
    table = one_case_a_week([5] * 8, [0.2, 0.6, 0.2]).reset_index()
    assert on_totals(table).endswith("so leave a margin or train it again.")


def test_a_unit_of_independent_stays_is_not_told_so(make_cases):
    table = backtest(make_cases(), "per-procedure", folds=2).total_coverage
    assert "do not show that independent traces are too narrow" in on_totals(table)
    assert table["width_80"][1] < 1.1 * table["width_80"][0]
