import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest

import feature_specs
from los_forecast import InputError, Spec, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.spec.filters import Filter

FIXTURES = Path(__file__).parent / "fixtures"


def test_format_version_1_opens_as_a_file_and_as_a_model_stores_it():
    spec = Spec.from_toml(FIXTURES / "spec-v1.toml")
    assert spec.numeric == ("age", "Weight (kg)", "duration_hours")
    assert spec.categorical == ("surgeon", "Procedure", "surgery_month")
    assert Filter("Op date", min=dt.date(2020, 1, 1), per_patient="min") in spec.filters
    assert (spec.max_open_days, spec.missing, spec.rounding) == (120, ("unknown", "-1"), "up")
    assert Spec.from_dict(json.loads((FIXTURES / "spec-v1.json").read_text())) == spec
    assert Spec.from_dict(json.loads(json.dumps(spec.to_dict()))) == spec


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        Spec.from_dict({"format_version": 2, "novelty": 1})


def test_every_fault_of_a_spec_is_reported_at_once(write):
    text = """
        roundng = "up"
        decimal = ";"
        encoding = "klingon"
        [columns]
        surgery_dat = "Op date"
        los = "ICU days"
        [features]
        numeric = ["ICU days", "duration_hours", "surgeon", "age", "AGE"]
    """
    with pytest.raises(InputError) as raised:
        Spec.from_toml(write(text, "spec.toml"))
    for part in (
        "spec.toml has 8 faults",
        "`roundng` is not a known key. Did you mean 'rounding'?",
        "`columns.surgery_dat` is not a known key. Did you mean 'surgery_date'?",
        "los cannot be a feature",
        "duration_is_planned = true",
        "'surgeon', which is categorical",
        "'AGE', which is already listed",
    ):
        assert part in str(raised.value)


def test_a_spec_made_in_python_checks_itself():
    with pytest.raises(InputError, match="`rounding` must be one of nearest, up, got 'down'"):
        Spec(rounding="down")


def test_features_are_guessed_only_when_none_are_listed():
    assert Spec.from_dict({"columns": {"los": "days"}}).guess
    assert not Spec(numeric=("age",)).guess
    assert not Spec.from_dict({"features": {"numeric": []}}).guess


def test_an_unknown_name_lists_the_shipped_specs():
    with pytest.raises(InputError, match="orchestra, orchestra-units, paper, vitaldb"):
        Spec.from_toml("papr")


def test_the_papers_spec_has_eight_features_and_offers_the_ninth(write):
    assert len(Spec.from_toml("paper").features) == 8
    with_month = write(feature_specs.text("paper").replace("month = false", "month = true"), "s")
    assert read_cases(example_cohort(), with_month).surgery_month.nunique() == 12
    assert len(Spec.from_toml(with_month).features) == 9


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("vitaldb", {"age": "age", "weight": "weight", "emop": "emergency"}),
        ("orchestra", {"Age": "age", "CharlsonComorbidityIndex": "charlson"}),
    ],
)
def test_a_shipped_spec_turns_the_raw_table_into_the_prepared_cohort(data_dir, name, same):
    ours = read_cases(data_dir / "raw" / f"{name}.csv", name)
    parts = (pd.read_csv(data_dir / "cohorts" / name / f"{part}.csv") for part in ("train", "test"))
    prepared = pd.concat(parts)

    def rows(frame, columns):
        return sorted(frame[["los", *columns]].to_numpy().tolist())

    assert rows(ours, same) == rows(prepared, same.values())


def test_filters_may_be_written_in_python_as_they_are_in_a_file():
    filters = {"Urgency": "elective", "age": {"min": 18}}
    assert Spec(filters=filters) == Spec.from_dict({"filters": filters})
    with pytest.raises(InputError, match="Write filters as in"):
        Spec(filters=["Urgency"])
