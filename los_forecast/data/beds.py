"""The weekday of a date."""

from los_forecast.data.unit import weekdays_of

__all__ = ["weekdays_of"]
