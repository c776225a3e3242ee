"""Rows that a join repeated. The features are noise, so no honest score beats the baseline's."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

from los_forecast import Forecaster, LosWarning, Spec
from los_forecast.data.dataset import Dataset

SPEC = Spec(numeric=("age", "score"), categorical=("diagnosis",))
rng = np.random.default_rng(0)
STAYS = pd.DataFrame(
    {
        "nummer": range(200),
        "age": rng.uniform(20, 90, 200).round(1),
        "score": rng.integers(3, 35, 200),
        "diagnosis": rng.choice(list("abc"), 200),
        "los": np.ceil(rng.lognormal(1.6, 0.9, 200)),
    }
)
JOINED = STAYS.loc[STAYS.index.repeat(rng.choice([1, 4, 9], 200))].reset_index(drop=True)
OTHER_DIAGNOSES = rng.choice(list("abc"), len(JOINED))
DATES = pd.Timestamp("2024-01-01") + pd.to_timedelta(JOINED["nummer"] // 3, "D")


def patients(table):
    return Dataset.read(table, SPEC).stays_to_learn(None)[1].patients


@pytest.mark.parametrize(
    "table",
    [
        JOINED.drop(columns="nummer"),
        JOINED.drop(columns="nummer").sample(frac=1, random_state=0),
        JOINED.drop(columns="nummer").assign(diagnosis=OTHER_DIAGNOSES, surgery_date=DATES),
        JOINED.assign(score=rng.random(len(JOINED)), case_id=JOINED.index),
        JOINED.rename(columns={"nummer": "patient_id"}).assign(score=rng.random(len(JOINED))),
    ],
)
def test_the_copies_of_a_stay_draw_a_warning_and_count_as_one_patient(table):
    with pytest.warns(LosWarning, match=f"{len(table) - 200} of the {len(table)} rows repeat"):
        found = patients(table)
    assert (
        pd.factorize(found)[0].tolist() == pd.factorize(JOINED["nummer"][table.index])[0].tolist()
    )


def test_validation_does_not_reward_a_model_for_knowing_the_copies():
    with pytest.warns(LosWarning, match="rows repeat"):
        model = Forecaster(KNeighborsRegressor(1), spec=SPEC).fit(JOINED)
    validation = model.summary_.validation
    assert validation.scores["crps"] > validation.baseline_scores["crps"]


@pytest.mark.parametrize(
    "changes",
    [
        {"age": rng.integers(60, 70, 1000), "score": 1},
        {"los": np.where(rng.random(1000) < 0.9, 0, 3), "age": rng.integers(20, 90, 1000)},
        {"hours": lambda t: t["los"] * 24 + rng.integers(12, size=1000)},
        {"bill": lambda t: t["los"] * 1500},
        {"notes": [{"bed": k % 40} for k in range(1000)]},
    ],
)
def test_patients_who_are_merely_alike_are_left_apart(changes):
    table = STAYS.sample(1000, replace=True, random_state=0).drop(columns="nummer")
    table = table.assign(los=np.ceil(rng.lognormal(1.6, 0.9, 1000))).assign(**changes)
    assert len(set(patients(table))) == 1000
