"""A model as an MLflow pyfunc: the ordinary model folder, and this module to open it. No pickle.

Logged models name this module and :func:`_load_pyfunc`, so neither may be renamed.
"""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from los_forecast.forecaster import Forecaster
from los_forecast.storage.mlflow_store import load_mlflow
from los_forecast.storage.registry import FOLDER

LIBRARIES = ("lightgbm", "numpy", "pandas", "scikit-learn", "scipy")


def save(forecaster: Forecaster, path: Path) -> None:
    """Write the pyfunc. It has no input example, which would be a patient's row."""
    mlflow = load_mlflow()
    as_of = mlflow.types.ParamSchema([mlflow.types.ParamSpec("as_of", "string", "")])
    with tempfile.TemporaryDirectory(prefix="los-model-") as scratch:
        folder = Path(scratch, Path(FOLDER).name)
        forecaster.save(folder)
        mlflow.pyfunc.save_model(
            str(path),
            loader_module=__name__,
            data_path=str(folder),
            signature=mlflow.models.ModelSignature(params=as_of),
            # Not los-forecast itself: pip would fetch whatever an index holds under that name.
            pip_requirements=[f"{name}=={version(name)}" for name in LIBRARIES],
            metadata={"model_id": forecaster.model_id_},
        )


@dataclass(frozen=True)
class _Served:
    forecaster: Forecaster

    def predict(self, cases: Any, params: Mapping[str, str] | None = None) -> pd.DataFrame:
        """Return the table of ``los predict``. The parameter ``as_of`` is optional."""
        table = self.forecaster.predict(pd.DataFrame(cases), (params or {}).get("as_of") or None)
        for name in table.columns[table.isna().any()]:  # as None, since JSON has no NaN
            table[name] = np.where(table[name].isna(), np.array(None), table[name].astype(object))
        return table


def _load_pyfunc(path: str) -> _Served:
    return _Served(Forecaster.load(path))
