import numpy as np
import pandas as pd
import pytest

from los_forecast import StayDistribution
from scheduling_adapters import Surgeon, Unit, schedule


@pytest.fixture
def small_unit():
    """One bed, and two surgeons who work eight hours from Monday to Friday."""
    return Unit(beds=1, high_occupancy=2, surgeons={"A": Surgeon(hours=8), "B": Surgeon(hours=8)})


@pytest.fixture
def case_table():
    """Build a table from ``id={changes}``. A plain case waits, and is free for all of March."""
    plain = {
        "surgery_date": None,
        "los": np.nan,
        "earliest_date": "2026-03-02",
        "latest_date": "2026-03-31",
        "surgeon": "A",
        "duration_hours": 4.0,
    }
    return lambda **cases: pd.DataFrame(
        [{"case_id": case_id, **plain, **changes} for case_id, changes in cases.items()]
    )


@pytest.fixture
def plan_for(small_unit):
    """Schedule a table on Monday 2026-03-02. Each case stays one of ``stays``, equally likely."""

    def run(cases, stays=(0,), unit=small_unit, **options):
        forecast = StayDistribution.from_samples(np.tile(np.c_[list(stays)], len(cases)))
        return schedule(cases, unit, forecast, "2026-03-02", **options)

    return run


@pytest.fixture
def dates_of():
    """Return a plan's dates as ``{case_id: "03-02"}``, without the unplaced cases."""

    def dates(plan):
        placed = plan.to_frame().dropna(subset="surgery_date")
        return dict(
            zip(placed["case_id"], placed["surgery_date"].dt.strftime("%m-%d"), strict=True)
        )

    return dates
