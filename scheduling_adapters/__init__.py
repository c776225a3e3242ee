"""Turn stay forecasts into surgical schedules, and replay them on a unit's own history."""

from typing import TYPE_CHECKING

from los_forecast._lazy import lazy_exports

if TYPE_CHECKING:
    from scheduling_adapters.offline import BedCount, fewest_beds, schedule_offline
    from scheduling_adapters.plan import Plan
    from scheduling_adapters.policy import Policy
    from scheduling_adapters.scheduler import schedule
    from scheduling_adapters.unit import Surgeon, Unit

__all__ = [
    "BedCount",
    "Plan",
    "Policy",
    "Surgeon",
    "Unit",
    "fewest_beds",
    "schedule",
    "schedule_offline",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "BedCount": "offline",
        "Plan": "plan",
        "Policy": "policy",
        "Surgeon": "unit",
        "Unit": "unit",
        "fewest_beds": "offline",
        "schedule": "scheduler",
        "schedule_offline": "offline",
    },
)
