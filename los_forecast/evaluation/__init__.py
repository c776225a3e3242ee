"""Chronological validation: one model in depth, many on one leaderboard, and drift."""

from typing import TYPE_CHECKING

from los_forecast._support.lazy import lazy_exports

if TYPE_CHECKING:
    from los_forecast.evaluation.backtesting import Backtest, backtest
    from los_forecast.evaluation.comparison import Comparison, compare
    from los_forecast.evaluation.monitoring import Drift, drift

__all__ = ["Backtest", "Comparison", "Drift", "backtest", "compare", "drift"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "Backtest": "backtesting",
        "Comparison": "comparison",
        "Drift": "monitoring",
        "backtest": "backtesting",
        "compare": "comparison",
        "drift": "monitoring",
    },
)
