import logging

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from los_forecast import Forecaster, InputError, LosWarning, Spec, read_cases
from los_forecast.data.outcomes import observed
from los_forecast.errors import muted
from los_forecast.estimators.folds import make_folds
from los_forecast.evaluation import backtest, compare

CUTOFFS = ["2024-01-01", "2024-07-01"]
FORECAST = ["case_id", "point", "mean", "median", "p95", "chance_over_10"]


def discharges(cases):
    return cases["surgery_date"] + pd.to_timedelta(cases["los"], unit="D")


@pytest.fixture(scope="module")
def result(make_cases):
    return backtest(make_cases(), "ratio", folds=CUTOFFS)


@pytest.mark.parametrize(("name", "trials"), [("ensemble", 0), ("ratio", 3)])
def test_changing_later_outcomes_leaves_earlier_forecasts_unchanged(make_cases, name, trials):
    cases = make_cases(300)
    changed = cases.assign(los=cases["los"] + 20 * (discharges(cases) >= CUTOFFS[0]))
    before, after = (
        backtest(table, name, folds=CUTOFFS, tune=trials).forecasts.set_index("fold")[FORECAST]
        for table in (cases, changed)
    )
    pd.testing.assert_frame_equal(before.loc[CUTOFFS[0]], after.loc[CUTOFFS[0]], check_exact=True)
    assert not before.loc[CUTOFFS[1]].equals(after.loc[CUTOFFS[1]])


def test_a_fold_is_what_a_user_would_have_forecast_on_that_day(make_cases, result):
    cases = make_cases()
    window = cases[cases["surgery_date"].between(*CUTOFFS, inclusive="left")]
    expected = Forecaster("ratio").fit(cases, CUTOFFS[0]).predict(window)[FORECAST]
    found = result.forecasts.loc[result.forecasts["fold"] == CUTOFFS[0], FORECAST]
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True))


def test_scores_cover_each_fold_and_importance_finds_the_one_real_feature(result):
    scores = result.scores.set_index(["model", "fold"])
    assert scores.loc["ratio"].index.tolist() == [*CUTOFFS, "all"]
    assert scores.loc[("ratio", "all"), "crps"] == pytest.approx(result.forecasts["crps"].mean())
    assert scores.loc[("ratio", "all"), "bed_days_actual"] == pytest.approx(
        result.forecasts["days"].sum()
    )
    rises = result.importance.set_index("feature")["crps_increase"]
    assert rises["procedure"] > 10 * rises[["age", "ward"]].abs().max()
    assert "so the features help" in result.summary()


def test_an_export_with_open_stays_is_scored_as_of_its_own_day(make_cases, caplog):
    caplog.set_level(logging.INFO, "los_forecast")
    cases, day = make_cases(2500, days=120), pd.Timestamp("2023-05-01")
    export = cases.assign(los=cases["los"].where(discharges(cases) < day))
    day = export.dropna()["surgery_date"].max() + pd.Timedelta(days=1)
    inferred, given = backtest(export, "baseline"), backtest(cases, "baseline", as_of=day)
    assert f"still in the ICU on {day.date()}" in caplog.text
    assert not inferred.forecasts["finished"].all()
    pd.testing.assert_frame_equal(inferred.scores, given.scores)


def test_random_folds_keep_a_patient_on_one_side(make_cases):
    cases = make_cases(200).drop(columns="surgery_date").assign(patient_id=np.arange(200) // 4)
    folds = make_folds(observed(read_cases(cases))[1], 4, seed=0)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(200))
    assert not any(set(fold.train // 4) & set(fold.test // 4) for fold in folds)


def test_tuning_is_seeded_starts_from_the_defaults_and_keeps_the_best(make_cases):
    def tuned(seed):
        model = Forecaster("ratio-lasso", settings={"l1": 10.0}, tune=6, seed=seed)
        return model.fit(make_cases(300)).stages()

    first = tuned(0)
    best = min(first.trials, key=lambda trial: trial.crps)
    assert first.trials[0].settings == {"l1": 10.0}
    assert first.estimator.l1 == best.settings["l1"] < 10
    assert first.trials == tuned(0).trials != tuned(1).trials


def test_the_leaderboard_tells_a_real_lead_from_noise(make_cases):
    cases, models = make_cases(), ["per-procedure", "ratio-lasso"]
    board = compare(cases, models).leaderboard.set_index("model")
    assert board["crps"].is_monotonic_increasing
    assert board.loc[models, "against_baseline"].tolist() == ["better", "better"]
    assert board.loc["baseline", "against_leader"] == "worse"
    noise = compare(cases.drop(columns="procedure"), models).leaderboard
    assert "better" not in set(noise["against_baseline"])


@pytest.mark.parametrize(
    ("n_cases", "options", "message"),
    [
        (8, {}, "too few to validate"),
        (100, {"folds": ["2030-01-01"]}, "fails for: 2030-01-01"),
        (100, {"folds": 1}, "folds must be a whole number of at least 2"),
        (100, {"thresholds": [-1]}, "Each threshold"),
    ],
)
def test_a_backtest_that_cannot_work_names_the_cause(make_cases, n_cases, options, message):
    with pytest.raises(InputError, match=message):
        backtest(make_cases(n_cases), "baseline", **options)


def test_a_late_outcome_does_not_decide_how_earlier_empty_ones_are_read(make_cases):
    cases = make_cases(300)
    cases.loc[cases["surgery_date"].between("2024-08-01", "2024-08-15"), "los"] = None
    changed = cases.copy()
    changed.loc[299, "los"] = 60
    options = {"folds": pd.date_range("2024-09-01", periods=1), "thresholds": np.array([3, 5])}
    before, after = (backtest(table, "baseline", **options).forecasts for table in (cases, changed))
    pd.testing.assert_frame_equal(before[FORECAST], after[FORECAST])


def test_scores_that_are_too_good_say_so_and_name_the_suspect(make_cases, tmp_path):
    cases = make_cases(400).assign(x=lambda c: c["los"] + 3 * np.sin(c["age"]) ** 9)
    with muted():  # the reader has its own suspicions
        cases = read_cases(cases, Spec(numeric=("x", "age")))
        assert "too good" in str(Forecaster("ratio-ols").fit(cases).summary_)
    with pytest.warns(LosWarning) as said:
        result = backtest(cases, "ratio-ols")
    assert any("too good" in str(w.message) and "'x'" in str(w.message) for w in said)
    result.write(tmp_path)
    assert "too good" in result.summary()
    assert "too good" in (tmp_path / "report.html").read_text()


def test_groups_are_scored_as_by_hand_and_a_biased_one_is_named(make_cases, tmp_path):
    cases = make_cases(900)
    cases["los"] *= np.where(cases["ward"] == "west", 2, 1)
    result = backtest(cases, "per-procedure", spec=Spec(categorical=("procedure",)), by="Ward")
    groups = result.groups.set_index("group")
    assert groups["bias"].to_dict() == {"east": "stays are shorter", "west": "stays are longer"}
    west = result.forecasts[
        result.forecasts["case_id"].isin(cases.query("ward == 'west'")["case_id"])
    ]
    row = groups.loc["west"]
    assert (row["cases"], row["crps"]) == (len(west), pytest.approx(west["crps"].mean()))
    assert row["bed_days_ratio"] == pytest.approx(west["days"].sum() / west["mean"].sum(), rel=0.01)
    error = west["crps"].std() / np.sqrt(len(west))
    assert row["crps_high"] - row["crps_low"] == pytest.approx(2 * 1.96 * error, rel=0.1)
    assert "biased for: east" in result.summary()
    result.write(tmp_path)
    assert (tmp_path / "groups.csv").exists()


def test_a_number_is_scored_in_fifths_and_no_patient_is_named(make_cases):
    result = backtest(make_cases(), "per-procedure", by="age")
    assert np.ptp(result.groups["cases"]) <= 2
    assert result.groups["group"].str.match(r"[\d.]+ to [\d.]+").tolist() == [True] * 5
    assert "no bias in any of the 5 groups" in result.summary()
    assert backtest(make_cases(), "baseline", by="case_id").groups["group"].tolist() == ["(others)"]


@pytest.mark.parametrize(("by", "message"), [("wardd", "Did you mean 'ward'"), ("los", "outcome")])
def test_a_column_that_cannot_be_grouped_by_is_refused(make_cases, by, message):
    with pytest.raises(InputError, match=message):
        backtest(make_cases(), "baseline", by=by)


def test_a_backtest_draws_itself_and_shows_in_a_notebook(make_cases):
    result = backtest(make_cases(300), "per-procedure", thresholds=[5])
    line = result.plot(Figure().subplots()).lines[0]
    assert line.get_ydata().tolist() == result.calibration["actual"].tolist()
    assert "<td>per-procedure</td>" in result._repr_html_()
