"""Run a unit every morning: one folder, one command, one page, and a memory between them."""

from typing import TYPE_CHECKING

from los_forecast._support.lazy import lazy_exports

if TYPE_CHECKING:
    from scheduling_adapters.daily.folder import decline, init, scorecard, today
    from scheduling_adapters.daily.forecast_scores import Scorecard
    from scheduling_adapters.daily.morning import Morning

__all__ = ["Morning", "Scorecard", "decline", "init", "scorecard", "today"]

__getattr__, __dir__ = lazy_exports(__name__)
