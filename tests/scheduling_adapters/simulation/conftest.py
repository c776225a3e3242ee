import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, Spec, read_cases
from scheduling_adapters import Surgeon, Unit

UNIT = """\
beds = 3
high_occupancy = 4
[surgeons.A]
hours = 8
[surgeons.B]
hours = 8
"""

STUDY = """\
cases = "cases.csv"
unit = "unit.toml"
model = "baseline"
start = 2025-09-01
"""


@pytest.fixture(scope="session")
def icu():
    """Three beds, and two surgeons who work eight hours from Monday to Friday."""
    return Unit(beds=3, high_occupancy=4, surgeons={"A": Surgeon(hours=8), "B": Surgeon(hours=8)})


@pytest.fixture(scope="session")
def year_of_cases():
    """A year of 150 operations that often crowd the ICU. Frail patients stay longer."""
    rng = np.random.default_rng(1)
    surgery = pd.bdate_range("2025-01-01", "2025-12-31")[np.sort(rng.integers(0, 260, 150))]
    frailty = rng.normal(size=150).round(2)
    table = pd.DataFrame(
        {
            "case_id": [f"patient-{number:03d}" for number in range(150)],
            "referral_date": surgery - pd.to_timedelta(rng.integers(5, 70, 150), unit="D"),
            "surgery_date": surgery,
            "los": rng.lognormal(1.5 + 0.5 * frailty, 0.7).round(),
            "surgeon": rng.choice(["A", "B"], 150),
            "duration_hours": rng.choice([3.0, 4.0, 5.0], 150),
            "frailty": frailty,
        }
    )
    return read_cases(table, Spec(numeric=("frailty",)))


@pytest.fixture(scope="session")
def model(year_of_cases):
    """A model that knows nothing from September 2025 on."""
    return Forecaster("ratio-ols").fit(year_of_cases, as_of="2025-09-01")


@pytest.fixture
def build_cases():
    """Build a table from ``id=(referral, surgery, stay, {changes})``, with dates in 2026.

    One earlier patient gives a model something to learn: every stay is three days.
    """

    def build(**cases):
        rows = [{"case_id": "old", "referral_date": "2025-12-01", "surgery_date": "2026-01-05"}]
        rows[0]["los"] = 3
        for case_id, (referral, surgery, stay, *changes) in cases.items():
            dates = {"referral_date": referral, "surgery_date": surgery}
            dates = {role: date and f"2026-{date}" for role, date in dates.items()}
            rows.append({"case_id": case_id, **dates, "los": stay, **dict(*changes)})
        return pd.DataFrame([{"surgeon": "A", "duration_hours": 4.0} | row for row in rows])

    return build


@pytest.fixture(scope="session")
def write_study(year_of_cases):
    """Write the year of cases, its unit and a study file that ends with ``grid`` into a folder."""

    def write(folder, grid=""):
        year_of_cases.to_csv(folder / "cases.csv", index=False)
        (folder / "unit.toml").write_text(UNIT)
        (folder / "study.toml").write_text(STUDY + grid)
        return folder / "study.toml"

    return write
