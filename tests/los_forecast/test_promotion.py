import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, InputError, LosWarning, Spec
from los_forecast.data.example import example_cohort
from los_forecast.promotion import retrain, rollback

CUTOFF, KIND = "2024-01-01", "per-procedure"


@pytest.fixture(scope="module")
def cases(make_cases):
    return make_cases()


@pytest.fixture(scope="module")
def model_in_use(cases):
    return Forecaster(KIND).fit(cases, CUTOFF)


@pytest.fixture
def folder(model_in_use, tmp_path):
    model_in_use.save(tmp_path / "model")
    return tmp_path / "model"


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def crps(forecaster, cases):
    days = np.arange(366)
    cdf = forecaster.predict_distribution(cases).cdf(days)
    return ((cdf - (cases["los"].to_numpy()[:, None] <= days)) ** 2).sum(axis=1).mean()


def test_both_models_are_scored_on_the_later_half_which_neither_has_seen(
    folder, model_in_use, cases
):
    result = retrain(folder, cases)
    dates = cases.loc[cases["surgery_date"] >= CUTOFF, "surgery_date"]
    split = dates.iloc[len(dates) // 2]
    held_out = cases[cases["surgery_date"] >= split]
    assert (result.n_recent, result.n_held_out) == (len(dates), len(held_out))
    assert result.held_out_from == f"{split:%Y-%m-%d}"
    assert result.earlier_crps == pytest.approx(crps(model_in_use, held_out))
    assert result.challenger_crps == pytest.approx(
        crps(Forecaster(KIND).fit(cases, split), held_out)
    )


@pytest.mark.parametrize("as_of", [None, "2024-11-01"])
def test_a_promoted_model_is_refitted_on_everything_known(folder, model_in_use, cases, as_of):
    (folder / "notes.txt").write_text("mine")
    result = retrain(folder, cases, as_of=as_of)
    expected = Forecaster(KIND).fit(cases, as_of).model_id_
    assert (result.promoted, result.model_id) == (True, expected)
    assert Forecaster.load(folder).model_id_ == expected
    assert expected in (folder / "model-card.md").read_text()
    kept = folder / "earlier" / f"001-{model_in_use.model_id_}"
    assert Forecaster.load(kept).model_id_ == model_in_use.model_id_
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_challenger_shown_to_be_worse_is_refused_and_nothing_changes(folder, cases):
    before = contents(folder)
    result = retrain(folder, cases, model="baseline")
    assert result.decision == "refused"
    assert "Refused: the new model is worse by more than 1%" in result.summary()
    assert contents(folder) == before


def test_newer_data_is_refused_only_if_its_whole_interval_is_past_the_margin(folder, cases):
    cases = cases.assign(los=cases["los"] * np.where(cases["surgery_date"] < CUTOFF, 3, 1))
    gap = retrain(folder, cases).difference
    assert not retrain(folder, cases, margin=gap.low - 0.001).promoted
    lenient = retrain(folder, cases, margin=gap.low + 0.001)
    assert (lenient.promoted, lenient.against_refit) == (True, None)
    assert lenient.margin < gap.estimate
    assert "neither show nor rule out" in lenient.summary()


@pytest.mark.parametrize("change", [{"model": "baseline"}, {"spec": Spec(categorical=("ward",))}])
def test_a_change_is_promoted_only_if_its_whole_interval_is_within_the_margin(
    folder, cases, change
):
    gap = retrain(folder, cases, **change).against_refit
    unproven = retrain(folder, cases, margin=gap.high - 0.001, **change)
    assert unproven.decision == "refused"
    assert "a change must be shown" in unproven.summary()
    assert retrain(folder, cases, margin=gap.high + 0.001, **change).promoted


def test_a_better_kind_of_model_earns_its_place(cases, tmp_path):
    Forecaster("baseline").fit(cases, CUTOFF).save(tmp_path / "model")
    assert retrain(tmp_path / "model", cases, model=KIND).promoted


def test_in_quarterly_trials_the_baseline_seldom_replaces_a_better_model(tmp_path):
    history, promotions = example_cohort(), 0
    for day in pd.date_range("2016-01-01", periods=15, freq="QS"):
        Forecaster("per-procedure").fit(history, day).save(tmp_path / "model")
        later = day + pd.DateOffset(months=3)
        promotions += retrain(tmp_path / "model", history, as_of=later, model="baseline").promoted
    assert promotions <= 2


@pytest.mark.filterwarnings("ignore:.*long for an ICU")
def test_a_broken_export_does_not_replace_a_good_model(folder, cases):
    old = cases["surgery_date"] < CUTOFF
    assert (
        retrain(folder, cases.assign(los=cases["los"] * np.where(old, 24, 1))).decision == "refused"
    )


@pytest.mark.parametrize("until", ["2023-12-31", "2024-02-01"])
def test_too_few_new_cases_are_said_to_be_and_nothing_changes(folder, cases, until):
    before = contents(folder)
    result = retrain(folder, cases[cases["surgery_date"] <= until])
    assert result.decision == "too few cases"
    assert "Too few cases to tell" in result.summary()
    assert contents(folder) == before


def test_an_export_of_only_the_new_cases_draws_a_warning(folder, cases):
    with pytest.warns(LosWarning, match="0 stays from before the model's cut-off"):
        retrain(folder, cases[cases["surgery_date"] >= CUTOFF])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"margin": 1}, "margin must be a share"), ({"model": "ratoi"}, "Did you mean 'ratio'")],
)
def test_bad_options_are_named(folder, cases, options, message):
    with pytest.raises(InputError, match=message):
        retrain(folder, cases, **options)


def test_undated_cases_cannot_be_held_out(folder, cases):
    with pytest.raises(InputError, match="no surgery_date"):
        retrain(folder, cases.drop(columns="surgery_date"))


def test_rollback_undoes_promotions_one_by_one_and_loses_no_model(folder, model_in_use, cases):
    second = retrain(folder, cases, as_of="2024-06-01", margin=0.5).model_id
    third = retrain(folder, cases, margin=0.5).model_id
    assert rollback(folder).model_id_ == second
    restored = rollback(folder)
    assert np.array_equal(restored.sample_traces(cases, 5), model_in_use.sample_traces(cases, 5))
    assert model_in_use.model_id_ in (folder / "model-card.md").read_text()
    withdrawn = sorted((folder / "withdrawn").iterdir())
    assert [Forecaster.load(place).model_id_ for place in withdrawn] == [third, second]
    with pytest.raises(InputError, match="no earlier model"):
        rollback(folder)


def test_rollback_leaves_a_damaged_model_but_never_goes_to_one(folder, model_in_use, cases):
    promoted = retrain(folder, cases).model_id
    (arrays,) = folder.glob("earlier/*/arrays.npz")
    whole = arrays.read_bytes()
    arrays.write_bytes(whole[:50])
    with pytest.raises(InputError, match="damaged"):
        rollback(folder)
    assert Forecaster.load(folder).model_id_ == promoted
    arrays.write_bytes(whole)
    (folder / "model.json").write_text("{")
    assert rollback(folder).model_id_ == model_in_use.model_id_


def test_the_commands_promote_with_a_new_spec_and_go_back(
    los, folder, model_in_use, cases, tmp_path
):
    file, spec = tmp_path / "cases.csv", tmp_path / "spec.toml"
    cases.to_csv(file, index=False)
    spec.write_text('[features]\ncategorical = ["procedure"]\n')
    assert los("retrain", folder, file, "--model", "baseline", "--exit-code").status == 4
    done = los("retrain", folder, file, "--spec", spec, "--exit-code")
    new = Forecaster.load(folder)
    assert (done.status, new.spec_.features) == (0, ("procedure",))
    assert f"Promoted {new.model_id_}" in done.stdout
    assert "Too few cases to tell" in los("retrain", folder, file).stdout
    assert f"is {model_in_use.model_id_} again" in los("rollback", folder).stdout
    assert los("rollback", folder).status == 2


def test_a_spec_of_roles_alone_can_keep_the_models_features(
    los, folder, model_in_use, cases, tmp_path
):
    file, spec = tmp_path / "cases.csv", tmp_path / "spec.toml"
    cases.assign(off="no", shoe_size=np.arange(len(cases)) % 9).to_csv(file, index=False)
    spec.write_text('[columns]\ncancelled = "off"\n')
    assert (
        los("retrain", folder, file, "--spec", spec, "--keep-features", "--exit-code").status == 0
    )
    new = Forecaster.load(folder).spec_
    assert (new.features, new.columns["cancelled"]) == (model_in_use.spec_.features, "off")


# Retrains and rolls back in one copy of the folder after another. Each is killed just before one
# more change to the disk than the last, until one gets through.
KILL_AT_EVERY_STEP = """
import itertools, os, shutil, signal, sys
import pandas as pd
from los_forecast import Forecaster, promotion
from los_forecast._support import files

root, exchange = sys.argv[1:]
if exchange == "False":
    files._exchange = lambda *_: False  # as on NFS; only the renames differ, so kill at those
cases = pd.read_csv(f"{root}/cases.csv")
Forecaster("baseline").fit(cases)  # loads every library once, before the forks

def kill_at(step):
    changes = itertools.count()
    def hook(event, args):
        writes = event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)
        others = writes or event in ("os.mkdir", "os.remove", "os.rmdir")
        if event == "os.rename" or (others and exchange == "True"):
            if next(changes) == step:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(hook)

def survives(step, action):
    folder = shutil.copytree(f"{root}/model", f"{root}/{action.__name__}-{step:03}/model")
    if not os.fork():
        kill_at(step)
        action(folder)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    assert status in (0, -signal.SIGKILL)
    return status == 0

def retrain(folder):
    assert promotion.retrain(folder, cases, margin=0.5).promoted

for action in (retrain, promotion.rollback):
    next(step for step in itertools.count() if survives(step, action))
    action(f"{root}/model")
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize("exchange", [True, False])
def test_a_kill_at_any_step_leaves_a_whole_model_and_the_way_back(make_cases, tmp_path, exchange):
    cases = make_cases(160)[["surgery_date", "los"]]
    cases.to_csv(tmp_path / "cases.csv", index=False)
    old = Forecaster("baseline").fit(cases, "2023-09-01")
    old.save(tmp_path / "model")
    subprocess.run(
        [sys.executable, "-B", "-c", KILL_AT_EVERY_STEP, tmp_path, str(exchange)],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        check=True,
    )
    new = Forecaster("baseline").fit(cases).model_id_
    for action in ("retrain", "rollback"):
        left = []
        for folder in (run / "model" for run in sorted(tmp_path.glob(f"{action}-*"))):
            left.append(Forecaster.load(folder).model_id_)
            assert left[-1] in (folder / "model-card.md").read_text()
            if left[-1] == new:
                assert rollback(folder).model_id_ == old.model_id_
        assert set(left[:-1]) == {old.model_id_, new}  # kills fell on both sides of the swap
