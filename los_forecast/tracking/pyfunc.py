"""A model as an MLflow pyfunc: the ordinary model folder, and this module to open it. No pickle.

Logged models name this module and :func:`_load_pyfunc`, so neither may be renamed.
"""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from los_forecast.data import read_every_row
from los_forecast.data.tables.labels import header_key
from los_forecast.errors import muted, warn
from los_forecast.estimators.models.external import External
from los_forecast.forecaster import Forecaster
from los_forecast.storage.foreign import libraries
from los_forecast.storage.mlflow_store import load_mlflow
from los_forecast.storage.registry import FOLDER

LIBRARIES = ("lightgbm", "numpy", "pandas", "scikit-learn", "scipy")


def save(forecaster: Forecaster, path: Path) -> None:
    """Write the pyfunc. It has no input example, which would be a patient's row."""
    mlflow = load_mlflow()
    versions = {name: version(name) for name in LIBRARIES}
    if isinstance(own := forecaster.stages().estimator, External):
        versions |= libraries(own.estimator)
    with tempfile.TemporaryDirectory(prefix="los-model-") as scratch:
        folder = Path(scratch, Path(FOLDER).name)
        forecaster.save(folder)
        mlflow.pyfunc.save_model(
            str(path),
            loader_module=__name__,
            data_path=str(folder),
            signature=_signature(forecaster, mlflow),
            # Not los-forecast itself: pip would fetch whatever an index holds under that name.
            pip_requirements=[f"{name}=={needed}" for name, needed in versions.items()],
            metadata={"model_id": forecaster.model_id_, "features": [*forecaster.spec_.features]},
        )


def _signature(forecaster: Forecaster, mlflow: Any) -> Any:
    """Name the columns that come out, and none that go in.

    MLflow would drop each input column that is not spelt exactly as named, such as ``LOS``.
    """
    types, spec = mlflow.types, forecaster.spec_
    nobody = pd.DataFrame(columns=[*dict.fromkeys([*spec.features, "surgery_date"])])
    with muted():
        always, table = forecaster.predict(nobody), forecaster.predict(nobody, "2000-01-01")
    kinds = {"f": "double", "i": "long", "b": "boolean"}
    outputs = [
        types.ColSpec(kinds.get(dtype.kind, "string"), name, required=name in always)
        for name, dtype in table.dtypes.items()
    ]
    as_of = types.ParamSchema([types.ParamSpec("as_of", "string", "")])
    return mlflow.models.ModelSignature(outputs=types.Schema(outputs), params=as_of)


def _as_table(cases: Any) -> pd.DataFrame:
    """Return a table, given as rows, as columns or as a single case."""
    if isinstance(cases, Mapping) and any(np.asarray(v, object).ndim == 0 for v in cases.values()):
        cases = [cases]
    if isinstance(cases, list):  # MLflow wraps each value of a request's `inputs` in an array
        return pd.DataFrame(cases).map(lambda v: v.tolist() if isinstance(v, np.ndarray) else v)
    return pd.DataFrame(cases)


def _observations(ids: pd.Series, lists: pd.Series) -> pd.DataFrame:
    """Gather each case's list of observations, which may be JSON text, into one table."""
    rows = []
    for case_id, listed in zip(ids, lists, strict=True):
        own = json.loads(listed) if isinstance(listed, str) else listed
        rows += [{**row, "case_id": case_id} for row in (own if np.ndim(own) else ())]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["case_id", "day", "name", "value"])


@dataclass(frozen=True)
class _Served:
    forecaster: Forecaster

    def predict(self, cases: Any, params: Mapping[str, str] | None = None) -> pd.DataFrame:
        """Return the table of ``los predict``. The parameter ``as_of`` is optional."""
        cases, as_of, seen = _as_table(cases), (params or {}).get("as_of") or None, None
        observed = [header for header in cases if header_key(header) == "observations"]
        if observed and self.forecaster.stages().bedside is not None:
            lists, cases = cases[observed[0]], cases.drop(columns=observed[0])
            seen = _observations(read_every_row(cases, self.forecaster.spec_)["case_id"], lists)
        table = self.forecaster.predict(cases, as_of, observations=seen)
        for name in table.columns[table.isna().any()]:  # as None, since JSON has no NaN
            table[name] = np.where(table[name].isna(), np.array(None), table[name].astype(object))
        return table


def _load_pyfunc(path: str) -> _Served:
    logged = Path(path, "..", "..", "MLmodel")
    if logged.is_file() and load_mlflow().models.Model.load(logged.resolve()).get_input_schema():
        warn(
            "old_signature",
            "This model was logged by los-forecast 0.2, so MLflow drops each column that is not "
            "spelt exactly as in the model's signature. With the header LOS for los, discharged "
            "patients would count as still in the ICU. To mend that, log the model again: "
            'log_run(Forecaster.load("models:/name@alias"), store, register="name@alias").',
        )
    return _Served(Forecaster.load(path))
