"""A trained model's scores, its verdict, its cohort, and what its page keeps to itself."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from los_forecast import Forecaster, InputError, LosWarning, Spec, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.errors import muted
from los_forecast.evaluation import backtest, validate
from los_forecast.evaluation.verdict import verdict
from los_forecast.scoring.bootstrap import Difference
from los_forecast.scoring.scores import crps

FIXTURES = Path(__file__).parents[1] / "fixtures"
SPEC = Spec(numeric=("age",), categorical=("procedure",))


@pytest.fixture(scope="module")
def model(make_cases):
    return Forecaster("ratio-ols", spec=SPEC).fit(make_cases(1500))


@pytest.fixture(scope="module")
def later(make_cases):
    cases = make_cases(600, seed=1, days=200)
    return cases.assign(surgery_date=cases["surgery_date"] + pd.DateOffset(years=3))


@pytest.fixture(scope="module")
def result(model, later):
    return validate(model, later, by=["ward", "Procedure"])


def overall(result):
    return result.scores.iloc[0]


def test_the_very_model_is_scored_beside_its_training_stays(make_cases, model, later, result):
    forecasts, scores = model.predict(later), overall(result)
    assert result.scores[["model", "fold"]].to_numpy().tolist() == [
        [model.model_id_, "all"],
        ["baseline", "all"],
    ]
    pd.testing.assert_frame_equal(result.forecasts[forecasts.columns], forecasts)
    auc = metrics.roc_auc_score(later["los"] > 10, forecasts["chance_over_10"])
    assert scores["auc_over_10_low"] < scores["auc_over_10"] == pytest.approx(auc)
    baseline = Forecaster("baseline").fit(make_cases(1500)).predict_distribution(later)
    expected = crps(baseline, later["los"].to_numpy()).mean()
    assert result.scores["crps"][1] == pytest.approx(expected)
    assert result.against_baseline.estimate == pytest.approx(scores["crps"] / expected - 1)
    assert "beats the baseline here" in result.summary()
    assert "no reason to retrain" in result.summary()
    assert not any(message.is_warning for message in result.messages)


@pytest.mark.parametrize(("factor", "word"), [(1.4, "low"), (0.7, "high")])
def test_a_model_whose_level_is_wrong_should_be_retrained(model, later, factor, word):
    changed = later.assign(los=(later["los"] * factor).round())
    said = validate(model, changed, importance=False).summary().splitlines()[1]
    assert f"Its forecasts are too {word}. Retrain it" in said


@pytest.mark.parametrize(
    ("change", "ratio", "n_patients", "expected"),
    [
        ((-0.3, 0.01), (0.98, 1.02), 500, "do not show that the model beats.*do not settle"),
        ((0.01, 0.2), (0.98, 1.02), 500, "is worse than.*Retrain it.*its accuracy"),
        ((-0.3, -0.1), (0.99, 1.6), 500, "not clear whether.*do not settle"),
        ((-0.3, -0.1), (1.01, 1.6), 500, "are too low. These cases do not settle"),
        ((-0.3, -0.1), (0.93, 0.99), 500, "slightly too high.*no reason to retrain"),
        ((-0.3, -0.1), (0.5, 0.6), 99, "^These are too few patients"),
    ],
)
def test_the_verdict_claims_no_more_than_the_intervals_show(change, ratio, n_patients, expected):
    ends = {"change": change, "bed_days_ratio": ratio, "pit_coverage_80": (0.6, 0.78)}
    scores = {name: Difference(np.mean(own), *own) for name, own in ends.items()}
    assert pd.Series(verdict(scores, n_patients, [], is_refitted=False)).str.contains(expected)[0]


def test_cases_of_the_training_period_qualify_the_verdict(make_cases, model, later):
    both = pd.concat([make_cases(1500)[-100:], later[:150]], ignore_index=True)
    with pytest.warns(LosWarning, match="100 of the 250 cases had surgery in the model's training"):
        result = validate(model, both, importance=False)
    assert result.summary().splitlines()[1].startswith("This verdict holds only if the model did")
    only_later = validate(model, both, since=model.summary_.cutoff, importance=False)
    assert only_later.cohort.to_numpy().tolist()[-1] == ["Outside the test period", -100, 150]


def test_without_dates_the_training_cases_are_still_recognised(make_cases):
    cases, others = (make_cases(120, seed=seed).drop(columns="surgery_date") for seed in (0, 1))
    model = Forecaster("per-procedure").fit(cases)
    with pytest.warns(LosWarning, match="learned from these very cases"):
        validate(model, cases[::-1], importance=False)
    said = {(m.level, m.kind) for m in validate(model, others, importance=False).messages}
    assert ("caution", "overlaps_training") in said


def test_a_few_undated_cases_may_be_from_training(model, later):
    cases = later[:150].assign(surgery_date=later["surgery_date"][20:])
    said = {(m.level, m.kind) for m in validate(model, cases, importance=False).messages}
    assert ("caution", "overlaps_training") in said


def test_a_model_of_the_first_release_is_validated_as_it_was_saved():
    model, cases = Forecaster.load(FIXTURES / "model-v1" / "ensemble"), example_cohort()[1500:1700]
    result, forecasts = validate(model, cases, importance=False), model.predict(cases)
    pd.testing.assert_series_equal(result.forecasts["mean"], forecasts["mean"], check_index=False)
    assert result.total_coverage["traces"].tolist() == ["independent"] * 2


def test_a_feature_that_is_written_otherwise_here_is_named(model, later):
    with pytest.warns(LosWarning, match="empty or unknown value in: procedure\\."):
        result = validate(model, later.replace({"long": "lang"}), importance=False)
    mix = result.case_mix.set_index(["feature", "value"]).loc["procedure"]
    unknown = mix.loc["(unknown to the model)"].tolist()
    assert unknown == pytest.approx([(later["procedure"] == "long").mean(), 0])


def test_a_group_with_a_short_follow_up_is_scored_by_its_own(model, make_cases):
    """All of the new surgeon's long stays are still open, which must not pass for short stays."""
    cases = make_cases(3000, seed=2, days=100)
    cases["surgery_date"] += pd.DateOffset(years=3)
    cases["team"] = np.where(cases["surgery_date"] >= "2026-03-25", "new", "old")
    result = validate(model, cases, as_of="2026-04-11", by="team", importance=False)
    groups = result.groups.set_index("group")
    assert groups.loc["new", "horizon_days"] < 17 < groups.loc["old", "horizon_days"]
    assert groups["bed_days_ratio"].tolist() == pytest.approx([1, 1], abs=0.07)


def test_open_stays_do_not_make_a_group_large_enough_to_show(model, later):
    cases, day = later.copy(), later["surgery_date"].max() + pd.Timedelta(days=1)
    cases.loc[[0, 1, 596, 597, 598, 599], ["ward", "los"]] = "isolation", 60
    result = validate(model, cases, as_of=day, by="ward", importance=False)
    assert result.groups["group"].tolist() == ["east", "west"]


def test_a_group_is_as_large_as_its_patients_and_not_its_rows(model, later):
    cases = later.assign(patient_id=later["case_id"]).replace({"west": "(empty)"})
    cases.loc[:39, "ward"] = "isolation"
    cases.loc[:39, "patient_id"] = list("abcd") * 10
    groups = validate(model, cases, by="ward", importance=False).groups
    assert groups["group"].tolist() == ["(empty)", "east"]
    assert groups["cases"].sum() == len(cases) - 40
    with pytest.warns(LosWarning, match="No groups are scored"):
        tiny = backtest(later, "baseline", folds=[later["surgery_date"].max()], by="ward")
    assert tiny.groups is None


def test_several_columns_give_what_each_gives_alone(model, later, result):
    alone = validate(model, later, by="procedure", importance=False)
    together = result.groups[result.groups["by"] == "procedure"].reset_index(drop=True)
    pd.testing.assert_frame_equal(together, alone.groups)
    assert alone.importance.empty
    east, row = result.forecasts[later["ward"] == "east"], result.groups.iloc[0]
    assert row["rmse"] == pytest.approx(metrics.root_mean_squared_error(east["days"], east["mean"]))
    auc = metrics.roc_auc_score(east["days"] > 5, east["chance_over_5"])
    assert row["auc_over_5"] == pytest.approx(auc)


def test_importance_is_that_of_shuffling_whole_columns(model, later, result):
    rng, days = np.random.default_rng(0), later["los"].to_numpy()
    for name, found in result.importance.to_numpy():
        tables = (later.assign(**{name: rng.permutation(later[name])}) for _ in range(8))
        shuffled = np.mean([crps(model.predict_distribution(table), days) for table in tables])
        assert found == pytest.approx(shuffled - overall(result)["crps"], rel=0.1, abs=0.01)


def test_the_cohort_accounts_for_every_row_and_the_page_for_every_warning(
    los, model, later, tmp_path, on_phone
):
    cases = later.astype({"age": object, "los": object}).assign(site="here", cancelled="no")
    cases.loc[:6, "site"] = "elsewhere"
    cases.loc[5:9, "age"] = "secret"  # two of these are filtered out first
    cases.loc[9:10, "los"] = -3
    cases.loc[20:23, ["cancelled", "los"]] = "yes", None
    cases.loc[30:34, ["surgery_date", "los"]] = None
    cases.to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "spec.toml").write_text(
        '[columns]\ncancelled = "cancelled"\n[filters]\nsite = "here"'
    )
    model.save(tmp_path / "model")
    done = los(
        *("validate", tmp_path / "model", tmp_path / "cases.csv", "--out", tmp_path / "out"),
        *("--spec", tmp_path / "spec.toml", "--skip-bad-rows", "--as-of", "2026-07-01"),
        *("--by", "ward", "--by", "age"),
    )
    assert done.status == 0, done.stderr
    cohort = pd.read_csv(tmp_path / "out" / "cohort.csv", index_col="step")
    assert cohort["rows"].to_dict() == {
        "Rows in the table": 600,
        "The spec's filter on 'site'": -7,
        "Faults in 'los'": -2,
        "Faults in 'age'": -2,
        "Cancelled": -4,
        "Not operated on yet": -5 - (later["surgery_date"] >= "2026-07-01").sum(),
    }
    assert cohort["remaining"].iloc[-1] == len(pd.read_csv(tmp_path / "out" / "forecasts.csv"))
    top, rest = on_phone(tmp_path / "out" / "report.html").inner_text("main").split("Main scores")
    assert all(part in top for part in ("beats the baseline", "were skipped", "were still open"))
    assert all(part in rest for part in ("The cohort", "ROC curves", "decision curve", "By group"))
    assert "case-0" in done.stderr
    assert not any(secret in top + rest for secret in ("case-0", "secret"))


def test_a_table_that_was_cut_or_pickled_after_reading_is_still_accounted_for(make_cases):
    cases = read_cases(make_cases(200), Spec.from_dict({"filters": {"age": {"min": 30}}}))
    assert pd.concat([cases[:9], pickle.loads(pickle.dumps(cases[9:]))]).attrs
    cohort = backtest(cases[10:], "baseline", folds=["2024-01-01"]).cohort
    n_early = (cases[10:]["surgery_date"] < "2024-01-01").sum()
    assert cohort["rows"].tolist() == [200, len(cases) - 200, -10, -n_early]


def test_nothing_that_is_passed_on_tells_of_a_few_patients(make_cases):
    cases = make_cases(300).assign(los=lambda own: own["los"].clip(upper=9))
    cases.loc[[200, 250], ["ward", "los"]] = "isolation", 47
    cutoffs = ["2024-01-01", cases["surgery_date"].iloc[-2]]
    result = backtest(cases, "per-procedure", spec=SPEC, folds=cutoffs, by=["ward", "age"])
    assert result.groups.query("by == 'ward'")["group"].tolist() == ["east", "west"]
    record = result.to_record()
    logged = {
        name: pd.read_csv(io.StringIO(text))
        for name, text in record.files.items()
        if name.endswith(".csv")
    }
    groups = logged["groups.csv"]
    assert set(groups.groupby("by")["cases"].sum()) == {len(result.forecasts)}
    assert groups["cases"].min() >= 5
    assert groups["group"].iloc[-1].startswith("from ")
    assert set(logged["scores.csv"]["fold"]) == {"all"}
    assert not any(fold.metrics for fold in record.children)
    assert np.isnan(
        [record.metrics[name] for name in ("auc_over_10", "remaining_mae_day_10")]
    ).all()
    assert result.scores["remaining_mae_day_10"].notna().any()
    assert logged["buckets.csv"]["bucket"].iloc[-1] == "over 5"
    assert all(
        10 not in set(logged[name]["over_days"]) for name in ("curves.csv", "calibration.csv")
    )
    assert not any("isolation" in text for text in record.files.values())


def test_a_rare_value_of_a_feature_cannot_be_found_by_subtraction(model, later):
    cases = later.drop(later.index[later["procedure"] == "long"][2:])
    with muted():
        mix = validate(model, cases, importance=False).case_mix.query("feature == 'procedure'")
    assert mix["share"].isna().tolist() == [False, True, True]


def test_a_validation_is_logged_without_a_fit(result):
    record = result.to_record()
    assert (record.name, record.model) == (f"validate {result.model}", None)
    assert record.metrics["calibration_slope_over_5"] == overall(result)["calibration_slope_over_5"]
    assert "forecasts.csv" not in record.files


def test_observations_are_scored_only_for_a_model_that_learned_from_them(model, later):
    def hints(cases):
        noise = np.random.default_rng(0).lognormal(0, 0.3, len(cases))
        return cases[["case_id"]].assign(day=0, name="score", value=(cases["los"] + 1) * noise)

    cases, tested = later[:200].drop(columns="surgery_date"), later[200:400]
    with pytest.warns(LosWarning, match="trained without observations"):
        assert validate(model, tested, observations=hints(tested), importance=False).by_day is None
    own = Forecaster("baseline").fit(cases, observations=hints(cases))
    result = validate(own, tested, observations=hints(tested), importance=False)
    assert result.by_day["change_high"].iloc[-1] < 0
    assert result.measurements is None
    assert "observations change the CRPS by -" in result.summary()


def test_what_cannot_be_validated_is_refused(model, later):
    with pytest.raises(InputError, match="fewer than 5 patients"):
        validate(model, later[:4])
    with pytest.raises(InputError, match="after surgery since 2030-01-01"):
        validate(model, later, since="2030-01-01")
    with pytest.raises(InputError, match="takes a fitted Forecaster"):
        validate(later, model)
