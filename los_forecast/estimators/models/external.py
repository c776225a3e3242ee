"""A user's own scikit-learn regressor or classifier, behind the contract that every model keeps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.checks import check_choice
from los_forecast._support.storable import storable
from los_forecast._support.text import counted, listing
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, note, warn
from los_forecast.estimators.base import Estimator, OutOfFold
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import LinearMatrix
from los_forecast.estimators.models.classifiers import BUCKET_DAYS, BucketClassifier
from los_forecast.estimators.models.column_choice import (
    FORMS,
    HOW_TO_CHOOSE,
    SETTING,
    as_read,
    columns_for,
    renamed,
)
from los_forecast.estimators.models.introspection import (
    cloned,
    forget_extremes,
    keeps_to_itself,
    kind_of,
    parts_of,
    place_of_rows,
    quantile_levels,
)
from los_forecast.estimators.models.open_stays import total_stays
from los_forecast.estimators.models.own_columns import (
    OwnColumn,
    own_frame,
    warn_of_unmatched,
)
from los_forecast.estimators.models.quantiles import QuantileModel
from los_forecast.estimators.models.regressors import Regressor
from los_forecast.estimators.models.searches import best_of, is_search, shed_flaml, with_settings
from los_forecast.scoring.scores import BUCKET_ENDS

_MOST_TRUST = 0.98  # so that no bucket is ever ruled out
_CASES_TO_CHECK = 100
_ZERO_DAYS = (
    " It learns whole days, and some stays are 0 days. If it needs stays above zero, set "
    '`rounding = "up"` in the spec, or use a loss that allows zero, such as Poisson or Tweedie.'
)


@dataclass(kw_only=True, eq=False, repr=False)
class External(Estimator):
    """Fits a clone of ``estimator``: on a table if it reads columns, or else on numbers.

    Attributes
    ----------
    columns
        The form of that table. A model of release 0.2 has none, and gets the columns as read.
    features_as
        "written" or "read", if the user has said which form of the table the estimator expects.
    found_by
        The name of the search that chose ``estimator``, if one did.
    rows_kept_in_
        Where the fitted estimator keeps something of each training case, if it does.
    """

    estimator: Any
    columns: tuple[OwnColumn, ...] = ()
    features_as: str | None = None
    found_by: str | None = None

    matrix_: LinearMatrix | None = field(init=False)
    fitted_: Any = field(init=False)
    rows_kept_in_: str | None = field(init=False, default=None)

    @property
    def is_thread_safe(self) -> bool:
        return not is_search(self.estimator) and all(map(keeps_to_itself, parts_of(self.estimator)))

    def settings(self) -> dict[str, Any]:
        search = {"found_by": self.found_by} if self.found_by else {}
        return {"estimator": self.estimator, **search, **self.forecaster_settings()}

    def forecaster_settings(self) -> dict[str, Any]:
        """Return the settings that a forecaster of ``estimator`` needs to be like this model."""
        return {SETTING: self.features_as} if self.features_as else {}

    def for_table(self, cases: pd.DataFrame, features: Features) -> Self:
        """Return a copy that takes its columns as those of ``cases`` were written."""
        return self.unfitted(columns=columns_for(self.estimator, cases, features, self.features_as))

    def fit(
        self, features: Features, outcomes: Outcomes, out_of_fold: OutOfFold | None = None
    ) -> Self:
        out_of_fold = out_of_fold or self.fit_folds(features, outcomes)
        super().fit(features, outcomes, out_of_fold)
        folds = zip(out_of_fold.folds, out_of_fold.models, strict=True)
        smaller = {len(fold.train): m.fitted_ for fold, m in folds if isinstance(m, External)}
        self.rows_kept_in_ = place_of_rows(self.fitted_, len(features), smaller)
        forget_extremes(self.fitted_)
        if self.columns:
            warn_of_unmatched(self.estimator, self.fitted_, own_frame(self.columns, features))
        return self

    def fit_folds(self, features: Features, outcomes: Outcomes) -> OutOfFold:
        """A search runs once, on all these cases, and its winner then takes its place."""
        if (
            is_search(self.estimator)
            and self.learn_uncalibrated(features, outcomes).fitted_ is not None
        ):
            self.found_by, best = name_of(self.estimator), cloned(self.fitted_)
            if isinstance(self.estimator, Mapping):
                best = dict(zip(self.estimator, best, strict=True))
            self.estimator = best[0] if isinstance(best, tuple) else best
        return super().fit_folds(features, outcomes)

    def learn_uncalibrated(self, features: Features, outcomes: Outcomes) -> Self:
        try:
            return super().learn_uncalibrated(features, outcomes)
        except InputError as error:
            if self.features_as or not self.columns:
                raise
            # Other names change no column's meaning. Another order may hide the user's mistake.
            tables = {as_read(self.estimator, features): warn, renamed(self.columns): note}
            tables.pop(self.columns, None)
            for columns, say in reversed(tables.items()):
                self.columns = columns
                with suppress(InputError):
                    super().learn_uncalibrated(features, outcomes)
                    say(
                        "own_columns",
                        f"The estimator failed on the table as you wrote it: {error.__cause__}\n"
                        f"It was fitted instead on {self._given()}. Check that it was written for "
                        f"that. {HOW_TO_CHOOSE}",
                    )
                    return self
            raise

    def _fit_clone(
        self, estimator: Any, features: Features, targets: Floats | Ints, outcomes: Outcomes
    ) -> Any:
        self.matrix_ = None if self.columns else LinearMatrix.fit(features)
        own = _seeded(estimator, self.seed)
        has_zeros = isinstance(self, Regressor) and not targets.all()
        with self._blamed("fit", _ZERO_DAYS * has_zeros):
            inputs = self._inputs(features)
            if is_search(own):
                own = _seeded(best_of(own, inputs, targets, outcomes, self.seed), self.seed)
            own = own.fit(inputs, targets)
            shed_flaml(own, inputs)
        return own

    def _ask(self, fitted: Any, features: Features, method: str = "predict") -> Floats:
        """Return a fitted clone's answers, a row for each case."""
        with self._blamed("forecast"):
            answers = np.asarray(getattr(fitted, method)(self._inputs(features)), dtype=float)
        if not np.isfinite(answers).all():
            raise InputError(
                f"{name_of(self.estimator)} forecast a value that is not a finite number."
            )
        return answers.reshape(len(features), -1)

    def _check_width(self, fitted: Any, features: Features, width: int) -> None:
        """Refuse a clone whose columns would be misread."""
        some = features[: width + 1]  # so that cases and columns cannot be mistaken for each other
        with self._blamed("forecast"):
            shape = np.shape(fitted.predict(self._inputs(some)))
        if (*shape, 1)[:2] != (len(some), width) or len(shape) > 2:
            raise InputError(
                f"{name_of(self.estimator)} forecast an array of shape {shape} for {len(some)} "
                f"cases, where its settings call for {counted(width, 'column')}. Several columns "
                "are taken only as quantiles, whose levels a setting such as `quantiles` lists."
            )

    def _inputs(self, features: Features) -> Any:
        if self.matrix_:
            return self.matrix_.build(features).toarray()
        return own_frame(self.columns, features) if self.columns else features.to_frame()

    @contextmanager
    def _blamed(self, step: str, hint: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(
                f"{described(self.estimator)} failed to {step}: {error}\nIt is given "
                f"{self._given()}.{hint}"
            ) from error

    def _given(self) -> str:
        if self.matrix_:
            return "standardised numbers and one-hot categories"
        names = listing([f"{column.header} ({column.dtype})" for column in self.columns], 30)
        return (
            f"a table of the features alone: {names or 'as they were read'}. A missing number is "
            "NaN. It must ignore unknown categories, which include the rare ones"
        )


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ExternalRegressor(External, Regressor):
    """Its forecast of the stay in days is the point, times the pool of out-of-time errors."""

    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        self.fitted_ = self._fit_clone(self.estimator, features, days, outcomes)
        self._check_width(self.fitted_, features, 1)

    def _points(self, features: Features) -> Floats:
        if len(quantile_levels(self.estimator)) > 1:  # only release 0.2 saved such a model
            warn(
                "one_quantile",
                "This model uses only the first of its quantiles. Train it again to use them all.",
            )
        return self._ask(self.fitted_, features)[:, 0]


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ExternalQuantiles(External, QuantileModel):
    """One estimator of several quantiles, or a mapping from each level to an estimator of it."""

    levels: tuple[float, ...]

    @property
    def _levels(self) -> Floats:
        return np.sort(self.levels)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        given, targets = self.estimator, self._targets(total_stays(self, features, outcomes))
        members = given.values() if isinstance(given, Mapping) else [given]
        self.fitted_ = tuple(
            self._fit_clone(member, features, targets, outcomes) for member in members
        )
        for member in self.fitted_:
            self._check_width(member, features, len(self.levels) // len(self.fitted_))
        if not np.ptp(self.outputs(features[:_CASES_TO_CHECK]), axis=1).any():
            raise InputError(
                f"{name_of(given)} forecast the same at every level. Give each level its own loss."
            )

    def outputs(self, features: Features) -> Floats:
        return np.hstack([self._ask(member, features) for member in self.fitted_])


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ExternalClassifier(External, BucketClassifier):
    """Its chances of the four buckets, drawn toward their shares as far as held-out folds ask."""

    calibrates: ClassVar[bool] = True

    buckets_: Ints = field(init=False)
    trust_: float = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        bucket = np.searchsorted(BUCKET_ENDS, total_stays(self, features, outcomes))
        self.buckets_, label = np.unique(bucket, return_inverse=True)
        self.trust_, self.matrix_, self.fitted_ = 0.5, None, None
        if len(self.buckets_) > 1:
            self.fitted_ = self._fit_clone(self.estimator, features, label, outcomes)

    def outputs(self, features: Features) -> Floats:
        buckets = np.eye(len(BUCKET_DAYS))[self.buckets_]
        if self.fitted_ is None:
            return buckets.repeat(len(features), axis=0)
        if hasattr(self.fitted_, "predict_proba"):
            return self._ask(self.fitted_, features, "predict_proba") @ buckets
        return buckets[self._ask(self.fitted_, features)[:, 0].astype(np.int64)]

    def evidence(self, outputs: Floats, outcomes: Outcomes) -> Floats:
        """The two sums of a regression of long stays on the chances that they were given."""
        usual, followed = (
            self.marginal_.survival(BUCKET_ENDS),
            outcomes.follow_up[:, None] > BUCKET_ENDS,
        )
        said = followed * (1 - np.cumsum(outputs, axis=1)[:, :-1] - usual)
        seen = (outcomes.days[:, None] > BUCKET_ENDS) - usual
        return np.column_stack([(said * seen).sum(axis=1), (said**2).sum(axis=1)])

    def calibrate(self, evidence: Floats) -> None:
        product, square = evidence.sum(axis=0)
        self.trust_ = float(np.clip(product / max(square, 1e-12), 0, _MOST_TRUST))

    def distribution(self, outputs: Floats) -> StayDistribution:
        shares = -np.diff(self.marginal_.survival(BUCKET_ENDS), prepend=1, append=0)
        return super().distribution(self.trust_ * outputs + (1 - self.trust_) * shares)


def wrap(estimator: Any, seed: int, settings: Mapping[str, Any] | None) -> Estimator:
    """Return the model for a user's estimator, with any ``settings`` in place of its own."""
    settings = dict(settings or {})
    form = check_choice(SETTING, settings.pop(SETTING), FORMS) if SETTING in settings else None
    shared: dict[str, Any] = {"seed": seed, SETTING: form}
    if isinstance(estimator, Mapping | list | tuple):
        members = _by_level(estimator, settings)
        return ExternalQuantiles(estimator=members, levels=_checked(list(members)), **shared)
    own = _configured(estimator, settings)
    if kind_of(own) == "classifier":
        return ExternalClassifier(estimator=own, **shared)
    if len(levels := quantile_levels(own)) > 1:
        return ExternalQuantiles(estimator=own, levels=_checked(levels), **shared)
    if levels:
        warn(
            "one_quantile",
            f"{name_of(own)} learns one quantile, which is taken as a point forecast. An estimator "
            "for each of several levels, as in {0.1: ..., 0.5: ..., 0.9: ...}, often does better.",
        )
    return ExternalRegressor(estimator=own, **shared)


def _configured(estimator: Any, settings: Mapping[str, Any] | None) -> Any:
    if kind_of(estimator) not in ("regressor", "classifier"):
        hint = " Make one first, as in Ridge()." if isinstance(estimator, type) else ""
        raise InputError(
            "model must be a name, or a scikit-learn regressor, classifier or pipeline that ends "
            f"in one, got {estimator!r}.{hint}"
        )
    try:
        return with_settings(estimator, settings or {})
    except ValueError as error:
        raise InputError(str(error)) from None


def _seeded(estimator: Any, seed: int) -> Any:
    """Return a clone that repeats with the seed, runs on one core and writes no files."""
    own = cloned(estimator)
    for part in parts_of(own):
        settings = part.get_params(deep=False)
        if settings.get("random_state", 0) is None:
            part.set_params(random_state=seed % 2**31)
        if type(part).__module__.startswith("lightgbm"):  # to it, None means every core
            part.set_params(n_jobs=settings.get("n_jobs") or 1)
        elif type(part).__module__.startswith("catboost"):  # it would litter the user's folder
            part.set_params(allow_writing_files=settings.get("allow_writing_files", False))
    return own


def _by_level(estimators: Any, settings: Mapping[str, Any] | None) -> dict[float, Any]:
    """Pair each estimator with its level. In a list, each must name the level in its settings."""
    is_mapping, members = isinstance(estimators, Mapping), {}
    for key, given in estimators.items() if is_mapping else enumerate(estimators):
        member = _configured(given, settings)
        own = quantile_levels(member)
        try:
            (level,) = [float(key)] if is_mapping else own  # a saved mapping has its keys as text
        except (TypeError, ValueError):
            level = None
        if level is None or level in members or not np.allclose(own, level):
            raise InputError(
                "Several estimators must each learn one quantile of their own, as in {0.1: ..., "
                f"0.5: ...}}. The {name_of(member)} at {key!r} is set to learn {own or 'none'}."
            )
        members[level] = member
    return members


def _checked(levels: list[float]) -> tuple[float, ...]:
    if len(set(levels)) < max(len(levels), 2) or not 0 < min(levels) < max(levels) < 1:
        raise InputError(f"Give two or more different levels between 0 and 1, got {levels}.")
    return tuple(levels)


def name_of(model: Any) -> str:
    """Return a built-in model's name, or that of an estimator's class; a pipeline's last step's."""
    if isinstance(model, str):
        return model
    if isinstance(model, Mapping | list | tuple):
        members = model.values() if isinstance(model, Mapping) else model
        return "-".join([*dict.fromkeys(map(name_of, members)), "quantiles"])
    return name_of(model.steps[-1][1]) if hasattr(model, "steps") else type(model).__name__


def described(estimator: Any) -> str:
    """Name an estimator in an error, for which any step of a pipeline may be to blame."""
    name = name_of(estimator)
    return f"{name}, or a step before it," if hasattr(estimator, "steps") else name
