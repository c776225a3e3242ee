"""Sizes far above real use. Past them the package refuses at once, before it allocates."""

from los_forecast.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_OBSERVATIONS = 20_000_000
MAX_OBSERVATION_CELLS = 200_000_000
MAX_MEASUREMENTS = 1_000
MAX_STAY_DAYS = 3_650
MAX_HORIZON_DAYS = 3_650
MAX_DRAWS = 200_000_000
"""Traces times cases in one call: 1.6 GB of integers."""


def check_limit(what: str, value: float, limit: int, fix: str = "") -> None:
    """Refuse a ``value`` above ``limit``, naming ``what`` it measures and the way out."""
    if value > limit:
        raise InputError(f"{what} is {value:,.0f}, above the limit of {limit:,}. {fix}".strip())
