"""Forecasts that learn from the bedside, through the front door."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import Forecaster, InputError, LosWarning
from los_forecast.errors import muted
from los_forecast.estimators.models.catalogue import MODELS
from los_forecast.evaluation import backtest, drift
from los_forecast.promotion import retrain

KIND, TODAY, CUTOFF = "per-procedure", pd.Timestamp("2026-01-01"), "2024-06-01"


def observe(cases, value=lambda left, noise: np.log(left) + 0.5 * noise, name="illness"):
    """A row for each day in the ICU, whose value comes from the days left after it."""
    stays = cases["los"].to_numpy(int)
    day = np.concatenate([np.arange(stay) for stay in stays])
    noise = np.random.default_rng(len(day)).standard_normal(len(day))
    values = value(np.repeat(stays, stays) - day, noise)
    ids = np.repeat(cases["case_id"].to_numpy(), stays)
    return pd.DataFrame({"case_id": ids, "day": day, "name": name, "value": values})


def on_day(cases, day):
    """Those who reach ``day``, as the table shows them on that morning, and their true stays."""
    reached = cases[cases["los"] >= day]
    surgery = TODAY - pd.Timedelta(days=day)
    return reached.assign(surgery_date=surgery, los=np.nan), reached["los"].to_numpy()


def crps(stays, truth):
    days = np.arange(200)
    return ((stays.cdf(days) - (truth[:, None] <= days)) ** 2).sum(axis=1).mean()


def gain(model, cases, seen, day=2):
    current, truth = on_day(cases, day)
    with_them = model.predict_distribution(current, TODAY, observations=seen)
    return 1 - crps(with_them, truth) / crps(model.predict_distribution(current, TODAY), truth)


@pytest.fixture(scope="module")
def cases(make_cases):
    return make_cases(400)


@pytest.fixture(scope="module")
def later(make_cases):
    return make_cases(500, seed=1)


@pytest.fixture(scope="module")
def model(cases):
    return Forecaster(KIND).fit(cases, observations=observe(cases))


@pytest.mark.parametrize("name", MODELS)
def test_observations_help_on_top_of_every_model(name, make_cases, later, monkeypatch):
    # The second stage is the same on top of each, and the tests below fit it at its full size.
    monkeypatch.setattr("los_forecast.estimators.bedside.learners._N_TREES", 5)
    monkeypatch.setattr("los_forecast.estimators.bedside.learners._N_ROUNDS", 20)
    cases = make_cases(150)
    small = {"trees": 10, "learning_rate": 0.3}
    settings = {key: value for key, value in small.items() if key in MODELS[name].ranges}
    fitted = Forecaster(name, settings=settings).fit(cases, observations=observe(cases))
    assert gain(fitted, later, observe(later)) > 0.1


def test_the_revised_forecast_is_a_whole_distribution_that_everything_uses(model, later):
    (current, _), seen = on_day(later[:60], 3), observe(later)
    plain = model.predict_distribution(current, TODAY)
    stays = model.predict_distribution(current, TODAY, observations=seen)
    survival = stays.survival(np.arange(7301))
    assert (survival[:, :3] == 1).all()
    assert (np.diff(survival) <= 0).all()
    assert (survival[:, 400] > 0).all()
    assert_allclose(stays.mean(), survival.sum(axis=1))
    assert_allclose(stays.given(90).survival([120]), plain.given(90).survival([120]))
    assert_array_equal(stays.point, plain.point)

    traces = model.sample_traces(current, 4000, TODAY, observations=seen)
    assert_allclose((traces > 5).mean(axis=0), survival[:, 5], atol=0.03)
    census = model.census(current, TODAY, days=3, observations=seen)
    assert_allclose(census.mean(), survival[:, 3:6].sum(axis=0))
    table = model.predict(current, TODAY, observations=seen)
    leaving = table[[f"chance_leaves_{when}" for when in ("today", "within_3", "within_7")]]
    assert_allclose(leaving, 1 - survival[:, [3, 5, 9]])


def test_a_patient_with_no_observation_or_only_stale_ones_gets_the_days_so_far(model, cases):
    current = on_day(cases.assign(los=99)[:3], 12)[0]
    seen = pd.DataFrame({"case_id": current["case_id"][:2], "day": [11, 3], "illness": 0.0})
    revised = model.predict_distribution(current, TODAY, observations=seen).mean()
    plain = model.predict_distribution(current, TODAY).mean()
    assert revised[0] < plain[0] - 1
    assert_allclose(revised[1:], plain[1:])


def test_a_whole_unit_without_fresh_observations_draws_a_warning(model, later):
    with pytest.warns(LosWarning, match="no recent observation"):
        model.predict(on_day(later, 12)[0], TODAY, observations=observe(later).query("day < 2"))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda seen: seen.assign(name="severity"), "no patient has it.*not know severity"),
        (
            lambda seen: seen.assign(value=np.where(seen["value"] > 1, "ill", "well")),
            "another kind",
        ),
        (lambda seen: seen.assign(value=seen["value"] * 18), "its median is"),
        (lambda seen: seen.assign(value=seen["value"].mask(seen.index == 0, -999)), "far too low"),
    ],
)
def test_a_measurement_unlike_that_of_training_draws_a_warning(model, later, change, why):
    current = on_day(later, 2)[0][:8]
    seen = observe(current.assign(los=9))
    model.predict(current, TODAY, observations=seen)
    with pytest.warns(LosWarning) as caught:
        model.predict(current, TODAY, observations=change(seen))
    assert re.search(why, " ".join(str(warning.message) for warning in caught), re.DOTALL)


def test_a_slip_is_named_and_forecast_as_if_its_cell_were_empty(model, later):
    current = on_day(later, 2)[0][:3]
    seen = observe(current.assign(los=2))
    slipped = seen.assign(value=seen["value"].mask(seen.index == 1, 9090))
    with pytest.warns(LosWarning, match=rf"9090 \(case {seen['case_id'][1]}, day 1\)"):
        table = model.predict(current, TODAY, observations=slipped)
    assert table.equals(model.predict(current, TODAY, observations=seen.drop(index=1)))


def test_the_forest_gets_more_weight_where_the_lines_cannot_follow(cases, tmp_path):
    """Both a high and a low value mean a long stay here, and a line sees neither."""
    seen = observe(cases, lambda left, noise: np.sign(noise) * (np.log(left) + 0.5 * abs(noise)))
    Forecaster(KIND).fit(cases, observations=seen).save(tmp_path / "model")
    assert Forecaster.load(tmp_path / "model").stages().bedside.forest_share == 2 / 3


def test_a_slip_in_training_is_named_and_teaches_nothing(cases, later):
    seen = observe(cases[:100])
    slipped = seen.assign(value=seen["value"].mask(seen.index == 5, 9090))
    with pytest.warns(LosWarning, match="far too high: 9090"):
        fitted = Forecaster(KIND).fit(cases, observations=slipped)
    without = Forecaster(KIND).fit(cases, observations=seen.drop(index=5))
    assert gain(fitted, later, observe(later)) == gain(without, later, observe(later)) > 0.1


def test_a_pressure_in_one_cell_teaches_what_its_two_numbers_do(cases, later):
    def charted(table):
        seen = observe(table, lambda left, noise: np.round(140 - 20 * np.log(left) + 10 * noise))
        upper = seen.pop("value").astype(int)
        lower = 60 + np.arange(len(seen)) % 20
        in_one = seen.assign(value=upper.astype(str) + "/" + lower.astype(str))
        return in_one, seen.drop(columns="name").assign(sbp=upper, dbp=lower)

    in_one, in_two = (
        gain(Forecaster(KIND).fit(cases, observations=earlier), later, now)
        for earlier, now in zip(charted(cases[:150]), charted(later), strict=True)
    )
    assert in_one == pytest.approx(in_two)
    assert in_one > 0.1


def test_an_open_stay_with_no_date_is_not_forecast_afresh_in_silence(model, later):
    with pytest.warns(LosWarning, match="open stays have no surgery_date"):
        model.predict(later[:2].drop(columns="surgery_date").assign(los="6+"), TODAY)


def test_the_stay_itself_among_the_observations_draws_warnings(cases):
    seen = observe(cases).merge(cases[["case_id", "los"]]).drop(columns=["name", "value"])
    with pytest.warns(LosWarning, match="too good"), pytest.warns(match="follows the whole stay"):
        Forecaster("baseline").fit(cases, observations=seen)


def test_useless_measurements_and_few_patients_change_nothing(cases, later):
    useless = Forecaster(KIND).fit(cases, observations=observe(cases, lambda _, noise: noise))
    few = Forecaster(KIND).fit(cases, observations=observe(cases[:30]))
    assert abs(gain(useless, later, observe(later, lambda _, noise: noise))) < 0.003
    assert gain(few, later, observe(later)) == 0
    assert "are too few" in str(few.summary_)


@pytest.mark.filterwarnings("ignore:The observations look too good")  # as the good guesses are
def test_the_teams_expected_discharge_date_is_trusted_as_far_as_it_deserves(cases, later):
    def guesses(table, guess):
        seen = observe(table, guess, "expected_discharge")
        surgery = seen["case_id"].map(table.set_index("case_id")["surgery_date"])
        return seen.assign(
            value=surgery + pd.to_timedelta(seen["day"] + seen["value"].round(), "D")
        )

    def trial(guess):
        fitted = Forecaster(KIND).fit(cases, observations=guesses(cases, guess))
        current, truth = on_day(later, 2)
        seen = guesses(current.assign(los=truth), guess)
        stays = fitted.predict_distribution(current, TODAY, observations=seen)
        return gain(fitted, later, seen), stays.mean().sum() / truth.sum()

    good = trial(lambda left, noise: left * np.exp(0.4 * noise))
    hopeful = trial(lambda left, noise: 0.5 * left * np.exp(0.4 * noise))
    useless = trial(lambda _, noise: 4 * np.exp(noise))
    assert min(good[0], hopeful[0]) > 0.25
    assert abs(useless[0]) < 0.003
    assert_allclose([good[1], hopeful[1]], 1, atol=0.07)


@pytest.fixture(scope="module")
def at_cutoff(cases):
    with muted():
        return Forecaster(KIND).fit(cases, CUTOFF, observations=observe(cases))


@pytest.mark.parametrize("tamper", ["delete", "change", "add"])
def test_no_observation_from_as_of_on_changes_a_model_or_a_forecast(cases, at_cutoff, tamper):
    seen = observe(cases)
    surgery = seen["case_id"].map(cases.set_index("case_id")["surgery_date"])
    future = surgery + pd.to_timedelta(seen["day"], "D") >= CUTOFF
    other = {
        "delete": seen[~future],
        "change": seen.assign(value=seen["value"].astype(object).mask(future, "high")),
        "add": pd.concat([seen, seen[future].assign(name="another", value=1e9)]),
    }[tamper]
    with muted():
        first, second = at_cutoff, Forecaster(KIND).fit(cases, CUTOFF, observations=other)
    assert first.summary_.n_open > 0
    assert first.model_id_ == second.model_id_
    table = first.predict(cases, CUTOFF, observations=seen)
    assert table.equals(first.predict(cases, CUTOFF, observations=other))
    assert not table.equals(first.predict(cases, CUTOFF))


def test_open_stays_do_not_make_the_rest_look_short(make_cases, later):
    cases = make_cases(900, days=25)
    fitted = Forecaster(KIND).fit(cases, "2023-01-26", observations=observe(cases))
    current, truth = on_day(later, 2)
    stays = fitted.predict_distribution(current, TODAY, observations=observe(later))
    assert fitted.summary_.n_open > 200
    assert stays.survival([7]).mean() == pytest.approx((truth > 7).mean(), abs=0.04)


def test_a_patients_other_stays_cannot_vouch_for_a_measurement(make_cases):
    """Each patient comes five times with one stay and one meaningless value, which names them."""
    once = make_cases(100).assign(patient_id=np.arange(100)).drop(columns=["surgery_date", "age"])
    cases = pd.concat([once.assign(case_id=once["case_id"] + again) for again in "abcde"])
    mark = np.random.default_rng(0).random(100)[cases["patient_id"]]
    seen = observe(cases).assign(value=np.repeat(mark, cases["los"].astype(int)))
    with pytest.warns(LosWarning, match="repeat an earlier stay"):
        model = Forecaster(KIND).fit(cases, observations=seen)
    assert model.stages().bedside.gain < 0.01


@pytest.mark.parametrize(
    ("name", "value", "why"),
    [
        ("order_17", lambda left, _: np.where(left == 1, 1, np.nan), "only on the last day"),
        ("ready", lambda left, _: left == 1, "only on the last day"),
        ("x", lambda left, _: 24.0 * left, "follows the remaining stay"),
        ("Discharge order", lambda _, noise: noise > 0, "named like"),
    ],
)
def test_a_measurement_that_gives_the_discharge_away_draws_a_warning(make_cases, name, value, why):
    cases = make_cases(45)
    with pytest.warns(LosWarning, match=why):
        Forecaster("baseline").fit(cases, observations=observe(cases, value, name))


def test_observations_that_cannot_be_used_are_not_passed_over_in_silence(model, cases):
    with pytest.warns(LosWarning, match="Without as_of"):
        model.predict(cases, observations=observe(cases))
    with pytest.warns(LosWarning, match="trained without observations"):
        Forecaster(KIND).fit(cases).predict(cases, CUTOFF, observations=observe(cases))


def test_the_backtest_scores_each_day_as_a_user_would_by_hand(cases, tmp_path):
    seen = pd.concat([observe(cases), observe(cases[::-1], lambda _, noise: noise, "useless")])
    result = backtest(cases, KIND, folds=[CUTOFF], observations=seen)
    fitted = Forecaster(KIND).fit(cases, CUTOFF, observations=seen)
    current, truth = on_day(cases[cases["surgery_date"] >= CUTOFF], 3)
    row = result.by_day.set_index("day").loc["3"]
    for column, given in (("crps", seen), ("days_so_far_crps", None)):
        by_hand = crps(fitted.predict_distribution(current, TODAY, observations=given), truth)
        assert row[column] == pytest.approx(by_hand, rel=1e-4)
    assert (row["patients"], row["leaving_actual"]) == (len(truth), (truth == 3).mean())
    assert result.by_day["change_high"].iloc[-1] < 0
    rises = result.measurements.set_index("feature")["crps_increase"]
    assert rises["illness"] > 10 * abs(rises["useless"])
    result.write(tmp_path)
    assert "What observations add" in (tmp_path / "report.html").read_text()


def test_drift_finds_a_measurement_whose_scale_has_changed(model, later):
    recent = later.assign(surgery_date=later["surgery_date"] + pd.Timedelta(days=900))
    seen = observe(recent)
    steady = drift(model, recent, observations=seen)
    assert (steady.found, steady.observations.verdict) == (False, "better")
    changed = drift(model, recent, observations=seen.assign(value=seen["value"] + 5))
    assert changed.topics == ["case mix", "observations"]


def test_the_commands_carry_observations_from_training_to_retraining(los, cases, tmp_path):
    file, seen, folder = tmp_path / "cases.csv", tmp_path / "seen.csv", tmp_path / "model"
    cases.to_csv(file, index=False)
    observe(cases).to_csv(seen, index=False)
    given = ("--as-of", "2024-01-01", "--observations", seen)
    assert "cut the CRPS" in los("train", file, "--out", folder, "--model", KIND, *given).stdout
    assert "| illness " in (folder / "model-card.md").read_text()
    fitted = Forecaster(KIND).fit(cases, "2024-01-01", observations=observe(cases))
    expected = fitted.predict(cases, "2024-01-01", observations=observe(cases))["mean"]
    table = pd.read_csv(io.StringIO(los("predict", folder, file, *given).stdout))
    assert_allclose(table["mean"], expected, atol=1e-4)
    for command in ("sample", "census"):
        assert (
            los(command, folder, file, *given).stdout
            != los(command, folder, file, *given[:2]).stdout
        )
    assert "observations change it" in los("drift", folder, file, *given[2:]).stdout

    with pytest.raises(InputError, match="learned from observations"):
        retrain(folder, cases)
    assert "Promoted" in los("retrain", folder, file, *given[2:]).stdout
    assert Forecaster.load(folder).stages().bedside.trust > 0
