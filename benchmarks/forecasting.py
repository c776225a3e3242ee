"""Time and memory to fit as rows and observations grow, beside a peer. Synthetic data."""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases, read_observations
from los_forecast.data.example import example_cohort, example_observations

SIZES = (2_500, 25_000, 250_000)
LARGEST_FOR_PEER = 25_000
FLOWSHEET_ROWS = 10_000_000


def cohort(n_rows: int) -> pd.DataFrame:
    """Independent draws of the example cohort, so that no row is a copy of another."""
    draws = [example_cohort(seed) for seed in range(n_rows // len(example_cohort()) + 1)]
    cases = pd.concat(draws, ignore_index=True).sample(n_rows, random_state=0, ignore_index=True)
    roles = ["case_id", "duration_hours", "full_day"]
    roles += [name for name in cases.columns if name.endswith("_date") and name != "surgery_date"]
    cases.attrs = {}
    return cases.drop(columns=roles)


def fit_ours(cases: pd.DataFrame) -> None:
    Forecaster().fit(cases)


def fit_peer(cases: pd.DataFrame) -> None:
    from benchmarks.peers import quantile_forest

    quantile_forest(cases, cases[:1])


def cost(fit: Callable[[pd.DataFrame], None], cases: pd.DataFrame) -> tuple[float, float]:
    """Return the seconds of one fit, and the process's peak gigabytes."""
    fit(cases[:100])  # imports
    started = time.process_time()
    fit(cases)
    return time.process_time() - started, _peak_gigabytes()


def fit_on_observations(folder: Path) -> tuple[int, float, float]:
    """Return the rows of a flowsheet, and the seconds and peak gigabytes to read and fit it."""
    started, cases = time.process_time(), read_cases(folder / "cases.csv")
    seen = read_observations(folder / "observations.csv")
    Forecaster().fit(cases, observations=seen)
    return len(seen), time.process_time() - started, _peak_gigabytes()


def write_flowsheet(folder: Path) -> None:
    """Forty noisy measurements, twice a day, of 20,000 stays."""
    cases = cohort(20_000).assign(case_id=np.arange(20_000).astype(str))
    cases.to_csv(folder / "cases.csv", index=False)
    daily, rng = example_observations(cases), np.random.default_rng(0)
    with (folder / "observations.csv").open("w") as file:
        for number in range(FLOWSHEET_ROWS // len(daily) + 1):
            values = (daily["inotrope_score"] + rng.normal(0, 9, len(daily))).round(1)
            rows = daily[["case_id", "day"]].assign(name=f"m{number % 40}", value=values)
            rows.to_csv(file, header=not number, index=False)


def _peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Linux counts KiB


def main() -> None:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        with tempfile.TemporaryDirectory() as folder:
            fresh.submit(write_flowsheet, Path(folder)).result()
            n_rows, seconds, gigabytes = fresh.submit(fit_on_observations, Path(folder)).result()
        print(
            f"read and fit {n_rows:,} observations: {seconds:.0f} s, {gigabytes:.2f} GB", flush=True
        )
        for n_rows in SIZES:
            cases = cohort(n_rows)
            seconds, gigabytes = fresh.submit(cost, fit_ours, cases).result()
            line = f"fit {n_rows:,} rows: {seconds:.1f} s, {gigabytes:.2f} GB"
            if n_rows <= LARGEST_FOR_PEER:
                peer = fresh.submit(cost, fit_peer, cases).result()[0]
                line += f"; quantile-forest {peer:.1f} s, ratio {seconds / peer:.2f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
