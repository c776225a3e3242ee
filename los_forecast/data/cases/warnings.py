"""What a reading assumed, and what in a sound table deserves a look all the same."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast._support.text import listing
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.provenance import had_units
from los_forecast.data.cases.stays import warn_of_censoring_flags, warn_of_unit
from los_forecast.data.spec import Spec
from los_forecast.data.tables.labels import header_key, suggestion
from los_forecast.errors import InputError, note, warn

_OUTCOMES = frozenset(("los", "discharge_date"))


def warn_of_doubts(parsed: ParsedTable, rows: Bools) -> None:
    """Warn of columns that may not mean what they were taken to."""
    for role, fault in parsed.yielded.items():
        warn(
            f"{parsed.table.name}: {fault.describe(parsed.name_rows)} So the column is not read "
            f"as the role {role}. If it is meant as that, correct the cells. If not, list it as "
            "a feature or under `ignore` in the spec."
        )
    warn_of_unit(parsed.table.name, parsed.values, parsed.spec, rows)
    if _OUTCOMES & parsed.roles.keys() and "censored" not in parsed.roles:
        warn_of_censoring_flags(parsed, parsed.spare_columns())


def warn_of_leaks(parsed: ParsedTable, asked: Spec, rows: Bools) -> None:
    """Warn of the features that look like leaks, unless a spec is reading a mere waiting list."""
    if not asked.guess and np.isnan(parsed.values.columns["los"]).all():
        return
    if leaks := parsed.leaks(rows):
        warn(
            f"{leak_warning(parsed, leaks)}\nA model that uses them scores well and then fails on "
            "waiting cases. Leave them out of the spec's features; `los spec` drafts one without "
            "them. List any that is known before surgery under `known_before` as well."
        )


def warn_of_lossy_reading(cases: pd.DataFrame, earlier: Spec, asked: Spec) -> None:
    """Warn if an earlier reading dropped what this spec needs: zeros or units."""

    def keys(names: Iterable[str]) -> set[str]:
        return set(map(header_key, names))

    lost = keys(asked.codes) & keys(earlier.features) - keys(earlier.codes)
    lost |= had_units(cases) & keys(asked.categorical) & keys(earlier.numeric)
    if names := [name for name in asked.features if header_key(name) in lost]:
        warn(
            f"The table was read with another spec, which drops the zeros or units in "
            f"{listing(names)}. Read its file with this one, such as a forecaster's `spec_`."
        )


def note_absent_roles(parsed: ParsedTable) -> None:
    """Say which of the spec's headers a file lacks. A waiting list may; a near miss is a slip."""
    unused = [parsed.headers.written[at] for at in parsed.other_columns().values()]
    for role, header in parsed.spec.columns.items():
        if parsed.headers.find(header) is None:
            hint = suggestion(header, unused)
            if hint and role in _OUTCOMES and not _OUTCOMES & set(parsed.roles):
                raise InputError(  # or every past patient would seem to be in the ICU still
                    f"{parsed.table.name} has no column {header!r}, the outcome.{hint} Rename it."
                )
            instead = f", so {role!r} is used" if role in parsed.roles else ""
            tell = warn if hint else note
            tell(f"{parsed.table.name} has no column {header!r} for {role}{instead}.{hint}")


def note_guesses(parsed: ParsedTable, asked: Spec) -> None:
    """Say what each column was taken for."""
    name, written = parsed.table.name, parsed.values.headers
    roles = [
        role if written[role] == role else f"{role} ({written[role]!r})" for role in parsed.roles
    ]
    assumed = {
        "roles": roles,
        "numeric features": parsed.spec.numeric,
        "categorical features": parsed.spec.categorical,
        "left out": [f"{header} ({reason})" for header, reason in parsed.left_out.items()],
    }
    lines = "".join(
        f"\n  {what}: {listing(names, None)}" for what, names in assumed.items() if names
    )
    why = "has no spec" if asked == Spec() else "has a spec that leaves the features open"
    note(f"{name} {why}, so this was assumed (`los spec` drafts one to edit):{lines}")


def leak_warning(parsed: ParsedTable, leaks: dict[str, str]) -> str:
    """List the features that look like leaks, under the reason why."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in leaks.items():
        by_reason.setdefault(reason, []).append(repr(parsed.values.headers[name]))
    lines = "".join(f"\n- {listing(names, None)}: {why}" for why, names in by_reason.items())
    return f"{parsed.table.name}: these columns may leak the outcome:{lines}"
