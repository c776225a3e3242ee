import base64
import datetime as dt
import re
from xml.etree import ElementTree

import pandas as pd

from los_forecast.reports.page import Day, Page, with_notice
from los_forecast.reports.style import new_figure

HOSTILE = r"<script>alert(1)</script> $\frac{$ 病棟"


def test_text_stays_text_in_every_block_and_nothing_is_loaded():
    figure, (ax,) = new_figure()
    ax.barh([HOSTILE], [1], label=HOSTILE)
    ax.legend()
    page = Page(HOSTILE, HOSTILE)
    page.heading(HOSTILE)
    page.text(HOSTILE)
    page.caution(HOSTILE)
    page.facts({HOSTILE: HOSTILE})
    page.table(pd.DataFrame({HOSTILE: [HOSTILE]}))
    page.figure(figure, HOSTILE)
    page.choice(HOSTILE, HOSTILE, [Day(date=dt.date(2026, 3, 2), risk=0.3, remark=HOSTILE)])
    html = with_notice(page.html(), HOSTILE)
    assert "<script" not in html
    assert html.count("&lt;script&gt;alert(1)") == 17
    (source,) = re.findall(r'(?:src|href)="([^"]*)"', html)
    chart = ElementTree.fromstring(
        base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
    )
    assert list(chart.itertext()).count(HOSTILE) == 2


def test_cells_are_written_for_people():
    page = Page("")
    row = {"a": 1234, "b": 0.256, "c": None, "d": pd.Timestamp("2026-03-01"), "e": True}
    page.table(pd.DataFrame([row]), {"b": ".0%"})
    cells = re.findall(r"<td[^>]*>(.*?)</td>", page.html())
    assert cells == ["1,234", "26%", "\N{EN DASH}", "2026-03-01", "yes"]


def test_a_wide_table_and_a_week_fit_a_phone_and_a_risk_is_shaded_as_it_is_printed(
    on_phone, tmp_path
):
    page = Page("Beds")
    columns = {f"A long heading, number {n}": [1234.5, 2, 3, 4] for n in range(8)}
    page.table(
        pd.DataFrame(columns | {"Risk": [0.09, 0.1, 0.249, 0.5]}), {"Risk": ".0%"}, risk="Risk"
    )
    entries = {"A surgeon with a long name": [("case-000001", "aortic valve replacement")]}
    page.weeks([Day(date=dt.date(2026, 3, 2 + n), risk=n / 10, entries=entries) for n in range(7)])
    page.write(tmp_path / "page.html")
    shown = on_phone(tmp_path / "page.html")
    shaded = [shown.locator(f"td.shade{shade}").inner_text() for shade in range(4)]
    assert shaded == ["9%", "10%", "25%", "50%"]
    assert shown.locator("time").nth(4).inner_text() == "6 Mar"
