"""The forecaster in scikit-learn's ``fit(X, y)`` form, with a scorer and a splitter to match."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline
from sklearn.utils import check_consistent_length, column_or_1d
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from los_forecast._support.arrays import Floats, Ints, round_days
from los_forecast._support.checks import check_count
from los_forecast._support.text import listing
from los_forecast.data import Spec, read_cases, read_every_row
from los_forecast.data.cases.guessing import guess_kind, identifies, rare_operations
from los_forecast.data.cases.provenance import Provenance
from los_forecast.data.cases.reading import parse
from los_forecast.data.cases.roles import find_roles
from los_forecast.data.outcomes import EPOCH, Outcomes
from los_forecast.data.spec.roles import ROLES
from los_forecast.data.tables.cells import Column, Vocabulary
from los_forecast.data.tables.files.formats import as_frame
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import header_key
from los_forecast.data.timeline import days_after
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, note, warn
from los_forecast.estimators.folds import is_chronological, make_folds
from los_forecast.estimators.models.catalogue import ModelLike
from los_forecast.forecaster import Forecaster
from los_forecast.scoring.scores import mean_crps

__all__ = ["CalendarSplit", "StayRegressor", "crps_scorer"]

_OUTCOMES = ("los", "los_at_least", "censored", "discharge_date")
_FIRST_CUTOFF = 0.5


class StayRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A :class:`~los_forecast.Forecaster` for finished stays ``y``, in days.

    ``X`` is an array of numbers or a DataFrame, and may have gaps. Each column is a feature, apart
    from dates and those named like a role: ``surgery_date`` orders the inner folds, and ids and
    outcomes are never learned from. The parameters are the forecaster's.

    Attributes
    ----------
    forecaster_ : Forecaster
        To save, sample from or schedule with.
    """

    def __init__(
        self,
        model: ModelLike = "ensemble",
        *,
        settings: Mapping[str, Any] | None = None,
        tune: int = 0,
        seed: int = 0,
    ) -> None:
        self.model = model
        self.settings = settings
        self.tune = tune
        self.seed = seed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Learn the stays ``y`` of the rows of ``X``."""
        table, stays = self._table(X, reset=True), _stays(y, X)
        cases = read_cases(table.assign(los=stays), _spec_for(table))
        known, headers = Provenance.of(cases), list(getattr(self, "feature_names_in_", self._names))
        written = dict(known.written)
        for position, (name, header) in enumerate(zip(self._names, headers, strict=True)):
            if (key := header_key(name)) in written:
                written[key] = replace(written[key], header=header, position=position)
        replace(known, written=written).attached_to(cases)
        self.forecaster_ = Forecaster(**self.get_params(deep=False)).fit(cases)
        return self

    def predict(self, X: Any) -> Floats:
        """Return the mean stay of each row."""
        return self.predict_distribution(X).mean()

    def predict_distribution(self, X: Any) -> StayDistribution:
        """Return the whole distribution of each row's stay."""
        check_is_fitted(self)
        return self.forecaster_.predict_distribution(self._table(X, reset=False))

    def _table(self, X: Any, *, reset: bool) -> pd.DataFrame:
        frame = _frame(X)
        if frame is None:
            numbers = validate_data(
                self,
                X.toarray() if hasattr(X, "toarray") else X,
                reset=reset,
                ensure_all_finite="allow-nan",
                dtype=float,
            )
            frame = pd.DataFrame(numbers)
        else:
            validate_data(self, frame, reset=reset, skip_check_array=True)
        if reset:
            headers = getattr(self, "feature_names_in_", [f"x{i}" for i in range(frame.shape[1])])
            self._names = _readable_names(frame.set_axis(list(headers), axis=1))
        frame.columns = pd.Index(self._names)
        outcomes = [at for role, at in _roles(frame).items() if role in _OUTCOMES]
        return frame.drop(columns=frame.columns[outcomes])


def crps_scorer(estimator: Any, X: Any, y: ArrayLike) -> float:
    """Return minus the mean CRPS in days, for ``scoring=``: higher is better.

    ``estimator`` is a `StayRegressor`, a pipeline that ends in one, or a fitted search over either.
    """
    if isinstance(estimator, Pipeline):
        return crps_scorer(estimator[-1], estimator[:-1].transform(X) if estimator[1:] else X, y)
    if hasattr(estimator, "best_estimator_"):
        return crps_scorer(estimator.best_estimator_, X, y)
    if not hasattr(estimator, "predict_distribution"):
        name = type(estimator).__name__
        raise InputError(f"CRPS needs a distribution. Wrap the model: StayRegressor({name}()).")
    return -mean_crps([estimator.predict_distribution(X)], _outcomes(_stays(y, X)))


class CalendarSplit(BaseCrossValidator):  # type: ignore[misc]
    """Folds that each test on surgery after a cut-off, as a backtest's do.

    The dates are the column ``surgery_date`` of ``X``, or else ``groups``. A fold learns only from
    stays that had ended by its cut-off. ``fit(X, y)`` has no place for the open ones, so it leaves
    out a few long stays that :func:`~los_forecast.evaluation.backtest` would use.
    """

    def __init__(self, n_splits: int = 4) -> None:
        self.n_splits = n_splits

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds."""
        return check_count("n_splits", self.n_splits, least=1)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Ints, Ints]]:
        """Yield the rows to learn from and those to test on, earliest cut-off first."""
        frame = _frame(X)
        if frame is not None and (at := _roles(frame).get("surgery_date")) is not None:
            groups = frame.iloc[:, at]
        if groups is None or y is None:
            raise InputError(
                "CalendarSplit needs y, and a column 'surgery_date' or dates as groups."
            )
        dates = read_every_row(pd.DataFrame({"surgery_date": groups}), Spec(guess=False))
        outcomes = _outcomes(_stays(y, X), days_after(dates, EPOCH))
        folds = make_folds(outcomes, self.get_n_splits(), 0, _FIRST_CUTOFF)
        if len(folds) < self.n_splits or not is_chronological(folds):
            raise InputError(f"These cases have too few dates or stays for {self.n_splits} folds.")
        for fold in folds:
            yield fold.train[fold.known(outcomes).finished], fold.test


def _frame(X: Any) -> pd.DataFrame | None:
    """Return a pandas or polars frame as a new one that remembers no spec, and else None."""
    if not hasattr(X, "columns"):
        return None
    frame = as_frame(X).copy(deep=False)
    frame.attrs = {}
    return frame


def _roles(frame: pd.DataFrame) -> dict[str, int]:
    return find_roles(Headers(list(map(str, frame.columns))), Spec())


def _readable_names(frame: pd.DataFrame) -> list[str]:
    """Number the names that a reader would confuse: x^2 with x2, or a scaled column with a role."""
    roles = {at: role for role, at in _roles(frame).items() if ROLES[role].feature}
    names: dict[str, str] = {}
    for at, name in enumerate(frame.columns):
        is_misread = at in roles and not _can_play(roles[at], frame.iloc[:, at])
        while is_misread or header_key(name) in names:
            name, is_misread = f"{name}_x{at}", False
        names[header_key(name)] = name
    return list(names.values())


def _can_play(role: str, cells: pd.Series) -> bool:
    if role == "surgeon":
        return cells.dtype.kind != "f" or not (cells.dropna() % 1).any()
    try:
        _, parsed = parse(cells.to_frame(role), Spec(columns={role: role}, guess=False), None)
    except InputError:
        return False
    return not parsed.faults


def _spec_for(table: pd.DataFrame) -> Spec:
    roles = {at: role for role, at in _roles(table).items()}
    kinds: dict[str | None, list[str]] = {"numeric": [], "categorical": [], None: []}
    for at, (name, cells) in enumerate(table.items()):
        kind = ROLES[roles[at]].feature if at in roles else _kind(str(name), cells)
        kinds[kind].append(str(name))
    if left_out := kinds[None]:
        note(
            "guessed_columns",
            f"Left out as dates, ids, free text or scheduling columns: {listing(left_out, None)}.",
        )
    for name, cells in table.items():
        if str(name) in left_out and rare_operations(Column.of(cells, str(name)), Vocabulary()):
            warn(
                "unused_text",
                f"Column {name!r} looks like typed operations, diagnoses or codes, and was left "
                "out. To learn from its words, use a Forecaster whose spec lists it under `text`.",
            )
    if is_timed := "duration_hours" in roles.values():
        note(
            "planned_duration",
            "'duration_hours' is a feature, so it must be the planned time, not the actual.",
        )
    return Spec(
        columns={role: table.columns[at] for at, role in roles.items() if role == "unplanned"},
        numeric=tuple(kinds["numeric"]),
        categorical=tuple(kinds["categorical"]),
        guess=False,
        duration_is_planned=is_timed,
        los_unit="days",
    )


def _kind(name: str, cells: pd.Series) -> str | None:
    """A column's type says what it is, unless it is text or is named like an id."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return "categorical"
    if cells.dtype.kind == "O" or identifies(name):
        return guess_kind(Column.of(cells, name), Vocabulary()).kind
    return None if cells.dtype.kind in "Mm" else "numeric"


def _stays(y: Any, X: Any) -> Floats:
    if y is None:
        raise InputError("A stay regressor requires y to be passed, but the target y is None.")
    stays: Floats = column_or_1d(
        check_array(y, ensure_2d=False, dtype=float, input_name="y"), warn=True
    )
    check_consistent_length(X, stays)
    return stays


def _outcomes(stays: Floats, surgery_days: Floats | None = None) -> Outcomes:
    days = np.full(len(stays), np.nan) if surgery_days is None else surgery_days
    return Outcomes(round_days(stays), np.ones(len(stays), bool), days, np.arange(len(stays)))
