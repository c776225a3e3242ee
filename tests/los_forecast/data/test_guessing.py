"""Reading with no list of features."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast.data import spec_of

N = 200


@pytest.fixture
def history():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "los": rng.geometric(0.2, N).astype(float),
            "surgeon": rng.choice(list("AB"), N),
            "duration_hours": 4.0,
            "full_day": False,
            "patient_id": np.arange(N),
            "Lipid": rng.random(N),
            "birth_weight_g": rng.choice(np.arange(1000, 4500), N, replace=False),
            "smoker": rng.choice(["Y", "N"], N),
            "prior_icu_days": rng.integers(0, 3, N),
            "procedure_code": rng.choice([33533, 33405], N),
            "asa": rng.choice(["1", "2", "3E"], N),
        }
    )


def test_roles_are_no_features_but_the_surgeon_is_and_a_note_says_so(history, notes):
    spec = spec_of(read_cases(history))
    assert spec.numeric == ("birth_weight_g", "lipid", "prior_icu_days", "smoker")
    assert spec.categorical == ("surgeon", "asa", "procedure_code")
    assert "categorical features: surgeon, asa, procedure_code" in notes.text


@pytest.mark.parametrize(
    ("header", "cells", "reason"),
    [
        ("MRN", np.arange(N) // 2, "id-like"),
        ("Patient Name", ["x"] * N, "id-like"),
        ("EncounterID", np.arange(N)[::-1] * 7, "id-like"),
        ("ref", [f"K{i * 37 % N}" for i in range(N)], "id-like"),
        ("seq", np.arange(N) * 3, "id-like"),
        ("summary", [f"seen in clinic on visit {i}" for i in range(N)], "free text"),
        ("Comments", ["ok", "late"] * (N // 2), "free text"),
        ("seen", pd.date_range("2020-01-01", periods=N), "dates without a role"),
        ("blank", None, "empty"),
    ],
)
def test_what_cannot_be_a_feature_is_left_out_with_its_reason(
    history, notes, header, cells, reason
):
    assert spec_of(read_cases(history.assign(**{header: cells}))) == spec_of(history)
    assert f"left out: {header} ({reason})" in notes.text


def test_a_word_among_many_numbers_is_a_fault_not_a_category(history):
    with pytest.raises(InputError, match="'Lipid', row 0: not a number"):
        read_cases(history.assign(Lipid=["high", *history.Lipid[1:]]))


def test_a_word_among_a_few_measurements_is_named_but_one_among_grades_is_not():
    with pytest.warns(LosWarning, match=r"'weight', row 3: not a number.*'about 12'"):
        read_cases({"weight": [7.25, 18, 9, "about 12"]})
    assert spec_of(read_cases({"asa": [1, 2, 3, "3E"]})).categorical == ("asa",)


@pytest.mark.parametrize(
    ("header", "make", "reason"),
    [
        ("x", lambda los: los * 24 + 3, "follows the stay"),
        ("x", lambda los: pd.cut(los, [0, 1, 3, 6, 99], labels=list("abcd")), "follows the stay"),
        ("x", lambda los: los * 0, "only once the stay is over"),
        ("DischargeWard", lambda los: "east", "named like"),
        ("post-op lactate", lambda los: 1.5, "named like"),
    ],
)
def test_a_likely_leak_draws_a_warning_unless_the_spec_vouches_for_it(
    history, header, make, reason
):
    history.loc[:29, "los"] = np.nan
    history[header] = make(history.los)
    kind = "numeric" if history[header].dtype == float else "categorical"
    for spec in (None, Spec(**{kind: (header,)})):
        with pytest.warns(LosWarning, match=f"'{header}': .*{reason}"):
            read_cases(history, spec)
    assert header in read_cases(history, Spec(**{kind: (header,)}, known_before=(header,)))


@pytest.mark.parametrize(
    "header",
    [
        *("Total Costs", "HOSPITAL_EXPIRE_FLAG", "hospdead", "actualicumortality", "outcomes"),
        *(
            "hospitaldischargestatus",
            "last_careunit",
            "unitdischargeoffset",
            "ventdays",
            "totalcost",
        ),
    ],
)
def test_a_leaks_name_is_caught_in_plurals_and_run_together(header):
    with pytest.warns(LosWarning, match=f"'{header}': named like"):
        read_cases({"los": 1, header: 1}, Spec(numeric=(header,)))


def test_innocent_names_that_hold_such_letters_are_not():
    names = ("intercostal_drain", "glucose", "studied", "stay_type", "priorICUdays", "preop_stay")
    assert (
        spec_of(read_cases(dict.fromkeys(("los", *names), 1), Spec(numeric=names))).numeric == names
    )
