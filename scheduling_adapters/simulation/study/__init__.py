"""Many replays of one history, over a grid of policies and seeds."""
