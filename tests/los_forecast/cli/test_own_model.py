"""A user's own model on the command line."""

import re
import sys
from pathlib import Path

import pandas as pd
import pytest

from los_forecast import Forecaster
from los_forecast.storage import saving

MINE = """
from pathlib import Path

from sklearn.linear_model import Ridge

from los_forecast import Forecaster, Spec

Path("imported").touch()


class Own(Ridge):
    pass


model = Own(3)
by_age = Forecaster(Ridge(), spec=Spec(numeric=("age",)))


def make():
    return Own(3)
"""


@pytest.fixture(autouse=True)
def folder(make_cases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(MINE)
    make_cases(400).to_csv("cases.csv", index=False)
    yield
    sys.modules.pop("mine", None)


def as_a_new_process():
    del sys.modules["mine"]
    sys.path.remove(str(Path.cwd()))
    Path("imported").unlink()


def test_a_trained_model_serves_other_commands_once_its_types_are_trusted(los, monkeypatch):
    trained = los("train", "cases.csv", "--model", "mine:model", "--out", "model")
    expected = Forecaster(sys.modules["mine"].model).fit(pd.read_csv("cases.csv"))
    assert expected.model_id_.startswith("Own-")
    as_a_new_process()
    assert los("predict", "model", "cases.csv").status == 2
    assert not Path("imported").exists()

    monkeypatch.setenv(*re.search(r"(LOS_TRUSTED_TYPES)=(\S+)", trained.stderr).groups())
    assert los("predict", "model", "cases.csv", "--out", "forecasts.csv").status == 0
    means = expected.predict(pd.read_csv("cases.csv"))["mean"]
    assert pd.read_csv("forecasts.csv")["mean"].tolist() == pytest.approx(means, abs=1e-3)


def test_an_estimator_a_maker_and_a_forecaster_score_alike_in_both_commands(los):
    shared = ("cases.csv", "--folds", 2, "--out", "out")
    assert los("compare", *shared, "--models", "mine:model,mine:make,mine:by_age").status == 0
    crps = pd.read_csv("out/leaderboard.csv", index_col="model")["crps"]
    assert crps["mine:model"] == crps["mine:make"] < crps["mine:by_age"]
    assert los("backtest", *shared, "--model", "mine:by_age").status == 0
    assert pd.read_csv("out/scores.csv")["crps"][2] == crps["mine:by_age"]


@pytest.mark.parametrize(("name", "is_promoted"), [("mine:Own", True), ("mine:by_age", False)])
def test_an_own_model_challenges_a_built_in_one(name, is_promoted, los):
    los("train", "cases.csv", "--model", "ratio-ols", "--as-of", "2024-01-01", "--out", "model")
    done = los("retrain", "model", "cases.csv", "--model", name, "--margin", 0.1, "--exit-code")
    assert done.status == (0 if is_promoted else 4)
    assert ("LOS_TRUSTED_TYPES=mine.Own" in done.stderr) == is_promoted


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent:model", "No module named"), ("mine:modle", "no attribute"), ("mine:Path", "must be")],
)
def test_a_name_that_gives_no_model_is_explained(name, message, los):
    done = los("train", "cases.csv", "--model", name, "--out", "model")
    assert (done.status, message in done.stderr, Path("model").exists()) == (2, True, False)


def test_no_file_can_name_code_to_import(los):
    sys.path.append(str(Path.cwd()))
    Path("spec.toml").write_text('model = "mine:model"')
    Path("unit.toml").write_text("beds = 4\n[surgeons.A]\nhours = 8")
    Path("study.toml").write_text('cases = "cases.csv"\nunit = "unit.toml"\nmodel = "mine:model"')
    Forecaster("baseline").fit(pd.read_csv("cases.csv"), "2024-01-01").save("model")
    state = saving.load_state("model")
    state["options"]["model"] = "mine:model"
    saving.save_state("model", state, {})
    for named, *command in (
        ("model", "train", "cases.csv", "--spec", "spec.toml", "--out", "other"),
        ("mine:model", "study", "study.toml", "--out", "out"),
        ("mine:model", "retrain", "model", "cases.csv"),
    ):
        done = los(*command)
        assert (done.status, named in done.stderr) == (2, True)
    assert not Path("imported").exists()
