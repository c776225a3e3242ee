"""A report as a list of blocks, rendered to one HTML file that loads nothing and runs nothing."""

from __future__ import annotations

import base64
import datetime as dt
import io
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from los_forecast._support.files import PathLike, write_text
from los_forecast._support.version import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("los_forecast.reports", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True, kw_only=True)
class Day:
    """One day of a week grid: a headline ``figure``, a ``shade`` from 0 to 3, and its entries.

    Each entry is a name and a description, and they are listed under their headings.
    """

    date: dt.date
    figure: str
    shade: int
    remark: str
    entries: Mapping[str, Sequence[tuple[str, str]]]

    @property
    def monday(self) -> dt.date:
        """The first day of its week."""
        return self.date - dt.timedelta(self.date.weekday())


@dataclass
class Page:
    """Collects blocks in order. Every piece of text is escaped, so text from a file stays text."""

    title: str
    subtitle: str = ""
    _blocks: list[tuple[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append(("heading", text))

    def text(self, *sentences: str) -> None:
        """Add a paragraph."""
        self._blocks.append(("text", " ".join(filter(None, sentences))))

    def caution(self, text: str) -> None:
        """Add a paragraph that the reader must not miss."""
        self._blocks.append(("caution", text))

    def items(self, sentences: Sequence[str]) -> None:
        """Add a list."""
        self._blocks.append(("items", sentences))

    def weeks(self, days: Sequence[Day]) -> None:
        """Add a grid with a row per week. A weekday that never has an entry is drawn narrow."""
        weeks: dict[dt.date, list[Day | None]] = {}
        for day in days:
            weeks.setdefault(day.monday, [None] * 7)[day.date.weekday()] = day
        used = {day.date.weekday() for day in days if day.entries}
        self._blocks.append(("weeks", {"rows": list(weeks.values()), "used": used}))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Add a row of headline figures, each under its label."""
        self._blocks.append(("facts", {label: _cell(value) for label, value in facts.items()}))

    def table(
        self,
        frame: pd.DataFrame,
        formats: Mapping[str, str] | None = None,
        *,
        highlight: Collection[int] = (),
    ) -> None:
        """Add a table. ``formats`` maps columns to format specs; ``highlight`` lists rows."""
        specs = [(formats or {}).get(column, "") for column in frame.columns]
        table = {
            "header": list(frame.columns),
            "numeric": [dtype.kind in "iuf" for dtype in frame.dtypes],
            "rows": [list(map(_cell, row, specs)) for row in frame.itertuples(index=False)],
            "highlight": highlight,
        }
        self._blocks.append(("table", table))

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a chart. Its labels are drawn as they are: ``$`` starts no formula."""
        self._blocks.append(("figure", {"svg": _svg(figure), "caption": caption}))

    def html(self) -> str:
        """Return the whole page."""
        return _TEMPLATES.get_template("page.html").render(
            title=self.title, subtitle=self.subtitle, blocks=self._blocks, version=__version__
        )

    def write(self, path: PathLike) -> None:
        """Write the page in one step."""
        write_text(path, self.html())


def _svg(figure: Figure) -> str:
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "los", "text.parse_math": False}
    stream = io.BytesIO()
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, so a letter that matplotlib's own font lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for label in figure.findobj(Text):
            label.set_parse_math(False)
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return base64.b64encode(stream.getvalue()).decode()


def _cell(value: Any, spec: str = "") -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return format(value, spec or ("," if isinstance(value, Integral) else ",.2f"))
    return str(value)
