"""Chronological validation: one model in depth, or many on one leaderboard."""

from typing import TYPE_CHECKING

from los_forecast._lazy import lazy_exports

if TYPE_CHECKING:
    from los_forecast.evaluation.backtesting import Backtest, backtest
    from los_forecast.evaluation.comparison import Comparison, compare

__all__ = ["Backtest", "Comparison", "backtest", "compare"]

__getattr__ = lazy_exports(
    __name__,
    {
        "Backtest": "backtesting",
        "Comparison": "comparison",
        "backtest": "backtesting",
        "compare": "comparison",
    },
)
