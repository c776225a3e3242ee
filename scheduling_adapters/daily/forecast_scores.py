"""The forecasts that were really issued, set against what later exports showed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, occupied_beds
from los_forecast._support.display import Result
from los_forecast._support.text import counted
from los_forecast.distribution import StayDistribution
from los_forecast.sampler import Sampler
from los_forecast.scoring.bootstrap import Difference, ratio_interval
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal

DAYS_AHEAD = 14
_CORRECTED_DAYS = 60  # how far back a discharge that was entered late corrects the actual beds
_VERDICT_DAYS_AHEAD = 7
_FEWEST_MORNINGS, _FEWEST_WEEKS, _FEWEST_STAYS = 28, 6, 30
_FEWEST_DAYS_FOLLOWED = 7


def record_beds(journal: Journal, export: Export, beds: pd.DataFrame) -> None:
    """Keep the morning's forecast of the ``beds``, and the beds that past nights really took."""
    status, today = export.status, np.datetime64(export.day)
    last_night = int(export.in_icu.sum())
    issued = beds[["mean", "p10", "p90", "beds"]][:DAYS_AHEAD].assign(
        day=export.day,
        days_ahead=np.arange(DAYS_AHEAD) + 1,
        date=(today + np.arange(DAYS_AHEAD)).astype(str),
        naive=last_night,
    )
    journal.put("bed_forecasts", issued.to_dict("records"))  # type: ignore[arg-type]

    n_nights = _nights_shown(journal, export)
    came = status.discharged | export.in_icu
    occupied = occupied_beds(
        status.start_days[came] + n_nights, status.elapsed_days[came], n_nights
    )
    nights = today + np.arange(-n_nights, 0)
    journal.put(
        "beds",
        (
            {"date": str(night), "occupied": int(n)}
            for night, n in zip(nights, occupied, strict=True)
        ),
    )


def _nights_shown(journal: Journal, export: Export) -> int:
    """Count the last nights that the export shows in full, with every stay that has ended since."""
    days_ago = (np.datetime64(export.day) - export.discharges) // DAY
    n_nights = days_ago[days_ago <= _CORRECTED_DAYS].max(initial=1)
    # An export of the last weeks' operations drops a long stay before the short ones beside it.
    known = journal.run(
        "SELECT case_id, julianday(?) - julianday(surgery_date) - los AS days_ago FROM cases "
        "WHERE status = 'discharged' AND days_ago < ?",
        *(export.day, int(n_nights)),
    )
    dropped = [days for case, days in known if case not in export.now]
    return int(max(min([n_nights, *dropped]), 1))


def record_stays(journal: Journal, day: str, booked: Sampler, naive: StayDistribution) -> None:
    """Keep the stay that is forecast for each of the ``booked`` cases that has none kept yet."""
    kept = {row[0] for row in journal.run("SELECT case_id FROM stay_forecasts")}
    percentiles = booked.distribution.quantile([0.1, 0.5, 0.9])
    forecasts = pd.DataFrame(percentiles, columns=["p10", "median", "p90"]).assign(
        case_id=booked.case_ids, day=day, naive=int(naive.median()[0])
    )
    new = forecasts[~forecasts["case_id"].isin(kept)]
    journal.put("stay_forecasts", new.to_dict("records"))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard(Result):
    """How good the forecasts of past mornings were.

    Attributes
    ----------
    bed_forecasts : DataFrame
        A row for each morning and each of its ``days_ahead`` that has come, where 1 is the day of
        the forecast. The ``naive`` forecast is the number of beds taken the night before.
    stay_forecasts : DataFrame
        A row for each case that was forecast at booking and had its surgery a week ago or more.
        Its stay and its forecasts are all cut off at the days since surgery, so that a stay which
        is still open counts too. The ``naive`` forecast is the median stay in training.
    """

    bed_forecasts: pd.DataFrame
    stay_forecasts: pd.DataFrame

    @classmethod
    def of(cls, journal: Journal, since: str = "") -> Scorecard:
        """Score the forecasts made ``since`` a day whose outcome is known."""
        beds = journal.table(
            "SELECT day, days_ahead, date, mean AS forecast, p10, p90, naive, occupied AS actual "
            "FROM bed_forecasts JOIN beds USING (date) WHERE day >= ? ORDER BY day, days_ahead",
            since,
        )
        stays = journal.table(
            "SELECT case_id, min(median, followed) AS forecast, min(p10, followed) AS p10, "
            "min(p90, followed) AS p90, min(naive, followed) AS naive, "
            "coalesce(los, followed) AS actual FROM stay_forecasts JOIN ("
            "  SELECT *, julianday(?) - julianday(surgery_date) AS followed FROM cases"
            "  WHERE status IN ('in_icu', 'discharged')"
            ") USING (case_id) WHERE followed >= ? AND day >= ? ORDER BY case_id",
            journal.last_morning(),
            _FEWEST_DAYS_FOLLOWED,
            since,
        )
        return cls(beds, stays)

    def __repr__(self) -> str:
        return f"<Scorecard of {counted(self.bed_forecasts['day'].nunique(), 'morning')}>"

    def _shown(self) -> list[str | pd.DataFrame]:
        return [f"{self.bed_verdict()}\n{self.stay_verdict()}", self.beds]

    @property
    def beds(self) -> pd.DataFrame:
        """The table of ``los scorecard``: the errors of the expected beds, by ``days_ahead``."""
        by_distance = self.bed_forecasts.groupby("days_ahead")
        rows = [{"days_ahead": ahead, **_scores(own)} for ahead, own in by_distance]
        return pd.DataFrame(rows, columns=["days_ahead", "n", "mae", "naive_mae", "coverage_80"])

    @property
    def stays(self) -> pd.DataFrame:
        """The same scores in one row, for the median stay that was forecast at booking."""
        return pd.DataFrame([_scores(self.stay_forecasts)])

    def bed_verdict(self) -> str:
        """Say whether the forecasts of the coming week beat the naive one."""
        week = self.bed_forecasts[self.bed_forecasts["days_ahead"] <= _VERDICT_DAYS_AHEAD]
        # Neighbouring nights share their patients, so whole weeks are resampled.
        weeks = pd.to_datetime(week["date"]).dt.to_period("W")
        n_mornings = week["day"].nunique()
        if n_mornings < _FEWEST_MORNINGS or weeks.nunique() < _FEWEST_WEEKS:
            return (
                f"It is too early for a verdict on the beds, with {counted(n_mornings, 'morning')} "
                f"scored. That takes {_FEWEST_MORNINGS} mornings over {_FEWEST_WEEKS} weeks."
            )
        scores = _scores(week)
        return (
            f"Over the last {n_mornings} mornings, the beds forecast for the coming week were off "
            f"by {scores['mae']:.1f} on average. Repeating the last night's count was off by "
            f"{scores['naive_mae']:.1f}. {_verdict(week, pd.factorize(weeks)[0])}"
        )

    def stay_verdict(self) -> str:
        """Say the same of the stays that were forecast at booking."""
        stays, scores = self.stay_forecasts, _scores(self.stay_forecasts)
        if len(stays) < _FEWEST_STAYS:
            return (
                f"It is too early for a verdict on the stays forecast at booking, with "
                f"{counted(len(stays), 'stay')} scored. That takes {_FEWEST_STAYS}."
            )
        return (
            f"The {len(stays):,} stays that were forecast at booking were off by "
            f"{scores['mae']:.1f} days on average. Giving every patient the usual stay was off by "
            f"{scores['naive_mae']:.1f}. {_verdict(stays, np.arange(len(stays)))}"
        )


def _errors(forecasts: pd.DataFrame, column: str) -> pd.Series:
    return (forecasts[column] - forecasts["actual"]).abs().astype(float)


def _scores(forecasts: pd.DataFrame) -> dict[str, float]:
    return {
        "n": len(forecasts),
        "mae": _errors(forecasts, "forecast").mean(),
        "naive_mae": _errors(forecasts, "naive").mean(),
        "coverage_80": forecasts["actual"].between(forecasts["p10"], forecasts["p90"]).mean(),
    }


def _verdict(forecasts: pd.DataFrame, groups: np.ndarray) -> str:
    ours, naive = _errors(forecasts, "forecast"), _errors(forecasts, "naive")
    change: Difference = ratio_interval(ours - naive, naive, groups, seed=0)
    verdicts = {
        "better": "So the forecast is better.",
        "worse": "So the forecast is worse, and someone should look into why.",
        "within noise": "That difference could be chance.",
    }
    inside = _scores(forecasts)["coverage_80"]
    return (
        f"{verdicts[change.verdict]} The likely range held the outcome {inside:.0%} of the time, "
        "where 80% or a little more is right."
    )
