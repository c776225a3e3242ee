"""Runs and models in MLflow, which is loaded on first use. No patient row or id is logged."""

from los_forecast.storage.mlflow_store import TrackingError
from los_forecast.tracking.records import Record
from los_forecast.tracking.runs import check_tracking, log_run

__all__ = ["Record", "TrackingError", "check_tracking", "log_run"]
