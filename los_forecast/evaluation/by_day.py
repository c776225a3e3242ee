"""Scores of the remaining stay on each morning, with observations and by the days so far alone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast._support.progress import track
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.bedside.stays_by_day import StaysByDay
from los_forecast.scoring.bootstrap import paired_difference
from los_forecast.scoring.scores import Scorecard, mean_crps

DAYS = (1, 2, 3, 5, 7, 10, 14, 21)

_FEWEST_STAYING = 10
_MOST_SHUFFLED = 1_500


@dataclass(frozen=True, eq=False)
class DailyForecasts:
    """Forecasts for some cases, part after part, on each of `DAYS` that a case reached."""

    parts: Sequence[StaysByDay]
    outcomes: Outcomes
    days: Sequence[int] = DAYS

    @property
    def cases(self) -> Ints:
        """The case of each forecast."""
        return self._mornings()[0]

    def plain(self) -> DailyForecasts:
        """Return the same by the days so far alone."""
        return replace(self, parts=[part.without_observations() for part in self.parts])

    def scorecard(self) -> Scorecard:
        """Score every forecast. The card also has the ``day``, and who left on it."""
        case, day = self._mornings()
        forecasts, stays = list(self._forecasts(case, day)), self.outcomes[case]
        card = Scorecard.of(forecasts, stays, since=day)
        leaving = np.concatenate([f.cdf(f.elapsed_days[:, None])[:, 0] for f in forecasts])
        return replace(
            card, cases=card.cases.assign(day=day, leaving=leaving, left=stays.days == day)
        )

    def table(self, seed: int) -> pd.DataFrame:
        """Return a row for each day, and one for "all", beside the days-so-far forecast."""
        ours, theirs = self.scorecard(), self.plain().scorecard()
        day, patients = ours.cases[["day", "patient"]].to_numpy().T
        groups = {str(d): day == d for d in self.days if (day == d).sum() >= _FEWEST_STAYING}
        rows = []
        for name, chosen in (groups | {"all": day >= 0}).items():
            card, plain = ours[chosen], theirs[chosen]
            change = paired_difference(card, plain, seed)
            rows.append(
                {"day": name, "patients": len(set(patients[chosen])), "crps": card.mean("crps")}
                | {"days_so_far_crps": plain.mean("crps"), **change.columns("change")}
                | {score: card.mean(score) for score in ("pit_coverage_80", "pit_coverage_95")}
                | {"leaving_forecast": card.mean("leaving"), "leaving_actual": card.mean("left")}
            )
        return pd.DataFrame(rows)

    def importance(self, seed: int) -> pd.DataFrame:
        """Return how much CRPS rises when a measurement is shuffled among one day's patients."""
        rng, (case, day) = np.random.default_rng(seed), self._mornings()
        some = np.sort(rng.permutation(len(case))[:_MOST_SHUFFLED])
        case, day = case[some], day[some]

        def score(shuffled: str | None = None) -> float:
            forecasts = self._forecasts(case, day, shuffled, rng)
            return mean_crps(forecasts, self.outcomes[case], since=day)

        intact, names = score(), sorted({name for part in self.parts for name in part.measurements})
        rises = [score(name) - intact for name in track(names, "Shuffling measurements")]
        table = pd.DataFrame({"feature": names, "crps_increase": np.array(rises)})
        return table.sort_values("crps_increase", ascending=False, ignore_index=True)

    def _mornings(self) -> tuple[Ints, Ints]:
        answered = self.outcomes.follow_up[:, None] > self.days
        case, at = np.nonzero(answered & (self.outcomes.days[:, None] >= self.days))
        return case, np.take(self.days, at)

    def _forecasts(
        self,
        case: Ints,
        day: Ints,
        shuffled: str | None = None,
        rng: np.random.Generator | None = None,
    ) -> Iterable[StayDistribution]:
        first = 0
        for part in self.parts:
            own = (case >= first) & (case < first + len(part))
            some = part[case[own] - first]
            if shuffled and rng:
                donors = np.empty(own.sum(), dtype=np.int64)
                donors[np.argsort(day[own])] = np.lexsort((rng.random(own.sum()), day[own]))
                some = some.borrowing(shuffled, donors)
            yield some.given(day[own])
            first += len(part)
