"""A user's own scikit-learn regressor or classifier, behind the contract that every model keeps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.storable import storable
from los_forecast._support.text import listing
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import LinearMatrix
from los_forecast.estimators.models.classifiers import BUCKET_DAYS, BucketClassifier
from los_forecast.estimators.models.open_stays import total_stays
from los_forecast.estimators.models.regressors import Regressor
from los_forecast.scoring.scores import BUCKET_ENDS

_READ_COLUMNS = (
    *("ColumnTransformer", "FunctionTransformer"),
    *("OneHotEncoder", "OrdinalEncoder", "TargetEncoder"),
)
_NAMES_CATEGORIES = ("cat_features", "categorical_features")
_MOST_TRUST = 0.98  # so that no bucket is ever ruled out


@dataclass(kw_only=True, eq=False, repr=False)
class External(Estimator):
    """Fits a clone of ``estimator``: on the named columns if it reads them, or else on numbers."""

    estimator: Any

    matrix_: LinearMatrix | None = field(init=False)
    fitted_: Any = field(init=False)

    def _fit_clone(self, features: Features, targets: Floats | Ints) -> None:
        from sklearn.base import clone

        self.matrix_ = None if _reads_columns(self.estimator) else LinearMatrix.fit(features)
        own = clone(self.estimator)
        for part in parts_of(own):
            settings = part.get_params(deep=False)
            if settings.get("random_state", 0) is None:
                part.set_params(random_state=self.seed % 2**31)
            if type(part).__module__.startswith("lightgbm"):  # to it, None means every core
                part.set_params(n_jobs=settings.get("n_jobs") or 1)
            elif type(part).__module__.startswith("catboost"):  # it would litter the user's folder
                part.set_params(allow_writing_files=settings.get("allow_writing_files", False))
        if features.codes.size and any(map(_selects_category_dtype, parts_of(own))):
            raise InputError(
                "Categories are given as text, so a selector of the dtype 'category' finds none. "
                "Select them with dtype_exclude='number'."
            )
        with self._blamed("fit", features):
            self.fitted_ = own.fit(self._inputs(features), targets)

    def _ask(self, method: str, features: Features) -> Floats:
        with self._blamed("forecast", features):
            answers = np.asarray(getattr(self.fitted_, method)(self._inputs(features)), dtype=float)
        if not np.isfinite(answers).all():
            raise InputError(
                f"{name_of(self.estimator)} forecast a value that is no finite number."
            )
        return answers.reshape(len(features), -1)

    def _inputs(self, features: Features) -> Any:
        return self.matrix_.build(features).toarray() if self.matrix_ else features.to_frame()

    @contextmanager
    def _blamed(self, step: str, features: Features) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            given = (
                "standardised numbers and one-hot categories"
                if self.matrix_
                else f"the features by name ({listing(features.to_frame().columns, 30)}), with NaN "
                "for a missing number. Categories are text in "
                "lower case, and it must ignore those that it has not seen"
            )
            raise InputError(
                f"{described(self.estimator)} failed to {step}: {error}\nIt is given {given}."
            ) from error


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class ExternalRegressor(External, Regressor):
    """Its forecast of the stay in days is the point, times the pool of out-of-time errors."""

    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        self._fit_clone(features, days)

    def _points(self, features: Features) -> Floats:
        return self._ask("predict", features)[:, 0]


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
            self._fit_clone(features, label)

    def _outputs(self, features: Features) -> Floats:
        buckets = np.eye(len(BUCKET_DAYS))[self.buckets_]
        if self.fitted_ is None:
            return buckets.repeat(len(features), axis=0)
        if hasattr(self.fitted_, "predict_proba"):
            return self._ask("predict_proba", features) @ buckets
        return buckets[self._ask("predict", features)[:, 0].astype(np.int64)]

    def _evidence(self, outputs: Floats, outcomes: Outcomes) -> Floats:
        """The two sums of a regression of long stays on the chances that they were given."""
        usual, followed = (
            self.marginal_.survival(BUCKET_ENDS),
            outcomes.follow_up[:, None] > BUCKET_ENDS,
        )
        said = followed * (1 - np.cumsum(outputs, axis=1)[:, :-1] - usual)
        seen = (outcomes.days[:, None] > BUCKET_ENDS) - usual
        return np.column_stack([(said * seen).sum(axis=1), (said**2).sum(axis=1)])

    def _calibrate(self, evidence: Floats) -> None:
        product, square = evidence.sum(axis=0)
        self.trust_ = float(np.clip(product / max(square, 1e-12), 0, _MOST_TRUST))

    def _distribution(self, outputs: Floats) -> StayDistribution:
        shares = -np.diff(self.marginal_.survival(BUCKET_ENDS), prepend=1, append=0)
        return super()._distribution(self.trust_ * outputs + (1 - self.trust_) * shares)


def wrap(estimator: Any, seed: int, settings: Mapping[str, Any] | None) -> Estimator:
    """Return the model for a scikit-learn estimator, with any ``settings`` in place of its own."""
    from sklearn.base import clone, is_classifier, is_regressor

    is_estimator = hasattr(estimator, "__sklearn_tags__") and not isinstance(estimator, type)
    if not (is_estimator and (is_regressor(estimator) or is_classifier(estimator))):
        hint = " Make one first, as in Ridge()." if isinstance(estimator, type) else ""
        raise InputError(
            "model must be a name, or a scikit-learn regressor, classifier or pipeline that ends "
            f"in one, got {estimator!r}.{hint}"
        )
    try:
        own = clone(estimator).set_params(**settings or {})
    except ValueError as error:
        raise InputError(str(error)) from None
    return (ExternalRegressor if is_regressor(own) else ExternalClassifier)(
        estimator=own, seed=seed
    )


def name_of(model: Any) -> str:
    """Return a built-in model's name, or that of an estimator's class; a pipeline's last step's."""
    if isinstance(model, str):
        return model
    return name_of(model.steps[-1][1]) if hasattr(model, "steps") else type(model).__name__


def described(estimator: Any) -> str:
    """Name an estimator in an error, for which any step of a pipeline may be to blame."""
    name = name_of(estimator)
    return f"{name}, or a step before it," if hasattr(estimator, "steps") else name


def parts_of(estimator: Any) -> list[Any]:
    """Return an estimator and all those that are nested in it."""
    nested = estimator.get_params().values()
    return [estimator, *(p for p in nested if hasattr(p, "get_params") and not isinstance(p, type))]


def _selects_category_dtype(part: Any) -> bool:
    selectors = (step[2] for step in getattr(part, "transformers", ()))
    return any(getattr(own, "dtype_include", 0) in ("category", ["category"]) for own in selectors)


def _reads_columns(estimator: Any) -> bool:
    parts = parts_of(estimator)
    of_the_target = [
        part.transformer
        for part in parts
        if hasattr(part, "inverse_func") and hasattr(part, "regressor")
    ]
    for part in (part for part in parts if part not in of_the_target):
        kind, settings = type(part), part.get_params(deep=False)
        is_foreign_step = not (kind.__module__.startswith("sklearn.") or hasattr(part, "predict"))
        names_some = any(isinstance(settings.get(key), list | tuple) for key in _NAMES_CATEGORIES)
        if kind.__name__ in _READ_COLUMNS or is_foreign_step or names_some:
            return True
    return False
