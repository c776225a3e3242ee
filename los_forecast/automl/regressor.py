"""The leader of an AutoML search, as the point forecast of the paper's ratio model."""

from __future__ import annotations

import io
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats
from los_forecast._support.extras import require
from los_forecast.automl.server import AutoMLError, Server, talking
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.base import OutOfFold
from los_forecast.estimators.encoding.features import OTHER, Features
from los_forecast.estimators.folds import make_folds
from los_forecast.estimators.models.regressors import Regressor

NAME = "h2o-automl"
DEFAULT_MODELS = 20

_TARGET = "days"
# Deep learning does not repeat with a seed. Stacking needs H2O's own folds, which ignore dates.
_LEFT_OUT = ["DeepLearning", "StackedEnsemble"]
_OF_THE_SEARCH = (
    *("model_id", "training_frame", "validation_frame", "response_column", "ignored_columns"),
    *("nfolds", "fold_", "keep_cross_validation", "stopping_", "max_runtime", "score_"),
)


@dataclass(frozen=True)
class Recipe:
    """An algorithm and its settings, from which a leader can be fitted again on other cases."""

    kind: Any
    settings: Mapping[str, Any]

    def __str__(self) -> str:
        return str(self.kind.algo)

    @classmethod
    def of(cls, leader: Any) -> Recipe:
        settings = {
            name: values["input"]
            for name, values in leader.params.items()
            if values["input"] != values["default"] and not name.startswith(_OF_THE_SEARCH)
        }
        # What the validation frame decided is kept, as a refit has no such frame.
        if leader.algo == "glm":
            best = {"alpha": leader.getAlphaBest(leader), "lambda_": leader.getLambdaBest(leader)}
            settings = {k: v for k, v in settings.items() if "lambda" not in k} | best
        else:
            settings["ntrees"] = int(leader.summary()["number_of_trees"][0])
        return cls(type(leader), settings)


@dataclass(kw_only=True, eq=False, repr=False)
class AutoML(Regressor):
    """Searches once, ranking on the latest fifth of the cases, and refits the leader on them all.

    The held-out folds inherit ``recipe``, so the leader gets its out-of-time error pool as every
    other regressor does. It forecasts only while ``server`` runs, and so is not storable.
    """

    server: Server
    max_models: int = DEFAULT_MODELS
    recipe: Recipe | None = None

    model_key_: str = field(init=False)
    leaderboard_: pd.DataFrame = field(init=False)

    @property
    def is_thread_safe(self) -> bool:
        return False  # H2O has one connection, and uses every core itself

    def settings(self) -> dict[str, Any]:
        leader = {"algorithm": str(self.recipe), **self.recipe.settings} if self.recipe else {}
        return {"max_models": self.max_models, **leader}

    def fit_folds(self, features: Features, outcomes: Outcomes) -> OutOfFold:
        if self.recipe is None:  # or each fold would run a search of its own
            self.learn_uncalibrated(features, outcomes)
        return super().fit_folds(features, outcomes)

    def _regress(self, features: Features, days: Floats, outcomes: Outcomes) -> None:
        with talking():
            self.recipe = self.recipe or self._search(features, days, outcomes)
            model = self.recipe.kind(**self.recipe.settings)
            with self._uploaded(features, days) as frame:
                model.train(y=_TARGET, training_frame=self.server.h2o.get_frame(frame))
            self.model_key_ = model.model_id

    def _points(self, features: Features) -> Floats:
        api = self.server.h2o.api
        with talking(), self._uploaded(features, np.zeros(len(features))) as frame:
            made = api(f"POST /3/Predictions/models/{self.model_key_}/frames/{frame}")
            key = made["predictions_frame"]["name"]
            table = self._downloaded(key)
            api(f"DELETE /3/DKV/{key}")
        return table["predict"].to_numpy(float)

    def _downloaded(self, key: str) -> pd.DataFrame:
        return pd.read_csv(io.BytesIO(self.server.send("GET", "/3/DownloadDataset", frame_id=key)))

    def _search(self, features: Features, days: Floats, outcomes: Outcomes) -> Recipe:
        if not (folds := make_folds(outcomes, 4, self.seed, first=0.2)):
            raise AutoMLError(f"{len(outcomes)} cases are too few for AutoML to rank models on.")
        h2o, earlier, later = self.server.h2o, folds[-1].train, folds[-1].test
        features = features.learned_from(earlier, outcomes[earlier], self.seed)
        search = require("h2o.automl", "h2o").H2OAutoML(
            max_models=self.max_models,
            nfolds=0,
            exclude_algos=_LEFT_OUT,
            seed=self.seed % 2**31,
            project_name=_new_key(),
            verbosity=None,
        )
        with (
            self._uploaded(features[earlier], days[earlier]) as training,
            self._uploaded(features[later], days[later]) as validation,
        ):
            held_out = h2o.get_frame(validation)
            search.train(
                y=_TARGET,
                training_frame=h2o.get_frame(training),
                validation_frame=held_out,
                leaderboard_frame=held_out,
            )
            if search.leader is None:
                raise AutoMLError(f"AutoML could fit no model to {len(earlier)} cases.")
            recipe = Recipe.of(search.leader)
            board = self._downloaded(search.get_leaderboard("training_time_ms").frame_id)
            self.leaderboard_ = board.assign(h2o_version=h2o.__version__)
            h2o.remove(search)
        return recipe

    @contextmanager
    def _uploaded(self, features: Features, days: Floats) -> Iterator[str]:
        """Yield the key of a frame of codes and numbers, with no name, date or id in it."""
        codes = np.where(features.codes == OTHER, "", np.char.add("c", features.codes.astype(str)))
        table = pd.concat([pd.DataFrame(features.numbers), pd.DataFrame(codes)], axis=1)
        table.columns = pd.Index([f"x{position}" for position in range(table.shape[1])])
        text = table.assign(**{_TARGET: days}).to_csv(index=False, lineterminator="\n")
        kinds = ["numeric"] * features.numbers.shape[1] + ["enum"] * codes.shape[1] + ["numeric"]
        raw, key, api = _new_key(), _new_key(), self.server.h2o.api
        self.server.send("POST", "/3/PostFile", text.encode(), destination_frame=raw)
        parsing = {
            "source_frames": [raw],
            "destination_frame": key,
            "parse_type": "CSV",
            "separator": ord(","),
            "check_header": 1,
            "number_columns": len(kinds),
            "column_names": [*table.columns, _TARGET],
            "column_types": kinds,
            "chunk_size": 1 << 22,
            "delete_on_done": True,
            "blocking": True,
        }
        api("POST /3/Parse", parsing)
        yield key
        api(f"DELETE /3/DKV/{key}")


def _new_key() -> str:
    return f"los_{secrets.token_hex(8)}"
