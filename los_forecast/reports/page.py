"""A report as a list of blocks, in one HTML file that loads nothing and needs no script."""

from __future__ import annotations

import base64
import datetime as dt
import hashlib
import io
import re
import warnings
from bisect import bisect
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from los_forecast._support.files import PathLike, write_text
from los_forecast._support.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AT_RISK = 0.25
"""The chance of more patients than beds from which a day is at risk."""
RISK_KEY = "Yellow is a chance of 10% or more, orange 25% or more, and red 50% or more."

_SHADES = (0.1, AT_RISK, 0.5)
_WIDE_COLUMNS, _WIDE_CHARACTERS = 5, 38  # a phone cannot show a table this wide
_SMALL_INCHES = 7  # a narrower chart is not stretched over a whole screen
_NOTICE = re.compile(r"<!--(notice|cause)-->.*?<!--/\1-->", re.DOTALL)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("los_forecast.reports", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True, kw_only=True)
class Day:
    """One day of a week grid: its ``risk`` of more patients than beds, and its entries.

    Each entry is a name and a description, and they are listed under their headings.
    """

    date: dt.date
    risk: float | None
    remark: str = ""
    is_marked: bool = False
    entries: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)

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

    def part(self, reader: str, heading: str) -> None:
        """Start a section for one ``reader``, with a link that stays at the top of the screen."""
        self._blocks.append(("part", {"reader": reader, "heading": heading}))

    @contextmanager
    def folded(self, title: str, *, prints: bool = True) -> Iterator[None]:
        """Hide the blocks that are added inside behind a line. If it ``prints``, they do too."""
        self._blocks.append(("fold", {"title": title, "prints": prints}))
        yield
        self._blocks.append(("unfold", None))

    def text(self, *sentences: str) -> None:
        """Add a paragraph."""
        self._blocks.append(("text", " ".join(filter(None, sentences))))

    def subheading(self, text: str) -> None:
        """Start a part of a section."""
        self._blocks.append(("subheading", text))

    def headline(self, text: str) -> None:
        """Add the sentence that the page is read for."""
        self._blocks.append(("headline", text))

    def caution(self, text: str) -> None:
        """Add a paragraph that the reader must not miss."""
        self._blocks.append(("caution", text))

    def items(self, sentences: Sequence[str]) -> None:
        """Add a list."""
        self._blocks.append(("items", sentences))

    def weeks(self, days: Sequence[Day]) -> None:
        """Add a grid with a row per week. A weekday that never has an entry is drawn narrow."""
        used = {day.date.weekday() for day in days if day.entries}
        self._blocks.append(("weeks", {"rows": _by_week(days), "used": used}))

    def search(self, label: str, groups: Sequence[str]) -> None:
        """Add a box that narrows the page's choices by their text, and a list of their groups."""
        self._blocks.append(("search", {"label": label, "groups": groups}))

    def choice(
        self,
        title: str,
        text: str,
        days: Sequence[Day] | None,
        *,
        facts: Mapping[str, str] | None = None,
        group: str = "",
        key: str = "",
        can_tick: bool = False,
    ) -> None:
        """Add an entry that opens to show a small calendar of any ``days``, above its ``key``.

        A day with no risk cannot be chosen. Empty ``facts`` are left out.
        """
        entry = {"title": title, "text": text, "group": group, "key": key, "can_tick": can_tick}
        rows = None if days is None else _by_week(days)
        self._blocks.append(("choice", entry | {"facts": facts or {}, "rows": rows}))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Add a row of headline figures, each under its label."""
        self._blocks.append(("facts", {label: _cell(value) for label, value in facts.items()}))

    def table(
        self,
        frame: pd.DataFrame,
        formats: Mapping[str, str] | None = None,
        *,
        highlight: Collection[int] = (),
        risk: str | None = None,
    ) -> None:
        """Add a table. ``formats`` maps columns to format specs, and ``highlight`` lists rows.

        The column named as the ``risk`` holds chances of more patients than beds, and is shaded.
        """
        specs = [(formats or {}).get(column, "") for column in frame.columns]
        rows = [list(map(_cell, row, specs)) for row in frame.itertuples(index=False)]
        longest_words = [max(str(name).split(" "), key=len) for name in frame.columns]
        widths = [max(map(len, column)) for column in zip(longest_words, *rows, strict=True)]
        table = {
            "header": list(frame.columns),
            "numeric": [dtype.kind in "iuf" for dtype in frame.dtypes],
            "rows": rows,
            "is_wide": len(widths) > _WIDE_COLUMNS or sum(widths) > _WIDE_CHARACTERS,
            "risk": risk,
            "shades": [] if risk is None else list(map(_shade, frame[risk])),
            "highlight": highlight,
        }
        self._blocks.append(("table", table))

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a chart. Its labels are drawn as they are: ``$`` starts no formula."""
        self._add_image(_svg(figure), caption, is_small=figure.get_figwidth() < _SMALL_INCHES)

    def nights(self, nights: pd.DataFrame, caption: str) -> None:
        """Add a small chart of the ``forecast``, ``naive`` and ``actual`` beds, by date."""
        dates = pd.to_datetime(nights["date"])
        labels = [f"{date.day} {date:%b}" for date in dates]
        placed = nights.assign(day_number=(dates - dates.min()).dt.days, label=labels)
        svg = _TEMPLATES.get_template("nights.svg").render(nights=placed)
        self._add_image(svg.encode(), caption, is_small=True)

    def html(self) -> str:
        """Return the whole page."""
        has_search = any(kind == "search" for kind, _ in self._blocks)
        script = (files(__package__) / "page.js").read_text("utf-8") if has_search else ""
        return _TEMPLATES.get_template("page.html").render(
            title=self.title,
            subtitle=self.subtitle,
            blocks=self._blocks,
            version=__version__,
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            shade=_shade,
        )

    def write(self, path: PathLike) -> None:
        """Write the page in one step."""
        write_text(path, self.html())

    def _add_image(self, svg: bytes, caption: str, *, is_small: bool) -> None:
        image = {"svg": base64.b64encode(svg).decode(), "caption": caption, "is_small": is_small}
        self._blocks.append(("figure", image))


def with_notice(page: str, text: str, cause: str = "") -> str:
    """Return a page's HTML with ``text`` above its title, and any other ``cause`` at its foot.

    They take the place of any earlier notice.
    """

    def filled(place: re.Match[str]) -> str:
        own = text if place[1] == "notice" else cause * (cause not in text)
        paragraph = own and f'<p class="caution">{escape(own)}</p>'
        return f"<!--{place[1]}-->{paragraph}<!--/{place[1]}-->"

    return _NOTICE.sub(filled, page)


def _shade(risk: float) -> str:
    """The class that colours a chance. It follows the percentage as it is printed."""
    return f"shade{bisect(_SHADES, round(risk, 2))}"


def _by_week(days: Sequence[Day]) -> list[list[Day | None]]:
    weeks: dict[dt.date, list[Day | None]] = {}
    for day in days:
        weeks.setdefault(day.monday, [None] * 7)[day.date.weekday()] = day
    return list(weeks.values())


def _svg(figure: Figure) -> bytes:
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.text import Text

    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "los", "text.parse_math": False}
    stream = io.BytesIO()
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, so a letter that matplotlib's own font lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for label in figure.findobj(Text):
            label.set_parse_math(False)
        # savefig would draw the whole figure twice, the first time only to lay it out.
        canvas: Any = FigureCanvasSVG(figure)
        canvas.print_svg(stream, metadata={"Date": None, "Creator": None})
    return stream.getvalue()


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
