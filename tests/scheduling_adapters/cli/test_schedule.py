import io
import subprocess
import sys

import pandas as pd
import pytest

from los_forecast import Forecaster
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort
from scheduling_adapters.policy import POLICIES

TODAY = "2019-09-01"


def as_it_stood(history, day):
    """The table on the first of a month, with the last month's referrals still unbooked."""
    day = pd.Timestamp(day)
    cases = history[history["referral_date"] < day].copy()
    discharge = cases["surgery_date"] + pd.to_timedelta(cases["los"], unit="D")
    cases["los"] = cases["los"].where(discharge < day)
    recent = cases["referral_date"] >= day - pd.DateOffset(months=1)
    cases["surgery_date"] = cases["surgery_date"].mask(recent & (cases["surgery_date"] >= day))
    return cases


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """A model of the synthetic cohort, and its current cases with six of them waiting."""
    cases = as_it_stood(example_cohort(), TODAY)
    forecaster = Forecaster(model="ratio").fit(cases[cases["los"].notna()].tail(400))
    folder = tmp_path_factory.mktemp("example") / "model"
    forecaster.save(folder)
    waiting = cases["surgery_date"].isna()
    soon = cases["surgery_date"].between("2019-08-15", "2019-09-20")
    return folder, forecaster.model_id_, pd.concat([cases[soon], cases[waiting].head(6)])


def test_a_later_spec_adds_a_role_and_a_filter_to_a_trained_model(
    los, example, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    folder, _, cases = example
    ids = cases["case_id"].tolist()
    cases = cases.assign(Status="Open", Site="north")
    cases.iloc[-1, -2], cases.iloc[-2, -1] = "Removed", "south"
    cases.iloc[(cases["surgery_date"] == "2019-09-03").to_numpy(), -2] = "Removed"
    cases.to_csv("cases.csv", index=False)
    cases[(cases.Status == "Open") & (cases.Site == "north")].to_csv("without.csv", index=False)
    (tmp_path / "unit.toml").write_text(EXAMPLE_UNIT)
    (tmp_path / "spec.toml").write_text(
        '[columns]\ncancelled = "Status"\n[words]\ncancelled = ["removed"]\n'
        '[filters]\nSite = "north"\n'
    )
    later = ("cases.csv", "--as-of", TODAY, "--spec", "spec.toml")
    unit = ("--unit", "unit.toml")
    for command, *flags in [("census",), ("schedule", *unit), ("offer", *unit, "--case", ids[-3])]:
        expected = los(command, folder, "without.csv", "--as-of", TODAY, *flags).stdout
        assert los(command, folder, *later, *flags).stdout == expected != ""
    statuses = pd.read_csv(io.StringIO(los("predict", folder, *later).stdout), index_col=0).status
    assert (statuses[ids[-1]], ids[-2] in statuses) == ("cancelled", False)


@pytest.fixture
def run(los, example, tmp_path, monkeypatch):
    """Run ``los schedule`` in a folder of its own, after changing the last waiting case."""
    model, _, cases = example
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unit.toml").write_text(EXAMPLE_UNIT)

    def schedule(*flags, **changes):
        table = cases.copy()
        for column, value in changes.items():
            table.loc[table.index[-1], column] = value
        table.to_csv("cases.csv", index=False)
        return los("schedule", model, "cases.csv", "--unit", "unit.toml", "--as-of", TODAY, *flags)

    return schedule


def test_the_plan_summary_and_report_all_name_the_model(run, example, tmp_path):
    done = run("--report", "plan.html")
    plan, html = pd.read_csv(io.StringIO(done.stdout)), (tmp_path / "plan.html").read_text("utf-8")
    assert done.status == 0
    assert plan["surgery_date"].notna().sum() == 6
    assert set(plan["model_id"]) == {example[1]}
    assert f"Model           {example[1]}" in done.stderr
    assert example[1] in html
    assert "(synthetic data)" in done.stderr
    assert "Synthetic data" in html


def test_moves_are_listed_exported_and_carried_to_the_next_run(run, los, example, tmp_path):
    flags = ("--move-cost", 2, "--notice-days", 3, "--equal-waits")
    done = run(*flags, "--write-cases", "next.csv", "--out", "plan.xlsx", "--calendar", "plan.ics")
    moves = pd.read_excel(tmp_path / "plan.xlsx", sheet_name="Moves")
    assert (done.status, done.stderr.count(": from ")) == (0, len(moves))
    assert moves[["from_date", "to_date"]].min().min() >= pd.Timestamp("2019-09-04")
    assert (tmp_path / "plan.ics").read_text().startswith("BEGIN:VCALENDAR")
    assert pd.read_csv(tmp_path / "next.csv")["moves"].sum() == len(moves) > 0
    again = los(
        "schedule",
        example[0],
        "next.csv",
        "--unit",
        "unit.toml",
        "--as-of",
        TODAY,
        *flags,
        "--beta",
        0,
    )
    assert not set(pd.read_csv(io.StringIO(again.stdout))["case_id"]) & set(moves["case_id"])


@pytest.mark.parametrize(
    ("changes", "status", "n_dates"), [({}, 0, 2), ({"duration_hours": 23}, 3, 0)]
)
def test_an_offer_is_a_row_for_each_date(run, los, example, changes, status, n_dates):
    run(**changes)
    case = ("--case", example[2]["case_id"].iloc[-1], "-n", 2)
    done = los("offer", example[0], "cases.csv", "--unit", "unit.toml", "--as-of", TODAY, *case)
    offers = pd.read_csv(io.StringIO(done.stdout))
    assert (done.status, len(offers)) == (status, n_dates)
    assert {"surgery_date", "wait_days", "chance_of_overflow"} <= set(offers)


def test_a_model_from_after_the_scheduling_day_draws_a_warning(run):
    assert "knows more" not in run().stderr
    assert "knows more than was known on 2019-08-01" in run("--as-of", "2019-08-01").stderr


def test_a_synthetic_model_on_other_cases_draws_a_warning(run, los, example):
    example[2].drop(columns="case_id").to_csv("own.csv", index=False)
    done = los("schedule", example[0], "own.csv", "--unit", "unit.toml", "--as-of", TODAY)
    assert "warning: The model learned from synthetic cases" in done.stderr


def test_one_seed_gives_one_plan(run):
    flags = ("--policy", "standard-rso", "--seed", 4)
    assert run(*flags).stdout == run(*flags).stdout != ""


def test_every_variant_reaches_the_policy(run):
    done = run(
        *("--policy", "rro", "--beta", 2, "--overflow", "linear", "--wait", "longest"),
        *("--idle-hour-cost", 0.1, "--traces", 3, "--alpha", 0.3, "--eta", 0.25),
        *("--budget", "sqrt", "--gap", 0.5, "--time-limit", 20, "--seed", 7),
    )
    assert done.status == 0
    assert (
        "rro, beta 2, overflow linear, wait longest, idle hour cost 0.1, traces 3, alpha 0.3, "
        "eta 0.25, budget sqrt, gap 0.5, time limit 20, seed 7"
    ) in done.stderr


def test_an_unplaced_case_gives_status_3_and_everything_is_still_written(run):
    done = run("--out", "plan.csv", "--write-cases", "next.csv", duration_hours=20, full_day=False)
    assert done.status == 3
    assert "longer than the surgeon's day" in done.stderr
    assert pd.read_csv("plan.csv")["surgery_date"].notna().tolist() == [True] * 5 + [False]
    assert pd.read_csv("next.csv")["surgery_date"].isna().sum() == 1


def test_the_copy_has_nobody_left_to_place(run, los, example):
    assert run("--write-cases", "next.csv").status == 0
    again = los("schedule", example[0], "next.csv", "--unit", "unit.toml", "--as-of", TODAY)
    assert again.status == 0
    assert again.stdout.count("\n") == 1
    assert "no case is waiting" in again.stderr
    assert "break a rule" not in again.stderr


@pytest.mark.parametrize(
    ("flags", "changes", "words"),
    [
        ((), {"surgeon": "Q"}, "cases.csv has a fault:\n- column 'surgeon', row"),
        ((), {"latest_date": pd.Timestamp("2204-01-01")}, "column 'latest_date', row"),
        (("--policy", "best"), {}, "policy must be one of expected, rdo"),
        (("--solver", "cplex"), {}, "solver must be"),
        (("--procedure-column", "operation"), {}, "no procedure column 'operation'"),
        (("--write-cases", "cases.csv"), {}, "also an input"),
        (("--write-cases", "next.xlsx"), {}, "must end in .csv"),
        (("--report", "plan.csv"), {}, "Two outputs"),
    ],
)
def test_bad_input_gives_status_2_and_leaves_the_earlier_plan(run, tmp_path, flags, changes, words):
    (tmp_path / "plan.csv").write_text("earlier")
    done = run("--out", "plan.csv", *flags, **changes)
    assert done.status == 2
    assert words in done.stderr
    assert (tmp_path / "plan.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    "text",
    [
        "[emergencis]\nper_day = 2\nmean_stay = 3",
        "[surgeons.A]\nhours = 480",
        'closed = ["03/04/2026"]',
        "format_version = 2",
    ],
)
def test_a_census_refuses_the_unit_files_that_a_plan_refuses(run, los, example, tmp_path, text):
    (tmp_path / "unit.toml").write_text(f"beds = 8\n{text}")
    plan = run()
    census = los("census", example[0], "cases.csv", "--unit", "unit.toml", "--as-of", TODAY)
    assert (plan.status, census.status) == (2, 2)
    assert "unit.toml" in plan.stderr
    assert census.stderr == plan.stderr


def test_a_row_with_an_unknown_surgeon_can_be_skipped_and_is_listed(run):
    done = run("--skip-bad-rows", surgeon="Q")
    assert done.status == 0
    assert "skipped 1 row" in done.stderr
    assert len(pd.read_csv(io.StringIO(done.stdout))) == 5


def test_loading_the_command_imports_nothing_heavy():
    code = "import sys, scheduling_adapters.cli.schedule; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture(scope="module")
def real_month(data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cabg")
    dates = ["referral_date", "surgery_date", "earliest_date", "latest_date"]
    cases = as_it_stood(pd.read_csv(data_dir / "replay/cabg.csv", parse_dates=dates), "2013-11-01")
    cases.to_csv(folder / "cases.csv", index=False)
    Forecaster(model="ratio").fit(cases, as_of="2013-11-01").save(folder / "model")
    return folder, cases


@pytest.mark.parametrize("policy", POLICIES)
def test_a_real_month_is_scheduled_within_every_rule(los, data_dir, real_month, policy):
    folder, cases = real_month
    done = los(
        *("schedule", folder / "model", folder / "cases.csv", "--as-of", "2013-11-01"),
        *("--unit", data_dir / "replay/cabg-unit.toml", "--policy", policy),
    )
    assert done.status == 0
    plan = pd.read_csv(io.StringIO(done.stdout), parse_dates=["surgery_date"])
    new = cases[cases["surgery_date"].isna()].assign(surgery_date=plan["surgery_date"].to_numpy())
    assert len(new) > 70
    assert plan["case_id"].tolist() == new["case_id"].tolist()
    first = new["earliest_date"].clip(lower=pd.Timestamp("2013-11-01"))
    assert new["surgery_date"].between(first, new["latest_date"]).all()
    assert (new["surgery_date"].dt.day_of_week < 5).all()
    everyone = pd.concat([cases.dropna(subset="surgery_date"), new])
    for keys, limit in ((["surgery_date", "surgeon"], 12), (["surgery_date"], 48)):
        hours = everyone.groupby(keys)["duration_hours"].transform("sum")
        assert hours[new.index].max() <= limit + 1e-6
