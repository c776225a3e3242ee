"""Scores and calibration for each group of cases, or each band of a number."""

import re
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast._support.small_cells import FEWEST_PATIENTS
from los_forecast._support.text import listing
from los_forecast.data import source_name, spec_of
from los_forecast.data.outcomes import Outcomes
from los_forecast.data.tables.cells import Column, Vocabulary
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import category_label, suggestion
from los_forecast.errors import InputError, warn
from los_forecast.evaluation.cohort import is_thin
from los_forecast.evaluation.splits import Splits
from los_forecast.scoring.bootstrap import interval, resampled_scores
from los_forecast.scoring.long_stays import long_stay_scores
from los_forecast.scoring.scores import Scorecard

_N_BANDS, _MOST_GROUPS = 5, 30
_FEWEST_TO_JUDGE = 20
_OUTCOMES = ("los", "los_at_least", "discharge_date")
_EMPTY, _OTHERS = "(empty)", "(others)"


def groups_by(splits: Splits, by: str | Sequence[str] | None) -> dict[str, pd.Series]:
    """Return each test case's group, for each column of ``by``."""
    columns = [] if by is None else list(by) if isinstance(by, list | tuple | pd.Index) else [by]
    if columns and is_thin(splits.tested):
        warn(
            "few_stays",
            f"No groups are scored, as fewer than {FEWEST_PATIENTS} test patients have left.",
        )
        return {}
    tested = splits.cases.iloc[splits.tested_rows]
    groups = [_groups_of(tested, column, splits.tested) for column in columns]
    return {str(own.name): own for own in groups}


def _groups_of(cases: pd.DataFrame, column: object, stays: Outcomes) -> pd.Series:
    """Return each case's group, as an ordered category. Small groups are merged, and not named."""
    if not isinstance(column, str):
        raise InputError(f"by must be a column's name or a list of names, got {column!r}.")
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
    sizes = pd.Series(stays.patients).where(stays.finished).groupby(labels, observed=True).nunique()
    named = sizes[sizes >= FEWEST_PATIENTS].nlargest(_MOST_GROUPS).index
    order = [label for label in labels.cat.categories if label in named and label != _OTHERS]
    merged = labels.astype(object).where(labels.isin(order), _OTHERS)
    return merged.astype(pd.CategoricalDtype([*order, _OTHERS])).rename(headers[at])


def score_groups(
    card_of: Callable[[Bools], Scorecard],
    baseline_of: Callable[[Bools], Scorecard],
    groups: Mapping[str, pd.Series],
    splits: Splits,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each group with 95% intervals, in an exact table and in one to share.

    If the others are few, both tables leave them out. Subtraction from the total would still give
    them away, so the second table scores them with the smallest group.
    """
    exact, shared = [], []
    for column, labels in groups.items():
        members = {name: (labels == name).to_numpy() for name in labels.sort_values().unique()}
        others, n_groups = (labels == _OTHERS).to_numpy(), len(members)
        if hides_others := others.any() and is_thin(splits.tested[others]):
            del members[_OTHERS]
        smallest = min(members, key=lambda name: members[name].sum())
        for name, label in zip(members, _without_extremes(list(members)), strict=True):
            chosen = members[name]
            scores = _scores(card_of(chosen), baseline_of(chosen), n_groups, splits.seed)
            exact.append({"group": name, **scores, "by": column})
            if hides_others and name == smallest:
                label, chosen = f"{label} and {_OTHERS}", chosen | others
                scores = _scores(card_of(chosen), baseline_of(chosen), n_groups, splits.seed)
            shared.append({"group": label, **scores, "by": column})
    return pd.DataFrame(exact), pd.DataFrame(shared)


def _scores(card: Scorecard, baseline: Scorecard, n_groups: int, seed: int) -> dict[str, object]:
    """Bias goes by where the stays fell in their forecasts, which one long stay cannot sway."""
    resampled = resampled_scores(card, baseline, seed)
    place = interval(resampled["pit_mean"], error_rate=0.05 / n_groups)
    bias = "stays are longer" if place.low > 0.5 else ""
    bias = "stays are shorter" if place.high < 0.5 else bias
    row: dict[str, object] = {"cases": len(card.cases)}
    for name in resampled.columns:
        row |= interval(resampled[name]).columns(name)
        if name == "pit_mean":  # the columns up to here keep the places of release 0.3
            is_small = card.cases["patient"].nunique() < _FEWEST_TO_JUDGE
            row["bias"] = "too few to tell" if is_small else bias
    for name, score in long_stay_scores(card).items():
        row |= score.columns(name)
    return row | {"horizon_days": card.horizon}


def _without_extremes(names: list[str]) -> list[str]:
    """Open the outer bands of a number, since each ends at the value of one patient."""
    if len(bands := [name for name in names if re.fullmatch(r"[-+.e\d]+ to [-+.e\d]+", name)]) < 2:
        return names
    opened = {bands[0]: f"up to {bands[0].split()[2]}", bands[-1]: f"from {bands[-1].split()[0]}"}
    return [opened.get(name, name) for name in names]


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
    return pd.Series(pd.Categorical(filled, list(dict.fromkeys([*order, _EMPTY]))))
