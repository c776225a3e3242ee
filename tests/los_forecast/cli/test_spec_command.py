import pytest

from los_forecast import Spec, read_cases
from los_forecast.data import spec_of
from los_forecast.data.example import example_cohort

EXPORT = '''\
Case no.;MRN;Date of surgery;ICU days;Primary surgeon;"Weight ""kg""";Discharge ward;Patient name
a;m1;31/01/2024;2;A;10,5;east;private one
b;m2;01/02/2024;3;B;11;west;private two
'''


@pytest.fixture
def export(tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT)
    return tmp_path / "export.csv"


def test_a_draft_finds_roles_and_leaves_out_names_and_leaks(los, export, tmp_path):
    run = los("spec", export, "--out", tmp_path / "spec.toml")
    assert run.status == 0
    assert "'Discharge ward'" in run.stderr
    spec = Spec.from_toml(tmp_path / "spec.toml")
    assert spec.features == ('Weight "kg"', "surgeon")
    assert (spec.date_order, spec.columns["patient_id"]) == ("day-first", "MRN")
    assert read_cases(export, spec).los.tolist() == [2, 3]
    assert "private" not in (tmp_path / "spec.toml").read_text()


def test_a_draft_of_a_plain_file_says_what_reading_without_one_assumes(los, tmp_path):
    example_cohort()[:300].to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "spec.toml").write_text(los("spec", tmp_path / "cases.csv").stdout)
    guessed = spec_of(read_cases(tmp_path / "cases.csv"))
    assert Spec.from_toml(tmp_path / "spec.toml").features == guessed.features


def test_faults_do_not_stop_a_draft_and_the_flag_settles_dates(los, export):
    export.write_text(EXPORT.replace("31/01", "03/01"))
    run = los("spec", export)
    assert run.status == 0
    assert "day-first or month-first" in run.stderr
    assert "\ndate_order" not in run.stdout
    settled = los("spec", export, "--date-order", "month-first")
    assert '\ndate_order = "month-first"' in settled.stdout


def test_a_draft_never_overwrites_its_own_input(los, export):
    assert los("spec", export, "--out", export).status == 2
    assert export.read_text() == EXPORT


def test_a_draft_of_raw_vitaldb_has_its_outcome_and_no_intraoperative_column(
    los, data_dir, tmp_path
):
    los("spec", data_dir / "raw" / "vitaldb.csv", "--out", tmp_path / "spec.toml")
    spec = Spec.from_toml(tmp_path / "spec.toml")
    assert spec.columns == {"case_id": "caseid", "patient_id": "subjectid", "los": "icu_days"}
    assert "age" in spec.numeric
    assert not {"death_inhosp", "dis", "intraop_ebl"}.intersection(spec.features)


@pytest.mark.parametrize(
    ("headers", "row"),
    [
        ("admission_date,discharge_date", "2024-01-15,2024-01-17"),
        ("intime,outtime", "2024-01-15 21:00,2024-01-17 09:00"),
        ("ICU LOS (hours),age", "49,50"),
        ("actualiculos,age", "2.1,50"),
    ],
)
def test_a_draft_finds_the_stay_under_the_headers_of_real_exports(los, export, headers, row):
    export.write_text(f"{headers}\n{row}\n")
    los("spec", export, "--out", export.with_suffix(".toml"))
    assert read_cases(export, export.with_suffix(".toml")).los.tolist() == [2]


def test_an_existing_spec_is_never_replaced(los, tmp_path):
    (tmp_path / "cases.csv").write_text("age,los\n50,2\n")
    (tmp_path / "spec.toml").write_text("edited")
    assert los("spec", tmp_path / "cases.csv", "--out", tmp_path / "spec.toml").status == 2
    assert (tmp_path / "spec.toml").read_text() == "edited"
