"""What a study is made from, and the digests that keep runs of other inputs apart."""

from __future__ import annotations

import hashlib
import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.arrays import DAY
from los_forecast._support.version import __version__
from los_forecast.data.dataset import Dataset
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort, example_observations
from los_forecast.data.spec import SpecLike
from los_forecast.data.tables.files.formats import as_frame
from los_forecast.errors import InputError
from scheduling_adapters.simulation.forecasts import Forecasts, fit_on
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.study.design import EXAMPLE, GIVEN, Design
from scheduling_adapters.simulation.study.records import Setting
from scheduling_adapters.simulation.study.replayer import Replayer
from scheduling_adapters.unit import Unit


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study's table and fitted models, and the replayer that workers are sent.

    Attributes
    ----------
    fingerprint : str
        A digest of every input that all runs share.
    """

    cases: pd.DataFrame
    models: Mapping[str, Forecaster]
    replayer: Replayer
    fingerprint: str

    @classmethod
    def of(cls, design: Design, seed: int) -> Inputs:
        """Read the files, and fit each model that a run needs, once."""
        models = {GIVEN: Forecaster.load(design.model_dir)} if design.model_dir else {}
        unit = _unit(design.unit)
        data = _data(design, models[GIVEN].spec_ if models else design.spec)
        cases, seen = data.cases, data.observations
        history = History.of(
            cases,
            unit,
            design.period,
            design.procedure_column,
            stretch_windows=design.stretch_windows,
        )
        confirm_from = _confirm_from(design, history)

        needed = [design.model for setting, _ in design.runs if setting.stays == "bootstrap"]
        needed += [setting.model for setting, _ in design.runs if setting.model]
        models = {
            name: models.get(name) or fit_on(design.period.start, Forecaster(name, seed=seed), data)
            for name in dict.fromkeys(needed)
        }
        forecasts = {
            name: Forecasts.at_start(model, data, history, design.retrain_months)
            for name, model in models.items()
        }
        fingerprint = digest(
            pd.util.hash_pandas_object(cases, index=False).tolist(),
            [*cases, data.spec.to_dict()],
            None if seen is None else int(pd.util.hash_pandas_object(as_frame(seen)).sum()),
            asdict(unit),
            asdict(design.period),
            [
                confirm_from,
                design.procedure_column,
                design.retrain_months,
                design.stretch_windows,
                __version__,
            ],
        )
        return cls(
            cases, models, Replayer(history, forecasts, design.model, confirm_from), fingerprint
        )

    def digest_of(self, setting: Setting, seed: int) -> str:
        """Return a digest of all that goes into one run."""
        used = [setting.model, self.replayer.own_model if setting.stays == "bootstrap" else None]
        model_ids = [name and self.models[name].model_id_ for name in used]
        return digest(self.fingerprint, model_ids, asdict(setting), seed)


def _unit(source: str) -> Unit:
    return Unit(**tomllib.loads(EXAMPLE_UNIT)) if source == EXAMPLE else Unit.from_toml(source)


def _data(design: Design, spec: SpecLike | None) -> Dataset:
    source = example_cohort() if design.cases == EXAMPLE else design.cases
    data = Dataset.read(source, spec, spells=design.spells, date_order=design.date_order)
    seen = (
        example_observations(data.cases) if design.observations == EXAMPLE else design.observations
    )
    return Dataset.read(data, None, seen, date_order=design.date_order).by_day_of_stay()


def _confirm_from(design: Design, history: History) -> np.datetime64:
    """Return the given day, or else the middle of the scored operations' period."""
    first, end = design.period.scored_from, design.period.end
    after_last = history.caseload.surgery.max() + DAY
    end = after_last if end is None else min(end, after_last)
    if design.confirm_from is None:
        middle: np.datetime64 = first + (end - first) // 2
        return middle
    if not first < design.confirm_from < end:
        raise InputError(
            f"`confirm_from` must lie inside the scored period, after {first} and before {end}; "
            f"got {design.confirm_from}."
        )
    return design.confirm_from


def digest(*parts: object) -> str:
    """Return a name for ``parts`` that changes whenever one of them does."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]
