"""Open stays for learners that only take finished ones."""

from los_forecast._support.arrays import Ints
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.marginal import complete
from los_forecast.estimators.models.hazards import AdditiveHazard

_MANY_OPEN = 0.02


def total_stays(learner: Estimator, features: Features, outcomes: Outcomes) -> Ints:
    """Return every total stay, with a seeded draw for the end of each open one.

    Draws that ignore the features would wash out their effects. So where that could matter, they
    come from a hazard model, which learns from open stays as they are.
    """
    is_open = ~outcomes.finished
    if is_open.mean() < _MANY_OPEN:
        return learner.marginal_.completed(outcomes, learner.seed)
    forecasts = AdditiveHazard().fit(features, outcomes).predict(features[is_open])
    return complete(forecasts, outcomes, learner.seed)
