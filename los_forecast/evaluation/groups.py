"""Scores and calibration for each group of cases, or each band of a number."""

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast._support.text import listing
from los_forecast.data import source_name, spec_of
from los_forecast.data.tables.cells import Column, Vocabulary
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import category_label, suggestion
from los_forecast.errors import InputError
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS
from los_forecast.scoring.bootstrap import ratio_interval
from los_forecast.scoring.scores import Scorecard

_N_BANDS, _MOST_GROUPS = 5, 30
_FEWEST_TO_JUDGE = 20
_OUTCOMES = ("los", "los_at_least", "discharge_date")
_EMPTY, _OTHERS = "(empty)", "(others)"


def groups_of(cases: pd.DataFrame, column: str, patients: Ints) -> pd.Series:
    """Return each case's group, as an ordered category. Small groups are merged, and not named."""
    if not isinstance(column, str):
        raise InputError(f"by must be the name of one column, got {column!r}.")
    headers, roles = list(map(str, cases.columns)), spec_of(cases).columns
    own = Headers(list(roles.values())).find(column)
    if (at := Headers(headers).find(column if own is None else list(roles)[own])) is None:
        hint = suggestion(column, headers) or f" Its columns are: {listing(headers, 30)}."
        raise InputError(f"{source_name(cases)} has no column {column!r} to group by.{hint}")
    if headers[at] in _OUTCOMES:
        raise InputError(
            f"Grouped by their outcome, {column!r}, even perfect forecasts look biased. Choose a "
            "column that is known at booking."
        )
    values = cases.iloc[:, at].reset_index(drop=True)
    if values.dtype == object and headers[at] not in spec_of(cases).categorical:
        numbers, faults = Vocabulary().numbers(Column.of(values, column), exact=True)
        values = values if faults or headers[at].endswith("_id") else pd.Series(numbers)
    labels = _labels(values)
    sizes = pd.Series(patients).groupby(labels, observed=True).nunique()
    named = sizes[sizes >= FEWEST_PATIENTS].nlargest(_MOST_GROUPS).index
    order = [label for label in labels.cat.categories if label in named]
    merged = labels.astype(object).where(labels.isin(order), _OTHERS)
    return merged.astype(pd.CategoricalDtype([*order, _OTHERS]))


def score_groups(
    card: Scorecard, baseline: Scorecard, groups: pd.Series, patients: Ints, seed: int
) -> pd.DataFrame:
    """Return a row for each group, with 95% intervals from resampling patients.

    ``bias`` is said only past an interval that allows for the number of groups.
    """
    rows, members = [], groups.groupby(groups, observed=True).indices
    for name in (label for label in groups.cat.categories if label in members):
        chosen = np.asarray(members[name])
        own, theirs = card.cases.iloc[chosen], baseline.cases.iloc[chosen]
        ones = pd.Series(1.0, own.index)
        ratios = {
            "crps": (own["crps"], ones),
            "change": (own["crps"] - theirs["crps"], theirs["crps"]),
            "bed_days_ratio": (own["days"], own["mean"]),
            "pit_coverage_80": (own["pit_coverage_80"], ones),
            "pit_mean": ((own["pit_low"] + own["pit_high"]) / 2, ones),
        }
        row: dict[str, object] = {"group": name, "cases": len(own)}
        for score, (top, bottom) in ratios.items():
            weighted = top * own["weight"], bottom * own["weight"]
            row |= ratio_interval(*weighted, patients[chosen], seed).columns(score)
        rows.append(row | {"bias": _bias(own, patients[chosen], len(members), seed)})
    return pd.DataFrame(rows)


def _bias(scores: pd.DataFrame, patients: Ints, n_groups: int, seed: int) -> str:
    """Judge by where the stays fell in their forecasts, which one very long stay cannot sway."""
    if len(np.unique(patients)) < _FEWEST_TO_JUDGE:
        return "too few to tell"
    above = ((scores["pit_low"] + scores["pit_high"]) / 2 - 0.5) * scores["weight"]
    place = ratio_interval(above, scores["weight"], patients, seed, error_rate=0.05 / n_groups)
    return "stays are longer" if place.low > 0 else "stays are shorter" if place.high < 0 else ""


def _labels(values: pd.Series) -> pd.Series:
    order = None
    if values.dtype.kind == "M":
        text = values.dt.strftime("%Y")
    elif values.dtype.kind in "iuf" and values.nunique() > 2 * _N_BANDS:
        bands = pd.qcut(values, _N_BANDS, duplicates="drop")
        ends = values.groupby(bands, observed=True).agg(["min", "max"])
        names = {band: f"{low:.4g} to {high:.4g}" for band, low, high in ends.itertuples()}
        text, order = bands.astype(object).map(names), list(dict.fromkeys(names.values()))
    else:
        text = values.map(category_label, na_action="ignore").replace("", None)
    order = order or sorted(
        text.dropna().unique(), key=lambda label: label.zfill(12) if label.isdigit() else label
    )
    filled = text.astype(object).where(text.notna(), _EMPTY)
    return pd.Series(pd.Categorical(filled, [*order, _EMPTY]))
