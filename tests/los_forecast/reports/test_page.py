import base64
import re
from xml.etree import ElementTree

import pandas as pd

from los_forecast.reports.page import Page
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
    html = page.html()
    assert "<script" not in html
    assert html.count("&lt;script&gt;alert(1)") == 12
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
