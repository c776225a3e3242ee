"""Speed and quality of the schedulers, beside the paper's formulation and a plain compact MIP.

    LOS_DATA_DIR=... python -m benchmarks.scheduling [SECTION ...]

The sections are scale, peers, policies, stratified and offline. Together they take about ten
minutes of one core. Times are processor seconds, with the search already compiled,
and the solver is HiGHS. Without LOS_DATA_DIR only the synthetic example cohort is used.
"""

from __future__ import annotations

import argparse
import itertools
import math
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, ParamSpec, TypeVar
from unittest.mock import patch

import numpy as np

from benchmarks.compact_formulation import solve_compact
from benchmarks.literal_formulation import solve_literal
from benchmarks.mip_model import PeerPlan
from benchmarks.scheduling_batches import History, Month, merged
from los_forecast._support.arrays import Floats, Ints
from los_forecast.errors import muted
from scheduling_adapters import Policy, policy
from scheduling_adapters.optimization import (
    Effort,
    Solution,
    expected_cost,
    solve_deterministic,
    solve_expected,
    solve_min_beds,
    solve_sampled,
)
from scheduling_adapters.policy import solving
from scheduling_adapters.simulation.study.tables import Interval

PEER_CAP_SECONDS = 30
PEER_MONTHS = {"example": (1, 13), "cabg": (13,)}
"""The peers are too slow to run on every month."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Timed(Generic[Result]):
    result: Result
    seconds: float


@dataclass(frozen=True)
class Cohort:
    history: History
    months: list[Month]


def timed(
    solve: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Timed[Result]:
    start = time.process_time()
    return Timed(solve(*args, **kwargs), time.process_time() - start)


def table(title: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n{title}\n\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def scale(cohorts: list[Cohort]) -> None:
    """Ten months side by side make a unit with ten times the cases, surgeons and beds.

    The peer is the same search on exact prices throughout, as a small unit gets it.
    """

    def row(cohort: Cohort, first: int) -> list[object]:
        months, effort = cohort.months[first : first + 10], Effort(seed=first)
        alone = np.mean([timed(solve_expected, m.problem, m.survival).seconds for m in months])
        problem, survival = merged(months)
        ours = timed(solve_expected, problem, survival, effort=effort)
        with patch("scheduling_adapters.optimization.solvers.expected.LARGE_UNIT_BEDS", math.inf):
            exact = timed(solve_expected, problem, survival, effort=effort)
        return [
            *(months[0].name, len(problem.waiting), len(problem.booked), problem.beds),
            f"{ours.seconds:.2f}",
            f"{ours.seconds / alone:.0f}",
            f"{exact.seconds:.2f}",
            f"{ours.result.objective / exact.result.objective - 1:+.2%}",
        ]

    table(
        "`expected` at ten times the size",
        "first month | cases | bookings | beds | seconds | times one month's"
        " | seconds on exact prices | cost above that plan's",
        (row(cohort, first) for cohort in cohorts for first in (2, 7, 9)),
    )


@dataclass(frozen=True)
class Contest:
    """One month, solved by every contender."""

    month: Month
    expected: Timed[Solution]
    sampled: Timed[Solution]
    sampled_100: Solution
    literal: Timed[PeerPlan]
    compact: Timed[PeerPlan]

    @classmethod
    def on(cls, month: Month) -> Contest:
        problem, few, many = month.problem, month.sampler.sample(10), month.sampler.sample(100)
        return cls(
            month,
            expected=timed(solve_expected, problem, month.survival),
            sampled=timed(solve_sampled, problem, few),
            sampled_100=solve_sampled(problem, many),
            literal=timed(solve_literal, problem, few, cpu_seconds=PEER_CAP_SECONDS),
            compact=timed(solve_compact, problem, few, cpu_seconds=PEER_CAP_SECONDS),
        )

    def expected_row(self) -> list[object]:
        return [
            *self._speeds(self.expected, self.compact),
            self._true_cost(self.expected.result.days),
            self._true_cost(self.compact.result.days),
            self._true_cost(self.sampled_100.days),
        ]

    def sampled_row(self) -> list[object]:
        ours, theirs = self.sampled.result, self.literal.result
        found = theirs.days is not None
        return [
            *self._speeds(self.sampled, self.literal),
            f"{ours.objective:.1f}",
            f"{theirs.objective:.1f}" if found else "no plan",
            f"{ours.objective / theirs.objective - 1:+.2%}" if found else "",
            f"{ours.gap:.2%}",
        ]

    def _speeds(self, ours: Timed[Solution], peer: Timed[PeerPlan]) -> list[object]:
        capped = "" if peer.result.finished else "> "
        return [
            self.month.name,
            len(self.month.problem.waiting),
            f"{ours.seconds:.3f}",
            f"{capped}{peer.seconds:.1f}",
            f"{capped}{peer.seconds / ours.seconds:.0f}",
        ]

    def _true_cost(self, days: Ints | None) -> str:
        if days is None:
            return "no plan"
        return f"{expected_cost(self.month.problem, days, self.month.survival).total:.1f}"


def peers(cohorts: list[Cohort]) -> None:
    months = [cohort.months[k] for cohort in cohorts for k in PEER_MONTHS[cohort.history.name]]
    as_solved, again = itertools.tee(map(Contest.on, months))
    cap = f"'>' marks a peer stopped after {PEER_CAP_SECONDS} s, short of its 1% gap"
    table(
        f"`expected` beside the compact MIP, with each plan's true expected cost; {cap}",
        "month | cases | expected, s | 10-trace MIP, s | ratio | expected | 10-trace MIP"
        " | our 100-trace RSO",
        (contest.expected_row() for contest in as_solved),
    )
    table(
        f"RSO with 10 traces beside the literal formulation; {cap}",
        "month | cases | RSO, s | literal, s | ratio | RSO objective | literal objective"
        " | difference | RSO's proven gap",
        (contest.sampled_row() for contest in again),
    )


def policies(cohorts: list[Cohort]) -> None:
    def row(name: str, months: list[Month], chosen: Policy) -> list[object]:
        runs = [timed(solving.solve, m.problem, m.sampler, chosen, 0) for m in months]
        seconds = [run.seconds for run in runs]
        gaps = np.array([run.result.gap for run in runs if run.result.gap is not None])
        proven = (
            [f"{gaps.mean():.2%}", f"{gaps.max():.2%}", f"{(gaps <= 0.01).sum()}"]
            if gaps.size
            else ["no bound", "", ""]
        )
        return [name, chosen, len(runs), f"{np.mean(seconds):.2f}", f"{max(seconds):.2f}", *proven]

    def rows() -> Iterable[list[object]]:
        for cohort in cohorts:
            name, months = cohort.history.name, cohort.months
            few = [months[k] for k in PEER_MONTHS[name]]
            for policy_name in policy.POLICIES:
                yield row(name, months if name == "example" else few, Policy(policy_name))
            yield row(name, few, Policy("standard-rso", traces=1000))

    header = "cohort | policy | batches | mean s | most s | mean gap | largest gap | within 1%"
    table("Every policy at the default effort", header, rows())


def stratified(cohorts: list[Cohort]) -> None:
    """Each month has its own seed, and the two kinds of draws are paired by month."""
    months = cohorts[0].months
    best = np.array([solve_expected(month.problem, month.survival).objective for month in months])

    def excess(chosen: Policy) -> Floats:
        plans = [solving.solve(m.problem, m.sampler, chosen, seed) for seed, m in enumerate(months)]
        costs = [
            expected_cost(m.problem, plan.days, m.survival).total
            for m, plan in zip(months, plans, strict=True)
        ]
        return np.asarray(100 * (costs / best - 1))

    def row(name: str) -> list[object]:
        plain, even = (excess(Policy(name, stratified=flag)) for flag in (False, True))
        return [name, *(Interval.of(values).text() for values in (plain, even, even - plain))]

    header = "policy | independent | stratified | difference"
    table("True expected cost above `expected`'s, in percent", header, map(row, policy.SAMPLED))


def offline(cohorts: list[Cohort]) -> None:
    def rows() -> Iterable[list[object]]:
        for cohort in cohorts:
            problem, stays = cohort.history.offline()
            for name, solve in (("offline", solve_deterministic), ("fewest beds", solve_min_beds)):
                run = timed(solve, problem, stays)
                found, bound = run.result.objective, run.result.bound or math.nan
                figures = f"{run.seconds:.0f}", f"{found:,.0f}", f"{bound:,.0f}"
                yield [cohort.history.name, name, len(problem.waiting), *figures]

    header = "cohort | problem | cases | seconds | objective | lower bound"
    table("A whole replay as one problem, with the true stays", header, rows())


def main() -> None:
    sections = {
        section.__name__: section for section in (scale, peers, policies, stratified, offline)
    }
    parser = argparse.ArgumentParser(description="Benchmark the schedulers.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"no section is called {', '.join(sorted(unknown))}")

    with muted():
        histories = [History.example()]
        if data_dir := os.environ.get("LOS_DATA_DIR"):
            histories.append(History.cabg(Path(data_dir)))
        cohorts = [Cohort(history, history.months()) for history in histories]
        first = cohorts[0].months[-1]
        for name in policy.POLICIES:  # compiles the search
            solving.solve(first.problem, first.sampler, Policy(name), 0)
        for name, section in sections.items():
            if name in chosen:
                section(cohorts)


if __name__ == "__main__":
    main()
