"""Time and memory to fit as rows grow, and time to sample, each beside a peer. Synthetic data."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from timeit import repeat

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast.data.example import example_cohort

SIZES = (2_500, 25_000, 250_000)
LARGEST_FOR_PEER = 25_000
N_TRACES, N_CASES = 10_000, 600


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
    """Return the seconds of one fit, and the process's peak gigabytes (Linux counts KiB)."""
    fit(cases[:100])  # imports
    started = time.perf_counter()
    fit(cases)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main() -> None:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        for n_rows in SIZES:
            cases = cohort(n_rows)
            seconds, gigabytes = fresh.submit(cost, fit_ours, cases).result()
            line = f"fit {n_rows:,} rows: {seconds:.1f} s, {gigabytes:.2f} GB"
            if n_rows <= LARGEST_FOR_PEER:
                peer = fresh.submit(cost, fit_peer, cases).result()[0]
                line += f"; quantile-forest {peer:.1f} s, ratio {seconds / peer:.2f}"
            print(line, flush=True)

    history = cohort(SIZES[0])
    forecaster, cases = Forecaster().fit(history), history[:N_CASES]
    sampler, rng = forecaster.sampler(cases), np.random.default_rng(0)
    uniform = min(repeat(lambda: rng.random((N_TRACES, N_CASES)), number=1, repeat=20))
    for name, draw in {
        "sampler.sample": lambda: sampler.sample(N_TRACES),
        "forecaster.sample_traces": lambda: forecaster.sample_traces(cases, N_TRACES),
    }.items():
        seconds = min(repeat(draw, number=1, repeat=20))
        print(f"{name}: {seconds * 1000:.0f} ms, {seconds / uniform:.1f} times NumPy's uniforms")


if __name__ == "__main__":
    main()
