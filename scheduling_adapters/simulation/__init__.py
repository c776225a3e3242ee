"""Replay a unit's history under a policy, and run whole studies of such replays."""

from scheduling_adapters.simulation.policies import ReplayPolicy
from scheduling_adapters.simulation.replay import simulate
from scheduling_adapters.simulation.replay_result import Replay
from scheduling_adapters.simulation.scores import Comparison, Scores
from scheduling_adapters.simulation.study.result import StudyResult
from scheduling_adapters.simulation.study.runner import run_study

__all__ = ["Comparison", "Replay", "ReplayPolicy", "Scores", "StudyResult", "run_study", "simulate"]
