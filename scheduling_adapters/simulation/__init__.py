"""Replay a unit's history under a policy, and run whole studies of such replays."""

from scheduling_adapters.simulation.policies import ReplayPolicy
from scheduling_adapters.simulation.replay import simulate
from scheduling_adapters.simulation.replay_result import Replay
from scheduling_adapters.simulation.scores import Comparison, Scores

__all__ = ["Comparison", "Replay", "ReplayPolicy", "Scores", "simulate"]
