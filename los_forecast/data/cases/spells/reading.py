"""Reading spells: one patient in one place, from a start to an end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools
from los_forecast._support.text import listing
from los_forecast.data.cases.rules import Values, within_years
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import SPELL_ROLES
from los_forecast.data.tables.cells import identifiers
from los_forecast.data.tables.clock import seconds_of_day
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.files.formats import open_table
from los_forecast.data.tables.labels import category_label, suggestion
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Sought, Source
from los_forecast.errors import InputError

_STRAY_DAYS = 30  # after this long without a movement, the last few events are slips of the pen


@dataclass(frozen=True, eq=False)
class Spells:
    """What the bed system says.

    Attributes
    ----------
    here : DataFrame
        The ``patient_id``, ``start`` day and ``end`` day of each spell in this ICU.
    events : ndarray of datetime64[s]
        Every start and end in any ward, in order.
    first_day, last_day : datetime64[D]
        Between these days, an operation without a spell is known to have had no bed here.
    """

    name: str
    here: pd.DataFrame
    events: np.ndarray
    first_day: np.datetime64
    last_day: np.datetime64


def open_spells(source: Source, spec: Spec, date_order: str | None) -> Reader:
    """Return the cells of the bed system's export, which may have conventions of its own."""
    own = spec.spells
    headers = [own.get(role, role) for role in SPELL_ROLES]
    sought = Sought("The table of spells", headers, own.get("sheet"), own.get("encoding"))
    table = open_table(source, sought, id_column="patient_id")
    return Reader(table, spec, own.get("date_order", date_order))


def read_spells(source: Source, spec: Spec, date_order: str | None, skip: bool) -> Spells:
    """Read and check the spells. Faults in other wards do not count."""
    reader = open_spells(source, spec, date_order)
    at = _find_columns(reader, spec)
    headers = {role: reader.headers.written[position] for role, position in at.items()}
    is_here = _is_here(reader, at.get("unit"), spec.spells.get("keep", ()))
    days = reader.dates({role: at[role] for role in ("start", "end")})
    is_faulty = np.any([fault.rows for fault in reader.faults if fault.rows is not None], axis=0)
    if (unstarted := np.isnat(days["start"]) & ~is_faulty).any():
        fault = Fault(headers["start"], "the spell has no start", "Fill it in.", unstarted, True)
        reader.faults.append(fault)
    days = {key: reader.keep_faults(within_years(headers[key], days[key], spec)) for key in days}
    reader.faults += Values(days, headers, reader.n_rows).fault(
        "end", days["end"] < days["start"], f"it is before {headers['start']!r}", "Correct one."
    )
    ids = identifiers(reader.cells(at["patient_id"]))
    is_rounded = pd.Series(ids, dtype="string").str.fullmatch(r"(?i)[\d.,]+e\+\d+", na=False)
    reader.faults += Values({"patient_id": ids}, headers, reader.n_rows).fault(
        "patient_id", is_rounded.to_numpy(bool), "the id has been rounded", "Export it as text."
    )
    _doubt_rows(reader, headers, pd.DataFrame({"patient_id": ids, **days}), is_here)
    kept = reader.settle(is_here, skip=skip)

    seconds = {role: np.nan_to_num(seconds_of_day(reader.cells(at[role]))) for role in days}
    events = np.concatenate([days[role] + seconds[role].astype("m8[s]") for role in days])
    events = _without_strays(np.sort(events[~np.isnat(events)]))
    # An export made at dawn says nothing yet of that day's operations.
    half_day = np.timedelta64(12 * any(map(np.any, seconds.values())), "h")
    last_day = (events[-1] - half_day).astype("datetime64[D]")
    # An export of the last months holds the long stays from before them, but not the short ones.
    first_day = np.fmin.reduce(days["end"], initial=last_day + DAY)
    here = pd.DataFrame({"patient_id": pd.Series(ids, dtype=object), **days})[kept]
    return Spells(reader.table.name, here.reset_index(drop=True), events, first_day, last_day)


def _find_columns(reader: Reader, spec: Spec) -> dict[str, int]:
    found, needs_unit = {}, "unit" in spec.spells or "keep" in spec.spells
    for role in SPELL_ROLES:
        header = spec.spells.get(role, role)
        if (position := reader.headers.find(header)) is not None:
            found[role] = position
        elif role != "unit" or needs_unit:
            fix = f"Give its header as `{role}` under [spells] in the spec, as `los spec` does."
            hint = suggestion(header, reader.headers.written)
            reader.faults.append(Fault(header, "this column is missing", fix + hint))
    reader.faults += reader.headers.duplicates(found.values())
    if not reader.n_rows:
        raise InputError(f"{reader.table.name} has no spells. Export it again.")
    if not all(fault.by_row for fault in reader.faults):
        reader.settle(np.zeros(reader.n_rows, dtype=bool), skip=False)
    return found


def _is_here(reader: Reader, position: int | None, keep: tuple[str, ...]) -> Bools:
    if position is None:
        return np.ones(reader.n_rows, dtype=bool)
    units = pd.Series(reader.labels(position), dtype=object)
    names = units.value_counts().index.tolist()
    is_here = units.isin(list(map(category_label, keep or names[:1]))).to_numpy()
    if not is_here.any() or (len(names) > 1 and not keep):
        raise InputError(
            f"{reader.table.name} has spells in these units: {listing(names, 30)}. List those "
            "that are this ICU as `keep` under [spells] in the spec."
        )
    problem = "the unit is empty, so the spell is not counted as one in the ICU"
    reader.doubt(reader.column(position), units.isna().to_numpy(), problem)
    return is_here


def _doubt_rows(
    reader: Reader, headers: dict[str, str], spells: pd.DataFrame, is_here: Bools
) -> None:
    last_start = spells.groupby("patient_id")["start"].transform("max")
    doubts = {
        "patient_id": (spells["patient_id"].isna(), "it is empty, so the spell has no operation"),
        "end": (
            spells["end"].isna() & (spells["start"] < last_start),
            "the spell has no end and so still holds a bed, though its patient has a later one",
        ),
    }
    for role, (rows, problem) in doubts.items():
        if (doubted := rows.to_numpy() & is_here).any():
            reader.odd_cells.append(Fault(headers[role], problem, "", doubted))


def _without_strays(events: np.ndarray) -> np.ndarray:
    first_checked = len(events) - 1 - len(events) // 100
    lulls = np.flatnonzero(np.diff(events[first_checked:]) > _STRAY_DAYS * DAY)
    return events[: first_checked + lulls[0] + 1] if lulls.size else events
