"""Observations during the stay: what `data/observations.py` is made of."""
