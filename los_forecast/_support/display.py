"""How a result shows itself in a notebook, at a prompt and in ``print``."""

import html
import textwrap
from collections.abc import Sequence
from typing import Any

_WIDTH = 120
_LINES_AT_EACH_END = 15  # a summary starts with its verdict and ends with its warnings
_TABLE = {"index": False, "max_rows": 20, "na_rep": ""}


class Result:
    """The base of every public result.

    ``repr`` is one line that names no patient, for lists, logs and Python's own prompt. ``str`` is
    the whole ``summary()``. IPython and notebooks show the texts and frames of `_shown`, cut short.
    A subclass writes at least one of the three, and a dataclass needs ``repr=False``.
    """

    def __repr__(self) -> str:
        first_line = textwrap.shorten(str(self).splitlines()[0], _WIDTH, placeholder=" ...")
        return f"<{type(self).__name__}: {first_line.removesuffix('.')}>"

    def __str__(self) -> str:
        return str(self.summary()) if hasattr(self, "summary") else repr(self)

    def _shown(self) -> Sequence[Any]:
        return [str(self)]

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        blocks = [
            _cut(block) if isinstance(block, str) else _rounded(block).to_string(**_TABLE)
            for block in self._shown()
            if len(block)
        ]
        return {"text/plain": "\n\n".join(blocks)}

    def _repr_html_(self) -> str:
        return "".join(
            f'<pre style="white-space: pre-wrap">{html.escape(_cut(block))}</pre>'
            if isinstance(block, str)
            else _rounded(block).to_html(**_TABLE)
            for block in self._shown()
            if len(block)
        )


class Markdown(str):
    """Text that a notebook renders, and that a prompt shows without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_markdown_(self) -> str:
        return str(self)


def _rounded(frame: Any) -> Any:
    return frame.round(dict.fromkeys(frame.select_dtypes("float"), 3))


def _cut(text: str) -> str:
    lines = text.splitlines()
    if (n_cut := len(lines) - 2 * _LINES_AT_EACH_END) > 1:
        lines[_LINES_AT_EACH_END:-_LINES_AT_EACH_END] = [f"... print() shows {n_cut:,} more lines"]
    return "\n".join(lines)
