"""``los demo``: everything once, on synthetic data."""

from pathlib import Path

from los_forecast.cli import options


def demo(out: options.OutFolder = Path("demo")) -> None:
    """Train, forecast, schedule and replay on a synthetic cohort."""
    from scheduling_adapters.demo import run_demo

    print(run_demo(out))
