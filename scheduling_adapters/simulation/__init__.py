"""Replay a unit's history under a policy, run studies of replays, and simulate the year ahead."""

from scheduling_adapters.policy import ReplayPolicy
from scheduling_adapters.simulation.replay import simulate
from scheduling_adapters.simulation.replay_result import Replay
from scheduling_adapters.simulation.scores import ScheduleComparison, Scores
from scheduling_adapters.simulation.study.result import StudyResult
from scheduling_adapters.simulation.study.runner import run_study
from scheduling_adapters.simulation.whatif.result import WhatIf
from scheduling_adapters.simulation.whatif.runner import what_if

Comparison = ScheduleComparison
"""The name under which `ScheduleComparison` was released."""

__all__ = [
    "Comparison",
    "Replay",
    "ReplayPolicy",
    "ScheduleComparison",
    "Scores",
    "StudyResult",
    "WhatIf",
    "run_study",
    "simulate",
    "what_if",
]
