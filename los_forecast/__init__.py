"""Forecast how long surgical patients stay in intensive care, as whole distributions."""

from typing import TYPE_CHECKING

from los_forecast._support.lazy import lazy_exports
from los_forecast._support.version import __version__ as __version__
from los_forecast.errors import InputError, LosError, LosWarning, Message

if TYPE_CHECKING:
    from los_forecast.census import Census, Load
    from los_forecast.data import Spec, read_cases, read_observations
    from los_forecast.distribution import StayDistribution
    from los_forecast.forecast import Forecast
    from los_forecast.forecaster import Forecaster
    from los_forecast.sampler import Sampler

__all__ = [
    "Census",
    "Forecast",
    "Forecaster",
    "InputError",
    "Load",
    "LosError",
    "LosWarning",
    "Message",
    "Sampler",
    "Spec",
    "StayDistribution",
    "read_cases",
    "read_observations",
]

__getattr__, __dir__ = lazy_exports(__name__)
