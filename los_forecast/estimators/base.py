"""The contract that every model keeps.

A model has two stages. It *learns* from features, and gives some raw outputs per case: a point
forecast, class probabilities, quantiles. It may then *calibrate* on outputs for cases that it did
not learn from. Finally it turns outputs into a :class:`StayDistribution`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np

from los_forecast._support.arrays import Floats, Ints, by_batches, some_rows
from los_forecast._support.parallel import in_parallel
from los_forecast._support.text import described
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, muted
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.folds import Fold, make_folds
from los_forecast.estimators.marginal import Marginal

_N_FOLDS = 4
_MOST_TRAINING, _MOST_TESTED = 10_000, 5_000  # cases per fold; more would add time and little else


@dataclass(frozen=True)
class Range:
    """The values that a setting may take. Tuning searches them on a log scale."""

    low: float
    high: float

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int)


@dataclass(kw_only=True, eq=False, repr=False)
class Estimator(ABC):
    """Forecasts a distribution per case. The constructor's fields are its settings."""

    ranges: ClassVar[Mapping[str, Range]] = {}
    calibrates: ClassVar[bool] = False

    seed: int = 0
    marginal_: Marginal = field(init=False)

    def __post_init__(self) -> None:
        for name, allowed in self.ranges.items():
            value, kind = getattr(self, name), Integral if allowed.whole else Real
            if not (isinstance(value, kind) and allowed.low <= float(value) <= allowed.high):
                number = "a whole number" if allowed.whole else "a number"
                raise InputError(
                    f"{name} must be {number} from {allowed.low} to {allowed.high}, got {value!r}."
                )

    @property
    def is_thread_safe(self) -> bool:
        """Whether copies of it may be fitted at the same time."""
        return True

    def settings(self) -> dict[str, Any]:
        """Return the settings by name."""
        names = [field.name for field in fields(self) if field.init and field.name != "seed"]
        return {name: getattr(self, name) for name in names}

    def settings_text(self) -> str:
        """Return the settings for a person to read."""
        return ", ".join(f"{name} = {described(value)}" for name, value in self.settings().items())

    def unfitted(self, **settings: Any) -> Self:
        """Return a new estimator with the same settings, apart from any given."""
        return replace(self, **settings)

    def fit(
        self, features: Features, outcomes: Outcomes, out_of_fold: OutOfFold | None = None
    ) -> Self:
        """Learn from all the cases, then calibrate on ``out_of_fold``, or on a new one."""
        self.learn_uncalibrated(features, outcomes)
        if self.calibrates:
            out_of_fold = out_of_fold or self.fit_folds(features, outcomes)
            out_of_fold.calibrate(self, len(out_of_fold.folds))
        return self

    def predict(self, features: Features) -> StayDistribution:
        """Return each case's total stay."""
        if not len(features):
            return self.marginal_.repeated(0)
        outputs = by_batches(lambda rows: self.outputs(features[rows]), len(features))
        return self.distribution(outputs)

    def fit_folds(self, features: Features, outcomes: Outcomes) -> OutOfFold:
        """Learn and forecast fold by fold inside the training data, leaving ``self`` as it is."""
        folds = held_out_folds(outcomes, self.seed)

        def fit_fold(fold: Fold) -> tuple[Estimator, Floats]:
            model, in_fold = self.copy_learned_from(features, fold.train, fold.known(outcomes))
            return model, model.outputs(in_fold[fold.test])

        done = in_parallel(
            fit_fold, folds, "Fitting on held-out folds", lambda _: self.is_thread_safe
        )
        return OutOfFold(outcomes, folds, [model for model, _ in done], [own for _, own in done])

    def copy_learned_from(
        self, features: Features, rows: Ints, known: Outcomes
    ) -> tuple[Self, Features]:
        """Return a copy that has learned from ``rows`` alone, and all the cases as it sees them."""
        features = features.learned_from(rows, known, self.seed)
        with muted():
            return self.unfitted().learn_uncalibrated(features[rows], known), features

    def learn_uncalibrated(self, features: Features, outcomes: Outcomes) -> Self:
        """Take the first stage alone."""
        self.marginal_ = Marginal.fit(outcomes)
        self._learn(features, outcomes)
        return self

    @abstractmethod
    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        """Set the learned state, after which the model must be able to forecast."""

    @abstractmethod
    def outputs(self, features: Features) -> Floats:
        """Return the raw outputs, with cases along the first axis."""

    def evidence(self, outputs: Floats, outcomes: Outcomes) -> Floats:
        """Boil held-out outputs and their stays down to what calibration needs, a row per case."""
        raise NotImplementedError

    def calibrate(self, evidence: Floats) -> None:
        """Improve the learned state from every fold's evidence. Called only if ``calibrates``."""
        raise NotImplementedError

    @abstractmethod
    def distribution(self, outputs: Floats) -> StayDistribution:
        """Turn raw outputs into forecasts."""


@dataclass(frozen=True, eq=False)
class OutOfFold:
    """A model's outputs for training cases that it had not learned from. Never saved."""

    outcomes: Outcomes
    folds: list[Fold]
    models: list[Estimator]
    outputs: list[Floats]

    def calibrate(self, model: Estimator, n_folds: int, cutoff: float = np.inf) -> None:
        """Calibrate ``model`` on the first ``n_folds``, with their stays as known at ``cutoff``."""
        evidence = [
            self.models[k].evidence(self.outputs[k], self.outcomes[fold.test].known_on(cutoff))
            for k, fold in enumerate(self.folds[:n_folds])
        ]
        if evidence:
            model.calibrate(np.concatenate(evidence))

    @cached_property
    def forecasts(self) -> list[StayDistribution]:
        """Each fold's forecasts, calibrated on the folds before it alone."""
        for k, (fold, model) in enumerate(zip(self.folds, self.models, strict=True)):
            if model.calibrates:
                self.calibrate(model, k, fold.cutoff)
        return [m.distribution(o) for m, o in zip(self.models, self.outputs, strict=True)]

    def covering(self, features: Features) -> Iterator[tuple[Ints, StayDistribution]]:
        """Yield rows and their held-out forecasts: each fold's, then those that no fold tests.

        These, the earliest cases, are forecast by a model of the later ones.
        """
        if not self.folds:
            return
        yield from zip((fold.test for fold in self.folds), self.forecasts, strict=True)
        tested = np.sort(np.concatenate([fold.test for fold in self.folds]))
        others = np.setdiff1d(np.arange(len(features)), tested)
        if len(others) and len(tested) < _MOST_TRAINING and self.outcomes[tested].finished.any():
            known = self.outcomes[tested]
            model, features = self.models[0].copy_learned_from(features, tested, known)
            if model.calibrates:
                self.calibrate(model, len(self.folds))
            yield others, model.predict(features[others])

    @property
    def scored(self) -> slice:
        """The folds fit to be scored: the first had nothing to calibrate on."""
        return slice(1 if len(self.folds) > 1 else 0, None)

    def tested(self, folds: slice = slice(None)) -> Outcomes:
        """Return the stays that ``folds`` forecast, in the order of the forecasts."""
        return self.outcomes[np.concatenate([fold.test for fold in self.folds[folds]])]


def held_out_folds(outcomes: Outcomes, seed: int) -> list[Fold]:
    """Return the folds inside the training data, on which a model is calibrated and tuned."""
    rng = np.random.default_rng(seed)
    return [
        Fold(
            some_rows(fold.train, _MOST_TRAINING, rng),
            some_rows(fold.test, _MOST_TESTED, rng),
            fold.cutoff,
        )
        for fold in make_folds(outcomes, _N_FOLDS, seed)
    ]
