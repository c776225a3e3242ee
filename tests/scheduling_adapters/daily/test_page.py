"""The morning's page in real Chromium."""

import pytest

from los_forecast import LosWarning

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
    assert page.locator("img[src=x], script, link, a").count() == 0
    assert page.locator("figure img").count() == 1

    tonight, quiet = (page.locator(f"td.shade{shade}").first for shade in (3, 0))
    assert tonight.inner_text() == f"{morning.beds['chance_over_beds'][0]:.0%}"
    colour = "cell => getComputedStyle(cell).backgroundColor"
    assert tonight.evaluate(colour) == "rgb(184, 67, 11)" != quiet.evaluate(colour)

    call = page.locator("details", has_text="onerror")
    assert not call.locator("time").first.is_visible()
    for _ in range(10):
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
