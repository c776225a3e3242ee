"""How long a replay takes.

python -m benchmarks.replay
"""

import argparse
import time
import tomllib
from collections.abc import Sequence

from los_forecast import Forecaster, read_cases
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort
from scheduling_adapters import Unit
from scheduling_adapters.simulation import ReplayPolicy, simulate

# The least that the paper reports for one replay, on two CPUs, and the most that we allow.
_PAPER_HOURS = {"standard-rso": 4, "conservative-rso": 4, "rro": 7}
_TARGET_SECONDS = {"expected": 10, "standard-rso": 60, "conservative-rso": 60, "rro": 300}


def speed(policies: Sequence[str]) -> None:
    """Time the paper's 19 monthly batches on the synthetic cohort, training included."""
    cases, unit = read_cases(example_cohort(), "paper"), Unit(**tomllib.loads(EXAMPLE_UNIT))
    print("| policy | seconds | CPU seconds | target | the paper | times faster |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in policies:
        policy = ReplayPolicy(name, eta=0.75)
        # Compile the searches first, as every run after a user's first finds them compiled.
        simulate(cases, unit, "2020-05-01", policy=policy, forecaster=Forecaster("baseline"))
        clock, cpu = time.perf_counter(), time.process_time()
        simulate(cases, unit, "2018-09-01", end="2020-03-01", policy=policy, stretch_windows=True)
        clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
        hours = _PAPER_HOURS.get(name)
        paper = f"{hours} h or more | {hours * 3600 / clock:,.0f}" if hours else " | "
        print(f"| `{name}` | {clock:.1f} | {cpu:.1f} | {_TARGET_SECONDS.get(name, '')} | {paper} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", nargs="+", default=list(_TARGET_SECONDS))
    speed(parser.parse_args().policies)


if __name__ == "__main__":
    main()
