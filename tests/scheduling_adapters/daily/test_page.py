"""The morning's page in real Chromium."""

import re

import pytest

from los_forecast import InputError, LosWarning

HOSTILE = '<img src=x onerror="alert(1)">&'


def test_the_page_reads_in_order_on_a_phone_by_keyboard_and_in_print(site, on_phone, tmp_path):
    site.refer(HOSTILE, earliest_date=site.date(7), latest_date=site.date(18), procedure="<b>x</b>")
    site.refer("stranded", surgery_date=site.date(10))
    for case in "xyz":
        site.refer(case, surgery_date=site.date(2), surgeon="B", duration_hours=2.0)
    site.morning(0)
    site.morning(1)
    site.set_unit('away = ["2026-03-12"]')
    morning = site.morning(2)
    page = on_phone(site.folder / "today/index.html")

    text = page.locator("main").inner_text()
    in_order = ["cannot go ahead", "Tonight, expect", "In the unit now", "Coming in today: 3"]
    in_order += ["The next 14 nights", "To call: 2", "How good the recent forecasts were"]
    assert sorted(in_order, key=text.index) == in_order
    assert f"{HOSTILE}: book" in text
    assert page.locator("img[src=x], script[src], link, a:not([href^='#'])").count() == 0
    assert page.locator("figure img").count() == 1

    tonight, quiet = (page.locator(f"td.shade{shade}").first for shade in (3, 0))
    assert tonight.inner_text() == f"{morning.beds['chance_over_beds'][0]:.0%}"
    colour = "cell => getComputedStyle(cell).backgroundColor"
    assert tonight.evaluate(colour) == "rgb(184, 67, 11)" != quiet.evaluate(colour)

    call = page.locator(".entry", has_text=f"{HOSTILE}: book")
    assert not call.locator("time").first.is_visible()
    for _ in range(20):
        if not call.locator("summary").evaluate("line => line === document.activeElement"):
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert call.locator("time").first.is_visible()
    shown = [time.get_attribute("datetime") for time in call.locator("time").all()]
    assert shown == list(map(str, morning.possible_dates(HOSTILE).index))
    assert call.locator(".marked").count() == 1

    page.set_viewport_size({"width": 690, "height": 1000})  # A4, less its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 690
    assert page.pdf().startswith(b"%PDF")


def test_a_morning_keeps_its_messages_and_an_overruled_doubt_is_a_warning(site):
    site.morning(0)
    with pytest.warns(LosWarning, match="has not been replaced"):
        doubted, trusted = site.run(1), site.run(1, trust_export=True)
    for morning, level in ((doubted, "doubt"), (trusted, "warning")):
        assert [(m.level, m.kind) for m in morning.messages if m.is_warning] == [
            (level, "stale_export")
        ]
    assert (list(map(type, doubted.doubts)), trusted.doubts) == ([str], ())
    assert site.page().index("has not been replaced") < site.page().index("Tonight")


def test_each_reader_reaches_a_part_in_one_tap_with_or_without_scripts(site, browser, on_phone):
    site.set(show='["Ward bed", "patient_id"]', beta=0, new_calls=3)
    site.set_unit('weeks = [["mon", "wed"], ["fri"]]\nfirst_week = 2026-03-02')
    common = {"duration_hours": 3.0, "earliest_date": site.date(1), "Ward bed": "Bay 4"}
    site.refer("booked", surgery_date=site.date(11), **common)
    site.refer("first", patient_id="0042", wait_weight=3, **common)
    site.refer("second", latest_date=site.date(30), **common)
    site.refer("of-b", surgeon="B", latest_date=site.date(31), procedure="patch")
    site.refer("held", latest_date=site.date(90))
    site.morning(0)
    page = on_phone(site.folder / "today/index.html")
    plain = browser.new_page(java_script_enabled=False, viewport=page.viewport_size)
    plain.goto(page.url)
    for reader in ("Surgeons", "Nurse", "Analyst", "Clerk"):
        plain.get_by_role("link", name=reader).click()
        assert 40 < plain.locator(f"#{reader.lower()}").bounding_box()["y"] < 740
    assert not plain.get_by_label("Search").is_visible()
    call = plain.locator(".entry", has_text="first: book Wed 4 Mar")
    facts = ["Ward bed: Bay 4", "patient_id: 0042", "Deadline: Mon 6 Apr", "Priority: high (3)"]
    assert call.locator("i").all_inner_texts() == [*facts, "Operation: valve", "Surgeon: A"]

    # Friday has five hours left, so it takes either of the two calls and not both.
    call.locator("summary").click()
    assert call.locator("td", has_text="last").locator("time").all_inner_texts() == ["13 Mar"]
    assert "other patients too (second)" in call.inner_text()

    plain.emulate_media(media="print")
    lists = plain.locator(".fold", has_text="A: 9 lists, 9 hours used and 63 free").locator("tr")
    assert [row.locator("td").all_inner_texts()[:3] for row in lists.all()[1:4]] == [
        ["Mon 2 Mar", "0.0", "8.0"],
        ["Wed 4 Mar", "6.0", "2.0"],
        ["Fri 13 Mar", "3.0", "5.0"],
    ]
    plain.close()

    def found():
        return [
            name.split(":")[0][5:] for name in page.locator(".about b:visible").all_inner_texts()
        ]

    page.get_by_label("Done, Case of-b").check()
    page.reload()
    assert [box.is_checked() for box in page.locator(".entry input").all()] == [True, False, False]
    for words, surgeon, cases in (
        ("bay 0042", "", ["first"]),
        ("HELD", "", ["held"]),
        ("13 mar", "", ["booked"]),
        ("3 mar", "", []),
        ("", "B", ["of-b"]),
    ):
        page.get_by_label("Search").fill(words)
        page.locator("select").select_option(surgeon)
        assert found() == cases
    count = "heading => getComputedStyle(heading, '::after').content"
    assert "1 of 3 match" in page.locator("h3", has_text="To call").evaluate(count)
    assert "0 of 1 match" in page.locator("summary", has_text="Booked already").evaluate(count)
    assert "Of the free hours, 8 are kept" in page.content()


def test_the_page_tells_of_closed_beds_and_of_why_an_offer_is_late(site):
    site.set(beta=100)
    site.refer("waiting")
    for case in "wxyz":
        site.refer(
            case, procedure="transplant", surgery_date=site.date(1), surgeon="B", duration_hours=2.0
        )
    site.morning(0)
    assert site.calls()["waiting"][1] >= 7
    assert ("Most earlier dates" in site.page(), "changed from" in site.page()) == (True, False)
    unit = site.root / "unit.toml"
    unit.write_text(unit.read_text().replace("beds = 3", "beds = 9"))
    site.morning(1)
    site.run(1)
    assert site.page().index("changed from 3 to 9") < site.page().index("Tonight")
    assert "Most earlier dates" not in site.page()


def test_commands_and_paths_stand_only_in_the_analysts_part(site):
    site.set(model_days=1, show='["Procedur"]')
    site.export(0)
    for day, said in ((0, "The model is old"), (1, "The export has not been replaced")):
        with pytest.warns(LosWarning):
            site.run(day)
        staff, analyst = site.page().split("<main>")[1].split('id="analyst"')
        assert staff.index(said) < staff.index("Tonight")
        assert "The export has no column" in staff
        assert not re.search(rf"los retrain|--trust|export\.csv|{re.escape(str(site.root))}", staff)
        assert ("--trust-export" if day else "los retrain") in analyst
        assert str(site.root / "export.csv") in analyst

    (site.root / "export.csv").unlink()
    with pytest.raises(InputError):
        site.run(2)
    assert site.page().index("Tonight") < site.page().index(str(site.root))
