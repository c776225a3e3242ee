"""The spec: which column of a hospital's export means what."""

import codecs
import datetime as dt
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import feature_specs
from los_forecast.data.filters import Filter
from los_forecast.data.tables.durations import SECONDS
from los_forecast.data.tables.labels import header_key
from los_forecast.data.toml_files import Section, parse_toml, read_toml
from los_forecast.errors import InputError

FORMAT_VERSION = 1

ID_ROLES = ("case_id", "patient_id")
DATE_ROLES = (
    "birth_date",
    "referral_date",
    "original_date",
    "earliest_date",
    "latest_date",
    "surgery_date",
    "discharge_date",
)
RESERVED_ROLES = (
    *ID_ROLES,
    *DATE_ROLES,
    "los",
    "los_at_least",
    "surgeon",
    "duration_hours",
    "full_day",
)
FLAG_ROLES = ("censored", "unplanned", "locked")
YIELDING_ROLES = (*FLAG_ROLES, "wait_weight", "unavailable", "moves")
"""Roles whose names a table may use for something else, unless the spec gives them a column."""
ROLES = (*RESERVED_ROLES, *YIELDING_ROLES)
OBSERVATION_ROLES = ("case_id", "day", "date", "time", "name", "value", "unit")
DATE_ORDERS = ("day-first", "month-first")
AGE = "age"
MONTH = "surgery_month"

_ROLE_FEATURES = {
    "surgeon": "categorical",
    **dict.fromkeys(("duration_hours", "full_day", "unplanned"), "numeric"),
}
_TOP_KEYS = (
    *(
        "format_version",
        "rounding",
        "max_open_days",
        "missing",
        "los_unit",
        "shifted_dates",
        "day_zero",
    ),
    *("date_order", "decimal", "encoding", "sheet"),
    *("columns", "features", "filters", "words", "observations"),
)
_FEATURE_KEYS = (
    *("numeric", "categorical", "ignore", "guess", "month", "duration_is_planned"),
    *("codes", "guess_codes", "known_before"),
)


@dataclass(frozen=True, kw_only=True)
class Spec:
    """How to read a case table. ``Spec()`` takes columns by their names and guesses the features.

    Names match a file's headers whatever their letter case, spaces and punctuation.

    Attributes
    ----------
    columns
        The file's own header for each role, such as ``{"los": "ICU days"}``. A role that is not
        listed is looked for under its own name.
    numeric, categorical
        The features, as they are named in the table that ``read_cases`` returns.
    guess
        Whether the columns not named here become features too. By default, only if none is listed.
    ignore
        Columns that take no role and are never guessed to be features.
    codes
        Categorical features whose zeros count, so that 0117 is not 117.
    guess_codes
        Whether a feature joins ``codes`` if its file has such a pair. It is false once a table has
        been read, so that a model reads every later file alike.
    known_before
        Features that are known before surgery, though they look like leaks.
    month
        Whether the month of surgery is a feature. It is not known until the case is booked.
    duration_is_planned
        Whether ``duration_hours`` is the planned time. Only then is it a feature.
    filters
        Which rows to keep.
    yes_words
        The words or codes that mean yes in the column of "unplanned", "locked" or "censored", such
        as ``{"unplanned": ["emergency"]}``. Any other means no.
    wait_weights
        The weight of each word in the column of ``wait_weight``, such as ``{"urgent": 3}``.
    observations
        The headers of the table of observations, such as ``{"time": "Charted at"}``, with its
        ``sheet`` and the columns or measurements to ``ignore``.
    missing
        More words that mean "no value".
    rounding
        "nearest" (halves up) or "up", for a fractional stay.
    max_open_days
        An open stay longer than this is a gap in the records, not a patient in the ICU.
    los_unit
        "days", "hours", "minutes" or "seconds". By default, what the header says, or else days.
    day_zero
        The day from which numbers count dates. By default, a spreadsheet's.
    shifted_dates
        Whether each patient's dates were moved to de-identify them. They then give the stays, and
        put no cases in order.
    date_order, decimal, encoding, sheet
        Settle what a file leaves open: "day-first" or "month-first"; "." or ","; a code page
        such as "cp1250"; the name of a workbook's sheet.
    """

    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    numeric: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    guess: bool | None = None
    ignore: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()
    guess_codes: bool = field(default=True, compare=False)
    known_before: tuple[str, ...] = ()
    month: bool = False
    duration_is_planned: bool = False
    filters: tuple[Filter, ...] = ()
    yes_words: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    wait_weights: Mapping[str, float] = field(default_factory=dict, hash=False)
    observations: Mapping[str, Any] = field(default_factory=dict, hash=False)
    missing: tuple[str, ...] = ()
    rounding: str = "nearest"
    max_open_days: int | None = None
    los_unit: str | None = None
    day_zero: dt.date | None = None
    shifted_dates: bool = False
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        # Reading its own settings back gives a spec made in Python the checks that a file gets.
        for name, value in _read_settings(self.to_dict(), "The spec", stored=True).items():
            object.__setattr__(self, name, value)

    @property
    def features(self) -> tuple[str, ...]:
        """Every feature, numeric ones first."""
        return self.numeric + self.categorical

    @property
    def worded_roles(self) -> tuple[str, ...]:
        """The roles that are filled from a hospital's own words, whose column is kept as well."""
        return (*self.yes_words, *(["wait_weight"] if self.wait_weights else []))

    @classmethod
    def from_toml(cls, source: str | os.PathLike[str]) -> "Spec":
        """Read a spec file, or a shipped spec by name, such as "paper" or "vitaldb"."""
        name = os.fspath(source)
        shipped = name.lower().removesuffix(".toml")
        if not Path(name).is_file() and shipped in feature_specs.names():
            return cls(**_read_settings(parse_toml(feature_specs.text(shipped), name), name))
        if not Path(name).exists():
            raise InputError(
                f"There is no spec file {name}. "
                f"The shipped specs are: {', '.join(feature_specs.names())}."
            )
        content = read_toml(name)
        if not content:
            raise InputError(f"{name} is empty. Draft a spec with `los spec`.")
        return cls(**_read_settings(content, name))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Spec":
        """Rebuild a spec from :meth:`to_dict`, or from the same keys as a spec file has."""
        return cls(**_read_settings(content, "The spec", stored="format_version" in content))

    def to_dict(self) -> dict[str, Any]:
        """Return the spec in the layout of its file, ready for JSON. It holds no patient's data."""
        words = {role: _listed(words) for role, words in self.yes_words.items()}
        observations = {
            key: _listed(value) if key == "ignore" else value
            for key, value in self.observations.items()
        }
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
                    codes=_listed(self.codes),
                    guess_codes=self.guess_codes,
                    known_before=_listed(self.known_before),
                ),
            },
            "filters": {rule.column: rule.to_dict() for rule in self.filters},
            **_if_set(
                words=_if_set(**words, wait_weight=dict(self.wait_weights)),
                observations=observations,
                shifted_dates=self.shifted_dates,
                los_unit=self.los_unit,
                day_zero=self.day_zero and str(self.day_zero),
            ),
        }


SpecLike = Spec | str | os.PathLike[str]


def as_spec(spec: SpecLike) -> Spec:
    """Return ``spec`` itself, or the spec in that file or of that name."""
    if isinstance(spec, Spec):
        return spec
    if isinstance(spec, str | os.PathLike):
        return Spec.from_toml(spec)
    raise InputError(f"spec must be a Spec, a path or a shipped name, got {type(spec).__name__}.")


def filtered_id_column(spec: Spec) -> str | None:
    """Return an id column that a filter is on. Such a spec names patients, and is never stored."""
    ids = {header_key(name) for role in ID_ROLES for name in (role, spec.columns.get(role, role))}
    named = (rule.column for rule in spec.filters if rule.keep or rule.drop)
    return next((column for column in named if header_key(column) in ids), None)


def _listed(names: tuple[str, ...] | str) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _if_set(**settings: Any) -> dict[str, Any]:
    """Leave out the keys that are not used, so that earlier releases read such a spec too."""
    return {key: value for key, value in settings.items() if value}


def _read_settings(
    content: Mapping[str, Any], name: str, *, stored: bool = False
) -> dict[str, Any]:
    """``stored`` content is from ``to_dict``, which leaves ``guess_codes`` out if it is false."""
    top = Section(content, name, _TOP_KEYS)
    version = top.integer("format_version", minimum=1) or FORMAT_VERSION
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade los-forecast."
        )
    columns = _read_columns(top.section("columns", ROLES))
    filters = top.section("filters")
    words = top.section("words", (*FLAG_ROLES, "wait_weight"))
    columns |= {role: role for role in words.names if role not in columns}
    features = top.section("features", _FEATURE_KEYS)
    guess_codes = features.flag("guess_codes")
    settings = {
        "columns": columns,
        **_read_features(features, columns, words.names),
        "guess_codes": not stored if guess_codes is None else guess_codes,
        "yes_words": _if_set(**{role: words.texts(role) for role in FLAG_ROLES}),
        "wait_weights": _read_weights(words.section("wait_weight")),
        "filters": tuple(Filter.from_section(filters, column) for column in filters.names),
        "observations": _read_observations(top),
        "missing": top.texts("missing"),
        "rounding": top.choice("rounding", ("nearest", "up")) or "nearest",
        "max_open_days": top.integer("max_open_days", minimum=1),
        "shifted_dates": bool(top.flag("shifted_dates")),
        "los_unit": top.choice("los_unit", SECONDS),
        "day_zero": top.date("day_zero"),
        "date_order": top.choice("date_order", DATE_ORDERS),
        "decimal": top.text("decimal"),
        "encoding": _read_encoding(top),
        "sheet": top.text("sheet"),
    }
    if settings["decimal"] not in (None, ".", ","):
        top.fault("decimal", f'must be "." or ",", got {settings["decimal"]!r}.')
    top.check()
    return settings


def _read_encoding(top: Section) -> str | None:
    encoding = top.text("encoding")
    try:
        return encoding and "".encode(encoding).decode(encoding) + codecs.lookup(encoding).name
    except (LookupError, ValueError):
        top.fault("encoding", f'must be an encoding such as "cp1252", got {encoding!r}.')
        return None


def _read_columns(section: Section) -> dict[str, str]:
    columns = {role: section.text(role) or "" for role in section.names}
    for role, header in columns.items():
        if not header_key(header):
            section.fault(role, "must name a column.")
    return columns


def _read_observations(top: Section) -> dict[str, Any]:
    section = top.section("observations", (*OBSERVATION_ROLES, "sheet", "ignore"))
    return {
        key: section.texts(key) if key == "ignore" else section.text(key) for key in section.names
    }


def _read_weights(section: Section) -> dict[str, float]:
    weights = {str(word): section.number(word) for word in section.names}
    for word, weight in weights.items():
        if weight is not None and weight <= 0:
            section.fault(word, f"must be above 0, got {weight:g}.")
    return {word: weight for word, weight in weights.items() if weight}


def _read_features(
    section: Section, columns: Mapping[str, str], worded: Collection[str]
) -> dict[str, Any]:
    own = {header_key(role): role for role in (*RESERVED_ROLES, *columns)}
    roles = {header_key(header): role for role, header in columns.items() if role not in worded}
    roles |= own
    month, planned = bool(section.flag("month")), bool(section.flag("duration_is_planned"))
    ignore = section.texts("ignore")
    listed: dict[str, list[str]] = {"numeric": [], "categorical": []}
    seen = set(map(header_key, ignore))
    for kind, names in listed.items():
        for written in section.texts(kind):
            name = roles.get(header_key(written), written)
            if header_key(name) in seen:
                section.fault(kind, f"lists {written!r}, which is already listed. Keep one.")
            elif name == "duration_hours" and not planned:
                section.fault(
                    kind,
                    f"lists {written!r}, but the operating time is not known before surgery. "
                    "If it is the planned time, set `duration_is_planned = true`.",
                )
            elif name in own.values() and name not in _ROLE_FEATURES:
                section.fault(kind, f"lists {written!r}, but {name} cannot be a feature.")
            elif name in own.values() and _ROLE_FEATURES[name] != kind:
                section.fault(kind, f"lists {written!r}, which is {_ROLE_FEATURES[name]}.")
            seen.add(header_key(name))
            names.append(name)
    if planned and header_key("duration_hours") not in seen:
        listed["numeric"].append("duration_hours")
    if month and header_key(MONTH) not in seen:
        listed["categorical"].append(MONTH)
    guess, codes = section.flag("guess"), section.texts("codes")
    categories = set(map(header_key, listed["categorical"]))
    for code in codes:
        if header_key(code) not in categories:
            section.fault("codes", f"lists {code!r}, which is not under `categorical`. Add it.")
    return {
        **{kind: tuple(names) for kind, names in listed.items()},
        "guess": not any(kind in section for kind in listed) if guess is None else guess,
        "ignore": ignore,
        "codes": codes,
        "known_before": section.texts("known_before"),
        "month": month,
        "duration_is_planned": planned,
    }
