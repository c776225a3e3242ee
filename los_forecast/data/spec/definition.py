"""The spec: which column of a hospital's export means what."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import feature_specs
from los_forecast.data.spec.filters import Filter
from los_forecast.data.spec.keys import FORMAT_VERSION, read_settings
from los_forecast.data.spec.roles import MAPPED_ONLY_ROLES, ROLES
from los_forecast.data.tables.labels import header_key
from los_forecast.data.toml_files import parse_toml, read_toml
from los_forecast.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Spec:
    """How to read a case table. ``Spec()`` takes columns by their names and guesses the features.

    Names match a file's headers whatever their letter case, spaces and punctuation.

    Attributes
    ----------
    columns
        The file's own header for each role, such as ``{"los": "ICU days"}``. A role that is not
        listed is looked for under its own name, except for ``cancelled``, ``postponed``,
        ``needs_bed``, ``unavailable_from`` and ``unavailable_to``, which are taken only if listed.
    numeric
        The features that are numbers. Each must be a column, though its cells may be empty.
    categorical
        The features that are categories.
    text
        The features that hold typed text or lists of codes, such as "CABG x3 + AVR".
    guess
        Whether the other columns become features too. By default, only if no feature is listed.
    ignore
        Columns that take no role and are never guessed to be features.
    not_roles
        Roles, such as "moves", that no column plays. A column of that name is then ordinary.
    codes
        Categorical features whose zeros matter, so that 0117 is not 117.
    guess_codes
        Unless false, a feature joins ``codes`` if two of its codes differ only by their zeros. It
        is false once a table has been read, so that a model reads every later file alike.
    known_before
        Features that are known before surgery, though they look like leaks.
    month
        If true, the month of surgery is a feature. It is not known until the case is booked.
    duration_is_planned
        If true, ``duration_hours`` is a feature. Never set it for the time that was really taken.
    filters
        Which rows to keep.
    yes_words
        For each yes-or-no role, the words or codes that mean yes, such as
        ``{"unplanned": ["emergency"]}``. Any other word means no.
    wait_weights
        The weight of each word in the column of ``wait_weight``, such as ``{"urgent": 3}``.
    observations
        The headers of the table of observations, such as ``{"time": "Charted at"}``, with its
        ``sheet`` and the columns or measurements to ``ignore``.
    spells
        The headers of the bed system's export (``patient_id``, ``unit``, ``start`` and ``end``),
        the units to ``keep``, and its own ``sheet``, ``encoding`` and ``date_order``.
    missing
        More words, numbers or dates that mean "no value", such as ``["unknown", -1]``.
    rounding
        How a fractional stay is rounded: "nearest" (the default, with halves going up) or "up".
    max_open_days
        An open stay longer than this is a gap in the records, not a patient in the ICU. By
        default there is no limit.
    los_unit
        "days", "hours", "minutes" or "seconds". By default, what the header says, or else days.
    duration_unit
        "hours", "minutes" or "seconds", for the operating time. By default, what the header says,
        or else hours.
    day_zero
        The day from which dates that are written as numbers count. By default, as in a spreadsheet.
    shifted_dates
        True if each patient's dates were moved to de-identify them.
    date_order
        "day-first" or "month-first", if the file does not show it. ``--date-order`` overrides it.
    decimal
        The decimal mark, "." or ",", if the file does not show it.
    encoding
        The code page of a file that is not Unicode, such as "cp1250". By default it is detected.
    sheet
        The sheet to read in a workbook. By default, the visible sheet that has the known headers.
    """

    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    numeric: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    guess: bool | None = None
    ignore: tuple[str, ...] = ()
    not_roles: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()
    guess_codes: bool = field(default=True, compare=False)
    known_before: tuple[str, ...] = ()
    month: bool = False
    duration_is_planned: bool = False
    filters: tuple[Filter, ...] = ()
    yes_words: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    wait_weights: Mapping[str, float] = field(default_factory=dict, hash=False)
    observations: Mapping[str, Any] = field(default_factory=dict, hash=False)
    spells: Mapping[str, Any] = field(default_factory=dict, hash=False)
    missing: tuple[str, ...] = ()
    rounding: str = "nearest"
    max_open_days: int | None = None
    los_unit: str | None = None
    duration_unit: str | None = None
    day_zero: dt.date | None = None
    shifted_dates: bool = False
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        # Reading its own settings back gives a spec made in Python the checks that a file gets.
        for name, value in read_settings(self.to_dict(), "The spec", stored=True).items():
            object.__setattr__(self, name, value)

    @property
    def features(self) -> tuple[str, ...]:
        """Every feature, numeric ones first."""
        return self.numeric + self.categorical + self.text

    @property
    def worded_roles(self) -> tuple[str, ...]:
        """The roles that are filled from a hospital's own words."""
        return (*self.yes_words, *(["wait_weight"] if self.wait_weights else []))

    @property
    def copied_roles(self) -> set[str]:
        """The roles whose source column is kept beside them, as it may also be a feature."""
        return {*self.worded_roles, *(self.columns.keys() & MAPPED_ONLY_ROLES)}

    def has_feature(self, name: str) -> bool:
        """Tell whether a feature has this name, however it is spelt."""
        return header_key(name) in map(header_key, self.features)

    def takes_role(self, role: str) -> bool:
        """Tell whether a column that has this role's name may play the role."""
        is_ruled_out = header_key(role) in map(header_key, (*self.ignore, *self.not_roles))
        return role in self.columns or not (is_ruled_out or role in MAPPED_ONLY_ROLES)

    @classmethod
    def from_toml(cls, source: str | os.PathLike[str]) -> "Spec":
        """Read a spec file, or a shipped spec by name, such as "paper" or "vitaldb"."""
        name = os.fspath(source)
        shipped = name.lower().removesuffix(".toml")
        if not Path(name).is_file() and shipped in feature_specs.names():
            return cls(**read_settings(parse_toml(feature_specs.text(shipped), name), name))
        if not Path(name).exists():
            raise InputError(
                f"There is no spec file {name}. "
                f"The shipped specs are: {', '.join(feature_specs.names())}."
            )
        content = read_toml(name)
        if not content:
            raise InputError(f"{name} is empty. Draft a spec with `los spec`.")
        return cls(**read_settings(content, name))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Spec":
        """Rebuild a spec from :meth:`to_dict`, or from the same keys as a spec file has."""
        return cls(**read_settings(content, "The spec", stored="format_version" in content))

    def to_dict(self) -> dict[str, Any]:
        """Return the spec in the layout of its file, ready for JSON. It holds no patient's data."""
        words = {role: _listed(words) for role, words in self.yes_words.items()}
        return {
            "format_version": FORMAT_VERSION,
            "rounding": self.rounding,
            "max_open_days": self.max_open_days,
            "missing": _listed(self.missing),
            "date_order": self.date_order,
            "decimal": self.decimal,
            "encoding": self.encoding,
            "sheet": self.sheet,
            "columns": dict(self.columns),
            "features": {
                "numeric": _listed(self.numeric) or None,
                "categorical": _listed(self.categorical) or None,
                "ignore": _listed(self.ignore),
                "guess": self.guess,
                "month": self.month,
                "duration_is_planned": self.duration_is_planned,
                **_if_set(
                    text=_listed(self.text),
                    codes=_listed(self.codes),
                    guess_codes=self.guess_codes,
                    known_before=_listed(self.known_before),
                    not_roles=_listed(self.not_roles),
                ),
            },
            "filters": _filters_as_written(self.filters),
            **_if_set(
                words=_if_set(**words, wait_weight=dict(self.wait_weights)),
                observations=_with_lists(self.observations),
                spells=_with_lists(self.spells),
                shifted_dates=self.shifted_dates,
                los_unit=self.los_unit,
                duration_unit=self.duration_unit,
                day_zero=self.day_zero and str(self.day_zero),
            ),
        }


SpecLike = Spec | str | os.PathLike[str]


def _filters_as_written(filters: Any) -> dict[str, Any]:
    """In Python, filters may also be written as they are in a file."""
    if isinstance(filters, Mapping):
        return dict(filters)
    if not isinstance(filters, list | tuple) or not all(isinstance(f, Filter) for f in filters):
        raise InputError(f'Write filters as in {{"Urgency": "elective"}}, got {filters!r}.')
    return {rule.column: rule.to_dict() for rule in filters}


def as_spec(spec: SpecLike) -> Spec:
    """Return ``spec`` itself, or the spec in that file or of that name."""
    if isinstance(spec, Spec):
        return spec
    if isinstance(spec, str | os.PathLike):
        return Spec.from_toml(spec)
    raise InputError(f"spec must be a Spec, a path or a shipped name, got {type(spec).__name__}.")


def filtered_id_column(spec: Spec) -> str | None:
    """Return an id column that a filter is on. Such a spec names patients, and is never stored."""
    roles = [role.name for role in ROLES.values() if role.kind == "id"]
    ids = {header_key(name) for role in roles for name in (role, spec.columns.get(role, role))}
    named = (rule.column for rule in spec.filters if rule.keep or rule.drop)
    return next((column for column in named if header_key(column) in ids), None)


def _listed(names: tuple[str, ...] | str) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _with_lists(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _listed(own) if key in ("ignore", "keep") else own for key, own in table.items()}


def _if_set(**settings: Any) -> dict[str, Any]:
    """Leave out the keys that are not used, so that earlier releases read such a spec too."""
    return {key: value for key, value in settings.items() if value}
