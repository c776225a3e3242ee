"""Chronological validation: one model in depth, many on one leaderboard, and drift."""

from typing import TYPE_CHECKING

from los_forecast._support.lazy import lazy_exports

if TYPE_CHECKING:
    from los_forecast.evaluation.backtesting import Backtest, backtest
    from los_forecast.evaluation.census_backtest import CensusBacktest, backtest_census
    from los_forecast.evaluation.comparison import Comparison, compare
    from los_forecast.evaluation.monitoring import Drift, drift

__all__ = [
    "Backtest",
    "CensusBacktest",
    "Comparison",
    "Drift",
    "backtest",
    "backtest_census",
    "compare",
    "drift",
]

__getattr__, __dir__ = lazy_exports(__name__)
