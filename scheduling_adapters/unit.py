"""The unit lives in ``los_forecast``, because a census reads the same file as a plan."""

from los_forecast.data.unit import Surgeon, Unit

__all__ = ["Surgeon", "Unit"]
