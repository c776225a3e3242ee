import datetime as dt

import pytest

from los_forecast import InputError
from los_forecast.data.toml_files import MAX_TOML_BYTES, Section, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_make_no_difference(write, encoding, line_end):
    text = f'site = "São Paulo"{line_end}beds\u00a0= 8{line_end}'
    assert read_toml(write(text.encode(encoding))) == {"site": "São Paulo", "beds": 8}


def test_bad_syntax_quotes_its_line(write):
    with pytest.raises(InputError, match=r"unit.toml is not valid TOML.*line 2.*\n  days = mon"):
        read_toml(write("beds = 8\ndays = mon\n", "unit.toml"))


@pytest.mark.parametrize("text", ["#" * (MAX_TOML_BYTES + 1), "a = " + "[" * 5000], ids=len)
def test_a_huge_or_bottomless_file_is_refused(write, text):
    with pytest.raises(InputError, match=r"above the limit|nested too deeply"):
        read_toml(write(text))


def test_values_are_taken_as_people_type_them():
    content = {"Max-Beds": "8", "OPEN": "Yes", "closed": "2026-03-01", "days": ["MON", "tue"]}
    unit = Section(content, "unit.toml", ["max_beds", "open", "closed", "days", "hours"])
    assert unit.integer("max_beds") == 8
    assert unit.flag("open") is True
    assert unit.dates("closed") == (dt.date(2026, 3, 1),)
    assert unit.choices("days", ["mon", "tue"]) == ("mon", "tue")
    assert unit.number("hours") is None
    unit.check()


@pytest.mark.parametrize("value", [True, 1.5, -1, float("nan"), "eight", [8], 10**400])
def test_a_value_of_the_wrong_kind_is_a_fault(value):
    unit = Section({"beds": value}, "unit.toml", ["beds"])
    assert unit.integer("beds", minimum=0) is None
    with pytest.raises(InputError, match="`beds` must be a whole number, at least 0"):
        unit.check()


def test_faults_of_inner_tables_are_reported_with_their_path():
    content = {"beds": 8, "Beds": 9, "surgeons": {"A": {"huors": 8}}, "runs": [{}, {"x": 1}]}
    unit = Section(content, "unit.toml", ["beds", "surgeons", "runs"])
    unit.section("surgeons").section("A", ["hours"], required=["hours"])
    unit.sections("runs", ["beta"])
    with pytest.raises(InputError) as raised:
        unit.check()
    assert str(raised.value).splitlines()[1:] == [
        "- `Beds` is given twice. Keep one.",
        "- `surgeons.A.huors` is not a known key. Did you mean 'hours'?",
        "- `runs[2].x` is not a known key. The keys here are: beta.",
    ]
