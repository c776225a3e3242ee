"""Shifting the days-so-far forecast by what is known at the bedside, as far as that has earned."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.parallel import in_parallel
from los_forecast._support.storable import storable
from los_forecast.data.observations import Observations
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.errors import note, warn
from los_forecast.estimators.bedside.leaks import warn_of_leaks
from los_forecast.estimators.bedside.learners import STANDOUT, Learners, Mornings, blend
from los_forecast.estimators.bedside.mismatches import warn_of_mismatches
from los_forecast.estimators.bedside.outliers import (
    Limits,
    learn_limits,
    limits_from_knots,
    warn_of_outliers,
    without_outliers,
)
from los_forecast.estimators.bedside.trends import (
    AGE,
    LAST,
    STALE_DAYS,
    STATISTICS,
    Measure,
    Trends,
    common_measures,
    commonest,
    some_observations,
)
from los_forecast.estimators.encoding.case_mix import NumericMix
from los_forecast.estimators.encoding.standouts import Standouts, normal_scores
from los_forecast.estimators.folds import random_parts

_ENDS = np.array([0, 1, 2, 3, 4, 6, 9, 13, 20, 30, 45])
"""The last day of each interval of the remaining stay, today being day 0."""

_LAST_MORNING = 365
_FEWEST_PATIENTS, _FEWEST_REACHING = 50, 5
_N_PARTS = 4
_MOST_MORNINGS, _MOST_CELLS, _DAILY_UNTIL = 40_000, 6_000_000, 14
_TRUSTS = np.linspace(0, 1.5, 16)
_FOREST_SHARES = (1 / 3, 2 / 3)  # a finer choice did no better in validation
_TOO_GOOD = 0.7
_SURE = 0.002  # no hazard is taken to be nearer than this to 0 or 1


@storable
@dataclass(frozen=True, eq=False)
class Bedside:
    """What a model has learned from observations. With no ``trust`` it changes no forecast.

    Attributes
    ----------
    learners : tuple of Learners
        Each has learned from all but one part of the patients, and was scored on that part.
    trust : float
        The factor on their mean shift.
    gain : float
        The share of the remaining stay's CRPS that this saved on the held-out patients.
    usual_age : int
        Past this many days since the newest observation, the shift fades.
    first_day : tuple of NumericMix
        Each measure at the end of the day of surgery, to check later cases for drift.
    limits : tuple of (low, high), or None in a model of release 0.2
        A value of each measure beyond these is set aside.
    forest_share : float
        The forest's weight in the mean of the three learners' shifts.
    standouts : Standouts or None
        The ranges of last values in which a few patients had unusual stays.
    """

    measures: tuple[Measure, ...]
    n_patients: int
    first_day: tuple[NumericMix, ...]
    ends: Ints
    learners: tuple[Learners, ...] = ()
    trust: float = 0.0
    gain: float = 0.0
    usual_age: int = 1
    limits: tuple[Limits, ...] | None = None
    forest_share: float = 1 / 3
    standouts: Standouts | None = None

    def __str__(self) -> str:
        if self.trust:
            return (
                f"Observations of {self.n_patients:,} patients cut the CRPS of the remaining stay "
                f"by {self.gain:.0%} on held-out patients."
            )
        why = "showed no sure gain" if self.n_patients >= _FEWEST_PATIENTS else "are too few"
        return (
            f"Observations of {self.n_patients:,} patients {why}, so forecasts use the days so far "
            "alone."
        )

    def trends(self, seen: Observations) -> Trends:
        """Return the trends of some cases."""
        return Trends.of(self.measures, without_outliers(seen, self.measures, self._limits()))

    def check(self, seen: Observations, ids: Sequence[str]) -> None:
        """Warn of whatever is unlike the training data, naming the cases by their ``ids``."""
        warn_of_mismatches(self.measures, self.first_day, seen)
        warn_of_outliers(seen, self.measures, self._limits(), ids)

    def _limits(self) -> Sequence[Limits]:
        """Release 0.2 saved no limits, but its learners hold quantiles of each last value."""
        if self.limits:
            return self.limits
        learners = self.learners[0]
        quantiles = zip(learners.knots[learners.groups == LAST], self.first_day, strict=True)
        return [limits_from_knots(knots, int(mix.counts.sum())) for knots, mix in quantiles]

    def update(
        self, stays: StayDistribution, rows: Ints, numbers: Floats, known: Floats
    ) -> StayDistribution:
        """Shift the ``rows`` of patients in the ICU, by their features and their `Trends.on`."""
        fresh_for = STALE_DAYS + 1 - known[..., AGE].min(axis=1)
        weight = self.trust * np.clip(fresh_for / (STALE_DAYS + 1 - self.usual_age), 0, 1)
        if not (used := (weight > 0) & (stays.elapsed_days[rows] <= _LAST_MORNING)).any():
            return stays
        staying = stays[rows[used]]
        ahead = _days_ahead(staying, self.ends)
        offset = _log_odds(ahead, self.ends)
        matrix = _matrix(staying.elapsed_days, offset, numbers[used], known[used], self.standouts)
        shifts = np.mean([part.shifts(matrix, offset) for part in self.learners], axis=0)
        shift = blend(shifts, self.forest_share)
        through = expit(-offset - weight[used, None] * shift)
        return stays.revised(rows[used], _spread(through, ahead, self.ends))


def fit_bedside(
    seen: Observations,
    ids: Sequence[str],
    numbers: Floats,
    outcomes: Outcomes,
    forecasts: Iterable[tuple[Ints, StayDistribution]],
    seed: int,
) -> Bedside:
    """Learn from ``seen``, on top of held-out ``forecasts`` for some rows at a time.

    ``ids`` name the cases in a warning.
    """
    warn_of_leaks(seen, outcomes)
    seen = some_observations(seen, np.arange(len(outcomes)), outcomes.days)
    measures = commonest(common_measures(seen, outcomes.patients))
    limits = tuple(learn_limits(own, seen, outcomes.patients, outcomes.days) for own in measures)
    warn_of_outliers(seen, measures, limits, ids)
    seen = without_outliers(seen, measures, limits)
    trends = Trends.of(measures, seen)
    n_patients = len(np.unique(outcomes.patients[np.unique(seen.case)]))
    mixes = tuple(NumericMix.of(*column) for column in first_day(trends, outcomes).items())
    idle = Bedside(measures, n_patients, mixes, _ENDS, limits=limits)

    case, day = _choose_mornings(seen, outcomes, len(measures), seed)
    known = trends.on(case, day)
    ahead = np.full((len(case), _ENDS[-1] + 1), np.nan)
    for rows, stays in forecasts if measures and n_patients >= _FEWEST_PATIENTS else ():
        own = np.flatnonzero(np.isin(case, rows))
        ahead[own] = _days_ahead(stays[np.searchsorted(rows, case[own])].given(day[own]), _ENDS)
    age = known[..., AGE].min(axis=1, initial=STALE_DAYS + 1)
    kept = (age <= STALE_DAYS) & ~np.isnan(ahead[:, 0])
    case, day, known, ahead, age = (array[kept] for array in (case, day, known, ahead, age))
    _, patient = np.unique(outcomes.patients[case], return_inverse=True)
    if patient.max(initial=-1) + 1 < _FEWEST_PATIENTS:
        note("observations_unused", str(idle))
        return idle

    remaining, finished = (outcomes.days[case] - day)[:, None], outcomes.finished[case, None]
    n_reaching = np.array([len(np.unique(patient[remaining[:, 0] > end])) for end in _ENDS])
    ends = _ENDS[: max(np.count_nonzero(n_reaching >= _FEWEST_REACHING), 1)]
    starts = np.append(0, ends[:-1] + 1)
    # An interval counts only if it ended before the records do, whether or not the patient left.
    followed = (outcomes.follow_up[case] - day)[:, None] > ends
    asked = followed & (remaining >= starts)
    discharged = asked & finished & (remaining <= ends)
    offset = _log_odds(ahead, ends)
    standouts = Standouts.find(known[..., LAST], normal_scores(outcomes.days[case]), patient)
    matrix = _matrix(day, offset, numbers[case], known, standouts)
    groups = np.array([*STATISTICS] * len(measures) + [STANDOUT] * len(standouts.columns))
    mornings = Mornings(matrix, offset, asked.astype(float), discharged.astype(float))
    learners, shifts = _fit_in_parts(mornings, patient, groups, seed)
    covered = followed * np.diff(ends, append=1.3 * ends[-1] + 1)
    earned = {
        share: _earned_trust(offset, blend(shifts, share), remaining > ends, covered, patient)
        for share in _FOREST_SHARES
    }
    forest_share = max(earned, key=lambda share: earned[share].gain)
    trust, gain = earned[forest_share]
    if not trust:
        note("observations_unused", str(idle))
        return idle
    if gain > _TOO_GOOD:
        warn(
            "leak",
            f"The observations look too good: they cut the CRPS by {gain:.0%}, where real ones "
            "give about 10%. Check that each was known on its day, and not filled in afterwards.",
        )
    usual_age = int(np.quantile(age, 0.95, method="lower"))
    return replace(
        idle,
        ends=ends,
        learners=learners,
        trust=trust,
        gain=gain,
        usual_age=usual_age,
        forest_share=forest_share,
        standouts=standouts,
    )


def first_day(trends: Trends, outcomes: Outcomes) -> dict[str, pd.Series]:
    """Return each measure's last value on the day of surgery, for those who stayed the night."""
    stayed = np.flatnonzero(outcomes.days > 0)
    values = trends.on(stayed, np.ones_like(stayed))[..., LAST]
    return {str(m): pd.Series(column) for m, column in zip(trends.measures, values.T, strict=True)}


def _choose_mornings(
    seen: Observations, outcomes: Outcomes, n_measures: int, seed: int
) -> tuple[Ints, Ints]:
    """Draw mornings to learn from, by nothing that was unknown on them.

    Those late in a stay, or long after an observation, say much the same and are thinned out.
    """
    # A morning follows each day with observations, and so do later ones until the next such day.
    ends_a_day = (np.diff(seen.case, append=-1) != 0) | (np.diff(seen.day, append=-1) != 0)
    observed_case, observed_day = seen.case[ends_a_day], seen.day[ends_a_day].astype(np.int64)
    is_observed_again = np.diff(observed_case, append=-1) == 0
    days_to_next = np.where(is_observed_again, np.diff(observed_day, append=0), STALE_DAYS)
    ages = np.arange(1, STALE_DAYS + 1)
    case, day = np.broadcast_arrays(
        observed_case[:, None].astype(np.int64), observed_day[:, None] + ages
    )
    last_answered = (outcomes.days - ~outcomes.finished).clip(max=_LAST_MORNING)
    possible = (ages <= days_to_next[:, None]) & (day <= last_answered[case])

    chance = (np.minimum(_DAILY_UNTIL / day, 1) / ages**2)[possible]
    most = min(_MOST_MORNINGS, _MOST_CELLS // (len(STATISTICS) * max(n_measures, 1)))
    chance *= min(most / max(chance.sum(), 1), 1)
    drawn = np.random.default_rng(seed).random(len(chance)) < chance
    return case[possible][drawn], day[possible][drawn]


def _fit_in_parts(
    mornings: Mornings, patient: Ints, last_groups: Ints, seed: int
) -> tuple[tuple[Learners, ...], Floats]:
    """Fit learners without each part of the patients, and return their shifts for that part."""
    part = random_parts(patient, _N_PARTS, seed)
    groups = np.append(np.full(mornings.matrix.shape[1] - len(last_groups), -1), last_groups)
    learners = in_parallel(
        lambda k: Learners.fit(mornings[part != k], groups, seed + k),
        range(_N_PARTS),
        "Learning from observations",
    )
    shifts = np.zeros((3, *mornings.offset.shape))
    for k, own in enumerate(learners):
        held_out = mornings[part == k]
        shifts[:, part == k] = own.shifts(held_out.matrix, held_out.offset)
    return tuple(learners), shifts


class _Earned(NamedTuple):
    trust: float
    gain: float


def _earned_trust(
    offset: Floats, shift: Floats, stayed: Bools, days_covered: Floats, patient: Ints
) -> _Earned:
    """Return the factor on held-out shifts with the lowest CRPS, and the share that it saves.

    The factor is whole only if the gain is two standard errors over patients, and none at one.
    """

    def crps(trust: float) -> Floats:
        errors = (np.cumprod(expit(-offset - trust * shift), axis=1) - stayed) ** 2
        return np.bincount(patient, (errors * days_covered).sum(axis=1)).astype(float)

    best, before = min(_TRUSTS, key=lambda trust: crps(trust).sum()), crps(0)
    gains = before - crps(best)
    evidence = gains.mean() * np.sqrt(len(gains)) / max(gains.std(), 1e-12)
    trust = float(best * np.clip(evidence - 1, 0, 1))
    return _Earned(trust, float(1 - crps(trust).sum() / max(before.sum(), 1e-12)))


def _days_ahead(stays: StayDistribution, ends: Ints) -> Floats:
    """Return the chance of staying past today and each later day, up to the last of ``ends``."""
    return stays.survival(stays.elapsed_days[:, None] + np.arange(ends[-1] + 1))


def _log_odds(ahead: Floats, ends: Ints) -> Floats:
    at_ends = np.pad(ahead[:, ends], ((0, 0), (1, 0)), constant_values=1)
    hazards: Floats = 1 - at_ends[:, 1:] / at_ends[:, :-1].clip(1e-300)
    return logit(hazards.clip(_SURE, 1 - _SURE))


def _matrix(
    days: Ints, offset: Floats, numbers: Floats, known: Floats, standouts: Standouts | None
) -> Floats:
    intervals_to_go = np.cumprod(expit(-offset), axis=1).sum(axis=1)
    newest_age, trends = known[..., AGE].min(axis=1), known.reshape(len(known), -1)
    features = numbers.clip(-1e30, 1e30)  # the trees work in single precision
    groups = [standouts.members(known[..., LAST])] if standouts else []
    return np.column_stack([np.log(days), intervals_to_go, newest_age, features, trends, *groups])


def _spread(staying: Floats, ahead: Floats, ends: Ints) -> Floats:
    """Turn the chance of ``staying`` through each interval into that of staying past each day.

    Within an interval, discharges keep the shape that they have in ``ahead``.
    """
    rates = np.diff(-np.log(ahead.clip(1e-12)), prepend=0) + 1e-9
    interval = np.searchsorted(ends, np.arange(ahead.shape[1]))
    totals = np.add.reduceat(rates, np.append(0, ends[:-1] + 1), axis=1)
    survival: Floats = np.exp(np.cumsum(rates * (np.log(staying) / totals)[:, interval], axis=1))
    return survival
