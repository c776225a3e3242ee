"""Mornings on a simulated hospital's theatre and bed systems."""

import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast.errors import muted
from scheduling_adapters import daily
from scheduling_adapters.daily.hospital import SPEC, Hospital, with_ward_cases

MONDAY = pd.Timestamp("2026-03-02")


def test_mornings_follow_the_bed_system_and_call_those_who_lost_their_operation(tmp_path):
    days = pd.bdate_range(end=MONDAY, periods=60).repeat(2)
    cases = pd.DataFrame({"surgery_date": days, "los": [2, 6] * 60, "duration_hours": 3})
    cases = cases.assign(case_id=cases.index.astype(str), referral_date=days - pd.Timedelta("20D"))
    hospital = Hospital(with_ward_cases(cases.assign(full_day=False), "2026-03-03", every=2))
    theatre, spells, spec, unit = (tmp_path / n for n in ("t.csv", "s.csv", "s.toml", "u.toml"))
    spec.write_text(SPEC)
    unit.write_text("beds = 12")

    def export(day):
        hospital.theatre_export(day).to_csv(theatre, index=False)
        (beds := hospital.bed_export(day)).to_csv(spells, index=False)
        return beds["MRN"][(beds["Ward code"] == "CICU") & beds["Ward end"].isna()].nunique()

    with muted():
        n_in_beds = export(MONDAY)
        history = read_cases(theatre, spec, spells=spells)
        Forecaster("baseline").fit(history, as_of=MONDAY).save(tmp_path / "model")
        daily.init(
            tmp_path / "icu", cases=theatre, spells=spells, unit=unit, model=tmp_path / "model"
        )
        monday = daily.today(tmp_path / "icu", MONDAY)
        assert len(monday.patients) == n_in_beds
        assert 2 <= monday.beds["admissions"][0] < 3  # the third operation needs no bed
        assert "Coming in today: 2 planned" in (tmp_path / "icu/today/index.html").read_text()

        lost = hospital.operate(MONDAY, cancelling=1)
        n_in_beds = export("2026-03-03")
        tuesday = daily.today(tmp_path / "icu", "2026-03-03")
    assert (len(tuesday.patients), tuesday.doubts) == (n_in_beds, ())
    assert sorted(tuesday.calls["case_id"]) == sorted(lost) == ["118", "118w", "119"]
    assert tuesday.calls["reason"].str.contains("postponed").all()
