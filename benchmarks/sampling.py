"""Time to forecast and to sample, beside NumPy and beside another checkout. Synthetic data.

    git worktree add ../released afa4de5
    python -m benchmarks.sampling ../released

Each checkout trains the default model on the example, and the two take turns.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases

TODAY, ROUNDS = "2019-09-01", 3
UNIFORMS = "NumPy's uniform numbers, 10,000 by 600"


def timings(demo: Path) -> dict[str, float]:
    """Return the least processor seconds of each job, in whichever checkout is imported."""
    model, rng = Forecaster.load(demo / "model"), np.random.default_rng(0)
    cases = read_cases(demo / "cases.csv", model.spec_)
    some, few, many = cases[:600], cases[-29:], cases.sample(100_000, replace=True, random_state=0)
    many = many.assign(age=many["age"] * rng.uniform(0.9, 1.1, len(many)))  # no two rows alike
    jobs: dict[str, tuple[Callable[[], object], int]] = {
        UNIFORMS: (partial(rng.random, (10_000, 600)), 10),
        "sampler.sample, the same": (partial(model.sampler(some).sample, 10_000), 10),
        "sample_traces, the same": (partial(model.sample_traces, some, 10_000), 10),
        "sample_traces, 10 of 29 cases": (partial(model.sample_traces, few, 10, TODAY), 50),
        "predict, 100,000 rows": (partial(model.predict, many), 1),
    }
    seconds = {
        name: min(repeat(job, timer=time.process_time, number=1, repeat=times))
        for name, (job, times) in jobs.items()
    }
    command = ["-m", "los_forecast", "predict", "model", "cases.csv", "--as-of", TODAY]
    subprocess.run([sys.executable, *command], cwd=demo, check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return seconds | {"los predict, the whole process": used.ru_utime + used.ru_stime}


def run_in(checkout: Path, *arguments: str | Path) -> str:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OMP_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-P", *arguments]
    return subprocess.run(command, env=environment, check=True, capture_output=True).stdout.decode()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the other checkout")
    parser.add_argument("--time", action="store_true", help="only time the demo in the folder")
    options = parser.parse_args()
    if options.time:
        print(json.dumps(timings(options.folder)))
        return
    checkouts = {"ours": Path(__file__).parents[1], "other": options.folder}
    with tempfile.TemporaryDirectory() as scratch:
        for name, checkout in checkouts.items():
            run_in(checkout, "-m", "los_forecast", "demo", "--out", Path(scratch, name))
        rounds = [
            {"checkout": name}
            | json.loads(run_in(checkout, __file__, Path(scratch, name), "--time"))
            for _ in range(ROUNDS)
            for name, checkout in checkouts.items()
        ]
    table = 1000 * pd.DataFrame(rounds).groupby("checkout").min().T
    table["ours over other"] = table["ours"] / table["other"]
    table["ours over NumPy"] = table["ours"][:3] / table[list(checkouts)].min(axis=1)[UNIFORMS]
    print(table.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
