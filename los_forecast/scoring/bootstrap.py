"""Whether one model's lead over another is more than luck."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats
from los_forecast.scoring.scores import Scorecard

_RESAMPLES = 2_000


@dataclass(frozen=True)
class Difference:
    """An estimate with a 95% interval. Its text and its verdict are for a change in CRPS.

    Such a change is a share of the reference's CRPS, and negative is better.
    """

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        spec = spec or "+.1%"
        return f"{self.estimate:{spec}} (95% interval {self.low:{spec}} to {self.high:{spec}})"

    def columns(self, name: str) -> dict[str, float]:
        """Return the estimate and its interval as the cells of a table."""
        return {name: self.estimate, f"{name}_low": self.low, f"{name}_high": self.high}

    @property
    def verdict(self) -> str:
        if self.high < 0:
            return "better"
        return "worse" if self.low > 0 else "within noise"


def paired_difference(scores: Scorecard, reference: Scorecard, seed: int) -> Difference:
    """Compare two scorecards of the same cases, resampling patients with both their scores."""
    ours, theirs = (card.cases["crps"] * card.cases["weight"] for card in (scores, reference))
    return ratio_interval(ours - theirs.to_numpy(), theirs, scores.cases["patient"], seed)


def ratio_interval(top: ArrayLike, bottom: ArrayLike, patients: ArrayLike, seed: int) -> Difference:
    """Return the sum of ``top`` over that of ``bottom``, with an interval over ``patients``."""
    tops, bottoms = _resampled_sums([top, bottom], patients, seed)
    return interval(pd.Series(tops / bottoms.clip(1e-9)))


def resampled_scores(card: Scorecard, baseline: Scorecard, seed: int) -> pd.DataFrame:
    """Return the main scores in a row, and then a row for each resample of the patients.

    The RMSE and R² are those of the forecast's mean, which is the best guess by squared error.
    Bed-days are counted as far as each case was followed, as weights would drop a long open stay.
    """
    own, theirs = card.cases, baseline.cases["crps"]
    terms = own[["crps", "days", "pit_coverage_80", "mae", "median_mae"]].assign(
        cases=1,
        baseline=theirs,
        pit=(own["pit_low"] + own["pit_high"]) / 2,
        squared_error=(own["days"] - own["mean"]) ** 2,
        squared_days=own["days"] ** 2,
    )
    terms = terms.mul(own["weight"], axis=0).assign(seen=own["days"], due=own["mean_so_far"])
    resampled = _resampled_sums(list(terms.to_numpy().T), own["patient"], seed)
    sums = pd.DataFrame(resampled.T, columns=terms.columns)
    means = sums.div(sums["cases"], axis=0)
    variance = means["squared_days"] - means["days"] ** 2
    scores = {
        "crps": means["crps"],
        "change": (sums["crps"] - sums["baseline"]) / sums["baseline"].clip(1e-9),
        "bed_days_ratio": _with_unseen_tail(sums["seen"] / sums["due"].clip(1e-9), card),
        "pit_coverage_80": means["pit_coverage_80"],
        "pit_mean": means["pit"],
        "mae": means["mae"],
        "median_mae": means["median_mae"],
        "rmse": means["squared_error"] ** 0.5,
        "r2": 1 - means["squared_error"] / variance.where(variance > 1e-9),
    }
    return pd.DataFrame(scores)


def interval(resampled: pd.Series, error_rate: float = 0.05) -> Difference:
    """Return the first value, and the interval of the resampled values that follow it."""
    low, high = resampled.iloc[1:].quantile([error_rate / 2, 1 - error_rate / 2])
    return Difference(float(resampled.iloc[0]), float(low), float(high))


def _with_unseen_tail(ratios: pd.Series, card: Scorecard) -> pd.Series:
    """Spread the higher ratios at least as widely as the forecasts themselves expect.

    A sample that happens to lack the rare long stays has a low total and, in every resample, a
    small spread too. A right model would then often be called too high.
    """
    variance, mean = card.cases[["variance_so_far", "mean_so_far"]].sum().clip(1e-9)
    stretch = float(variance**0.5 / mean / max(ratios.std(), 1e-9))
    rises: pd.Series = (ratios - ratios.iloc[0]).clip(0)
    return ratios.add(rises * max(stretch - 1, 0))


def _resampled_sums(terms: Sequence[ArrayLike], patients: ArrayLike, seed: int) -> Floats:
    """Return a row for each term: its sum, and then its sum in each resample of the patients."""
    _, patient = np.unique(patients, return_inverse=True)
    sums = np.array([np.bincount(patient, np.asarray(term)) for term in terms])
    rng, n_patients = np.random.default_rng(seed), sums.shape[1]
    drawn = (rng.integers(n_patients, size=n_patients) for _ in range(_RESAMPLES))
    times = (np.bincount(patients, minlength=n_patients) for patients in drawn)
    return np.column_stack([sums.sum(axis=1), *(sums @ own for own in times)])
