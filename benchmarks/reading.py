"""CPU time to read and check a large export, beside pandas reading it and checking nothing."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from los_forecast import read_cases
from los_forecast.data.example import example_cohort

N_ROWS = 250_000


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    cohort = example_cohort()
    large = cohort.sample(N_ROWS, replace=True, random_state=0, ignore_index=True)
    large["case_id"] = [f"synthetic-{number}" for number in range(N_ROWS)]
    dates = [column for column in large.columns if column.endswith("_date")]
    print("| synthetic table | `read_cases` | pandas alone | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        csv, parquet = Path(folder, "cases.csv"), Path(folder, "cases.parquet")
        large.to_csv(csv, index=False)
        large.to_parquet(parquet)
        peers: dict[Path, Callable[[], object]] = {
            csv: partial(pd.read_csv, csv, parse_dates=dates),
            parquet: partial(pd.read_parquet, parquet),
        }
        for path, peer in peers.items():
            ours, theirs = best_seconds(partial(read_cases, path), 2), best_seconds(peer, 2)
            name = f"{N_ROWS:,} rows, {path.suffix[1:]}"
            print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} |")
    again = best_seconds(partial(read_cases, cohort), 20)
    print(f"\nChecking {len(cohort):,} rows that were already read takes {1000 * again:.1f} ms.")


if __name__ == "__main__":
    main()
