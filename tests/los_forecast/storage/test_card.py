import json

import numpy as np
import pytest

from los_forecast import Forecaster, Spec

model_card = Forecaster.card


def test_every_saved_model_has_a_card_with_its_period_rows_features_and_scores(
    fitted, make_cases, tmp_path
):
    fitted.save(tmp_path / "model")
    card = (tmp_path / "model" / "model-card.md").read_text()
    cases, validation = make_cases(), fitted.summary_.validation
    first, last = cases["surgery_date"].min(), cases["surgery_date"].max()
    assert card.startswith(f"# Model card: {fitted.model_id_}\n")
    assert f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}" in card
    assert "600 stays" in card
    assert all(f"| {name} " in card for name in ("procedure", "ward", "age"))
    crps = next(line for line in card.splitlines() if line.startswith("| CRPS, days"))
    ours, baseline = map(float, crps.split("|")[2:4])
    assert ours == pytest.approx(validation.scores["crps"], abs=1e-3)
    assert baseline == pytest.approx(validation.baseline_scores["crps"], abs=1e-3)
    assert "not validated for clinical decisions" in card
    assert model_card(Forecaster.load(tmp_path / "model")) == card


def test_the_card_owns_up_to_a_model_that_is_undated_tiny_or_no_better(make_cases):
    undated = make_cases(300).drop(columns=["surgery_date", "procedure"])
    card = model_card(Forecaster("ratio-ols").fit(undated))
    assert "the cases had no dates" in card
    assert "not chronological" in card
    assert "no better than the baseline" in card
    tiny = model_card(Forecaster().fit(make_cases(8)))
    assert "It is the baseline" in tiny
    assert "None: too few cases" in tiny


def test_a_column_name_cannot_break_the_card_or_put_markup_in_it(make_cases):
    name = "<b>age|years</b>"
    cases = make_cases(100).rename(columns={"age": name})
    card = model_card(Forecaster("ratio-ols", spec=Spec(numeric=(name,))).fit(cases))
    assert r"\<b\>age\|years\</b\>" in card


def test_the_summary_names_no_rare_category_and_no_single_value(make_cases, tmp_path):
    cases = make_cases(200)
    cases.loc[:1, "procedure"], cases.loc[5, "age"] = "heart-lung transplant", 103.25
    Forecaster("baseline").fit(cases).save(tmp_path / "model")
    stored = json.loads((tmp_path / "model" / "model.json").read_text())
    text = json.dumps(stored) + (tmp_path / "model" / "model-card.md").read_text()
    assert "medium" in text
    assert not any(secret in text for secret in ("transplant", "103.25", "case-0"))


def test_the_fingerprint_follows_the_data_and_not_its_order_ids_or_future(make_cases):
    def fingerprint(cases):
        return Forecaster("baseline").fit(cases, "2024-06-01").summary_.fingerprint

    cases = make_cases(120)
    late = cases["surgery_date"] >= "2024-06-01"
    reordered = cases.sample(frac=1, random_state=0).assign(case_id=np.arange(120))
    same = [cases, reordered, cases.assign(los=cases["los"] + late)]
    first = cases.index == 0
    changed = [cases.assign(**{name: cases[name] + first}) for name in ("los", "age")]
    assert len(set(map(fingerprint, same))) == 1
    assert len(set(map(fingerprint, [cases, *changed]))) == 3


def test_the_card_says_where_open_stays_capped_its_scores(make_cases):
    """The cap is the follow-up that a fifth of the held-out cases reached."""
    cases = make_cases(400, days=60)
    model = Forecaster("ratio-ols").fit(cases, "2023-03-02")
    held_out = cases["surgery_date"].tail(model.summary_.validation.n_cases)
    followed = (np.datetime64("2023-03-02") - held_out).dt.days
    assert f"capped at {followed.quantile(0.8, 'lower')} days" in model.card()
    assert "took an estimated" in model.card()
    assert model.summary_.validation.baseline_scores["auc_over_5"] == 0.5
