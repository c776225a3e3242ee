"""Tests of whether recent cases differ from training, each giving a p-value and its two shares.

The training figures are estimates too, so every test allows for the noise on both sides. The two
tests are written out, because loading ``scipy.stats`` would take a fifth of a morning's time.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, gammaln, softmax

from los_forecast._support.arrays import Ints
from los_forecast._support.text import counted
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.encoding.case_mix import LongStays, Mix, NumericMix, TextMix
from los_forecast.estimators.training.summary import TrainingSummary
from los_forecast.scoring.scores import pit_below

TAIL, CALIBRATION = "tail", "calibration"
CASE_MIX, NEW, MISSING = "case mix", "new categories", "missing values"

_FEWEST_EXPECTED = 5  # in a cell, for the chi-squared law to hold
_MOST_WORDS = 30  # of a text, the commonest
_BANDS: tuple[tuple[str, float, float, Callable[[Mapping[str, float]], float]], ...] = (
    # The stays counted, the band of forecast levels that they fall in, and its validation score.
    ("longer than the forecast median", 0.5, 1.0, lambda scores: 1 - scores["pit_below_50"]),
    ("inside the 80% interval", 0.1, 0.9, lambda scores: scores["pit_coverage_80"]),
    ("longer than the 95th percentile", 0.95, 1.0, lambda scores: 1 - scores["pit_below_95"]),
)


@dataclass(frozen=True)
class Shift:
    """One share, as expected and as found among ``cases`` recent cases.

    Attributes
    ----------
    size : float
        The share of the cases that would have to change to undo the shift.
    """

    topic: str
    check: str
    expected: float
    recent: float
    cases: int
    p_value: float
    size: float


def tail_shifts(summary: TrainingSummary, outcomes: Outcomes) -> Iterator[Shift]:
    """Test whether long stays have become more common. Fewer of them is no alarm."""
    for before in summary.long_stays:
        now = LongStays.of(outcomes, before.days)
        if before.n_followed and now.n_followed:
            counts = (before.n_over, before.n_followed, now.n_over, now.n_followed)
            check = f"stays over {counted(before.days, 'day')}"
            yield _shift(TAIL, check, *counts, both_ways=False)


def calibration_shifts(
    summary: TrainingSummary, stays: StayDistribution, outcomes: Outcomes
) -> Iterator[Shift]:
    """Test where the stays fell in their forecasts, by the randomised PIT.

    An open stay lies anywhere above its days so far, which keeps the PIT uniform for a calibrated
    model. A model that was already off in validation has drifted only if it is now further off.
    """
    low, high = stays.cdf(np.column_stack([outcomes.days - 1, outcomes.days])).T
    high = np.where(outcomes.finished, high, 1.0)
    low = np.minimum(low, 1 - 1e-9)  # a stay that the forecast ruled out is above every level
    validation, n_cases = summary.validation, len(outcomes)
    n_before = validation.n_cases if validation else summary.n_cases
    for label, bottom, top, score in _BANDS:
        share = float(pit_below(low, high, top).mean() - pit_below(low, high, bottom).mean())
        nominal = top - bottom
        validated = score(validation.scores) if validation else nominal
        nearest = sorted([nominal, validated, share])[1]  # of all values between those two
        counts = (round(nearest * n_before), n_before, round(share * n_cases), n_cases)
        p_value = _p_value(*counts, both_ways=True)
        size = abs(share - nearest)
        yield Shift(CALIBRATION, f"stays {label}", nominal, share, n_cases, p_value, size)


def column_shifts(mix: Mix, n_before: int, column: pd.Series) -> Iterator[Shift]:
    """Test one feature for missing values, for unknown categories and for its mix."""
    n_present, counts = int(column.count()), mix.count(column)
    missing = (mix.n_missing, n_before, len(column) - n_present, len(column))
    yield _shift(MISSING, f"{mix.name}: missing", *missing, both_ways=True)
    n_present_before = n_before - mix.n_missing
    if not isinstance(mix, NumericMix) and n_present and n_present_before:
        new = (mix.n_unfamiliar, n_present_before, mix.count_unfamiliar(column), n_present)
        what = "a word unknown" if isinstance(mix, TextMix) else "unknown"
        yield _shift(NEW, f"{mix.name}: {what} to the model", *new, both_ways=False)
    if isinstance(mix, TextMix):
        if mix.labels and n_present:
            yield _word_shift(mix, n_present_before, counts, n_present)
    elif len(counts) > 1 and counts.sum():
        before, now = mix.counts / mix.counts.sum(), counts / counts.sum()
        moved = int(np.argmax(np.abs(now - before) + 1e-9 * (now > before)))
        yield Shift(
            CASE_MIX,
            f"{mix.name}: {mix.labels[moved]}",
            float(before[moved]),
            float(now[moved]),
            int(counts.sum()),
            _homogeneity(np.column_stack([mix.counts, counts])),
            float(np.abs(now - before).sum() / 2),
        )


def _word_shift(mix: TextMix, n_before: int, counts: Ints, n_now: int) -> Shift:
    """Test the common word whose share moved most, allowing for the number that were looked at."""
    common = list(zip(mix.labels, mix.counts.tolist(), counts.tolist(), strict=True))[:_MOST_WORDS]
    word, before, now = max(common, key=lambda own: abs(own[1] / n_before - own[2] / n_now))
    check = f"{mix.name}: the word {word!r}"
    shift = _shift(CASE_MIX, check, before, n_before, now, n_now, both_ways=True)
    return replace(shift, p_value=min(shift.p_value * len(common), 1.0))


def _shift(
    topic: str, check: str, before: int, n_before: int, now: int, n_now: int, *, both_ways: bool
) -> Shift:
    expected, recent = before / n_before, now / n_now
    p_value = _p_value(before, n_before, now, n_now, both_ways=both_ways)
    return Shift(topic, check, expected, recent, n_now, p_value, abs(recent - expected))


def _p_value(before: int, n_before: int, now: int, n_now: int, *, both_ways: bool) -> float:
    """Fisher's test of two counts, by its mid-p, as the plain one wastes power on small counts."""
    total = before + now
    possible = np.arange(max(total - n_before, 0), min(total, n_now) + 1)
    cells = [possible, n_now - possible, total - possible, n_before - total + possible]
    chances = softmax(-gammaln(np.add(cells, 1)).sum(axis=0))  # the hypergeometric law
    half = chances[possible == now].sum() / 2
    more, fewer = chances[possible > now].sum() + half, chances[possible < now].sum() + half
    return float(min(2 * min(more, fewer) if both_ways else more, 1))


def _homogeneity(counts: Ints) -> float:
    """Pearson's test of ``counts[category, period]``, joining neighbours too small for it."""
    needed = _FEWEST_EXPECTED * counts.sum() / counts.sum(axis=0).min()
    groups: list[Ints] = []
    rest = np.zeros(2, dtype=np.int64)
    for row in counts:
        rest = rest + row
        if rest.sum() >= needed:
            groups.append(rest)
            rest = np.zeros_like(rest)
    if len(groups) > 1:
        groups[-1] = groups[-1] + rest
        found = np.array(groups)
        expected = np.outer(found.sum(axis=1), found.sum(axis=0)) / found.sum()
        return float(chdtrc(len(found) - 1, ((found - expected) ** 2 / expected).sum()))
    # One category holds nearly everything, or the cases are few: test it against the others.
    (before, now), (n_before, n_now) = counts[counts.sum(axis=1).argmax()], counts.sum(axis=0)
    return _p_value(before, n_before, now, n_now, both_ways=True)
