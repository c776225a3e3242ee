import json

import pandas as pd
import pytest

from los_forecast import Forecaster, read_cases
from los_forecast.data.timeline import status_on


@pytest.fixture
def simulate(los, write_study, tmp_path):
    write_study(tmp_path)
    inputs = (tmp_path / "cases.csv", "--unit", tmp_path / "unit.toml", "--start", "2025-11-01")
    return lambda *options: los("simulate", *inputs, "--out", tmp_path / "out", *options)


def test_simulate_passes_its_options_on(simulate, tmp_path):
    options = "--model baseline --policy rdo --paper-update --beta 3 --batch biweekly --seed 4"
    outcome = simulate(*options.split(), "--warm-up-days", 9, "--end", "2025-12-01")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert outcome.status == 0
    assert "rdo, beta 3, paper's update; biweekly batches, seed 4" in outcome.stdout
    assert summary["models"]["2025-11-01"].startswith("baseline-")
    assert [summary["scored"][day] for day in ("first_day", "last_day")] == [
        *("2025-11-10", "2025-11-30")
    ]


def test_simulate_warns_of_a_model_folder_that_knows_the_future(simulate, year_of_cases, tmp_path):
    Forecaster("baseline").fit(year_of_cases).save(tmp_path / "model")
    outcome = simulate("--model-dir", tmp_path / "model")
    assert outcome.status == 0
    assert "warning: The model baseline-" in outcome.stderr
    assert "may know the future" in (tmp_path / "out" / "report.html").read_text()
    assert simulate("--model-dir", tmp_path / "model", "--model", "ratio").status == 2


def test_a_saved_model_takes_a_new_role_in_a_replay_and_a_drift_check(
    simulate, los, model, tmp_path
):
    model.save(tmp_path / "model")
    (tmp_path / "roles.toml").write_text('[columns]\ncancelled = "Removed"\n')
    cases = pd.read_csv(tmp_path / "cases.csv")
    is_removed = cases["surgery_date"] >= "2025-12-01"
    cases.assign(Removed=is_removed, los=cases["los"].mask(is_removed)).to_csv(
        tmp_path / "cases.csv", index=False
    )
    roles = ("--spec", tmp_path / "roles.toml")
    assert simulate("--model-dir", tmp_path / "model", "--policy", "first-free", *roles).status == 0
    replayed = pd.read_csv(tmp_path / "out" / "schedule.csv")["case_id"]
    operated = cases[(cases["surgery_date"] >= "2025-11-01") & ~is_removed]
    assert set(replayed) == set(operated["case_id"])

    check = ("drift", tmp_path / "model", tmp_path / "cases.csv", "--as-of", "2026-01-01")
    n_recent = ((cases["surgery_date"] >= "2025-09-01") & ~is_removed).sum()
    assert f" on {n_recent} " in los(*check, *roles).stdout


def test_a_bad_row_is_named_and_leaves_earlier_output_unless_skipped(
    simulate, year_of_cases, tmp_path
):
    simulate("--model", "baseline")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    strange = year_of_cases.assign(
        surgeon=year_of_cases["surgeon"].mask(year_of_cases.index == 149, "Z")
    )
    strange.to_csv(tmp_path / "cases.csv", index=False)
    outcome = simulate("--model", "baseline")
    assert outcome.status == 2
    assert "unknown surgeon" in outcome.stderr
    assert "row 151" in outcome.stderr
    assert before == {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    assert simulate("--model", "baseline", "--skip-bad-rows").status == 0
    assert "patient-149" not in (tmp_path / "out" / "schedule.csv").read_text()


def test_the_demo_runs_everything_and_spares_a_users_files(los, tmp_path, on_phone):
    (tmp_path / "notes.txt").write_text("mine")
    outcome = los("demo", "--out", tmp_path)
    assert outcome.status == 0
    assert (tmp_path / "notes.txt").read_text() == "mine"

    cases = read_cases(tmp_path / "cases.csv", tmp_path / "spec.toml")
    status, model = status_on(cases, "2019-09-01"), Forecaster.load(tmp_path / "model")
    assert cases["los"].notna().tolist() == status.discharged.tolist()
    assert (cases["referral_date"] < "2019-09-01").all()
    assert (cases["referral_date"][status.waiting] >= "2019-08-01").all()
    assert model.summary_.cutoff == "2019-09-01"
    plan = pd.read_csv(tmp_path / "plan.csv").dropna(subset="surgery_date")
    assert plan["case_id"].tolist() == cases["case_id"][status.waiting].tolist()
    reports = [(tmp_path / name).read_text() for name in ("plan.html", "replay/report.html")]
    for text in (*reports, outcome.stdout):
        assert "ynthetic data" in text
        assert model.model_id_ in text

    assert outcome.stdout.endswith(f"{tmp_path / 'mornings/today/index.html'}\n")
    assert los("scorecard", tmp_path / "mornings").stdout.splitlines()[1].startswith("1,14,")
    assert (tmp_path / "mornings/journal.sqlite").stat().st_mode & 0o777 == 0o600
    for page in ("plan.html", "replay/report.html", "mornings/today/index.html"):
        on_phone(tmp_path / page)

    (tmp_path / "unit.toml").write_text("beds = 12")
    refusal = los("demo", "--out", tmp_path)
    assert refusal.status == 2
    assert "changed since: unit.toml. Move" in refusal.stderr
    assert (tmp_path / "unit.toml").read_text() == "beds = 12"


def test_several_seeds_give_the_mean_and_range_of_the_single_replays(simulate, tmp_path):
    options = ["--model", "baseline", "--policy", "standard-rso", "--traces", "1", "--beta", "30"]
    singles = []
    for seed in (3, 4, 5):
        assert "another would differ" in simulate(*options, "--seed", seed).stdout
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        singles.append(summary["scored"]["replayed"])
    outcome = simulate(*options, "--seed", 3, "--seeds", 3)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert list(summary["by_seed"].values()) == singles

    costs = [single["overflow_cost"] for single in singles]
    spread = f"{min(costs):.0f} to {max(costs):.0f}"
    assert min(costs) < max(costs)
    assert f" {sum(costs) / 3:.0f}  {spread}" in outcome.stdout
    assert "another would differ" not in outcome.stdout
    assert spread in (tmp_path / "out" / "report.html").read_text()
