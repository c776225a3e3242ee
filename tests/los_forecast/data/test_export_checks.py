"""Damage to an export is named with its size in beds, and a whole export raises no doubt."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import Spec, read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.export_checks import export_doubts
from los_forecast.data.timeline import status_on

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


def test_far_more_patients_than_beds_are_doubted_without_any_history(export):
    current = export[export.discharge_date.isna()]
    (doubt,) = doubts_of(current, beds=4)
    assert (doubt.kind, doubt.beds) == ("overfull", len(current) - 4)


def test_a_patient_with_two_open_rows_is_named(export):
    again = export[export.discharge_date.isna()].tail(2).assign(case_id=["x", "y"])
    nameless = again.assign(case_id=["v", "w"], patient_id=None)
    (doubt,) = doubts_of(pd.concat([export, again, nameless]))
    assert (doubt.kind, doubt.beds) == ("patient_twice", 2)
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


def test_one_very_long_stay_is_named_but_may_be_real():
    (doubt,) = doubts_of({"case_id": "a", "surgery_date": "2025-01-01"})
    assert (doubt.kind, doubt.spoils_beds) == ("long_open_stays", False)
