"""Time to forecast and to sample with the demo's model, beside NumPy. Synthetic data."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from timeit import repeat

import numpy as np

from los_forecast import Forecaster, Sampler, read_cases
from scheduling_adapters.demo import write_example_files

TODAY, N_TRACES, N_CASES = "2019-09-01", 10_000, 600


def least_milliseconds(job: Callable[[], object], times: int) -> float:
    return 1000 * min(repeat(job, timer=time.process_time, number=1, repeat=times))


def command_milliseconds(demo: Path) -> float:
    """Time `los predict` as a process of its own, imports included."""
    command = [sys.executable, "-m", "los_forecast", "predict", "model", "cases.csv"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [*command, "--as-of", TODAY], cwd=demo, env=environment, check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return 1000 * (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def print_timings(demo: Path) -> None:
    model, rng = Forecaster.load(demo / "model"), np.random.default_rng(0)
    cases = read_cases(demo / "cases.csv", model.spec_)
    some, few = cases[:N_CASES], cases[-29:]
    many = cases.sample(100_000, replace=True, random_state=0)
    many = many.assign(age=many["age"] * rng.uniform(0.9, 1.1, len(many)))  # no two rows alike

    uniforms = least_milliseconds(partial(rng.random, (N_TRACES, N_CASES)), 30)
    for name, draw in {
        "sampler.sample": partial(model.sampler(some).sample, N_TRACES),
        "sample_traces": partial(model.sample_traces, some, N_TRACES),
    }.items():
        ours = least_milliseconds(draw, 30)
        print(f"{name}, {N_TRACES:,} by {N_CASES}: {ours:.0f} ms, {ours / uniforms:.1f} x NumPy")
    sampler = Sampler(model.predict_distribution(some).with_correlation(0.03))
    for n_traces, stratified in product((10, 1_000, N_TRACES), (False, True)):
        draw = partial(sampler.sample, n_traces, stratified=stratified)
        plain, ours = (least_milliseconds(partial(draw, correlated=c), 9) for c in (False, True))
        print(f"correlated, {n_traces:,} traces, {stratified=}: {ours / plain:.2f} x independent")
    small = least_milliseconds(partial(model.sample_traces, few, 10, TODAY), 150)
    print(f"sample_traces, 10 by {len(few)}: {small:.1f} ms")
    large = least_milliseconds(partial(model.predict, many), 3)
    print(f"predict, {len(many):,} rows: {large:,.0f} ms")
    whole = min(command_milliseconds(demo) for _ in range(3))
    print(f"los predict, the whole process: {whole:,.0f} ms")


def main() -> None:
    with tempfile.TemporaryDirectory() as demo:
        write_example_files(demo)
        print_timings(Path(demo))


if __name__ == "__main__":
    main()
