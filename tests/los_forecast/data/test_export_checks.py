"""Damage to an export is named with its size in beds, and a whole export raises no doubt."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, LosWarning, Spec, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.export_checks import export_doubts
from los_forecast.data.timeline import status_on
from scheduling_adapters import Unit, schedule

TODAY = pd.Timestamp("2026-03-02")
DAY = pd.Timedelta(days=1)
PLAIN = Spec(guess=False)


@pytest.fixture(scope="module")
def whole_unit():
    """Five synthetic admissions a day, from 120 days before today to 20 after, all discharged."""
    rng = np.random.default_rng(0)
    came = TODAY + pd.to_timedelta(np.sort(rng.integers(-120, 20, 700)), "D")
    left = came + pd.to_timedelta(rng.geometric(0.2, 700), "D")
    ids = [f"c{i}" for i in range(700)]
    return pd.DataFrame(
        {"case_id": ids, "patient_id": ids, "surgery_date": came, "discharge_date": left}
    )


@pytest.fixture(scope="module")
def export(whole_unit):
    """That unit as an export of today shows it."""
    return entered_before(whole_unit[whole_unit.surgery_date < TODAY], TODAY)


def entered_before(table, day):
    return table.assign(discharge_date=table.discharge_date.where(table.discharge_date < day))


def without_days(table, first, last):
    return table[~table.surgery_date.between(TODAY - first * DAY, TODAY - last * DAY)]


def doubts_of(table, day=TODAY, beds=None):
    return export_doubts(read_cases(table, PLAIN), day, beds)


def n_open(table):
    return table.discharge_date.isna().sum()


DAMAGE = {
    "finished only": ("missing_patients", lambda t: t.dropna()),
    "late discharges": ("late_discharges", lambda t: entered_before(t, TODAY - 3 * DAY)),
    "no discharge for a month": ("late_discharges", lambda t: entered_before(t, TODAY - 30 * DAY)),
    "earlier days missing": ("missing_admissions", lambda t: without_days(t, 9, 4)),
    "last days missing": ("missing_admissions", lambda t: without_days(t, 4, 1)),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_named_with_about_the_beds_that_it_costs(export, name):
    kind, damage = DAMAGE[name]
    (doubt,) = doubts_of(damage(export))
    assert (doubt.kind, doubt.spoils_beds) == (kind, True)
    assert doubt.beds == pytest.approx(abs(n_open(damage(export)) - n_open(export)), rel=0.4)
    assert f"{doubt.beds:.0f} beds" in doubt.message


def test_an_old_export_is_doubted(export):
    for days in (4, 200):
        assert "late_discharges" in [d.kind for d in doubts_of(export, TODAY + days * DAY)]


def test_nothing_after_the_day_is_used(whole_unit, export):
    damaged = doubts_of(without_days(export, 9, 4))
    assert doubts_of(without_days(whole_unit, 9, 4)) == damaged != []


@pytest.mark.parametrize("days", [0, 3, 10, 20, 45, 200])
def test_an_export_of_current_patients_and_any_span_of_discharges_is_whole(export, days):
    kept = export[~(export.discharge_date < TODAY - days * DAY)]
    assert doubts_of(pd.concat([kept, pd.DataFrame({"case_id": ["waiting"]})])) == []


@pytest.mark.parametrize("share", [1, 0.3])
def test_a_small_elective_unit_is_not_doubted_over_weekends_and_a_holiday(share):
    cases = read_cases(example_cohort().sample(frac=share, random_state=0))
    cases = cases[~cases.surgery_date.between("2018-12-24", "2018-12-26")]
    days = pd.date_range("2018-11-15", "2019-01-15")
    assert status_on(cases, days[0]).in_icu.any()
    assert [doubt for day in days for doubt in export_doubts(cases, day)] == []


def test_a_small_unit_that_is_never_empty_is_doubted_when_it_is():
    steady = pd.DataFrame({"surgery_date": pd.date_range(end=TODAY - DAY, periods=120), "los": 5})
    assert doubts_of(steady) == []
    assert [doubt.kind for doubt in doubts_of(steady[:-5])] == ["missing_patients"]


def test_far_more_patients_than_beds_are_doubted_without_any_history(export):
    current = export[export.discharge_date.isna()]
    (doubt,) = doubts_of(current, beds=4)
    assert (doubt.kind, doubt.beds) == ("overfull", len(current) - 4)


def test_a_patient_with_two_open_rows_is_named(export):
    again = export[export.discharge_date.isna()].tail(2).assign(case_id=["x", "y"])
    nameless = again.assign(case_id=["v", "w"], patient_id=None)
    (doubt,) = doubts_of(pd.concat([export, again, nameless]))
    assert (doubt.kind, doubt.beds, doubt.spoils_beds) == ("patient_twice", 2, False)
    assert "x, y" in doubt.message


@pytest.mark.parametrize(
    ("header", "cell", "is_dead"),
    [
        ("death_date", "2026-02-27", True),
        ("Date of death", "27/02/2026 14:30", True),
        ("DiedInICU", "yes", True),
        ("hospital_expire_flag", 1, True),
        ("Discharge status", "Deceased", True),
        ("death_date", "2026-03-05", False),
        ("death_date", "1900-01-01", False),
        ("Status", "Expired", True),
        ("ICU outcome", "died", True),
        ("discharge_disposition_desc", "Expired", True),
        ("donor_status", "Deceased", False),
        ("authorization_status", "Expired", False),
        ("previous_pregnancy_outcome", "died", False),
        ("died", "no", False),
        ("family_history_of_sudden_death", "yes", False),
        ("mortality_category", 1, False),
    ],
)
def test_a_death_with_no_discharge_is_named(header, cell, is_dead):
    table = pd.DataFrame(
        {"case_id": ["a", "b"], "surgery_date": "2026-02-25", header: [cell, None]}
    )
    found = [(doubt.kind, doubt.beds, "case a" in doubt.message) for doubt in doubts_of(table)]
    assert found == [("death_without_discharge", 1, True)] * is_dead


def test_a_death_that_was_still_to_come_is_no_doubt():
    assert doubts_of({"surgery_date": "2026-02-25", "los": 9, "died": "yes"}) == []


def test_stays_that_were_never_closed_are_named_without_a_column_of_deaths(export):
    never_closed = export.discharge_date.mask(export.index.isin([5, 50, 100, 150]))
    (doubt,) = doubts_of(export.assign(discharge_date=never_closed))
    assert (doubt.kind, doubt.spoils_beds) == ("long_open_stays", True)
    assert "c5, c50, c100, c150" in doubt.message


def test_one_very_long_stay_is_named_but_may_be_real(export):
    chronic = export.tail(1).assign(case_id="a", patient_id="a", surgery_date=TODAY - 400 * DAY)
    (doubt,) = doubts_of(pd.concat([chronic, export]))
    assert (doubt.kind, doubt.spoils_beds) == ("long_open_stays", False)


@pytest.fixture(scope="module")
def model(export):
    return Forecaster("baseline").fit(export, TODAY)


def test_the_census_and_the_plan_warn_and_show_the_doubt_first(model, export, tmp_path):
    finished = pd.concat([export.dropna(), pd.DataFrame({"case_id": ["w"], "duration_hours": 2})])
    with pytest.warns(LosWarning, match="holds only finished stays"):
        census = model.census(finished, TODAY, days=7)
    with pytest.warns(LosWarning, match="holds only finished stays"):
        plan = schedule(finished, Unit(beds=30), model, TODAY)
    (doubt,) = plan.doubts
    assert census.doubts == (doubt,)
    assert doubt.message in plan.summary().splitlines()[1]
    for result in (census, plan):
        result.write_report(tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert page.index(doubt.message) < page.index("<table")


def test_a_patient_with_two_open_rows_takes_one_bed(model, export):
    last = export[export.discharge_date.isna()].tail(1)
    twice = pd.concat([last.assign(case_id="earlier", surgery_date=TODAY - 9 * DAY), export])
    right = model.census(export, TODAY, days=7).mean()
    with pytest.warns(LosWarning, match="another open row: case earlier"):
        census = model.census(twice, TODAY, days=7)
    with pytest.warns(LosWarning, match="another open row: case earlier"):
        plan = schedule(twice, Unit(beds=30), model, TODAY)
    assert census.mean() == pytest.approx(right)
    assert plan.before.census.mean()[:7] == pytest.approx(right)


def test_training_warns_of_a_damaged_export_but_not_of_a_history_that_ended_long_ago(export):
    with pytest.warns(LosWarning, match="only finished stays.*learns the fault"):
        Forecaster("baseline").fit(export.dropna(), TODAY)
    Forecaster("baseline").fit(export.dropna(), TODAY + 100 * DAY)
