"""Replay a unit's history under a policy, and run whole studies of such replays."""

from scheduling_adapters.policy import ReplayPolicy
from scheduling_adapters.simulation.replay import simulate
from scheduling_adapters.simulation.replay_result import Replay
from scheduling_adapters.simulation.scores import ScheduleComparison, Scores
from scheduling_adapters.simulation.study.result import StudyResult
from scheduling_adapters.simulation.study.runner import run_study

Comparison = ScheduleComparison
"""The name under which `ScheduleComparison` was released."""

__all__ = [
    "Comparison",
    "Replay",
    "ReplayPolicy",
    "ScheduleComparison",
    "Scores",
    "StudyResult",
    "run_study",
    "simulate",
]
