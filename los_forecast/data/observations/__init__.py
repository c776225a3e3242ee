"""Observations during the stay: reading them, and lining them up with the cases."""

from los_forecast.data.observations.alignment import Observations, align, read_observations

__all__ = ["Observations", "align", "read_observations"]
