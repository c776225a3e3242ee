"""Whether a user's estimator was written for the features as written, or as they are read.

Release 0.2 gave them as read: numbers first, under their feature names, and categories as
lower-case text. They are now given as written, unless the estimator shows that it needs otherwise.
"""

import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.text import listing
from los_forecast.errors import note, warn
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS, Features
from los_forecast.estimators.models import own_columns as own
from los_forecast.estimators.models.introspection import cloned, constants_in
from los_forecast.estimators.models.own_columns import OwnColumn

Columns = tuple[OwnColumn, ...]

SETTING, FORMS = "features_as", ("written", "read")
HOW_TO_CHOOSE = (
    f'Give the forecaster settings={{"{SETTING}": "read"}} for the table of release 0.2, or '
    '"written" to keep your own order, names and spelling.'
)
_TRIAL_ROWS = 500


def columns_for(
    estimator: Any, cases: pd.DataFrame, features: Features, form: str | None
) -> Columns:
    """Return the table that ``estimator`` is given, or nothing if it just takes numbers."""
    if form == "read":
        return as_read(estimator, features)
    columns = own.own_columns(estimator, cases, features)
    if not columns:
        return columns
    if form is None:
        if _positions_fit_as_read(estimator, columns, features):
            return as_read(estimator, features)
        columns = _keeping_every_feature(estimator, columns, features)
    if own.picks_by_position(estimator, len(columns)):
        _tell_of_positions(cases, columns)
    return columns


def as_read(estimator: Any, features: Features) -> Columns:
    """Return what release 0.2 gave ``estimator``."""
    return tuple(_plain(features).values()) if own.wanted_table_in_0_2(estimator) else ()


def renamed(columns: Columns) -> Columns:
    """Return the same table under the names that its columns are read with."""
    return tuple(replace(column, header=column.name) for column in columns)


def _tell_of_positions(cases: pd.DataFrame, columns: Columns) -> None:
    written = own.written_features(cases, [column.name for column in columns])
    places = listing([f"{at} is {column.header!r}" for at, column in enumerate(columns)], 30)
    say = note if max(column.position for column in written.values()) < len(columns) else warn
    say(
        "own_columns",
        f"The estimator picks columns by position, and is given the features alone: {places}. "
        f"If you counted other columns too, pick them by name. {HOW_TO_CHOOSE}",
    )


def _positions_fit_as_read(estimator: Any, columns: Columns, features: Features) -> bool:
    """Tell whether an encoder would take a measurement for labels, and was meant for a category."""
    read, categories = list(_plain(features)), features.encoder.categories
    picks = [at for at in own.label_picks(estimator, len(read)) if isinstance(at, int | np.integer)]
    in_range = [at for at in picks if -len(read) <= at < len(read)]
    numbers = [columns[at].name for at in in_range if columns[at].name not in categories]
    if numbers and all(read[at] in categories for at in in_range):
        if features.to_frame()[numbers].nunique().max() > own.MOST_GRADES:
            text = f"The estimator's positions fit the order {listing(read, 30)}, so it gets that."
            warn("own_columns", f"{text} {HOW_TO_CHOOSE}")
            return True
        _warn_of_loss(f"the position of {listing(numbers)}, a number that it encodes as labels")
    in_table = [column.name for column in columns if column.name not in categories]
    # Guessed features are sorted by name, so only another order is one that the user chose.
    if read[: len(in_table)] not in (in_table, sorted(in_table)) and own.picks_by_position(
        estimator, len(read)
    ):
        _warn_of_loss("the order of the numbers, on which the spec and the table differ")
    return False


def _keeping_every_feature(estimator: Any, columns: Columns, features: Features) -> Columns:
    """Run the estimator's own steps on both forms of each part, and see which they make more of."""
    if (steps := own.steps_that_inspect(estimator)) is None:
        return columns
    plain, some = _plain(features), features[:_TRIAL_ROWS]

    def chosen(other: Columns, rows: Features, part: str, may_change: bool = False) -> Columns:
        """Keep ``columns``, unless a change is allowed and ``other`` gives more inputs."""
        if own.own_frame(other, rows).equals(own.own_frame(columns, rows)):
            return columns
        written, read = _inputs_made(steps, columns, rows), _inputs_made(steps, other, rows)
        if may_change and len(read) > len(written):
            note("own_columns", f"To keep every feature, {part} will be as read. {HOW_TO_CHOOSE}")
            return other
        if 0 < len(written) <= len(read) and set(written) != set(read):
            _warn_of_loss(part)
        return columns

    is_meant = _spells(steps, [column.header for column in columns], plain)
    columns = chosen(renamed(columns), some, "the names of the columns", not is_meant)
    for at, (name, labels) in enumerate(features.encoder.categories.items()):
        other, codes = _with_cells(columns, plain, [name]), pd.Series(features.codes[:, at])
        # Gaps are left out, as both forms have them, though in different ways.
        is_label = codes.isin([code for code, label in enumerate(labels) if label])
        is_early = (codes.index < _TRIAL_ROWS) | (codes.groupby(codes).cumcount() < FEWEST_PATIENTS)
        rows = features[(is_label & is_early).to_numpy()]
        cells = next(dict(column.cells) for column in columns if column.name == name)
        is_meant = _spells(steps, [cells[label] for label in labels if label], labels)
        columns = chosen(other, rows, f"the letter case or the type of {name!r}", not is_meant)
    as_floats = _with_cells(columns, plain, features.encoder.numeric)
    chosen(as_floats, some, "whether whole numbers and flags are floats")
    in_read_order = tuple(sorted(columns, key=lambda column: list(plain).index(column.name)))
    return chosen(in_read_order, some, "whether the numbers come before the categories")


def _spells(steps: Any, written: list[Any], read: Collection[str]) -> bool:
    """Tell whether the steps name something that only the table as written has.

    If they then make less of that table, they may drop a column or merge categories on purpose.
    """
    constants = constants_in(steps)
    texts = [value for value in constants if isinstance(value, str)]
    ours, theirs = "\n".join(map(str, written)), "\n".join(read)
    words = [*texts, *re.findall(r"\w+", " ".join(texts))]
    codes = {value for value in constants if type(value) is int}.intersection(written)
    return len(codes) > 1 or any(word in ours and word not in theirs for word in words)


def _warn_of_loss(cause: str) -> None:
    text = f"The estimator may lose a feature, as what it makes depends on {cause}."
    warn("own_columns", f"{text} It gets the table as you wrote it. {HOW_TO_CHOOSE}")


def _inputs_made(steps: Any, columns: Columns, features: Features) -> list[bytes]:
    """Return how each column that the steps make tells the cases apart, if it does so at all."""
    try:
        with warnings.catch_warnings(action="ignore"):
            targets = np.random.default_rng(0).random(len(features))
            made = cloned(steps).fit_transform(own.own_frame(columns, features), targets)
        table = pd.DataFrame(made.toarray() if hasattr(made, "toarray") else made)
        groups = [pd.factorize(column, use_na_sentinel=False)[0] for _, column in table.items()]
    except Exception:  # the fit itself reports what is wrong
        return []
    return [group.tobytes() for group in groups if group.any()]


def _plain(features: Features) -> dict[str, OwnColumn]:
    types = features[:0].to_frame().dtypes
    return {str(name): OwnColumn(str(name), str(name), str(kind)) for name, kind in types.items()}


def _with_cells(columns: Columns, plain: dict[str, OwnColumn], names: Collection[str]) -> Columns:
    return tuple(
        replace(plain[column.name], header=column.header) if column.name in names else column
        for column in columns
    )
