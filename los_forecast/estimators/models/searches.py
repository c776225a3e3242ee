"""A search for a model, such as ``GridSearchCV`` or FLAML's ``AutoML``, and its best estimator."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.folds import is_chronological, make_folds
from los_forecast.estimators.models.introspection import cloned, final_step, is_flaml

_DEFAULT_FOLDS = 4


def is_search(estimator: Any) -> bool:
    """Tell whether an estimator ends in a search. Of one for each quantile, any may."""
    if isinstance(estimator, Mapping):
        return any(map(is_search, estimator.values()))
    last = final_step(estimator)
    return is_flaml(last) or {"estimator", "cv", "refit"} <= last.get_params(deep=False).keys()


def best_of(
    estimator: Any, inputs: Any, targets: Floats | Ints, outcomes: Outcomes, seed: int
) -> Any:
    """Run the search that ``estimator`` ends in, and put its unfitted winner in its place."""
    own = cloned(estimator)
    if hasattr(own, "steps"):
        name, last = own.steps[-1]
        inputs = cloned(own[:-1]).fit_transform(inputs, targets) if own.steps[:-1] else inputs
        return own.set_params(**{name: best_of(last, inputs, targets, outcomes, seed)})
    if final_step(own) is not own:  # it transforms the target
        scale = cloned(own).set_params(regressor=None).fit(np.ones((len(targets), 1)), targets)
        scaled = np.ravel(scale.transformer_.transform(targets[:, None]))
        return own.set_params(regressor=best_of(own.regressor, inputs, scaled, outcomes, seed))
    # In order of date, for the splitters that go by the row, as TimeSeriesSplit does.
    rows = np.argsort(np.nan_to_num(outcomes.surgery_days, nan=-np.inf), kind="stable")
    inputs = inputs.iloc[rows] if isinstance(inputs, pd.DataFrame) else inputs[rows]
    search = _flaml_winner if is_flaml(own) else _winner
    return search(own, inputs, targets[rows], outcomes[rows], seed)


def with_settings(estimator: Any, settings: Mapping[str, Any]) -> Any:
    """Return a clone with other settings. FLAML heeds only those that it is made with."""
    own = cloned(estimator).set_params(**settings)
    if is_flaml(last := final_step(own)):
        last.__init__(
            **{name: vars(last).get(name, old) for name, old in last.get_params().items()}
        )
    return own


def shed_flaml(fitted: Any, inputs: Any) -> None:
    """In a user's own class around FLAML, keep only the best model, if it forecasts the same."""
    holder = final_step(fitted)
    for name, held in [item for item in vars(holder).items() if is_flaml(item[1])]:
        before, is_same = fitted.predict(inputs), False
        with suppress(Exception):  # the class may need FLAML itself, and then keeps it
            setattr(holder, name, _without_flaml(held.model))
            is_same = np.allclose(fitted.predict(inputs), before)
        if not is_same:
            setattr(holder, name, held)


def _winner(search: Any, inputs: Any, targets: Floats | Ints, outcomes: Outcomes, seed: int) -> Any:
    if search.cv is None or isinstance(search.cv, int):
        folds = make_folds(outcomes, search.cv or _DEFAULT_FOLDS, seed)
        search.set_params(cv=[(fold.train, fold.test) for fold in folds] or search.cv)
    if search.refit is True:
        search.set_params(refit=False)
    return cloned(search.estimator).set_params(**cloned(search.fit(inputs, targets).best_params_))


def _flaml_winner(
    search: Any, inputs: Any, targets: Floats | Ints, outcomes: Outcomes, seed: int
) -> Any:
    settings = search.get_params()
    if settings["ensemble"]:
        raise ValueError("its ensemble is stacked on folds that ignore dates. Set ensemble=False.")
    by_date = settings["split_type"] == "auto" and is_chronological(make_folds(outcomes, 2, seed))
    search.fit(
        inputs,
        targets,
        seed=settings.get("seed", seed % 2**31),
        split_type="time" if by_date else None,
        n_jobs=max(settings["n_jobs"], 1),
        skip_transform=True,  # or the winner would depend on FLAML's own encoding
        mlflow_logging=False,
    )
    if search.model is None:
        raise ValueError("it found no model. Give it a larger time_budget or max_iter.")
    best = cloned(_without_flaml(search.model))
    if search.best_estimator == "catboost":  # it stopped early, on cases that it had set aside
        best.set_params(n_estimators=search.model.estimator.tree_count_, train_dir=None)
    return best


def _without_flaml(learner: Any) -> Any:
    from sklearn.pipeline import make_pipeline

    model = learner.estimator
    if model.get_params().get("callbacks") is not None:
        model.set_params(callbacks=None)
    return make_pipeline(learner.normalizer, model) if hasattr(learner, "normalizer") else model
