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

from los_forecast._support.extras import require
from los_forecast.data import read_every_row
from los_forecast.data.spec.keys import AGE, MONTH, ROLES
from los_forecast.errors import muted
from los_forecast.estimators.models.external import External
from los_forecast.forecaster import Forecaster
from los_forecast.storage.foreign import libraries
from los_forecast.storage.mlflow_store import load_mlflow
from los_forecast.storage.registry import FOLDER

LIBRARIES = ("lightgbm", "numpy", "pandas", "scikit-learn", "scipy")
_OBSERVED = "observations"


def save(forecaster: Forecaster, path: Path) -> None:
    """Write the pyfunc. It has no input example, which would be a patient's row."""
    mlflow = load_mlflow()
    versions = {name: version(name) for name in LIBRARIES}
    if isinstance(own := forecaster._fitted.estimator, External):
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
            metadata={"model_id": forecaster.model_id_},
        )


def _signature(forecaster: Forecaster, mlflow: Any) -> Any:
    """Name every column that goes in or comes out.

    Inputs take any type: MLflow would refuse a whole number for a double, and the reader checks.
    """
    types, spec = mlflow.types, forecaster.spec_
    anything = require("mlflow.types.schema", "mlflow").AnyType()
    headers = [*spec.features, *ROLES, *spec.columns.values(), *[_OBSERVED] * _learns(forecaster)]
    derived = (*ROLES, AGE, MONTH)
    inputs = [
        types.ColSpec(anything, name, required=name in spec.features and name not in derived)
        for name in dict.fromkeys(headers)
    ]
    nobody = pd.DataFrame(columns=[*dict.fromkeys([*spec.features, "surgery_date"])])
    with muted():
        always, table = forecaster.predict(nobody), forecaster.predict(nobody, "2000-01-01")
    kinds = {"f": "double", "i": "long", "b": "boolean"}
    outputs = [
        types.ColSpec(kinds.get(dtype.kind, "string"), name, required=name in always)
        for name, dtype in table.dtypes.items()
    ]
    as_of = types.ParamSchema([types.ParamSpec("as_of", "string", "")])
    return mlflow.models.ModelSignature(types.Schema(inputs), types.Schema(outputs), as_of)


def _learns(forecaster: Forecaster) -> bool:
    return forecaster._fitted.bedside is not None


def _observations(cases: pd.DataFrame) -> pd.DataFrame:
    """Gather each case's list of observations, which may be JSON text, into one table."""
    rows = []
    for case_id, listed in zip(cases["case_id"], cases[_OBSERVED], strict=True):
        own = json.loads(listed) if isinstance(listed, str) else listed
        rows += [{**row, "case_id": case_id} for row in (own if np.ndim(own) else ())]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["case_id", "day", "name", "value"])


@dataclass(frozen=True)
class _Served:
    forecaster: Forecaster

    def predict(self, cases: Any, params: Mapping[str, str] | None = None) -> pd.DataFrame:
        """Return the table of ``los predict``. The parameter ``as_of`` is optional."""
        cases, as_of, seen = pd.DataFrame(cases), (params or {}).get("as_of") or None, None
        if _OBSERVED in cases and _learns(self.forecaster):
            ids = read_every_row(cases.drop(columns=_OBSERVED), self.forecaster.spec_)["case_id"]
            seen = _observations(cases.assign(case_id=ids))
        table = self.forecaster.predict(cases, as_of, observations=seen)
        for name in table.columns[table.isna().any()]:  # as None, since JSON has no NaN
            table[name] = np.where(table[name].isna(), np.array(None), table[name].astype(object))
        return table


def _load_pyfunc(path: str) -> _Served:
    return _Served(Forecaster.load(path))
