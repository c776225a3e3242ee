"""CPU time and memory to read and check large exports, beside pandas checking nothing."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from los_forecast import read_cases
from los_forecast.data import read_every_row, read_observations, spec_of
from los_forecast.data.example import example_cohort
from los_forecast.data.observations import align

N_ROWS = 250_000
N_OBSERVATIONS, N_OBSERVED_CASES = 10_000_000, 50_000


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def large_cohort(n_rows: int) -> pd.DataFrame:
    large = example_cohort().sample(n_rows, replace=True, random_state=0, ignore_index=True)
    return large.assign(case_id=[f"synthetic-{number}" for number in range(n_rows)])


def time_cases(folder: Path) -> None:
    large = large_cohort(N_ROWS)
    dates = [column for column in large.columns if column.endswith("_date")]
    print("| synthetic cases | `read_cases` | pandas alone | ratio |\n|---|---|---|---|")
    text, parquet = folder / "cases.csv", folder / "cases.parquet"
    large.to_csv(text, index=False)
    large.to_parquet(parquet)
    peers: dict[Path, Callable[[], object]] = {
        text: partial(pd.read_csv, text, parse_dates=dates),
        parquet: partial(pd.read_parquet, parquet),
    }
    for path, peer in peers.items():
        ours, theirs = best_seconds(partial(read_cases, path), 3), best_seconds(peer, 3)
        name = f"{N_ROWS:,} rows, {path.suffix[1:]}"
        print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} |")
    undated = best_seconds(partial(pd.read_csv, text), 3)
    print(f"\nLeaving the dates as text, pandas reads the CSV in {undated:.2f} s.")
    cases = read_cases(parquet)
    for n_rows, repeats in ((29, 200), (100_000, 5)):
        read = read_every_row(cases[:n_rows], spec_of(cases))
        again = best_seconds(partial(read_every_row, read, spec_of(cases)), repeats)
        print(f"\nChecking {n_rows:,} rows that were already read takes {1000 * again:.1f} ms.")


def write_observations(path: Path, timed: bool) -> None:
    """Write a flowsheet of 24 measurements; if ``timed``, to the second, and one is a category."""
    cases, rng = large_cohort(N_OBSERVED_CASES), np.random.default_rng(0)
    case = np.sort(rng.integers(len(cases), size=N_OBSERVATIONS))
    day = rng.integers(cases["los"].to_numpy(dtype=int)[case] + 1)
    name = rng.integers(24, size=N_OBSERVATIONS)
    value = pa.array((rng.normal(100, 15, N_OBSERVATIONS) * (1 + name)).round(1)).cast(pa.string())
    when = {"day": day}
    if timed:
        seconds = 86_400 * day + rng.integers(86_400, size=N_OBSERVATIONS)
        when = {"time": cases["surgery_date"].to_numpy("datetime64[s]")[case] + seconds}
        value = pa.compute.if_else(name == 0, "sinus", value)
    names = pa.array([f"measurement_{number}" for number in range(24)]).take(name)
    columns = {"case_id": pa.array(cases["case_id"]).take(case), **when, "name": names}
    table = pa.table(columns | {"value": value})
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def time_observations(path: Path) -> None:
    cases = read_cases(large_cohort(N_OBSERVED_CASES))
    start = time.process_time()
    seen = read_observations(path, cases=cases)
    reading, aligning = time.process_time() - start, best_seconds(partial(align, seen, cases), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sizes = (
        path.stat().st_size,
        seen.memory_usage().sum(),
        peak * (1 if sys.platform == "darwin" else 1024),
    )
    shown = " | ".join(f"{size / 1e9:.2f} GB" for size in sizes)
    name = f"{len(seen):,} rows by `{seen.columns[1]}`"
    print(f"| {name} | {reading:.1f} s | {aligning:.1f} s | {shown} |")


def in_own_process(work: Callable[..., None], *arguments: object) -> None:
    """Run ``work`` where nothing else has raised the peak of memory."""
    process = multiprocessing.get_context("spawn").Process(target=work, args=arguments)
    process.start()
    process.join()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        in_own_process(time_cases, Path(folder))
        print("\n| synthetic observations, CSV | reading | lining up | file | table | peak |")
        print("|---|---|---|---|---|---|", flush=True)
        for timed in (False, True):
            in_own_process(write_observations, Path(folder, "seen.csv"), timed)
            in_own_process(time_observations, Path(folder, "seen.csv"))


if __name__ == "__main__":
    main()
