"""Every model by the name that users give it."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from los_forecast._support.checks import check_choice
from los_forecast.errors import InputError
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.models import baselines, classifiers, hazards, quantiles, regressors
from los_forecast.estimators.models.ensemble import Ensemble
from los_forecast.estimators.models.external import wrap


class SklearnEstimator(Protocol):
    """A scikit-learn regressor, classifier or pipeline."""

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...

    def set_params(self, **params: Any) -> Any: ...


ModelLike = str | SklearnEstimator | Mapping[float, SklearnEstimator] | Sequence[SklearnEstimator]
"""A name, an estimator, or an estimator for each level of quantile."""

MODELS: Mapping[str, type[Estimator]] = {
    "ensemble": Ensemble,
    "additive-hazard": hazards.AdditiveHazard,
    "boosted-hazard": hazards.BoostedHazard,
    "quantile-forest": hazards.QuantileForest,
    "quantile-linear": quantiles.LinearQuantiles,
    "quantile-boosting": quantiles.BoostedQuantiles,
    "ratio": regressors.BoostedRegressor,
    "ratio-forest": regressors.ForestRegressor,
    "ratio-ols": regressors.LeastSquares,
    "ratio-lasso": regressors.Lasso,
    "buckets-boosting": classifiers.BucketBoosting,
    "buckets-forest": classifiers.BucketForest,
    "buckets-ordinal": classifiers.BucketOrdinal,
    "prolonged-boosting": classifiers.ProlongedBoosting,
    "prolonged-forest": classifiers.ProlongedForest,
    "prolonged-logistic": classifiers.ProlongedLogistic,
    "per-procedure": baselines.PerProcedure,
    "baseline": baselines.Baseline,
}


def make_estimator(
    name: ModelLike,
    seed: int,
    settings: Mapping[str, Any] | None = None,
    thresholds: Sequence[int] | None = None,
) -> Estimator:
    """Return the unfitted model of that name. ``thresholds`` go to a model that takes them."""
    if not isinstance(name, str):
        return wrap(name, seed, settings)
    kind = MODELS[check_choice("model", name, MODELS)]
    allowed = kind().settings()
    if unknown := [key for key in settings or {} if key not in allowed]:
        has = f"Its settings are: {', '.join(allowed)}." if allowed else "It has none."
        raise InputError(f"The model {name!r} has no setting {unknown[0]!r}. {has}")
    shared = (
        {"thresholds": thresholds} if thresholds is not None and "thresholds" in allowed else {}
    )
    return kind(seed=seed, **{**shared, **(settings or {})})
