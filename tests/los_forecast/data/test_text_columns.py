"""The spec's key for text, its draft, and the warning without it. The text is synthetic."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from los_forecast import InputError, Spec, read_cases
from los_forecast.data.cases.draft import draft_spec
from los_forecast.errors import LosWarning
from los_forecast.sklearn import StayRegressor

N_ROWS = 120
TYPED = [f"CABG x{row % 4} + AVR, list {row}" for row in range(N_ROWS)]
CODES = [f"Q21.{row % 9}; I{10 + row % 80}.1" for row in range(N_ROWS)]


def table(header, cells):
    return pd.DataFrame({header: cells, "age": 40 + np.arange(N_ROWS) % 30, "los": [1, 2, 9] * 40})


def drafted(cases, folder):
    cases.to_csv(folder / "cases.csv", index=False)
    return tomllib.loads(draft_spec(folder / "cases.csv"))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((header, TYPED) for header in ("Operation", "opname", "Planned Procedure(s)", "dx")),
        *((header, TYPED) for header in ("PreopDiagnosis", "Geplanter Eingriff", "手术名称")),
        ("ICD-10 codes", CODES),
        ("Problems", CODES),
        ("CPT", [f"{33500 + row};33518" for row in range(N_ROWS)]),
    ],
)
def test_operations_and_diagnoses_are_drafted_and_without_a_spec_warned_of(tmp_path, header, cells):
    cases = table(header, cells)
    draft = drafted(cases, tmp_path)
    assert (draft["features"]["text"], draft["features"]["numeric"]) == ([header], ["age"])
    with pytest.warns(LosWarning, match="was left out. To learn from its words") as caught:
        read_cases(cases)
    advice = "\n".join(str(caught[0].message).split("`")[1:4:2])
    for features in (draft["features"], tomllib.loads(advice)):
        read = read_cases(cases, Spec.from_dict({"features": features}))
        assert read[header].tolist() == [cell.lower() for cell in cells]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((header, TYPED) for header in ("Notes", "Operation note", "OP-Bericht", "手术记录")),
        *((header, TYPED) for header in ("Discharge diagnosis", "Procedure comments", "Name")),
        ("Operation description", [text * 12 for text in TYPED]),
        ("Comments", CODES),
        ("procedure_id", [f"PRC{row:05}" for row in range(N_ROWS)]),
        ("Operation", [f"A{row:05}" for row in range(N_ROWS)]),
        ("Procedure", ["CABG", "AVR", "MVR", "TAVI"] * 30),
    ],
)
def test_notes_ids_and_a_few_clean_names_are_not(tmp_path, header, cells):
    assert "text" not in drafted(table(header, cells), tmp_path)["features"]
    read_cases(table(header, cells))  # a warning would be an error


def test_names_that_are_guessed_to_be_mostly_rare_categories_are_a_warning_too():
    cases = table("Operation", [f"cabg {row % 50}" for row in range(N_ROWS)])
    with pytest.warns(LosWarning, match="was read as many rare categories"):
        read_cases(cases)
    read_cases(cases, Spec(categorical=("Operation",), guess=True))
    read_cases(cases, Spec(ignore=("Operation",)))


@pytest.mark.filterwarnings("ignore:.*repeat an earlier stay")
def test_the_form_that_takes_no_spec_warns_too():
    cases = table("Operation", TYPED)
    with pytest.warns(LosWarning, match="'Operation' looks like typed.*use a Forecaster"):
        StayRegressor("baseline").fit(cases.drop(columns="los"), cases["los"])


def test_codes_keep_their_zeros_and_an_earlier_reading_that_lost_them_is_a_warning():
    cases, spec = table("cpt", ["0117", "33533,33510", "36.10", "9"] * 30), Spec(text=("cpt",))
    assert read_cases(cases, spec)["cpt"].tolist() == cases["cpt"].tolist()
    with pytest.warns(LosWarning, match="drops the zeros or units in cpt"):
        read_cases(read_cases(cases, Spec(categorical=("cpt",))), spec)


def test_the_key_is_checked_and_is_stored_only_when_used():
    assert "text" not in Spec(numeric=("age",)).to_dict()["features"]
    assert Spec.from_dict(Spec(text=("dx",)).to_dict()).features == ("dx",)
    with pytest.raises(InputError, match="already listed"):
        Spec(categorical=("dx",), text=("DX",))
    with pytest.raises(InputError, match="cannot be a feature"):
        Spec(text=("patient_id",))
    with pytest.raises(InputError, match=r"dx.*this feature is missing"):
        read_cases(table("other", TYPED), Spec(text=("dx",)))
