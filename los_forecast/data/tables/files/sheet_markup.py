"""What a worksheet says beside its values: merged, hidden and uncalculated cells."""

from collections import defaultdict
from typing import IO
from xml.parsers import expat

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

_TRUE = ("1", "true")
_LAST_COLUMN = 16_384


class Markup:
    """One pass over a sheet's XML. Rows and columns count from 1.

    Parameters
    ----------
    recalculates
        Whether the book asks to be calculated on opening. Programs that cannot calculate ask
        for that, and some store 0 as the value of each formula.

    Attributes
    ----------
    merged
        The last row of each cell that is merged downwards, by its first row and its column.
    uncalculated
        The row and column of each formula that has no true value.
    struck_rows, percent_columns
        Filled in by whoever reads the cells' styles.
    """

    def __init__(self, xml: IO[bytes] | None = None, *, recalculates: bool = False) -> None:
        self.merged: dict[int, dict[int, int]] = defaultdict(dict)
        self.hidden_rows: set[int] = set()
        self.hidden_columns: set[int] = set()
        self.struck_rows: set[int] = set()
        self.percent_columns: set[int] = set()
        self._row = self._column = 0
        self._is_text = False
        self._results: dict[tuple[int, int], str] = {}
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        if xml is not None:
            self._parser.ParseFile(xml)
        results = {place: text.strip() for place, text in self._results.items()}
        calculated = {column for (_, column), text in results.items() if text not in ("", "0")}
        self.uncalculated = {
            place
            for place, text in results.items()
            if not text or (recalculates and place[1] not in calculated)
        }

    def last_merged_row(self, row: int) -> int:
        """Return how far down the cells that start in ``row`` reach."""
        return max(self.merged.get(row, {}).values(), default=row)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._parser.CharacterDataHandler = None
        match tag.rpartition(":")[2]:
            case "c":
                place = attributes.get("r")
                self._column = coordinate_to_tuple(place)[1] if place else self._column + 1
                self._is_text = attributes.get("t") == "str"
            case "v" if (self._row, self._column) in self._results:
                self._parser.CharacterDataHandler = self._add_to_result
            case "f" if not self._is_text and tag != "xm:f":  # that one is a rule of formatting
                self._results[self._row, self._column] = ""
            case "row":
                self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
                if attributes.get("hidden") in _TRUE:
                    self.hidden_rows.add(self._row)
            case "col" if attributes.get("hidden") in _TRUE:
                last = min(int(attributes["max"]), _LAST_COLUMN)
                self.hidden_columns.update(range(max(int(attributes["min"]), 1), last + 1))
            case "mergeCell":
                column, first, _, end = range_boundaries(attributes["ref"])
                if column and first and end and end > first:
                    self.merged[first][column] = end

    def _add_to_result(self, text: str) -> None:
        self._results[self._row, self._column] += text
