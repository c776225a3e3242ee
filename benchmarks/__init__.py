"""Benchmarks. Run one from the project folder as ``python -m benchmarks.NAME``."""
