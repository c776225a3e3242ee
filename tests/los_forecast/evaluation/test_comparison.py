"""Comparisons and backtests take the same things, and agree."""

import pytest
from sklearn.linear_model import Lasso, Ridge

from los_forecast import Forecaster, InputError, LosWarning, Spec
from los_forecast.data.example import example_cohort, example_observations
from los_forecast.evaluation import backtest, backtest_census, compare


def test_the_remaining_stays_are_scored_as_a_backtest_scores_them(tmp_path):
    cases = example_cohort()[:450]
    shared = {"spec": "paper", "folds": ["2014-09-01"], "observations": example_observations(cases)}
    result = compare(cases, ["per-procedure"], **shared)
    row = result.leaderboard.set_index("model").loc["per-procedure"]
    alone = backtest(cases, "per-procedure", **shared).by_day.iloc[-1]
    assert row["remaining_crps"] == alone["crps"] < alone["days_so_far_crps"]
    assert row["days_so_far_crps"] == alone["days_so_far_crps"]
    assert row["remaining_change_high"] == alone["change_high"]
    result.write(tmp_path)
    for text in (result.summary(), (tmp_path / "report.html").read_text()):
        assert "Remaining CRPS" in text
        assert f"{alone['crps']:.3f}" in text


def test_a_backtest_takes_a_forecaster_with_its_settings_and_spec(make_cases):
    cases = make_cases(300).rename(columns={"los": "nights"})
    spec = Spec(columns={"los": "nights"}, categorical=("procedure",))
    own, cutoffs = Forecaster(Ridge(), spec=spec, settings={"alpha": 50}), ["2024-11-01"]
    for run in (backtest, backtest_census):
        spelt_out = run(cases, Ridge(50), spec=spec, folds=cutoffs)
        assert run(cases, own, folds=cutoffs).scores.equals(spelt_out.scores)
    assert not hasattr(own, "model_id_")
    with pytest.raises(InputError, match="its own settings"):
        backtest(cases, own, tune=3)


def test_tuning_says_which_models_it_passes_over(make_cases):
    with pytest.warns(LosWarning, match="so own got no trials"):
        result = compare(make_cases(100), {"own": Ridge()}, folds=["2024-06-01"], tune=2)
    assert "so own got no trials" in result.summary()


def test_only_the_leaderboards_mae_is_the_medians(make_cases):
    result = compare(make_cases(100), ["ratio-ols"], folds=["2024-06-01"], importance=False)
    forecasts, board = result.leader.forecasts, result.leaderboard.iloc[0]
    errors = forecasts[["point", "median"]].sub(forecasts["days"], axis=0).abs().mean().tolist()
    intervals = result.leader.intervals.set_index("score")["estimate"]
    assert errors[0] != pytest.approx(errors[1], abs=0.01)
    for scores in (result.leader.scores.iloc[0], intervals):
        assert scores[["mae", "median_mae"]].tolist() == pytest.approx(errors, abs=0.005)
    assert board[["point_mae", "mae"]].tolist() == pytest.approx(errors, abs=0.005)


def test_a_fault_of_an_own_model_is_told_though_it_shows_inside_a_fold(make_cases):
    cases, options = make_cases(100), {"folds": ["2024-06-01"], "importance": False}
    with pytest.warns(LosWarning, match="^blind: This model gives every case the same forecast"):
        result = compare(cases, {"blind": Lasso(1e6)}, **options)
    assert "blind: This model" in result.summary()
    with pytest.warns(LosWarning, match="every case the same forecast"):
        assert "every case the same forecast" in backtest(cases, Lasso(1e6), **options).summary()
