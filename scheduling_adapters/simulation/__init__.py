"""Replay a unit's history under a policy, and run whole studies of such replays."""
