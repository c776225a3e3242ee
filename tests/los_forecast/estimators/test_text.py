"""Learning from typed text and lists of codes. All the text here is synthetic."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, rankdata
from sklearn.compose import ColumnTransformer, make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from los_forecast import Forecaster, Spec, read_cases
from los_forecast.data.outcomes import observed
from los_forecast.errors import InputError, LosWarning
from los_forecast.estimators.encoding.features import Encoder
from los_forecast.estimators.encoding.text import add_text
from los_forecast.estimators.encoding.words import fragments_of, words_in
from los_forecast.estimators.models.catalogue import MODELS, make_estimator
from los_forecast.evaluation import backtest, drift

SPEC = Spec(numeric=("age",), text=("procedure",))
TEXT_ALONE = Spec(text=("procedure",))
ENGLISH = ("pacemaker insertion", "coronary bypass graft", "aortic root replacement")
LETTERS = list("abcdefghijklmnopqrstuvwxyz")


def gibberish(rng, n_words=1):
    return " ".join("".join(rng.choice(LETTERS, 7)) for _ in range(n_words))


@pytest.fixture(scope="module")
def typed(make_cases):
    """Cases whose procedure has lost a letter and gained a tag, so that no two are alike."""

    def make(n=300, names=ENGLISH, seed=0, gap=" "):
        cases, rng = make_cases(n, seed=seed), np.random.default_rng(seed)
        name_of = dict(zip(("short", "medium", "long"), names, strict=True))

        def mistype(name):
            lost = rng.integers(len(name))
            return name[:lost] + name[lost + 1 :] + gap + gibberish(rng)

        return cases.assign(procedure=cases["procedure"].map(name_of).map(mistype))

    return make


@pytest.fixture(scope="module")
def model(typed):
    return Forecaster("additive-hazard", spec=SPEC).fit(typed(600))


def means(model, texts):
    return model.predict(pd.DataFrame({"procedure": texts, "age": 50}))["mean"].to_numpy()


def training_features(cases, as_of=None):
    table, outcomes = observed(read_cases(cases, TEXT_ALONE), as_of)
    plain = Encoder.fit(table, TEXT_ALONE, outcomes.patients).encode(table)
    return add_text(plain, table, TEXT_ALONE.text, outcomes, seed=0), outcomes


def test_the_score_is_scikit_learns_ridge_regression_on_the_common_fragments(typed):
    cases = typed()
    found = [set().union(*map(fragments_of, words_in(text))) for text in cases["procedure"]]
    table = pd.DataFrame([dict.fromkeys(own, 1.0) for own in found]).fillna(0)
    table = table.loc[:, table.sum() >= 5]
    matrix = (table * (1 + np.log(len(table) / table.sum()))).to_numpy()
    matrix = matrix / np.sqrt((matrix**2).sum(axis=1).mean())
    ranks = norm.ppf((rankdata(cases["los"]) - 0.5) / len(cases))
    peer = Ridge(2, fit_intercept=False).fit(matrix, ranks - ranks.mean())
    encoder = training_features(cases)[0].encoder
    assert set(encoder.weights["procedure"]) == set(table)
    assert_allclose(encoder.numbers(cases, "procedure"), peer.predict(matrix), atol=0.01)


OWN = {
    "own regressor": Ridge(),
    "own classifier": LogisticRegression(),
    "own pipeline": make_pipeline(
        ColumnTransformer([("t", "passthrough", ["procedure"])]), Ridge()
    ),
}


@pytest.mark.parametrize("name", [*(name for name in MODELS if name != "baseline"), *OWN])
def test_every_model_learns_from_text(typed, small_model, name):
    unseen = pd.DataFrame({"procedure": ["new pacemakr", "redo aortic root repl."]})
    fitted = small_model(OWN.get(name, name), spec=TEXT_ALONE).fit(typed(200))
    short, long = fitted.predict(unseen)["mean"]
    assert long > 1.5 * short


def ridge_after(step, columns):
    return make_pipeline(make_column_transformer((step, columns), remainder="passthrough"), Ridge())


ONE_HOT = OneHotEncoder(handle_unknown="ignore")


@pytest.mark.parametrize(
    "estimator",
    [
        ridge_after(ONE_HOT, ["procedure"]),
        ridge_after(make_pipeline(ONE_HOT), [0]),
        ridge_after(TfidfVectorizer(), "procedure"),
        make_pipeline(ONE_HOT, Ridge()),
        HistGradientBoostingRegressor(categorical_features=["procedure"]),
        HistGradientBoostingRegressor(categorical_features=[True]),
    ],
)
def test_an_estimator_that_takes_the_score_of_a_text_for_labels_is_refused(typed, estimator):
    with pytest.raises(InputError, match="lists 'procedure' under `text`"):
        Forecaster(estimator, spec=TEXT_ALONE).fit(typed(60))


def test_a_selector_of_categories_leaves_a_text_of_few_names_a_number(make_cases):
    estimator = ridge_after(ONE_HOT, make_column_selector(dtype_include=object))
    fitted = Forecaster(estimator, spec=TEXT_ALONE).fit(make_cases(200))
    short, long = means(fitted, ["short", "long"])
    assert long > 1.5 * short


@pytest.mark.parametrize(
    "names",
    [
        ("永久起搏器植入", "冠状动脉旁路移植", "主动脉根部置换"),
        ("ใส่เครื่องกระตุ้น", "ทำทางเบี่ยงหลอดเลือด", "เปลี่ยนลิ้นเอออร์ติก"),
        ("पेसमेकर लगाना", "बाईपास ग्राफ्ट", "महाधमनी प्रतिस्थापन"),
        ("Имплантация стимулятора", "Шунтирование", "Протезирование аорты"),
    ],
)
def test_any_script_serves_with_spaces_or_without(typed, names):
    fitted = Forecaster("ratio-ols", spec=SPEC).fit(typed(names=names, gap=""))
    assert_allclose(means(fitted, names), [2.4, 6, 14.4], rtol=0.4)  # the true means


def test_letter_case_accents_order_and_separators_change_nothing(model):
    same = ["Aortic root; Q21.0", "q210,ROOT  aórtic", "aortic_root | Q21.0."]
    assert np.ptp(means(model, same)) == 0


def test_an_unseen_code_borrows_from_its_prefix_and_not_from_its_ending(make_cases):
    cases, rng = make_cases(), np.random.default_rng(0)
    family = cases["procedure"].map({"short": "K35", "medium": "I25", "long": "Q21"})
    lists = [f"Z{rng.integers(10, 99)}; {own}.{rng.integers(100, 899)}" for own in family]
    fitted = Forecaster("ratio-ols", spec=SPEC).fit(cases.assign(procedure=lists))
    short, long, unrelated, unknown = means(fitted, ["K35.95", "Q2195", "B21.95", "?!"])
    assert short < 4
    assert long > 10
    assert unrelated == unknown


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("name", ["ratio-ols", "additive-hazard"])
def test_pure_noise_gains_nothing_in_validation(make_cases, name, dated):
    """A score that had seen the stays of its own cases would memorise such text."""
    cases, rng = make_cases(400), np.random.default_rng(0)
    cases = cases if dated else cases.drop(columns="surgery_date")
    noise = cases.assign(procedure=[gibberish(rng, 12) for _ in cases.index])
    validation = Forecaster(name, spec=TEXT_ALONE).fit(noise).summary_.validation
    assert validation.scores["crps"] == pytest.approx(validation.baseline_scores["crps"], rel=0.04)


def test_a_fold_knows_nothing_of_stays_that_ended_after_its_cut_off(typed):
    cases = typed()

    def first_fold(table):
        folds = make_estimator("ratio-ols", 0).fit_folds(*training_features(table))
        return folds.folds[0].cutoff, folds.outputs[0]

    cutoff, forecasts = first_fold(cases)
    ends = (cases["surgery_date"] - pd.Timestamp(0)).dt.days + cases["los"]
    longer = cases["los"] + (ends >= cutoff) * np.random.default_rng(0).integers(30, size=len(ends))
    assert_array_equal(first_fold(cases.assign(los=longer))[1], forecasts)


def test_a_training_case_is_scored_without_its_patients_other_stays(make_cases):
    patients, rng = (
        make_cases(100).rename(columns={"case_id": "patient_id"}),
        np.random.default_rng(0),
    )
    patients["procedure"] = [gibberish(rng, 12) for _ in patients.index]
    cases = pd.concat([patients] * 4, ignore_index=True)
    with pytest.warns(LosWarning, match="follows the stay almost exactly"):
        features, outcomes = training_features(cases)
    assert abs(np.corrcoef(features.numbers[:, 0], outcomes.days)[0, 1]) < 0.25


def test_an_open_stay_does_not_count_as_a_short_one():
    ended = pd.DataFrame({"procedure": "old", "los": np.arange(100) % 10, "censored": False})
    still_in = pd.DataFrame({"procedure": "new", "los": [3] * 20, "censored": True})
    spec = Spec(text=("procedure",), columns={"censored": "censored"})
    fitted = Forecaster("baseline", spec=spec).fit(pd.concat([ended, still_in], ignore_index=True))
    weights = fitted.stages().encoder.weights["procedure"]
    assert weights[" new "] > weights[" old "]  # three days would be below the median


def test_a_saved_model_keeps_only_what_five_patients_share(typed, tmp_path):
    cases = typed().assign(patient_id=lambda table: table["case_id"])
    cases.loc[:19, "patient_id"] = np.arange(20).astype(str)[np.arange(20) % 4]
    cases.loc[:19, "procedure"] += " Жуковский 東海林 9876543"  # twenty cases of four patients
    cases.loc[20:24, "procedure"] += " sternotomy"
    Forecaster("ratio-ols", spec=SPEC).fit(cases).save(tmp_path)
    saved = json.dumps(json.loads((tmp_path / "model.json").read_text()), ensure_ascii=False)
    saved += "".join(path.read_text() for path in tmp_path.glob("*.md"))
    assert " sternotomy " in saved
    assert not set(saved) & set("жуковский東海林")
    assert '" 98' not in saved
    assert not any(text.split()[-1] in saved for text in cases["procedure"][25:])


def test_a_saved_model_forecasts_alike_in_a_process_without_scikit_learn(model, tmp_path):
    model.save(tmp_path / "model")
    script = (
        "import sys; from los_forecast import Forecaster\n"
        "table = Forecaster.load('model').predict({'procedure': 'Aortic rot', 'age': 50})\n"
        "print(table['mean'].item(), 'sklearn' in sys.modules)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().split() == [str(means(model, ["Aortic rot"])[0]), "False"]
    assert "| procedure | text, " in model.card()


def test_empty_cells_are_learned_from_and_unique_text_is_a_warning(typed):
    cases = typed()
    cases["procedure"] = cases["procedure"].mask(cases["los"] > 10)
    empty, filled = means(Forecaster("ratio-ols", spec=SPEC).fit(cases), [None, ENGLISH[1]])
    assert empty > 10 > filled
    unique = cases.assign(procedure=[chr(0x4E00 + row) for row in cases.index])
    with pytest.warns(LosWarning, match="'procedure'.*learns nothing from this text"):
        assert np.ptp(means(Forecaster(spec=SPEC).fit(unique[:60]), ["一", "x", None])) == 0


def test_a_note_counts_the_texts_that_the_model_cannot_read(model, caplog):
    caplog.set_level("INFO", "los_forecast")
    means(model, ["шунтирование", None, ENGLISH[0]])
    assert "unknown text, and get the average effect: 2 in 'procedure'" in caplog.text


def test_explain_and_importance_credit_the_text_column(model, typed):
    cases = pd.DataFrame({"procedure": ENGLISH, "age": 50})
    parts = model.explain(cases).drop(columns="case_id")
    assert list(parts) == ["average", "age", "procedure"]
    assert_allclose(parts.sum(axis=1), means(model, ENGLISH))
    assert_allclose(parts["procedure"], [-5.2, -1.6, 6.8], atol=2)  # from the true means
    importance = backtest(typed(), "ratio-ols", spec=SPEC, folds=2).importance
    assert importance["feature"].tolist() == ["procedure", "age"]
    assert importance["crps_increase"][0] > 1


def test_drift_names_a_word_that_moved_and_notices_new_words(make_cases):
    def named(seed, **names):
        cases = make_cases(400, seed=seed).drop(columns="surgery_date")
        name_of = dict(zip(("short", "medium", "long"), ENGLISH, strict=True)) | names
        return cases.assign(procedure=cases["procedure"].map(name_of))

    def drifted(cases):
        checks = drift(fitted, cases).checks
        return set(checks.loc[checks["drifted"], "check"])

    fitted = Forecaster("additive-hazard", spec=SPEC).fit(named(0))
    assert drifted(named(1)) == set()
    assert "procedure: the word 'root'" in drifted(named(1, long="aortic replacement"))
    assert "procedure: a word unknown to the model" in drifted(named(1, short="tavi"))


def test_new_text_of_the_same_kind_is_no_drift(model, typed):
    for seed in range(1, 4):
        checks = drift(model, typed(seed=seed).drop(columns="surgery_date")).checks
        assert not checks.loc[checks["check"].str.startswith("procedure"), "drifted"].any()
