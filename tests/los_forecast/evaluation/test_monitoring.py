import numpy as np
import pandas as pd
import pytest
from scipy import stats

from los_forecast import Forecaster, InputError, LosWarning, Spec, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.timeline import known_on
from los_forecast.evaluation import drift

CUTOFF, TODAY = "2025-01-01", "2026-01-01"


@pytest.fixture(scope="module")
def model(make_cases):
    return Forecaster("additive-hazard").fit(make_cases(1500, days=731), CUTOFF)


@pytest.fixture(scope="module")
def year(make_cases):
    """The year after the cut-off, drawn as the training cases were."""

    def make(seed=1, n=400, **options):
        cases = make_cases(n, seed=seed, days=365, **options)
        shift = pd.Timestamp(CUTOFF) - pd.Timestamp("2023-01-01")
        return cases.assign(surgery_date=cases["surgery_date"] + shift, case_id=range(n))

    return make


def check(result, name):
    return result.checks.set_index("check").loc[name]


def test_stable_data_seldom_raises_an_alarm(model, year):
    alarms = [drift(model, year(seed, 200), as_of=TODAY).found for seed in range(1, 41)]
    assert sum(alarms) <= 5  # at a true rate of 5%, more happens once in 70 sets of draws


def test_the_doubled_tail_of_the_example_cohort_is_found():
    cases = example_cohort()
    result = drift(Forecaster("per-procedure").fit(cases, "2018-06-15"), cases)
    longest = check(result, "stays over 30 days")
    assert longest["drifted"]
    assert (longest["expected"], longest["recent"]) == pytest.approx((0.0285, 0.057), abs=0.003)


def test_open_stays_count_as_long_once_they_are_and_never_as_short(model, year):
    cases = year()
    age = (pd.Timestamp(TODAY) - cases["surgery_date"]).dt.days
    cases.loc[age.between(20, 50), "los"] = 90  # all still in the ICU today
    export = known_on(read_cases(cases), TODAY)
    result = drift(model, export, as_of=TODAY)
    longest = check(result, "stays over 30 days")
    assert longest["cases"] == (age > 30).sum()
    assert longest["recent"] == pytest.approx((cases["los"][age > 30] > 30).mean())
    assert longest["drifted"]
    assert result.n_open == export["los"].isna().sum()
    assert drift(model, cases, as_of=TODAY).checks.equals(result.checks)  # the future is unused
    assert "tail" in drift(model, export).topics  # the day of the export is inferred
    assert "tail" not in drift(model, export.dropna(subset="los")).topics


def test_the_tail_p_value_is_fishers_less_half_the_observed_table(model, year):
    before = model.summary_.long_stays[0]
    row = check(drift(model, year(), as_of=TODAY), f"stays over {before.days} days")
    over = round(row["recent"] * row["cases"])

    def fisher(moved):
        now, then = over + moved, before.n_over - moved
        table = [[now, row["cases"] - now], [then, before.n_followed - then]]
        return stats.fisher_exact(table, "greater").pvalue

    assert row["p_value"] == pytest.approx((fisher(0) + fisher(1)) / 2)


def test_a_new_case_mix_is_found_while_the_forecasts_stay_calibrated(model, year):
    cases = year(n=900)
    result = drift(model, cases[(cases["procedure"] != "long") | (cases.index % 5 == 0)])
    assert result.topics == ["case mix"]
    assert result.checks.query("drifted")["check"].tolist() == ["procedure: long"]


def test_a_change_of_unit_is_found(model, year):
    result = drift(model, year().assign(age=lambda cases: cases["age"] * 12))
    (row,) = result.checks.query("drifted and topic == 'case mix'").itertuples()
    assert row.check.startswith("age: over")
    assert row.recent == 1


def test_new_categories_are_named_even_when_too_few_for_an_alarm(model, year):
    cases = year()
    cases.loc[:11, "procedure"], cases.loc[20, "ward"] = "Robotic", "north"
    result = drift(model, cases)
    assert result.new_categories == {"procedure": {"robotic": 12}, "ward": {"north": 1}}
    assert result.checks.query("drifted")["check"].tolist() == ["procedure: unknown to the model"]
    assert "robotic (12)" in result.summary()


def test_a_steady_trickle_of_rare_categories_is_no_drift(make_cases):
    cases = make_cases(1500)
    cases["ward"] = [f"w{code}" for code in np.random.default_rng(0).zipf(1.4, len(cases))]
    spec = Spec(categorical=("procedure", "ward"))
    result = drift(Forecaster("per-procedure", spec=spec).fit(cases, "2024-06-01"), cases)
    assert len(result.new_categories["ward"]) > 30
    assert not result.found


@pytest.mark.parametrize("column", ["age", "ward"])
@pytest.mark.parametrize("every", [1, 4])
def test_values_that_go_missing_are_found(model, year, column, every):
    cases = year()
    cases[column] = cases[column].where(cases.index % every > 0)
    row = check(drift(model, cases), f"{column}: missing")
    assert (row["expected"], row["recent"], row["drifted"]) == (0, 1 / every, True)


def test_shorter_stays_are_miscalibration_and_no_heavy_tail(model, year):
    result = drift(model, year().assign(los=lambda cases: (cases["los"] * 0.6).round()))
    assert result.topics == ["calibration"]


def test_only_cases_since_the_cutoff_are_looked_at_by_default(model, make_cases, year):
    old = make_cases(1500)
    both = pd.concat([old, year()], ignore_index=True)
    assert drift(model, both).checks.equals(drift(model, year()).checks)
    assert drift(model, both, since="2025-07-01").n_cases == sum(both.surgery_date >= "2025-07")
    with pytest.warns(LosWarning, match="compared with themselves"):
        drift(model, both, since="2024-01-01")
    with pytest.raises(InputError, match="no stay with surgery on or after 2025-01-01"):
        drift(model, old)


def test_unseen_cases_before_a_cutoff_set_by_one_long_stay_can_be_taken_in(
    make_cases, year, caplog
):
    history = make_cases(200)
    history.loc[199, "los"] = 150
    model, cases = Forecaster("baseline").fit(history), year()
    with caplog.at_level("INFO", "los_forecast"):
        assert drift(model, cases).n_cases == sum(cases["surgery_date"] >= model.summary_.cutoff)
    assert drift(model, cases, since=caplog.messages[-1][-11:-1]).n_cases == len(cases)


def test_undated_cases_are_all_taken_for_recent(model, year):
    assert drift(model, year().drop(columns="surgery_date")).n_cases == 400


@pytest.mark.parametrize("n", [1, 30])
def test_a_few_cases_are_not_passed_off_as_proof_of_a_stable_tail(model, year, n):
    assert "too few, or too recent, to rule out" in drift(model, year(n=n)).summary()


def test_the_command_reports_drift_and_can_signal_it(los, model, year, tmp_path, on_phone):
    folder, stable, heavy = tmp_path / "model", tmp_path / "stable.csv", tmp_path / "heavy.csv"
    model.save(folder)
    year().to_csv(stable, index=False)
    year(spread=1.1).to_csv(heavy, index=False)
    calm = los("drift", folder, stable, "--exit-code")
    assert (calm.status, "No drift found" in calm.stdout) == (0, True)
    alarmed = los("drift", folder, heavy, "--out", tmp_path / "out")
    assert (alarmed.status, "Drift found in: tail" in alarmed.stdout) == (0, True)
    assert los("drift", folder, heavy, "--exit-code").status == 4
    assert set(pd.read_csv(tmp_path / "out" / "drift.csv")["model"]) == {model.model_id_}
    shown = on_phone(tmp_path / "out" / "report.html").inner_text("body")
    assert "Drift found in: tail" in shown
    assert "CRPS, the continuous ranked probability score" in shown
