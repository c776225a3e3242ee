"""The models behind :class:`~los_forecast.Forecaster`, which picks one by name. Not public API."""
