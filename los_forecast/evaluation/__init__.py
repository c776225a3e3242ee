"""Validation: a backtest of one model or of many, the scores of a trained model, and drift."""

from typing import TYPE_CHECKING

from los_forecast._support.lazy import lazy_exports

if TYPE_CHECKING:
    from los_forecast.evaluation.backtesting import Backtest, backtest
    from los_forecast.evaluation.census_backtest import CensusBacktest, backtest_census
    from los_forecast.evaluation.comparison import Comparison, compare
    from los_forecast.evaluation.monitoring import Drift, drift
    from los_forecast.evaluation.validation import validate

__all__ = [
    "Backtest",
    "CensusBacktest",
    "Comparison",
    "Drift",
    "backtest",
    "backtest_census",
    "compare",
    "drift",
    "validate",
]

__getattr__, __dir__ = lazy_exports(__name__)
