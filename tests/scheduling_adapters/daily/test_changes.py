"""A stale or damaged export proposes nothing, teaches the journal nothing, and says so first."""

import pandas as pd
import pytest

from los_forecast import InputError, LosWarning


def with_a_list(site):
    site.refer(*(f"w{n}" for n in range(8)), earliest_date=site.date(7), surgeon="B")
    for n in range(8):
        site.refer(
            f"b{n}", surgery_date=site.date(14 + n % 4), duration_hours=2.0, procedure="patch"
        )
    site.morning(0)
    site.refer("new", on=0, earliest_date=site.date(7))


@pytest.mark.parametrize(
    ("damage", "doubt"),
    [
        (lambda t: t[t["surgery_date"].notna()], "8 waiting patients have no row"),
        (lambda t: t[~t["case_id"].str.startswith("b")], "8 booked patients have no row"),
        (
            lambda t: t.assign(
                surgery_date=t["surgery_date"].mask(t["case_id"].str.startswith("b"))
            ),
            "8 booked patients have lost their date",
        ),
        (lambda t: t.assign(case_id="0" + t["case_id"]), "have no row"),
        (lambda t: t[100:], "95 old stays have gone"),
    ],
)
def test_a_damaged_export_changes_nothing(site, los, damage, doubt):
    with_a_list(site)
    before, journal = site.files(), (site.folder / "journal.sqlite").read_bytes()
    site.export(1, damage)
    assert los("today", site.folder, "--as-of", "2026-03-03").status == 4
    assert site.page().index(doubt) < site.page().index("Tonight")
    assert (site.folder / "journal.sqlite").read_bytes() == journal
    for name in ("calls.csv", "plan.ics"):
        assert site.files()[name] == before[name]
    assert len(pd.read_excel(site.folder / "today/plan.xlsx")) == 8

    assert site.morning(2).doubts == ()
    assert site.calls().keys() == {"new", *(f"w{n}" for n in range(8))}


def test_an_export_that_was_not_replaced_is_stale_until_it_is_trusted(site, los):
    site.morning(0)
    done = los("today", site.folder, "--as-of", "2026-03-03")
    assert (done.status, "has not been replaced" in done.stderr) == (4, True)
    assert los("today", site.folder, "--as-of", "2026-03-03", "--trust-export").status == 0
    assert los("today", site.folder, "--as-of", "2026-03-03").status == 0


def test_the_same_content_is_stale_only_once_some_change_was_to_be_expected(site):
    """About one patient leaves on a working day, so one quiet day is no surprise."""
    site.morning(0)
    export = site.root / "export.csv"
    export.write_bytes(export.read_bytes())
    assert site.run(1).doubts == ()
    export.write_bytes(export.read_bytes())
    with pytest.warns(LosWarning, match="the same as on 2026-03-02"):
        assert site.run(3).doubts


def test_an_older_export_that_comes_back_is_stale(site):
    site.morning(0)
    old = (site.root / "export.csv").read_bytes()
    site.morning(1)
    (site.root / "export.csv").write_bytes(old)
    with pytest.warns(LosWarning, match="the export of 2026-03-02 again"):
        assert site.run(2).doubts


@pytest.mark.parametrize("content", [None, "", "case_id,surgery_date,procedure\na,soon,valve\n"])
def test_an_unreadable_export_puts_one_notice_on_the_last_page(site, los, content):
    site.refer("a", earliest_date=site.date(7))
    site.morning(0)
    export = site.root / "export.csv"
    export.unlink() if content is None else export.write_text(content)
    for day in ("2026-03-03", "2026-03-04"):
        assert los("today", site.folder, "--as-of", day).status == 4
    assert site.page().count("could not be read") == 1
    assert site.page().index("could not be read on 2026-03-04") < site.page().index("a: book")
    site.morning(3)
    assert "could not be read" not in site.page()


def test_an_export_of_only_current_patients_is_not_doubted(site):
    site.refer("a", surgery_date=site.date(0), procedure="patch")
    for day in range(4):
        site.export(day, lambda table: table[table["los"].isna()])
        assert site.run(day).doubts == ()


def test_an_unknown_surgeon_is_a_fault_of_the_export_that_the_setting_can_skip(site, los):
    site.morning(0)
    site.refer("a", on=0)
    site.refer("odd", on=0, surgeon="Z")
    site.export(1)
    done = los("today", site.folder, "--as-of", "2026-03-03")
    assert (done.status, "set skip_bad_rows = true in los.toml" in done.stderr) == (4, True)
    assert site.page().index("unknown surgeon") < site.page().index("Tonight")
    site.set(skip_bad_rows="true")
    with pytest.warns(LosWarning, match="skipped 1 row"):
        assert site.run(1).calls["case_id"].tolist() == ["a"]
    assert site.page().index("case odd") < site.page().index("Tonight")


def test_a_slip_in_the_unit_file_is_noticed_on_the_last_page(site):
    site.morning(0)
    site.set_unit("awya = [2026-03-10]")
    with pytest.raises(InputError, match="awya"):
        site.morning(1)
    assert site.page().index("2026-03-03 could not be run") < site.page().index("Tonight")
