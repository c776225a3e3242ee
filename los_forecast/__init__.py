"""Forecast how long surgical patients stay in intensive care, as whole distributions."""

from typing import TYPE_CHECKING

from los_forecast._lazy import lazy_exports
from los_forecast.errors import InputError, LosError, LosWarning

if TYPE_CHECKING:
    from los_forecast.census import Census
    from los_forecast.data import Spec, read_cases
    from los_forecast.distribution import StayDistribution
    from los_forecast.forecaster import Forecaster
    from los_forecast.sampler import Sampler

__version__ = "0.1.0"

__all__ = [
    "Census",
    "Forecaster",
    "InputError",
    "LosError",
    "LosWarning",
    "Sampler",
    "Spec",
    "StayDistribution",
    "read_cases",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Census": "census",
        "Forecaster": "forecaster",
        "Sampler": "sampler",
        "Spec": "data",
        "StayDistribution": "distribution",
        "read_cases": "data",
    },
)
