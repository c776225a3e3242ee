"""Scores of forecasts against stays, and intervals on their differences."""
