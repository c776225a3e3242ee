"""Turn stay forecasts into surgical schedules, and replay them on a unit's own history."""

from typing import TYPE_CHECKING

from los_forecast._support.lazy import lazy_exports

if TYPE_CHECKING:
    from scheduling_adapters.planning.offers import offer
    from scheduling_adapters.planning.offline import BedCount, fewest_beds, schedule_offline
    from scheduling_adapters.planning.results.plan import Plan
    from scheduling_adapters.planning.scheduler import schedule
    from scheduling_adapters.policy import Policy
    from scheduling_adapters.unit import Surgeon, Unit

__all__ = [
    "BedCount",
    "Plan",
    "Policy",
    "Surgeon",
    "Unit",
    "fewest_beds",
    "offer",
    "schedule",
    "schedule_offline",
]

__getattr__, __dir__ = lazy_exports(__name__)
