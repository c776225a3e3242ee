"""H2O AutoML as a contender on a fixed split, just as ``los compare --automl`` fits each fold."""

import pandas as pd

from los_forecast import StayDistribution, read_cases
from los_forecast.automl.regressor import DEFAULT_MODELS, AutoML
from los_forecast.automl.server import running
from los_forecast.data import read_every_row, spec_of
from los_forecast.data.dataset import Dataset
from los_forecast.data.outcomes import observed
from los_forecast.estimators.training.model import fit_model


def automl_forecast(
    train: pd.DataFrame, test: pd.DataFrame, *, max_models: int = DEFAULT_MODELS, seed: int = 0
) -> StayDistribution:
    """Forecast the rows of ``test`` by AutoML's leader on ``train`` and its pool of errors."""
    history = read_cases(train)
    spec = spec_of(history)
    cases, outcomes = observed(history)
    unseen = read_every_row(test.drop(columns=["los", "discharge_date"], errors="ignore"), spec)
    with running() as server:
        estimator = AutoML(server=server, max_models=max_models, seed=seed)
        return fit_model(estimator, Dataset(cases, spec), outcomes)[0].predict(unseen)
