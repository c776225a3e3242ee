"""``los demo``: everything once, on synthetic data."""

from pathlib import Path

from los_forecast.cli import options


def demo(out: options.OutFolder = Path("demo")) -> None:
    """Write a synthetic cohort, then train, forecast, schedule a month and replay half a year."""
    from scheduling_adapters.simulation.demo import run_demo

    print(run_demo(out))
