"""The DataFrame that a user's estimator is given: the features as the user wrote them.

Some users write a pipeline for the table that ``read_cases`` returns. So where an estimator spells
a name or a category in its own way, or selects by type, it gets what it asks for.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.storable import storable
from los_forecast._support.text import SHOWN_ROWS, listing
from los_forecast.data.cases.provenance import Provenance, Written
from los_forecast.data.tables.labels import fold, header_key
from los_forecast.errors import InputError, warn
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS, Features
from los_forecast.estimators.models.introspection import (
    contents,
    is_foreign_step,
    parts_of,
    words_in,
)

_ENCODERS = ("OneHotEncoder", "OrdinalEncoder", "TargetEncoder")
_DECLARE_COLUMNS = ("ColumnTransformer", *_ENCODERS)
_READ_COLUMNS = ("FunctionTransformer", *_DECLARE_COLUMNS)
_READ_LABELS = (*_ENCODERS, "CountVectorizer", "TfidfVectorizer", "HashingVectorizer")
_PICK_CATEGORIES = ("cat_features", "categorical_features", "categorical_feature")
_PICK_COLUMNS = (
    *_PICK_CATEGORIES,
    *("ignored_features", "interaction_cst", "interaction_constraints"),
)
_ONE_FOR_EACH_COLUMN = ("monotonic_cst", "monotone_constraints", "feature_weights")
_GAPS = ("(empty)", "(other)")
_CATEGORICAL = ("category", "ordered")
_CODE = re.compile(r"-?(0|[1-9]\d{0,14})(\.(0|\d*[1-9]))?|True|False")
MOST_GRADES = 20  # numbers with more values than this are never given as categories


@storable
@dataclass(frozen=True)
class OwnColumn:
    """A feature's header and type, and what stands for each of its labels, if anything does."""

    name: str
    header: str
    dtype: str
    cells: tuple[tuple[Any, Any], ...] = ()

    def build(self, values: pd.Series) -> pd.Series:
        """Return a column of :meth:`Features.to_frame` in this form."""
        if self.cells:
            values = values.map(dict(self.cells))
        if self.dtype in _CATEGORICAL:
            categories = pd.Series([cell for _, cell in self.cells]).dropna().unique()
            ordered = self.dtype == "ordered"
            return values.astype(pd.CategoricalDtype(list(categories) or None, ordered))
        if self.dtype in ("int64", "bool") and not (values % 1 == 0).all():
            return values  # a gap or a fraction, which the type cannot hold
        return values.astype(pd.api.types.pandas_dtype(self.dtype))


def own_frame(columns: Sequence[OwnColumn], features: Features) -> pd.DataFrame:
    """Return the features as ``columns`` describe them."""
    plain = features.to_frame()
    return pd.DataFrame({column.header: column.build(plain[column.name]) for column in columns})


def written_as_before(cases: pd.DataFrame, columns: Sequence[OwnColumn]) -> pd.DataFrame:
    """Return a new export with the headers and the order that a model's ``columns`` had.

    A model of release 0.2 has no such columns, and goes on with the table as it is read.
    """
    known, before = Provenance.of(cases), {}
    for position, column in enumerate(columns):
        key = header_key(column.name)
        written = known.written.get(key, Written(column.header, position))
        before[key] = replace(written, header=column.header, position=position)
    return replace(known, written=before).attached_to(cases.copy(deep=False))


def own_columns(estimator: Any, cases: pd.DataFrame, features: Features) -> tuple[OwnColumn, ...]:
    """Return the form of each feature for ``estimator``, or nothing if it just takes numbers."""
    plain = features.to_frame()
    if not wants_table(estimator, plain.shape[1]):
        return ()
    written = written_features(cases, plain.columns)
    wishes = _Wishes(estimator, written)
    columns = []
    for name in sorted(written, key=lambda name: written[name].position):
        if name in features.encoder.categories:
            known = features.encoder.categories[name]
            columns.append(wishes.category(name, plain[name], known))
            wishes.warn_of_rare(name, set(cases[name].dropna()).difference(known))
        elif name in features.encoder.text:
            columns.append(wishes.text_score(name, len(columns)))
        else:
            columns.append(wishes.number(name, plain[name]))
    return tuple(columns)


def written_features(cases: pd.DataFrame, names: Iterable[str]) -> dict[str, Written]:
    """Return how each feature was written. One that the table lacked comes last."""
    source = Provenance.of(cases).written
    last = 1 + max((column.position for column in source.values()), default=0)
    return {name: source.get(header_key(name), Written(name, last)) for name in names}


def wants_table(estimator: Any, n_features: int) -> bool:
    """Tell whether an estimator prepares its own columns, or has settings that speak of them."""
    return bool(_transformers(estimator) or _column_settings(estimator, n_features))


def wanted_table_in_0_2(estimator: Any) -> bool:
    """Tell the same by the rule of release 0.2, which heeded only a list of categories."""
    settings = [part.get_params(deep=False) for part in parts_of(estimator)]
    picks = [own.get(name) for own in settings for name in _PICK_CATEGORIES]
    return bool(_transformers(estimator)) or any(isinstance(pick, list | tuple) for pick in picks)


def steps_that_inspect(estimator: Any) -> Any:
    """Return a pipeline's steps that read the table, if some choose for themselves what to use."""
    has_code = any(type(step).__name__ not in _DECLARE_COLUMNS for step in _transformers(estimator))
    pipeline = next((part for part in parts_of(estimator) if hasattr(part, "steps")), None)
    if pipeline is None or not (has_code or any(map(callable, _selections(estimator)))):
        return None
    lengths = range(1, len(pipeline.steps))
    return max((pipeline[:n] for n in lengths), key=lambda p: len(_transformers(p)), default=None)


def warn_of_unmatched(estimator: Any, fitted: Any, given: pd.DataFrame) -> None:
    """Warn of an encoder that lists categories which it was not given, and ignored others."""
    kinds = {type(step).__name__ for step in _transformers(estimator)}
    if kinds.difference(_DECLARE_COLUMNS):
        return  # the user's own code may change the categories on their way
    for _, encoder in contents(fitted):
        if type(encoder).__name__ not in _ENCODERS or not hasattr(encoder, "feature_names_in_"):
            continue
        for header, categories in zip(encoder.feature_names_in_, encoder.categories_, strict=True):
            listed = set(pd.Series(categories).dropna())
            present = set(given[header].dropna()).difference(_GAPS) if header in given else set()
            if not isinstance(encoder.categories, str) and listed - present and present - listed:
                warn(
                    "own_categories",
                    f"The encoder of {header!r} lists {sorted(listed - present, key=str)}, but is "
                    f"given {sorted(present - listed, key=str)[:SHOWN_ROWS]}, which it ignores.",
                )


class _Wishes:
    """What an estimator's settings show of the table that it expects."""

    def __init__(self, estimator: Any, written: Mapping[str, Written]) -> None:
        selectors = _selections(estimator)
        self.written = written
        self.by_dtype = [own for own in selectors if getattr(own, "dtype_include", None)]
        self.has_own_encoding = not _transformers(estimator)
        self.label_picks = label_picks(estimator, len(written))
        self.words = words_in(estimator)
        for pattern in filter(None, (getattr(own, "pattern", None) for own in selectors)):
            headers = [c.header for c in written.values() if re.search(pattern, c.header)]
            self.words.update(headers or [name for name in written if re.search(pattern, name)])
        self._by_key = {header_key(word): word for word in sorted(self.words)}
        self._by_fold = {fold(word): word for word in sorted(self.words)}

    def number(self, name: str, values: pd.Series) -> OwnColumn:
        """Return the form of a numeric feature, which may have been written as yes and no."""
        written, form = self.written[name], OwnColumn(name, self._header(name), "float64")
        words = {float(label): cell for label, cell in written.spellings.items() if cell.isalpha()}
        as_words = replace(form, dtype=written.dtype or "object", cells=tuple(words.items()))
        if written.dtype == "bool" or fold(words.get(1.0)) == "true":
            as_words = replace(form, dtype="bool")
        elif any(len(word) > 1 for word in self.words.intersection(words.values())):
            return as_words  # one letter proves nothing, as a step may be named "n"
        is_whole = written.dtype != "float64" and (values % 1 == 0).all()
        numbers = [replace(form, dtype="int64"), form] if is_whole else [form]
        is_graded = (words or written.dtype) and values.nunique() <= MOST_GRADES
        return self._selected([as_words, *numbers] if is_graded else numbers, values) or numbers[0]

    def text_score(self, name: str, position: int) -> OwnColumn:
        """Return the form of a text feature. As categories, its scores would all be unknown."""
        header = self._header(name)
        if header in self.label_picks or position in self.label_picks:
            raise InputError(
                f"The spec lists {header!r} under `text`, so the estimator is given one number for "
                "it, a score of its words. But the estimator expects categories or words there. "
                "Let it take the column as a number, or list the column under `categorical`."
            )
        return OwnColumn(name, header, "float64")

    def category(self, name: str, values: pd.Series, known: Sequence[str]) -> OwnColumn:
        """Return the form of a categorical feature. It spells only the ``known`` categories."""
        written = self.written[name]
        labels = [label for label in written.spellings | dict.fromkeys(known) if label in known]
        cells: dict[str, Any] = {label: self._spelling(name, label) for label in labels if label}
        n_named = len(self.words.intersection(cells.values()))
        # No list of categories has our words for a gap, and NaN is what an imputer looks for.
        gaps = {gap: gap if n_named < 2 or gap in self.words else np.nan for gap in _GAPS}
        form = OwnColumn(name, self._header(name), "object", tuple((cells | gaps).items()))
        if self.has_own_encoding:
            return replace(form, dtype="category")
        is_coded = written.dtype != "object" and all(map(_CODE.fullmatch, cells.values()))
        if is_coded and not (n_named or self._selected([form], values)):
            codes = {label: float(label) for label in cells}
            no_code = dict.fromkeys(_GAPS, min([0, *codes.values()]) - 1)
            form = replace(form, dtype="int64", cells=tuple((codes | no_code).items()))
        # A file cannot say "category". A DataFrame that says so of some columns means what it says.
        may_cast = not any(other.dtype in _CATEGORICAL for other in self.written.values())
        dtypes = [written.dtype] if written.dtype in _CATEGORICAL else []
        dtypes += [form.dtype, "str", "string", *["category"] * may_cast]
        forms = [replace(form, dtype=dtype) for dtype in dtypes]
        return self._selected(forms, values) or forms[0]

    def warn_of_rare(self, name: str, rare: Iterable[str]) -> None:
        """Warn if the estimator counts on a category that it will never be shown."""
        if lost := sorted(self.words.intersection(self._spelling(name, label) for label in rare)):
            warn(
                "own_categories",
                f"The estimator names {listing(lost)} in {self._header(name)!r}, but a category of "
                f"fewer than {FEWEST_PATIENTS} patients is given to it as an unknown one. Merge it "
                "with a neighbour in the table.",
            )

    def _selected(self, forms: Sequence[OwnColumn], values: pd.Series) -> OwnColumn | None:
        """Return the first of some forms that a selector of types picks."""
        for form in forms:
            if any(
                selector(form.build(values).to_frame(form.header)) for selector in self.by_dtype
            ):
                return form
        return None

    def _header(self, name: str) -> str:
        header = self.written[name].header
        if header in self.words:
            return header
        return name if name in self.words else self._by_key.get(header_key(header), header)

    def _spelling(self, name: str, label: str) -> str:
        cell = self.written[name].spellings.get(label, label)
        if cell in self.words:
            return cell
        return self._by_fold.get(fold(cell)) or self._by_fold.get(fold(label), cell)


def _transformers(estimator: Any) -> list[Any]:
    """Return the steps that read the table itself."""
    parts = parts_of(estimator)
    of_the_target = [
        part.transformer
        for part in parts
        if hasattr(part, "inverse_func") and hasattr(part, "regressor")
    ]
    steps = (part for part in parts if part not in of_the_target)
    return [step for step in steps if type(step).__name__ in _READ_COLUMNS or is_foreign_step(step)]


def _selections(estimator: Any) -> list[Any]:
    return [step[2] for part in parts_of(estimator) for step in getattr(part, "transformers", ())]


def _column_settings(estimator: Any, n_features: int) -> list[Any]:
    """Return the settings of a model that speak of columns, such as a constraint on age."""
    found = []
    for part in parts_of(estimator):
        for name, value in part.get_params(deep=False).items():
            if name in (*_PICK_COLUMNS, *_ONE_FOR_EACH_COLUMN):
                is_list = isinstance(value, list | tuple | np.ndarray)
                # A list of another length was written for the one-hot columns.
                fits = is_list and (name in _PICK_COLUMNS or len(value) == n_features)
                found += [value] if fits or isinstance(value, Mapping) else []
    return found


def label_picks(estimator: Any, n_features: int) -> list[Any]:
    """Return the headers and positions of the columns that an estimator takes for labels."""
    first_step = next(iter(_transformers(estimator)), None)
    if type(first_step).__name__ in _ENCODERS:
        return list(range(n_features))
    picks = [
        columns
        for _, step, columns in getattr(first_step, "transformers", ())
        if any(type(inner).__name__ in _READ_LABELS for _, inner in contents(step))
    ]
    if first_step is None:
        settings = [part.get_params(deep=False) for part in parts_of(estimator)]
        picks = [own[name] for own in settings for name in _PICK_CATEGORIES if name in own]
    arrays = map(np.ravel, picks)
    return [item for own in arrays for item in (np.flatnonzero(own) if own.dtype == bool else own)]


def picks_by_position(estimator: Any, n_features: int) -> bool:
    first_step = next(iter(_transformers(estimator)), None)
    picks = _selections(first_step) if first_step else _column_settings(estimator, n_features)
    listed = [
        pick if isinstance(pick, Iterable) else [getattr(pick, "stop", pick)] for pick in picks
    ]
    return any(isinstance(item, int | np.integer | np.bool_) for pick in listed for item in pick)
