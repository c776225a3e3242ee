"""Whether the model that a unit runs on is old, or has drifted."""

import datetime as dt
import shlex

from los_forecast import Forecaster
from los_forecast.errors import muted
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.settings import Settings

_DAYS_BETWEEN_CHECKS = 7  # a check every morning would find drift by chance much more often
_FEWEST_NEW_STAYS = 30


def model_warning(
    journal: Journal, export: Export, forecaster: Forecaster, settings: Settings
) -> str | None:
    """Return why the model should be retrained and the command that does it, if it should."""
    summary, today = forecaster.summary_, dt.date.fromisoformat(export.day)
    reasons = []
    if learned_until := summary.last_surgery:
        age = (today - dt.date.fromisoformat(learned_until)).days
        if age > settings.routine.model_days:
            reasons.append(f"The model is old: it has learned nothing for {age:,} days.")
    if topics := _drift_topics(journal, export, forecaster):
        reasons.append(f"The model has drifted: recent patients differ from its own in {topics}.")
    if not reasons:
        return None
    command = ["los", "retrain", settings.model, settings.cases, "--as-of", export.day]
    for flag in ("spells", "observations", "spec", "date_order"):
        if value := getattr(settings, flag):
            command += [f"--{flag.replace('_', '-')}", value]
    if settings.spec:
        command.append("--keep-features")
    if settings.routine.skip_bad_rows:
        command.append("--skip-bad-rows")
    return f"{' '.join(reasons)} Ask whoever looks after it to retrain it.\n{shlex.join(command)}"


def _drift_topics(journal: Journal, export: Export, forecaster: Forecaster) -> str | None:
    """Return what the latest check found, after making a new one if it is due."""
    due = dt.date.fromisoformat(export.day) - dt.timedelta(_DAYS_BETWEEN_CHECKS)
    query = "SELECT topics FROM drift_checks WHERE model_id = ? AND day > ?"
    if recent := journal.run(query, forecaster.model_id_, str(due)):
        return recent[-1]["topics"] or None
    dates, cutoff = export.data.cases["surgery_date"], forecaster.summary_.cutoff
    is_new = export.status.discharged & (dates >= (cutoff or export.day))
    if is_new.sum() < _FEWEST_NEW_STAYS:
        return None
    from los_forecast.evaluation.monitoring import drift  # slow to load, and seldom due

    with muted():
        topics = ", ".join(drift(forecaster, export.data, as_of=export.day).topics)
    check = {"day": export.day, "model_id": forecaster.model_id_, "topics": topics}
    journal.put("drift_checks", [check])
    return topics or None
