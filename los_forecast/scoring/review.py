"""Every column of ``scores.csv``, and which of them rest on too few patients to pass on."""

import numpy as np

from los_forecast._support.small_cells import is_few
from los_forecast.scoring.long_stays import can_judge, long_stay_scores
from los_forecast.scoring.scores import ICU_DAYS, Scorecard, weighted_mean


def every_score(card: Scorecard) -> dict[str, float]:
    """Return the card's summary, and then the scores that a published study would quote."""
    days, means, weights = card.cases[["days", "mean", "weight"]].to_numpy().T
    error = weighted_mean((days - means) ** 2, weights)
    spread = weighted_mean((days - card.mean("days")) ** 2, weights)
    scores = {"rmse": error**0.5, "r2": 1 - error / spread if spread > 1e-9 else np.nan}
    for name, score in long_stay_scores(card).items():
        scores |= score.columns(name)
    summary = card.summary()
    return summary | scores | summary  # its AUCs stand even where they get no interval


def blanks(card: Scorecard) -> dict[str, float]:
    """Return NaN for each score that would tell of only a few patients."""
    seen = card.cases[card.cases["weight"] > 0]
    thin = [day for day in ICU_DAYS if is_few(seen.loc[seen["days"] >= day, "patient"])]
    names = [f"remaining_{score}_day_{day}" for day in thin for score in ("crps", "mae")]
    names += [f"auc_over_{days}" for days in card.thresholds if not can_judge(card, days)]
    return dict.fromkeys(names, np.nan)
