"""How often the bed-days of a week's or a month's cases fall inside the traces' intervals."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtr

from los_forecast._support.arrays import Floats, batches
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution
from los_forecast.reports.page import Page
from los_forecast.sampler import Sampler

_PERIODS = {"week": "W", "month": "M"}
_N_TRACES, _CASES_AT_A_TIME = 1_000, 2_000
_BY_CHANCE = 0.05
_HEADERS = {
    "period": ("Total of a", ""),
    "traces": ("Traces", ""),
    "n_periods": ("Periods", ""),
    "coverage_80": ("In 80% interval", ".0%"),
    "coverage_95": ("In 95% interval", ".0%"),
    "width_80": ("Width of 80% interval, bed-days", ",.0f"),
    "verdict": ("Verdict", ""),
}


def total_coverage(
    forecasts: Sequence[StayDistribution], outcomes: Outcomes, seed: int
) -> pd.DataFrame | None:
    """Return a row for each kind of period and of traces, or None if no case has a date.

    ``outcomes`` follows the ``forecasts`` end to end. A case counts for the period of its surgery.
    """
    if not (dated := ~np.isnan(outcomes.surgery_days)).any():
        return None
    seen = np.minimum(outcomes.days, outcomes.follow_up)
    actual = pd.Series(seen[dated]).groupby(outcomes.surgery_days[dated]).sum()
    is_known = any(stays.correlation is not None for stays in forecasts)
    drawn = {
        traces: pd.concat(_by_date(forecasts, outcomes, seed, correlated=traces == "correlated"))
        for traces in ["independent", "correlated"][: 1 + is_known]
    }
    return pd.DataFrame(
        dict(period=period, traces=traces, **_coverage(_summed(own, code), _summed(actual, code)))
        for period, code in _PERIODS.items()
        for traces, own in drawn.items()
    )


def on_totals(table: pd.DataFrame) -> str:
    """Say whether independent traces can be added up in this unit, and what to do if not."""
    plain, shared = (table[table["traces"] == kind] for kind in ("independent", "correlated"))
    counts = (
        f"{row.coverage_80:.0%} of {row.n_periods} {row.period}s" for row in plain.itertuples()
    )
    found = f"The 80% intervals of independent traces held the bed-days of {' and '.join(counts)}."
    if len(shared):
        found += " Correlated ones held {:.0%} and {:.0%}.".format(*shared["coverage_80"])
    if not (plain["verdict"] == "too narrow").any():
        return f"{found} These cases do not show that independent traces are too narrow."
    advice = "When you add stays up, ask for correlated=True (--correlated)."
    if shared.empty:
        advice = "This model has no correlation to widen them, so leave a margin or train it again."
    elif (shared["verdict"] == "too narrow").any():
        advice = "So are correlated traces. Leave a margin, and check the model for drift."
    return f"{found} Independent traces are too narrow for this unit. {advice}"


def add_totals(page: Page, table: pd.DataFrame) -> None:
    """Add the section of a backtest's page."""
    page.heading("Totals of a week and of a month")
    page.text(
        "A trace is one possible stay for every case. Here the stays of each week's and each "
        "month's operations are added up in every trace, and set beside the true total. If a "
        "unit's stays rise and fall together, independent traces are too sure of these totals."
    )
    names = {name: header for name, (header, _) in _HEADERS.items()}
    too_narrow = table.index[table["verdict"] == "too narrow"]
    page.table(table.rename(columns=names), dict(_HEADERS.values()), highlight=too_narrow)


def _by_date(
    forecasts: Sequence[StayDistribution], outcomes: Outcomes, seed: int, *, correlated: bool
) -> Iterator[pd.DataFrame]:
    """Yield the bed-days of each date's cases in each trace, for a few cases at a time.

    Every stay is cut where the table stops following it, so that open stays count too.
    """
    first = 0
    for stays in forecasts:
        rows = first + np.arange(len(stays))
        sampler = Sampler(stays.with_correlation(stays.correlation or 0), rows.astype(str))
        for some in batches(len(stays), _CASES_AT_A_TIME):
            traces = sampler.by_position(some).sample(_N_TRACES, seed=seed, correlated=correlated)
            own = outcomes[rows[some]]
            yield pd.DataFrame(np.minimum(traces, own.follow_up).T).groupby(own.surgery_days).sum()
        first += len(stays)


def _summed(by_date: pd.DataFrame | pd.Series, period: str) -> Floats:
    periods = pd.to_datetime(by_date.index, unit="D").to_period(period)
    return by_date.groupby(periods).sum().to_numpy(dtype=float)


def _coverage(drawn: Floats, actual: Floats) -> dict[str, float | str]:
    """A total that ties with some traces covers a range of percentiles, and counts in part."""
    low = (drawn < actual[:, None]).mean(axis=1)
    span = (drawn == actual[:, None]).mean(axis=1).clip(1e-9)
    in_80, in_95 = (
        (((1 - tail - low) / span).clip(0, 1) - ((tail - low) / span).clip(0, 1)).mean()
        for tail in (0.1, 0.025)
    )
    n_periods, n_inside = len(actual), round(in_80 * len(actual))
    verdict = "within noise"
    if bdtr(n_inside, n_periods, 0.8) < _BY_CHANCE:
        verdict = "too narrow"
    elif bdtr(n_periods - n_inside, n_periods, 0.2) < _BY_CHANCE:
        verdict = "too wide"
    return {
        "n_periods": n_periods,
        "coverage_80": in_80,
        "coverage_95": in_95,
        "width_80": np.diff(np.quantile(drawn, [0.1, 0.9], axis=1), axis=0).mean(),
        "verdict": verdict,
    }
