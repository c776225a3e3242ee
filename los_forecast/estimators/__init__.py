"""The models behind :class:`~los_forecast.Forecaster`, which picks one by name. Not public API.

Forecasting needs neither LightGBM, scikit-learn nor most of SciPy, which take seconds to load. So
they are imported where a model is fitted.
"""
