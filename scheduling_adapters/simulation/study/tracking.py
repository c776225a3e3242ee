"""A study as an MLflow run, with a child run for each setting."""

import math
from dataclasses import asdict
from pathlib import Path

from los_forecast.data import spec_of
from los_forecast.estimators.encoding.case_mix import fingerprint
from los_forecast.tracking import Record
from scheduling_adapters.simulation.study.inputs import Inputs
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.result import DIFFERENCES, REPORT, RUNS, StudyResult
from scheduling_adapters.simulation.study.tables import (
    SCORES,
    by_setting,
    mean_change,
    mean_put_off,
    mean_score,
    setting_name,
)


def study_record(result: StudyResult, inputs: Inputs, seed: int, folder: Path) -> Record:
    """Return what is logged of the study that was written to ``folder``."""
    model = inputs.models.get(inputs.replayer.own_model)
    validation = model and model.summary_.validation
    metrics = {"runs": len(result.runs), **(validation.scores if validation else {})}
    settings = {
        "seed": seed,
        **asdict(inputs.replayer.history.period),
        "confirm_from": inputs.replayer.confirm_from,
        **{name: getattr(result, name) for name in ("beds", "high_occupancy", "retrain_months")},
        "models": ", ".join(result.models.values()),
    }
    if best := result.recommendation:
        settings["recommended"] = setting_name(best.setting, result.models)
        metrics |= {"recommended_beta": best.beta, "confirmed": best.confirmed}
    return Record(
        name=f"study {result.name}",
        settings=settings,
        metrics=metrics,
        files={name: (folder / name).read_text("utf-8") for name in (REPORT, RUNS, DIFFERENCES)},
        children=[_child(result, *group) for group in by_setting(result.runs).items()],
        spec=spec_of(inputs.cases),
        fingerprint=fingerprint(inputs.cases),
        model=model,
    )


def _child(result: StudyResult, setting: Setting, runs: list[Run]) -> Record:
    metrics = {"share_put_off": mean_put_off(runs)}
    for name in SCORES:
        metrics[name] = mean_score(runs, name)
        metrics[f"{name}_less_actual"] = mean_change(runs, name).mean
    settings = asdict(setting.policy) | asdict(setting) | {"policy": setting.policy.name}
    del settings["name"]
    return Record(
        name=f"{setting_name(setting, result.models)}; {setting.batch}, {setting.stays}",
        settings=settings | {"seeds": len(runs)},
        metrics={name: value for name, value in metrics.items() if not math.isnan(value)},
    )
