"""The page of ``los census``."""

from collections.abc import Iterable

import pandas as pd
from matplotlib.figure import Figure

from los_forecast.reports.page import AT_RISK, RISK_KEY, Page

_RISK = "Chance of more patients than beds"
_COLUMNS = {
    "day": ("Day", ""),
    "chance_over_beds": (_RISK, ".0%"),
    "mean": ("Expected", ".1f"),
    "range": ("90% range", ""),
    "beds": ("Beds", ""),
    "here_now": ("Here now", ".1f"),
    "booked": ("Booked", ".1f"),
    "to_come": ("Still to come", ".1f"),
}


def census_page(days: pd.DataFrame, chart: Figure, about: str, doubts: Iterable[str]) -> Page:
    """Return the page for a census table and its chart."""
    days = days.assign(
        day=days["date"].dt.strftime("%a %Y-%m-%d"),
        range=[f"{low} to {high}" for low, high in zip(days["p5"], days["p95"], strict=True)],
    )
    page = Page(f"Occupied beds from {days['date'].iloc[0]:%Y-%m-%d}", about)
    for doubt in doubts:
        page.caution(doubt)
    fullest = days.iloc[int(days["mean"].to_numpy().argmax())]
    facts = {"Patients expected on the first day": f"{days['mean'].iloc[0]:.1f}"}
    facts[f"Patients expected on the fullest day, {fullest['day']}"] = f"{fullest['mean']:.1f}"
    if has_risk := "chance_over_beds" in days:
        at_risk = days.index[days["chance_over_beds"] >= AT_RISK]
        facts[f"Days with at least a {AT_RISK:.0%} chance of too few beds"] = (
            f"{len(at_risk)} of {len(days)}"
        )
    page.facts(facts)
    if "to_come" in days and not days["to_come"].any():
        page.caution(
            "Only current and booked patients are counted. Emergencies and later referrals will "
            "make the unit fuller than it looks."
        )
    page.figure(
        chart,
        "Expected beds. The chart leaves out patients who have no surgery date yet.",
    )
    headers = {name: header for name, (header, _) in _COLUMNS.items() if name in days}
    page.table(
        days[list(headers)].rename(columns=headers),
        dict(_COLUMNS.values()),
        risk=_RISK if has_risk else None,
    )
    if has_risk:
        page.text(RISK_KEY)
    return page
