"""What any model has to beat."""

from dataclasses import dataclass, field

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.checks import check_choice
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import note
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.marginal import empirical_survival

_FEWEST_IN_GROUP = 10
_SCORE_EDGES = np.linspace(-1.5, 1.5, 13)  # the score of a text is on a standard normal scale


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class Baseline(Estimator):
    """The same distribution for every case."""

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        """The marginal is all there is to learn."""

    def outputs(self, features: Features) -> Floats:
        return np.empty((len(features), 0))

    def distribution(self, outputs: Floats) -> StayDistribution:
        return self.marginal_.repeated(len(outputs))


@storable
@dataclass(kw_only=True, eq=False, repr=False)
class PerProcedure(Estimator):
    """The empirical distribution of each procedure, and the baseline for a rare one.

    ``column`` is the categorical feature to group by. By default it is "procedure" or, failing
    that, the one with the most categories. A text feature groups the cases of similar scores.
    """

    column: str | None = None
    position_: int | None = field(init=False)
    tables_: Floats = field(init=False)

    def _learn(self, features: Features, outcomes: Outcomes) -> None:
        sizes = features.n_categories | dict.fromkeys(features.encoder.text, len(_SCORE_EDGES) + 1)
        groups, body = _groups(features), self.marginal_.body
        column = check_choice("column", self.column, sizes) if self.column else _procedure(sizes)
        self.position_ = None if column is None else list(sizes).index(column)
        self.tables_ = np.tile(body, (1 if column is None else sizes[column] + 1, 1))
        for code in range(len(self.tables_) - 1):
            group = outcomes[groups[:, self.position_] == code]
            if group.finished.sum() >= _FEWEST_IN_GROUP:
                self.tables_[code] = empirical_survival(group, len(body))

    def outputs(self, features: Features) -> Floats:
        if self.position_ is None:
            return np.repeat(self.tables_, len(features), axis=0)
        return self.tables_[_groups(features)[:, self.position_]]

    def distribution(self, outputs: Floats) -> StayDistribution:
        return self.marginal_.distribution(outputs)


def _groups(features: Features) -> Ints:
    """Return each case's categories, and then the band of each of its texts' scores."""
    return np.hstack([features.codes, np.searchsorted(_SCORE_EDGES, features.text_scores)])


def _procedure(n_categories: dict[str, int]) -> str | None:
    named = [name for name in n_categories if name.casefold() == "procedure"]
    column = max(named or n_categories, key=n_categories.__getitem__, default=None)
    if not named:
        instead = f"{column!r} stands in for it" if column else "all cases form one group"
        note("no_procedure", f"No feature is named 'procedure', so {instead}.")
    return column
