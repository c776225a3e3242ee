"""Fitting a model to a table: tuning it, and recording what it was trained on."""
