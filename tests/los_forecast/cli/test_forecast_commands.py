import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster
from los_forecast.scoring.scores import crps

AS_OF = "2024-12-01"


@pytest.fixture
def files(make_cases, fitted, tmp_path):
    make_cases().to_csv(tmp_path / "cases.csv", index=False)
    fitted.save(tmp_path / "model")
    return tmp_path / "model", tmp_path / "cases.csv"


def table(done):
    assert done.status == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def test_train_says_what_it_assumed_and_saves_the_librarys_model(los, files, tmp_path, make_cases):
    done = los("train", files[1], "--out", tmp_path / "new", "--model", "ratio", "--as-of", AS_OF)
    assert done.status == 0
    assert "categorical features: procedure, ward" in done.stderr
    assert "held out by date" in done.stdout
    expected = Forecaster("ratio").fit(make_cases(), AS_OF).model_id_
    assert Forecaster.load(tmp_path / "new").model_id_ == expected


def test_predict_prints_the_librarys_forecasts(los, files, fitted, make_cases):
    printed = table(los("predict", *files, "--as-of", AS_OF))
    expected = fitted.predict(make_cases(), AS_OF)
    assert printed.columns.tolist() == expected.columns.tolist()
    assert printed["mean"].tolist() == pytest.approx(expected["mean"].tolist(), abs=1e-4)
    assert printed["remaining_median"].notna().sum() == (expected["status"] == "in_icu").sum() > 0
    current = table(los("predict", *files, "--as-of", AS_OF, "--in-icu"))
    assert current["case_id"].tolist() == printed.dropna(subset="days_so_far")["case_id"].tolist()
    assert "needs --as-of" in los("predict", *files, "--in-icu").stderr


def test_sample_prints_a_row_per_trace(los, files, fitted, make_cases):
    printed = table(los("sample", *files, "-n", 4, "--conservative", "--seed", 2))
    assert printed.columns.tolist() == make_cases()["case_id"].tolist()
    assert np.array_equal(printed, fitted.sample_traces(make_cases(), 4, conservative=True, seed=2))


def test_census_takes_its_beds_from_a_flag_or_a_unit_file(los, files, fitted, make_cases, tmp_path):
    (tmp_path / "unit.toml").write_text("beds = 5\n[surgeons.A]\nhours = 8\n")
    expected = fitted.census(make_cases(), AS_OF, days=7).chance_above(5)
    for beds in (["--beds", 5], ["--unit", tmp_path / "unit.toml"]):
        printed = table(los("census", *files, "--as-of", AS_OF, "--days", 7, *beds))
        assert printed["chance_over_beds"].tolist() == pytest.approx(expected, abs=1e-4)
        assert printed["date"][0] == AS_OF


def test_backtest_and_compare_write_tables_and_a_report(los, files, tmp_path, on_phone):
    shared = (files[1], "--folds", "2024-01-01,2024-07-01", "--thresholds", "3,14")
    one = los("backtest", *shared, "--model", "prolonged-logistic", "--out", tmp_path / "one")
    many = los("compare", *shared, "--models", "prolonged-logistic", "--out", tmp_path / "many")
    assert (one.status, many.status) == (0, 0)
    scores = pd.read_csv(tmp_path / "one" / "scores.csv").set_index(["model", "fold"])
    board = pd.read_csv(tmp_path / "many" / "leaderboard.csv").set_index("model")
    assert board.loc["prolonged-logistic", "auc_over_14"] == scores["auc_over_14"].iloc[2] > 0.8
    for folder in ("one", "many"):
        page = tmp_path / folder / "report.html"
        shown = on_phone(page).inner_text("body")
        assert all(part in shown for part in ("Calibration", "Long stays over time", "importance"))
        assert "CRPS, the continuous ranked probability score" in shown
        assert "case-0" not in page.read_text()


@pytest.mark.parametrize(
    "change",
    [
        lambda cases: cases.drop(columns="surgery_date"),
        lambda cases: cases[["surgery_date", "los"]],
        lambda cases: cases.assign(los=0),
        lambda cases: cases[:30],
    ],
    ids=["undated", "featureless", "constant", "tiny"],
)
def test_a_report_is_written_for_thin_data_too(los, make_cases, tmp_path, change):
    change(make_cases(120)).to_csv(tmp_path / "thin.csv", index=False)
    assert los("backtest", tmp_path / "thin.csv", "--out", tmp_path, "--folds", 2).status == 0
    assert ">nan" not in (tmp_path / "report.html").read_text()


def test_bad_input_gets_one_message_and_leaves_earlier_output_alone(
    los, files, make_cases, tmp_path
):
    model, cases = files
    bad = make_cases()
    bad.loc[4, "los"] = -2
    bad.to_csv(cases, index=False)
    earlier = tmp_path / "earlier.csv"
    earlier.write_text("earlier")
    saved = (model / "model.json").read_bytes()
    for command in (("train", cases, "--out", model), ("predict", *files, "--out", earlier)):
        done = los(*command)
        assert (done.status, done.stdout, done.stderr.count("error:")) == (2, "", 1)
        assert all(part in done.stderr for part in ("cases.csv", "'los'", "row 6"))
    assert (earlier.read_text(), (model / "model.json").read_bytes()) == ("earlier", saved)


def test_output_never_replaces_input(los, files):
    done = los("predict", *files, "--out", files[1])
    assert done.status == 2
    assert "also an input" in done.stderr


def test_help_loads_every_command_and_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "los_forecast", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "mlflow", "h2o", "dask", "gurobipy"}
    assert "could not be loaded" not in done.stderr
    assert all(name in done.stdout for name in ("train", "schedule", "study"))


@pytest.mark.parametrize("cohort", ["arizona", "cabg", "orchestra", "physionet", "vitaldb"])
def test_real_cohorts_need_no_spec_and_beat_the_papers_recipe(los, data_dir, tmp_path, cohort):
    train, test = (data_dir / "cohorts" / cohort / name for name in ("train.csv", "test.csv"))
    assert los("train", train, "--out", tmp_path / "model").status == 0
    later = pd.read_csv(test)
    assert table(los("predict", tmp_path / "model", test))["case_id"].equals(later["case_id"])
    stays = Forecaster.load(tmp_path / "model").predict_distribution(later)
    peers = pd.read_csv(data_dir / "peer-scores.csv", index_col="cohort").loc[cohort]
    assert (
        crps(stays, later["los"].to_numpy()).mean() < peers[["no_features", "paper_recipe"]].min()
    )
