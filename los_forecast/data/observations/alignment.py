"""Observations during the stay: reading them, and lining them up with the cases."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.text import counted, with_noun
from los_forecast.data.cases.provenance import (
    AnyFile,
    Provenance,
    is_numbered,
    remembered_spec,
    source_name,
)
from los_forecast.data.cases.reading import checked_order, read_every_row
from los_forecast.data.observations.reading import long_table
from los_forecast.data.observations.values import (
    categories,
    from_surgery,
    meaning,
    number_pair,
    number_text,
)
from los_forecast.data.observations.warnings import READ_FROM
from los_forecast.data.outcomes import EPOCH
from los_forecast.data.spec import Spec, SpecLike, as_spec
from los_forecast.data.tables.files.formats import as_frame
from los_forecast.data.tables.table import Frame, Source
from los_forecast.data.timeline import days_after, recorded_stays
from los_forecast.errors import InputError, muted, warn

_NO_SPEC = Spec()


@dataclass(frozen=True, eq=False)
class Observations:
    """Observations of some cases, as arrays of shape (n_observations,).

    They are sorted by case, then day, then time of day, then their order in the table.

    Attributes
    ----------
    names, labels
        The measurements and the categories that occur, in alphabetical order.
    case, name
        The position among the cases, and in ``names``.
    day
        Midnights since surgery.
    value
        The number, 1 for yes and 0 for no, a date's days since surgery, or NaN for a category.
    label
        A category's position in ``labels``, else -1.
    """

    n_cases: int
    names: tuple[str, ...]
    labels: tuple[str, ...]
    case: NDArray[np.int32]
    day: NDArray[np.int32]
    name: NDArray[np.int32]
    value: NDArray[np.float32]
    label: NDArray[np.int32]
    is_date: Bools

    def __getitem__(self, kept: Bools) -> "Observations":
        columns = ("case", "day", "name", "value", "label", "is_date")
        return replace(self, **{column: getattr(self, column)[kept] for column in columns})

    @cached_property
    def pairs(self) -> Floats:
        """The two numbers of each label such as 120/80, or NaN. A last row of NaN serves for -1."""
        return np.array([*map(number_pair, self.labels), (np.nan, np.nan)])


def read_observations(
    source: Source,
    spec: SpecLike | None = None,
    *,
    cases: Frame | None = None,
    date_order: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read and check what was measured during the stays. Reading the result again changes nothing.

    Parameters
    ----------
    source
        A file or frame, as for :func:`read_cases`. It has ``case_id``; ``day`` (midnights since
        surgery) or ``time``; and ``name`` and ``value``, or a column for each measurement.
    spec
        Its ``[observations]`` section gives a hospital's headers. By default, that of ``cases``.
    cases
        The case table. With it, a warning names the rows of unknown cases, and those before
        surgery or after discharge.
    date_order, skip_bad_rows
        As for :func:`read_cases`.

    Returns
    -------
    DataFrame
        A row for each value that is not empty: ``case_id``, ``day`` or ``time``, ``name`` in snake
        case, and ``value``. Values are floats if all are numbers, and else categorical text. The
        index is each one's row in ``source``. If the times state their zone, ``utc_offset`` has it.
    """
    table = None if cases is None else as_frame(cases)
    chosen = _spec_for(table, None if spec is None else as_spec(spec))
    observations = long_table(source, chosen, checked_order(date_order), skip_bad_rows)
    if table is not None:
        with muted():
            table = table if remembered_spec(table) else read_every_row(table, chosen)
        check_observations(observations, table)
    return observations.copy() if observations is source else observations


def check_observations(observations: Frame, cases: pd.DataFrame) -> None:
    """Warn of the observations that do not fit a read case table, with their rows."""
    table = long_table(observations, _spec_for(cases, None), None, False)
    source, ids = table.attrs[READ_FROM], table["case_id"]
    if is_numbered(cases):
        warn(
            "numbered_cases",
            f"{source} is matched to row numbers, since {source_name(cases)} had "
            "no column 'case_id'. If it has ids under another header, name that in the spec.",
        )
    cases = cases[~cases["case_id"].duplicated()]
    is_in_utc = "utc_offset" in table and not table["utc_offset"].any()
    hours_ahead = Provenance.of(cases).hours_ahead(cases)
    if is_in_utc and "surgery_date" in cases and np.isnan(hours_ahead).all():
        warn(
            "time_zone",
            f"{source} has times in UTC, and the surgery dates state no offset from UTC, so values "
            "may count on the wrong day. Give both tables their zone, or neither.",
        )
    table = _on_the_clock_of(cases, table)
    found = pd.Index(cases["case_id"]).get_indexer(ids.cat.categories).astype(np.int32)
    case = found[ids.cat.codes.to_numpy()]
    surgery, stays = (
        np.append(x, np.nan).astype(np.float32)
        for x in (days_after(cases, EPOCH), recorded_stays(cases))
    )
    if "time" in table and np.isnan(surgery).all() and not np.isnan(stays[case]).all():
        raise InputError(
            f"{source} gives times, and {source_name(cases)} has no surgery dates to "
            "count them from. Add the dates, or give each observation its `day` since surgery."
        )
    day = _days(table, slice(None), surgery[case])
    is_calendar_date = _Values.of(table["value"], slice(None)).where("date")
    doubts = {
        "the case is not in the case table, so they are not used": case < 0,
        "dated before surgery, so they are not used": (case >= 0) & ~(day >= 0),
        "dated after discharge. Check the ids, and that surgery is on day 0": day > stays[case],
        "the value is a date, but the case has no surgery date to count from": is_calendar_date
        & (case >= 0)
        & (day >= 0)
        & np.isnan(surgery[case]),
    }
    lines = "".join(
        f"\n- {with_noun('row', table.index[rows].unique())} "
        f"({with_noun('case', ids[rows].unique())}): {why}."
        for why, rows in doubts.items()
        if rows.any()
    )
    if lines:
        n_odd = int(np.logical_or.reduce(list(doubts.values())).sum())
        share = f"{n_odd:,} of {counted(len(table), 'observation')}"
        warn("unmatched_observations", f"{source}: the cases do not fit {share}:{lines}")


def align(observations: Frame, cases: pd.DataFrame, spec: Spec | None = None) -> Observations:
    """Return the observations of each row of a read case table, whose ids may repeat.

    Those of other cases and those before surgery are dropped in silence, as are times and dates of
    a case that has no surgery date. :func:`check_observations` tells of them.
    """
    table = _on_the_clock_of(cases, long_table(observations, _spec_for(cases, spec), None, False))
    rows, case = _rows_of_cases(table, cases["case_id"])
    surgery = days_after(cases, EPOCH).astype(np.float32)[case]
    day, values = _days(table, rows, surgery), _Values.of(table["value"], rows)
    value = values.numbers - np.where(values.where("date"), surgery, np.float32(0))
    is_label = values.where("label")
    kept = (day >= 0) & (is_label | ~np.isnan(value))
    names, name = _occurring(table["name"], rows[kept])
    label = np.full(len(name), -1, dtype=np.int32)
    labels: tuple[str, ...] = ()
    if is_label.any():
        labels, label[is_label[kept]] = _occurring(table["value"], rows[kept & is_label])
    is_date = (values.where("date") | values.where("from_surgery"))[kept]
    return Observations(
        len(cases),
        names,
        labels,
        case[kept],
        day[kept].astype(np.int32),
        name,
        value[kept],
        label,
        is_date,
    )


def with_days(observations: Frame, cases: pd.DataFrame) -> pd.DataFrame:
    """Return what :func:`align` keeps as a table with no calendar, so that surgery can move.

    Times become days since surgery, in order, and a date becomes text such as ``surgery+5d``.
    """
    cases = cases[~cases["case_id"].duplicated()]
    seen = align(observations, cases)
    value: Floats | pd.Categorical[str] = seen.value.astype(float)
    if seen.labels or seen.is_date.any():
        codes, numbers = pd.factorize(seen.value)
        texts = [
            *seen.labels,
            *map(number_text, numbers.tolist()),
            *map(from_surgery, numbers.tolist()),
        ]
        codes += len(seen.labels) + len(numbers) * seen.is_date
        value = categories(np.where(seen.label < 0, codes, seen.label), texts)
    columns = {
        "case_id": categories(seen.case, cases["case_id"]),
        "day": seen.day,
        "name": categories(seen.name, seen.names),
        "value": value,
    }
    table = pd.DataFrame(columns, copy=False)
    table.attrs[READ_FROM] = AnyFile("The table of observations")
    return table


@dataclass(frozen=True, eq=False)
class _Values:
    """Some values of a read table: their numbers, and the kind of each category of the column."""

    numbers: NDArray[np.float32]
    kinds: np.ndarray
    codes: np.ndarray | None

    @classmethod
    def of(cls, column: "pd.Series[Any]", rows: np.ndarray | slice) -> "_Values":
        if column.dtype == float:
            return cls(column.to_numpy()[rows].astype(np.float32), np.empty(0), None)
        codes, texts = column.cat.codes.to_numpy()[rows], column.cat.categories
        kinds, numbers = np.full(len(texts), "", dtype=object), np.zeros(len(texts), np.float32)
        used = np.flatnonzero(np.bincount(codes, minlength=len(texts)))
        for code, text in zip(used, texts[used], strict=True):
            kinds[code], numbers[code] = meaning(str(text))
        return cls(numbers[codes], kinds, codes)

    def where(self, kind: str) -> Bools:
        if self.codes is None:
            return np.zeros(len(self.numbers), dtype=bool)
        found: Bools = (self.kinds == kind)[self.codes]
        return found


def _spec_for(cases: pd.DataFrame | None, spec: Spec | None) -> Spec:
    return spec or (None if cases is None else remembered_spec(cases)) or _NO_SPEC


def _on_the_clock_of(cases: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Move each time to the zone of its case's surgery date, where both state their zone."""
    if "utc_offset" not in table:
        return table
    hours_ahead = Provenance.of(cases).hours_ahead(cases)
    by_case = pd.Series(hours_ahead, cases["case_id"]).groupby(level=0).first()
    ids, written = table["case_id"].cat, table["utc_offset"].to_numpy()
    wanted = by_case.reindex(ids.categories).to_numpy()[ids.codes]
    hours = np.nan_to_num(wanted - written)
    # A stay with some times in its surgery's zone is on that clock, though summer time may change.
    is_local = np.isin(ids.codes, ids.codes[wanted == written].unique())
    hours[is_local & (np.abs(hours) <= 1)] = 0
    return table.assign(time=table["time"] + (3600 * hours).astype("timedelta64[s]"))


def _rows_of_cases(
    table: pd.DataFrame, ids: "pd.Series[Any]"
) -> tuple[np.ndarray, NDArray[np.int32]]:
    """Return the rows of each case in turn, in order of time, and the case's position for each."""
    known, codes = table["case_id"].cat.categories, table["case_id"].cat.codes.to_numpy()
    wanted = known.get_indexer(pd.Index(ids, dtype=object))
    rows = np.flatnonzero(np.isin(np.arange(len(known)), wanted)[codes]).astype(np.int32)
    when = table["day" if "day" in table else "time"].to_numpy()
    rows = rows[np.lexsort((when[rows], codes[rows]))]
    # Each id's rows now form one run. A case copies the run of its id, or an empty one at -1.
    run_lengths = np.append(np.bincount(codes[rows], minlength=len(known)), 0)
    run_starts = np.cumsum(run_lengths) - run_lengths
    copy_lengths = run_lengths[wanted]
    copy_starts = np.cumsum(copy_lengths) - copy_lengths
    shifts = (run_starts[wanted] - copy_starts).astype(np.int32)
    case = np.repeat(np.arange(len(ids), dtype=np.int32), copy_lengths)
    return rows[np.arange(len(case), dtype=np.int32) + shifts[case]], case


def _days(table: pd.DataFrame, rows: np.ndarray | slice, surgery: np.ndarray) -> np.ndarray:
    """Return the days since surgery of some rows, NaN for a time that has no date to count from."""
    if "day" in table:
        return table["day"].to_numpy()[rows]
    dates = table["time"].to_numpy()[rows].astype("datetime64[D]").view(np.int64)
    days: np.ndarray = dates.astype(np.float32) - surgery
    return days


def _occurring(
    column: "pd.Series[Any]", rows: np.ndarray
) -> tuple[tuple[str, ...], NDArray[np.int32]]:
    found = categories(column.cat.codes.to_numpy()[rows], column.cat.categories.astype(str))
    return tuple(found.categories), found.codes.astype(np.int32)
