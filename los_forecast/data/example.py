"""A synthetic cohort with the shape of the one in Shi et al., whose records are private.

The counts, the lead times, the shares of stays and how well they can be predicted are fitted to
the paper's figures. Everything else (procedures, surgeons, effects, durations) is invented.
"""

import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools, Days, Floats, Ints, round_days
from los_forecast.data.cases.reading import read_cases
from los_forecast.data.example_observations import example_observations
from los_forecast.data.unit import WEEKDAYS
from los_forecast.errors import muted

__all__ = ["EXAMPLE_UNIT", "example_cohort", "example_observations", "is_synthetic"]

EXAMPLE_UNIT = """\
# The unit of the synthetic example cohort. Beds and hours are the paper's; the rest is invented.
beds = 8             # beds for elective patients; each patient above this is overflow
high_occupancy = 10  # a day with at least this many counts as a high-occupancy day
or_hours_per_day = 45
closed = [2018-12-25, 2019-01-01, 2019-07-04, 2019-12-25, 2020-01-01]

[surgeons.A]
hours = 15
days = ["mon", "tue", "wed", "thu", "fri"]
full_day_days = ["tue", "wed", "thu"]

[surgeons.B]
hours = 15
days = ["mon", "tue", "wed", "thu", "fri"]
full_day_days = ["mon", "thu"]

[surgeons.C]
hours = 15
days = ["tue", "wed", "thu", "fri"]

[surgeons.D]
hours = 15
days = ["mon", "tue", "wed", "thu", "fri"]

[surgeons.E]
hours = 15
days = ["mon", "tue", "wed", "thu", "fri"]
"""

_ID_PREFIX = "synthetic-"

# First day, day after the last, and cases. The paper's 2,352 cases, 596 of them in the replayed
# months, come out at an even 31 a month until the pandemic.
_VOLUMES = (
    ("2014-01-01", "2018-09-01", 1738),
    ("2018-09-01", "2020-04-01", 596),
    ("2020-04-01", "2020-06-01", 18),
)
_LATER_PERIOD = np.datetime64("2018-06-15")

# The share of stays longer than so many days, in the paper's training and test periods. It gives
# those at 5, 10 and 30 days, and at 1 day for the later period. The others join them smoothly,
# and the tail is as heavy as it must be for stays over 30 days to hold 42% of later bed-days.
_STAY_DAYS = np.array([0, 1, 2, 3, 5, 10, 30, 60, 120, 300])
_LONGER_EARLY = np.array([0.98, 0.72, 0.55, 0.425, 0.28, 0.128, 0.0285, 0.008, 0.0016, 0.0001])
_LONGER_LATER = np.array([0.98, 0.74, 0.585, 0.47, 0.33, 0.18, 0.057, 0.0185, 0.004, 0.0002])

# Luck against the features' effects, fitted so that gradient boosting reaches the paper's AUCs.
# Complications strike regardless of the features, which makes the longest stays the hardest.
_NOISE = 0.78
_COMPLICATION_RATE, _COMPLICATION_EFFECT = 0.07, 2.5
_STREAM = 21  # of 24 tried, the one whose seed 0 is nearest to the paper's AUCs and crowded days

_LEAD_SHAPE, _LEAD_MEAN_DAYS = 1.23, 79.0  # a gamma with the paper's mean and its median of 59
_POSTPONED_SHARE = 0.1


@dataclass(frozen=True)
class _Procedure:
    name: str
    early_share: float
    later_share: float
    median_age_years: float
    median_hours: float
    effect: float


_FULL_DAY = "pulmonary artery reconstruction"
_PROCEDURES = (
    _Procedure("atrial septal defect repair", 11, 9, 4.5, 3.0, -1.0),
    _Procedure("vascular ring repair", 5, 4, 2.0, 2.5, -0.9),
    _Procedure("subaortic resection", 5, 4, 7.0, 3.5, -0.7),
    _Procedure("pulmonary valve replacement", 9, 8, 14.0, 4.5, -0.5),
    _Procedure("coarctation repair", 6, 5, 0.6, 3.5, -0.4),
    _Procedure("ventricular septal defect repair", 13, 11, 0.6, 4.0, -0.4),
    _Procedure("conduit replacement", 8, 8, 8.0, 5.5, -0.1),
    _Procedure("aortic valve repair", 6, 6, 10.0, 5.0, -0.1),
    _Procedure("tetralogy of fallot repair", 8, 8, 0.4, 5.0, 0.0),
    _Procedure("mitral valve repair", 4, 4, 4.0, 5.5, 0.2),
    _Procedure("atrioventricular canal repair", 6, 6, 0.4, 5.5, 0.2),
    _Procedure("glenn", 5, 5, 0.45, 4.5, 0.3),
    _Procedure("fontan", 4, 5, 4.0, 5.5, 0.5),
    _Procedure("double switch", 2, 4, 2.0, 9.0, 1.0),
    _Procedure(_FULL_DAY, 8, 13, 1.0, 11.0, 0.9),
)

# Each category's share of cases, and its effect on the stay.
_SURGEONS = {"A": (22, 0.1), "B": (26, -0.15), "C": (22, 0.2), "D": (18, -0.1), "E": (12, 0.0)}
_CONDITIONS = {
    "genetic_disorder": {
        "none": (80, 0.0),
        "trisomy 21": (8, 0.15),
        "22q11 deletion": (6, 0.3),
        "williams syndrome": (2, 0.1),
        "other": (4, 0.25),
    },
    "ventilator_status": {"not ventilated": (97, 0.0), "ventilated": (3, 0.6)},
    "respiratory_status": {
        "none": (86, 0.0),
        "asthma": (5, 0.0),
        "airway malacia": (4, 0.3),
        "chronic lung disease": (5, 0.35),
    },
}
_GROWTH_YEARS = (0, 0.25, 0.5, 1, 2, 5, 10, 14, 18)
_GROWTH_KG = (3.2, 5.3, 6.9, 8.8, 11.5, 17.5, 31, 49, 63)
_GROWTH_CM = (50, 59, 65, 74, 85, 108, 137, 160, 169)


def example_cohort(seed: int = 0) -> pd.DataFrame:
    """Return 2,352 synthetic cases, January 2014 to May 2020, as ``read_cases`` would.

    Every outcome is known, and the surgery dates obey the rules of :data:`EXAMPLE_UNIT`. Windows
    follow the paper's rule: from half the lead time before the original date to 89 days after
    the actual one.
    """
    rng = np.random.default_rng([seed, _STREAM])
    cases = pd.concat([_period(rng, *volume) for volume in _VOLUMES])
    cases = cases.sort_values("surgery_date", kind="stable", ignore_index=True)
    dates = cases["surgery_date"].to_numpy().astype("datetime64[D]")
    severity = cases.pop("risk").to_numpy() + _NOISE * rng.standard_normal(len(cases))
    severity += _COMPLICATION_EFFECT * (rng.random(len(cases)) < _COMPLICATION_RATE)
    stays = np.zeros(len(cases), dtype=np.int64)
    later = dates >= _LATER_PERIOD
    for period, longer in ((~later, _LONGER_EARLY), (later, _LONGER_LATER)):
        stays[period] = _stays(rng, severity[period], longer)
    ids = [f"{_ID_PREFIX}{number:04d}" for number in range(1, len(cases) + 1)]
    with muted():
        return read_cases(cases.assign(case_id=ids, los=stays, **_booking_dates(rng, dates)))


def is_synthetic(cases: pd.DataFrame) -> bool:
    """Return whether any case comes from :func:`example_cohort`, as its id says."""
    return any(str(case).startswith(_ID_PREFIX) for case in cases.get("case_id", ()))


def _period(rng: np.random.Generator, start: str, end: str, n_cases: int) -> pd.DataFrame:
    """Draw the patients of one period, with a ``risk`` that sums their features' effects."""
    days = np.arange(np.datetime64(start), np.datetime64(end))
    wanted = rng.choice(np.flatnonzero(np.is_busday(days)), n_cases)
    # The unit takes on more complex cases, over the two years around the paper's split.
    shift = np.clip((days[wanted] - _LATER_PERIOD).astype(float) / 730 + 0.5, 0, 1)
    procedures = pd.DataFrame(_PROCEDURES)
    early, later = (
        rng.choice(len(procedures), n_cases, p=shares / shares.sum())
        for shares in (procedures["early_share"], procedures["later_share"])
    )
    chosen = procedures.iloc[np.where(rng.random(n_cases) < shift, later, early)]
    full_day = (chosen["name"] == _FULL_DAY).to_numpy()

    surgeon, _ = _categories(rng, _SURGEONS, n_cases)
    surgeon[full_day] = rng.choice(["A", "B"], full_day.sum(), p=[0.75, 0.25])
    age = np.minimum(chosen["median_age_years"].to_numpy() * rng.lognormal(0, 0.75, n_cases), 40)
    growth = rng.standard_normal(n_cases)
    weight = np.interp(age, _GROWTH_YEARS, _GROWTH_KG) * np.exp(0.15 * growth)
    stature = 0.03 * growth + 0.025 * rng.standard_normal(n_cases)
    height = np.interp(age, _GROWTH_YEARS, _GROWTH_CM) * np.exp(stature)
    hours = np.minimum(chosen["median_hours"].to_numpy() * rng.lognormal(0, 0.22, n_cases), 14.5)

    # Small children stay longer, and so do those who are small for their age.
    risk = chosen["effect"].to_numpy() + 0.6 * np.maximum(np.log(15 / weight), 0) - 0.1 * growth
    risk += [_SURGEONS[name][1] for name in surgeon]
    conditions = {}
    for column, options in _CONDITIONS.items():
        conditions[column], effects = _categories(rng, options, n_cases)
        risk += effects
    return pd.DataFrame(
        {
            "surgery_date": _book(rng, days, wanted, surgeon, hours.round(1), full_day),
            "surgeon": surgeon,
            "duration_hours": hours.round(1),
            "full_day": full_day,
            "procedure": chosen["name"].to_numpy(),
            "age": age.round(2),
            "weight": np.where(rng.random(n_cases) < 0.01, np.nan, weight.round(1)),
            "height": np.where(rng.random(n_cases) < 0.03, np.nan, height.round(1)),
            **conditions,
            "risk": risk,
        }
    )


def _categories(
    rng: np.random.Generator, options: dict[str, tuple[int, float]], n_cases: int
) -> tuple[np.ndarray, Floats]:
    shares, effects = np.array(list(options.values())).T
    drawn = rng.choice(len(options), n_cases, p=shares / shares.sum())
    return np.array(list(options), dtype=object)[drawn], effects[drawn]


def _book(
    rng: np.random.Generator,
    days: Days,
    wanted: Ints,
    surgeons: np.ndarray,
    hours: Floats,
    full_day: Bools,
) -> Days:
    """Give each case a day near the one it wants, within the unit's rules and blind to beds."""
    unit = tomllib.loads(EXAMPLE_UNIT)
    weekdays = [WEEKDAYS[day.weekday()] for day in days.tolist()]
    room_hours = [0 if day in unit["closed"] else unit["or_hours_per_day"] for day in days.tolist()]
    used: dict[tuple[str, int], float] = {}
    whole_days: set[tuple[str, int]] = set()

    def fits(case: int, day: int) -> bool:
        name, rules = surgeons[case], unit["surgeons"][surgeons[case]]
        # Nothing whole-day on the last day, as the next period is booked without knowing of it.
        if not 0 <= day < len(days) - full_day[case] or hours[case] >= room_hours[day]:
            return False
        if full_day[case]:
            rested = not {(name, day - 1), (name, day + 1)} & whole_days
            return rested and (name, day) not in used and weekdays[day] in rules["full_day_days"]
        has_time = used.get((name, day), 0) + hours[case] < rules["hours"]
        return has_time and (name, day) not in whole_days and weekdays[day] in rules["days"]

    booked = wanted.copy()
    for case in np.argsort(~full_day, kind="stable").tolist():
        day = int(wanted[case])
        while not fits(case, day):
            day = (day + int(rng.integers(-7, 8))) % len(days)
        booked[case] = day
        room_hours[day] -= hours[case]
        used[surgeons[case], day] = used.get((surgeons[case], day), 0) + hours[case]
        if full_day[case]:
            whole_days.add((surgeons[case], day))
    return days[booked]


def _even_levels(rng: np.random.Generator, order: Floats) -> Floats:
    """Return one level from each n-th of (0, 1), ranked as ``order`` is.

    Shares then hold for every seed, where independent draws would miss a 6% tail by a fifth.
    """
    ranks = order.argsort().argsort()
    levels: Floats = (ranks + rng.uniform(0.1, 0.9, len(order))) / len(order)
    return levels


def _stays(rng: np.random.Generator, severity: Floats, longer: Floats) -> Ints:
    """Deal out stays by rank of severity, following the shares ``longer`` on log-log axes."""
    surprise = -np.log1p(-_even_levels(rng, severity))
    log_days = np.interp(surprise, -np.log(longer), np.log(_STAY_DAYS + 0.5), left=-np.inf)
    return round_days(np.exp(log_days))


def _booking_dates(rng: np.random.Generator, surgery: Days) -> dict[str, Days]:
    from scipy.special import gammaincinv

    levels = _even_levels(rng, rng.random(len(surgery)))
    lead = round_days(gammaincinv(_LEAD_SHAPE, levels) * _LEAD_MEAN_DAYS / _LEAD_SHAPE).clip(1)
    weeks_late = rng.integers(1, 5, len(surgery)) * (rng.random(len(surgery)) < _POSTPONED_SHARE)
    original = surgery - 7 * weeks_late
    return {
        "referral_date": original - lead,
        "original_date": original,
        "earliest_date": original - np.where(lead > 20, lead // 2, lead),
        "latest_date": surgery + 89 * DAY,
    }
