"""Applying a spec's filters to a parsed table."""

import datetime as dt

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.text import counted
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.spec.filters import Filter
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import suggestion
from los_forecast.errors import note, warn

_OF_ANY_STAY = ("case_id", "patient_id", "surgery_date", "discharge_date", "los", "unplanned")


def select_rows(parsed: ParsedTable) -> tuple[Bools, dict[str, Bools]]:
    """Return which rows pass every filter, and those that each one leaves out, with a note."""
    kept, left_out = np.ones(parsed.values.n_rows, dtype=bool), {}
    # A patient's one case is chosen among those that the other filters let through.
    for rule in sorted(parsed.spec.filters, key=lambda rule: rule.per_patient is not None):
        # A row that the join with spells added has no operation to be judged by.
        is_exempt = parsed.is_added & (parsed.locate(rule.column)[0] not in _OF_ANY_STAY)
        is_exempt |= parsed.is_added & (rule.per_patient is not None)
        passes = _passing(parsed, rule, kept & ~is_exempt) | (kept & is_exempt)
        if dropped := int(kept.sum() - passes.sum()):
            say = note if passes.any() else warn
            say(
                "filtered_rows",
                f"{parsed.table.name}: the spec's filter on {rule.column!r} leaves out "
                f"{counted(dropped, 'row')} and keeps {passes.sum():,}.",
            )
        left_out[f"The spec's filter on {rule.column!r}"] = kept & ~passes
        kept = passes
    return kept, left_out


def _passing(parsed: ParsedTable, rule: Filter, among: Bools) -> Bools:
    name, position = parsed.locate(rule.column)
    if position is None and (name not in parsed.values.columns or rule.keep or rule.drop):
        _tell_absent(parsed, rule)
        return among
    passes = among.copy()
    if position is not None and (rule.keep or rule.drop):
        label = parsed.spelling(position)
        labels = pd.Series(parsed.vocabulary.labels(parsed.column(position), label), dtype=object)
        passes &= ~labels.isin(list(map(label, rule.drop))).to_numpy()
        if rule.keep:
            passes &= labels.isin(list(map(label, rule.keep))).to_numpy()
    if (rule.min, rule.max, rule.per_patient) == (None, None, None):
        return passes
    values = _ordered_values(parsed, rule, name, position)
    passes &= ~(values < _as_number(rule.min)) & ~(values > _as_number(rule.max))
    return _one_per_patient(parsed, rule, values, passes) if rule.per_patient else passes


def _tell_absent(parsed: ParsedTable, rule: Filter) -> None:
    if np.isnan(parsed.values.columns["los"]).all():
        note(
            "absent_column",
            f"{parsed.table.name} has no column {rule.column!r} to filter on; all rows are kept.",
        )
    else:  # history, where a misspelt filter would mean training on the wrong cases
        fix = suggestion(rule.column, parsed.headers.written).strip() or "Add the column."
        parsed.faults.append(Fault(rule.column, "the spec filters on it, but it is missing", fix))


def _ordered_values(parsed: ParsedTable, rule: Filter, name: str, position: int | None) -> Floats:
    """Return the column as numbers, dates being days since 1970."""
    bounds = [bound for bound in (rule.min, rule.max) if bound is not None]
    wants_dates = any(isinstance(bound, dt.date) for bound in bounds)
    values = parsed.values.columns.get(name, np.empty(0, dtype=object))
    if values.dtype == object and position is not None:
        values = parsed.dates({name: position})[name] if wants_dates else parsed.numbers(position)
    has_dates = values.dtype.kind == "M"
    if bounds and wants_dates != has_dates:
        kind = "dates, such as 2026-03-01" if has_dates else "numbers"
        fault = Fault(rule.column, "its filter cannot be applied", f"Give the bounds as {kind}.")
        parsed.faults.append(fault)
        return np.full(len(values), np.nan)
    if has_dates:
        values = (values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return values.astype(float)


def _one_per_patient(parsed: ParsedTable, rule: Filter, values: Floats, passes: Bools) -> Bools:
    if "patient_id" not in parsed.roles:
        _tell_absent(parsed, Filter(parsed.spec.columns.get("patient_id", "patient_id")))
        return passes
    order = np.argsort(values if rule.per_patient == "min" else -values, kind="stable")
    order = order[passes[order]]
    patients = pd.Series(parsed.values.columns["patient_id"][order], dtype=object)
    passes[order[(patients.duplicated() & patients.notna()).to_numpy()]] = False
    return passes


def _as_number(bound: float | dt.date | None) -> float:
    if isinstance(bound, dt.date):
        return (bound - dt.date(1970, 1, 1)).days
    return np.nan if bound is None else bound
