"""Giving each operation its stay from the bed system, and every other night a row of its own.

Each unbroken run of a patient's nights is cut at that patient's operations. Every piece becomes
one row, so on each night the joined table has exactly the patients that the bed system had.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools, Days
from los_forecast._support.text import counted, listing
from los_forecast.data.cases.provenance import ROWS_MARK, Provenance, source_name, tell_of_rows
from los_forecast.data.cases.roles import is_cancelled, needs_bed
from los_forecast.data.cases.spells.reading import Spells
from los_forecast.data.spec.keys import SPELL, Spell
from los_forecast.errors import InputError, note, warn

_OPEN = pd.Timestamp("2260-01-01")  # stands for the end of a spell that has none yet
_USUAL_SHARE_UNMATCHED = 0.2
_EDGE_DAYS = 28  # by which the first days of the two exports may differ without a warning


def joined(cases: pd.DataFrame, spells: Spells) -> pd.DataFrame:
    """Return the operations of a read table with their stays, and then the other stays."""
    _check_joinable(cases, spells)
    patients, here = _matched_ids(cases["patient_id"], spells)
    dates = cases["surgery_date"].to_numpy().astype("datetime64[D]")
    is_operation = ~np.isnat(dates) & ~is_cancelled(cases)
    operations = pd.DataFrame(
        {"patient": patients, "day": dates, "case_id": cases["case_id"].to_numpy()}
    )
    wanting = is_operation & needs_bed(cases)
    runs = _runs_of_nights(here)
    claims = _claims(operations[wanting].dropna(), runs, spells.last_day)
    stays = _cut(runs, claims)
    own, added = stays[stays["row"] >= 0], stays[stays["row"] < 0]

    is_past = is_operation & (dates <= spells.last_day)
    came, left = dates.copy(), np.where(is_past, dates, np.datetime64("NaT", "D"))
    came[own["row"]], left[own["row"]] = own["came"], own["left"]
    is_covered = is_past & (dates >= spells.first_day) & pd.notna(patients)
    how = np.where(is_covered, Spell.NONE, Spell.UNKNOWN).astype(object)
    how[~is_operation] = np.nan
    # Of two operations that claim one stay, the other has none to be learned from.
    how[claims["row"]] = Spell.UNKNOWN.value
    how[own["row"]] = np.where(came > dates, Spell.NEXT_DAY, Spell.OWN)[own["row"]]
    _report(cases, spells, how, wanting, added.assign(is_known=added["patient"].isin(patients)))

    table = cases.drop(columns=["los", "los_at_least"], errors="ignore")
    table = table.assign(surgery_date=came, discharge_date=left, **{SPELL: how})
    if "censored" in table:
        table["censored"] = False
    table = _with_added_rows(table, added, dict(zip(patients, cases["patient_id"], strict=True)))
    known = Provenance.of(cases).with_spells(spells.name, spells.events)
    tally = [*known.tally, ("Other stays in the bed system's export", len(added))]
    return replace(known, guessed_from=None, tally=tally).attached_to(table)


def patient_keys(ids: pd.Series) -> pd.Series:
    """Return ids in the form that survives a spreadsheet: "00123" and "123.0" are "123"."""
    texts = ids.astype("string").str.normalize("NFKC").str.upper()
    return texts.str.replace(r"^0*(\d+?)(\.0+)?$", r"\1", regex=True)


def _check_joinable(cases: pd.DataFrame, spells: Spells) -> None:
    name = source_name(cases)
    if SPELL in cases:
        raise InputError(f"{name} has been joined with spells already. Leave the spells out.")
    for role in ("patient_id", "surgery_date"):
        if role not in cases:
            raise InputError(
                f"{name} has no {role!r}, so its operations cannot be matched with {spells.name}. "
                "Name that column under [columns] in the spec."
            )
    if cases["los"].notna().any():
        note("stays_replaced", f"The stays are taken from {spells.name}, and not from {name}.")


def _matched_ids(ids: pd.Series, spells: Spells) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each operation's patient, and the spells with a ``patient`` in the same form."""
    written = spells.here["patient_id"]
    keys, own_keys = patient_keys(written), patient_keys(ids)
    if clashing := set(keys[written.str.upper().groupby(keys).transform("nunique") > 1]):
        warn(
            "ambiguous_ids",
            f"{spells.name} has ids that differ only by their zeros, which count as different "
            f"patients: {listing(sorted(set(written[keys.isin(clashing)])))}.",
        )
        keys = keys.mask(keys.isin(clashing), written)
        own_keys = own_keys.mask(own_keys.isin(clashing), ids.to_numpy())
    nameless = spells.here[keys.isna()].groupby("start").cumcount() + 1
    starts = spells.here["start"][nameless.index].dt.strftime("%y%m%d")
    keys[nameless.index] = [f"?{day}.{n}" for day, n in zip(starts, nameless, strict=True)]
    patients = own_keys.to_numpy(dtype=object, na_value=np.nan)
    return patients, spells.here.assign(patient=keys.astype(object))


def _runs_of_nights(spells: pd.DataFrame) -> pd.DataFrame:
    """Merge a patient's spells that have no night between them, and drop those with no night."""
    spells = spells.fillna({"end": _OPEN}).sort_values(["patient", "start"])
    patient = spells["patient"]
    reached = spells["end"].groupby(patient).cummax().groupby(patient).shift()
    runs = spells.groupby((~(spells["start"] <= reached)).cumsum().rename("run"))
    merged = runs.agg({"patient": "first", "start": "min", "end": "max"})
    return merged[merged["end"] > merged["start"]].reset_index()


def _claims(operations: pd.DataFrame, runs: pd.DataFrame, last_day: np.datetime64) -> pd.DataFrame:
    """Pair operations with the runs that cover their nights, or that begin the next day."""
    operations = operations.rename_axis("row").reset_index().astype({"patient": object})
    pairs = operations.merge(runs.astype({"patient": object}), on="patient")
    day, start = pairs["day"], pairs["start"]
    # A spell that is still open says nothing of an operation that is still to come.
    has_happened = (day <= last_day) | (day <= start)
    pairs = pairs[(start <= day + DAY) & (day < pairs["end"]) & has_happened]
    return pairs.assign(came=pairs[["day", "start"]].max(axis=1))


def _cut(runs: pd.DataFrame, claims: pd.DataFrame) -> pd.DataFrame:
    """Return each stay, with the ``row`` of its operation, or -1 if it has none."""
    claims = claims.sort_values(["day", "case_id"], ascending=[False, True])
    pieces = pd.concat([claims, runs.assign(came=runs["start"], row=-1)], ignore_index=True)
    stays = pieces.drop_duplicates(["run", "came"]).sort_values(["came", "patient"])
    left = stays.groupby("run")["came"].shift(-1).fillna(stays["end"])
    return stays.assign(left=left.mask(left == _OPEN))


def _with_added_rows(table: pd.DataFrame, stays: pd.DataFrame, ids: dict[str, str]) -> pd.DataFrame:
    """Append stays. Each is named by its patient and its first day, which no export changes."""
    patients, days = stays["patient"], stays["came"].to_numpy().astype("datetime64[D]")
    cells: dict[str, Any] = {
        "case_id": [f"spell-{own}-{day}" for own, day in zip(patients, days, strict=True)],
        "patient_id": [ids.get(patient, patient) for patient in patients],
        "surgery_date": days,
        "discharge_date": stays["left"].to_numpy(),
        SPELL: Spell.ADDED.value,
        "needs_bed": True,
    }
    # Whole numbers may be codes, and must not become decimals beside the empty cells.
    table = table.astype({name: object for name in table if table[name].dtype.kind in "iub"})
    longer = table.reset_index(drop=True).reindex(pd.RangeIndex(len(table) + len(stays)))
    for name in cells.keys() & set(table):
        longer.loc[len(table) :, name] = cells[name]
    return longer


def _report(
    cases: pd.DataFrame, spells: Spells, how: np.ndarray, wanting: Bools, added: pd.DataFrame
) -> None:
    """Say what could not be matched, and warn where that suggests a fault in an export."""
    dates: Days = cases["surgery_date"].to_numpy().astype("datetime64[D]")
    unmatched = wanting & (how == Spell.NONE)
    text = f"These operations have no spell in {spells.name}, so they stay 0 nights: {ROWS_MARK}."
    is_odd = unmatched.sum() > _USUAL_SHARE_UNMATCHED * (wanting & (how != Spell.UNKNOWN)).sum()
    if is_odd:
        text += (
            " Check that both files give the same patient ids, and that `keep` lists all of this "
            "ICU. If some operations never need a bed here, map `needs_bed` in the spec."
        )
    tell_of_rows(cases, unmatched, "warning" if is_odd else "note", "unmatched_operations", text)
    text = "These operations have no patient id, so they get no stay"
    nameless = wanting & (dates <= spells.last_day) & cases["patient_id"].isna().to_numpy()
    tell_of_rows(cases, nameless, "warning", "unmatched_operations", text)
    text = f"These operations are older than {spells.name}, so they are not learned from"
    too_old = wanting & (how == Spell.UNKNOWN) & (dates < spells.first_day - _EDGE_DAYS * DAY)
    tell_of_rows(cases, too_old, "warning", "unequal_periods", text)
    if len(added):
        note(
            "unmatched_spells",
            f"{spells.name}: added {counted(len(added), 'unplanned row')} for nights that follow "
            f"no operation, {(~added['is_known']).sum():,} of them for patients who are not in "
            f"{source_name(cases)}.",
        )
    first = np.fmin.reduce(dates, initial=spells.last_day)
    if n_early := (added["left"] < first - _EDGE_DAYS * DAY).sum():
        warn(
            "unequal_periods",
            f"{spells.name} has {counted(n_early, 'stay')} from before the first operation, on "
            f"{first}. They count as unplanned, and a model would learn too many emergencies. "
            f"Put `surgery_date = {{ min = {first} }}` under [filters] in the spec.",
        )
