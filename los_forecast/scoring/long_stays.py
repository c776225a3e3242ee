"""The chance of a long stay, judged as studies of clinical prediction models judge a risk.

Each score uses the cases that were followed for long enough to tell. The surgery date alone
decides that, so open stays bias nothing. Intervals count all the cases of a patient as one.
"""

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import expit, logit

from los_forecast._support.arrays import Floats
from los_forecast._support.small_cells import is_few, safe_cuts
from los_forecast.scoring.bootstrap import Difference
from los_forecast.scoring.scores import Z_95, Scorecard

_UNKNOWN = Difference(np.nan, np.nan, np.nan)
_LEAST_CHANCE = 1e-6  # a chance of exactly 0 or 1 has no log odds
_CHANCES = np.r_[2:100:2, 100:1000:10] / 1000  # finer where a rare stay has most of its forecasts
_CURVES = ["over_days", "chance", "sensitivity", "specificity", "net_benefit", "net_benefit_of_all"]


def can_judge(card: Scorecard, days: int) -> bool:
    """Tell whether enough patients stayed over ``days``, and enough did not."""
    known = card.followed_past(days).cases
    sides = [known.loc[known[f"over_{days}"] == side, "patient"] for side in (0, 1)]
    return all(len(patients) and not is_few(patients) for patients in sides)


def long_stay_scores(card: Scorecard) -> dict[str, Difference]:
    """Return each threshold's AUC, calibration slope and intercept, or NaN for too few patients."""
    scores = {}
    for days in card.thresholds:
        known, is_fair = card.followed_past(days), can_judge(card, days)
        for name, score in {"auc": _auc, "calibration_slope": _slope}.items():
            scores[f"{name}_over_{days}"] = score(known, days) if is_fair else _UNKNOWN
        intercept = _logistic(known, days, with_slope=False) if is_fair else _UNKNOWN
        scores[f"calibration_intercept_over_{days}"] = intercept
    return scores


def curves(card: Scorecard) -> pd.DataFrame:
    """Return the ROC and decision curves: the result of acting on every forecast above a chance."""
    rows = []
    for days in (days for days in card.thresholds if can_judge(card, days)):
        known = card.followed_past(days).cases
        chances = known[f"chance_over_{days}"].to_numpy()
        over = known[f"over_{days}"].to_numpy(bool)
        for cut in safe_cuts(chances, known["patient"], _CHANCES):
            flagged, worth = chances > cut, np.where(over, 1, -cut / (1 - cut))
            roc = flagged[over].mean(), 1 - flagged[~over].mean()
            rows.append((days, cut, *roc, (flagged * worth).mean(), worth.mean()))
    return pd.DataFrame(rows, columns=_CURVES)


def _auc(known: Scorecard, days: int) -> Difference:
    """DeLong's interval, on the log odds so that it stays between 0 and 1."""
    auc, (n_right, n_pairs) = known.auc(days), known.pairs(days)
    if not 0 < auc < 1:
        return Difference(auc, np.nan, np.nan)
    margin = _margin(known, (n_right - auc * n_pairs) / (n_pairs.sum() / 2)) / (auc * (1 - auc))
    return Difference(auc, float(expit(logit(auc) - margin)), float(expit(logit(auc) + margin)))


def _slope(known: Scorecard, days: int) -> Difference:
    """There is none if the forecasts differ only by fold, or part the stays without one miss."""
    chances = known.cases[f"chance_over_{days}"]
    ends = chances.groupby(known.cases[f"over_{days}"]).agg(["min", "max"])
    varies = chances.groupby(known.cases["fold"]).nunique().max() > 1
    overlaps = ends["min"].max() < ends["max"].min()
    return _logistic(known, days, with_slope=True) if varies and overlaps else _UNKNOWN


def _logistic(known: Scorecard, days: int, *, with_slope: bool) -> Difference:
    """Regress the outcome on the forecast log odds, for the slope or, with that at 1, the shift."""
    chances, over = known.cases[[f"chance_over_{days}", f"over_{days}"]].to_numpy(float).T
    log_odds, ones = logit(chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)), np.ones(len(over))
    terms, offset = (np.array([ones, log_odds]), 0) if with_slope else (ones[None], log_odds)

    def equations(coefficients: Floats) -> tuple[Floats, Floats]:
        fitted = expit(coefficients @ terms + offset)
        return terms @ (fitted - over), terms * fitted * (1 - fitted) @ terms.T

    found = root(equations, np.zeros(len(terms)), jac=True, method="lm").x
    pulls = np.linalg.pinv(equations(found)[1])[-1] @ terms * (over - expit(found @ terms + offset))
    estimate, margin = float(found[-1]), _margin(known, pulls)
    return Difference(estimate, estimate - margin, estimate + margin)


def _margin(known: Scorecard, pulls: Floats) -> float:
    """Return half the 95% interval of an estimate, from how far each case pulls it."""
    return Z_95 * float(np.linalg.norm(np.bincount(known.cases["patient"], pulls)))
