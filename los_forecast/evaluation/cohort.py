"""Who was scored: the way from the rows of the table to the test cases, and what these are like."""

import numpy as np
import pandas as pd

from los_forecast._support.small_cells import FEWEST_PATIENTS
from los_forecast.data.cases.roles import is_cancelled, needs_bed
from los_forecast.data.outcomes import EPOCH, Outcomes
from los_forecast.data.timeline import days_after, has_no_stay
from los_forecast.estimators.encoding.case_mix import CategoricalMix, TextMix, describe
from los_forecast.evaluation.splits import CrossValidation, Splits

_MOST_VALUES = 6
EMPTY, UNKNOWN = "(empty)", "(unknown to the model)"


def cohort(splits: Splits) -> pd.DataFrame:
    """Return each step that changed the number of rows, and how many rows remained after it."""
    cases, outcomes = splits.whole.cases, splits.outcomes
    steps = list(splits.whole.provenance.tally) or [("Rows in the table", len(cases))]
    steps.append(("Added or taken out after reading", len(cases) - sum(n for _, n in steps)))
    day = days_after(cases, EPOCH)
    is_waiting = np.isnan(day) & cases["los"].isna() & splits.chronological
    reasons = {
        "Cancelled": is_cancelled(cases),
        "Needed no bed here": ~needs_bed(cases),
        "Not covered by the bed system's export": has_no_stay(cases),
        "Not operated on yet": is_waiting | (day >= outcomes.as_of_day),
    }
    why = np.select(list(reasons.values()), list(reasons), "The stay or its date is unknown")
    left_out = why[~cases["case_id"].isin(splits.cases["case_id"])]
    steps += [(str(reason), -n) for reason, n in pd.Series(left_out).value_counts().items()]
    steps.append(("Outside the test period", len(splits.tested_rows) - len(outcomes)))
    table = pd.DataFrame([step for step in steps if step[1]], columns=["step", "rows"])
    return table.assign(remaining=table["rows"].cumsum())


def case_mix(run: CrossValidation) -> pd.DataFrame:
    """Return the share of test patients with each value of each feature, by their first case.

    For a trained model, the share of its training cases stands beside it.
    """
    splits, training, rows = run.splits, run.splits.training, []
    patients, first = np.unique(splits.tested.patients, return_index=True)
    cases = splits.cases.iloc[splits.tested_rows[first]]
    mixes = training.case_mix if training else describe(cases, run.models[-1].encoder, patients)
    for mix in (mix for mix in mixes if not isinstance(mix, TextMix)):
        column, is_category = cases[mix.name], isinstance(mix, CategoricalMix)
        counts = np.array([[*mix.count(column), column.isna().sum()], [*mix.counts, mix.n_missing]])
        totals = len(cases), training.n_cases if training else len(cases)
        commonest_first = np.argsort(-counts[0, :-1], kind="stable")
        order = commonest_first if is_category else range(len(mix.counts))
        shown, others = list(order[:_MOST_VALUES]), list(order[_MOST_VALUES:])
        names = [*(mix.labels[at] for at in shown), EMPTY, "(others)", UNKNOWN]
        rest = counts[:, -1], counts[:, others].sum(axis=1), totals - counts.sum(axis=1)
        cells = np.column_stack([counts[:, shown], *rest])
        shares = [_without_few(own) / total for own, total in zip(cells, totals, strict=True)]
        rows += [(mix.name, *row) for row in zip(names, *shares, strict=True) if any(row[1:])]
    table = pd.DataFrame(rows, columns=["feature", "value", "share", "training_share"])
    return table if training else table.drop(columns="training_share")


def is_thin(stays: Outcomes) -> bool:
    """Tell whether scores of these stays would rest on few patients, not counting open stays."""
    return len(set(stays.patients[stays.finished])) < FEWEST_PATIENTS


def has_thin_fold(splits: Splits) -> bool:
    """Tell whether the folds' scores must stay private. The others would give a thin one away."""
    return any(is_thin(splits.outcomes[fold.test]) for fold in splits.folds)


def _without_few(counts: np.ndarray) -> np.ndarray:
    """Blank the small counts, and the next smallest if subtraction would give a small one away."""
    is_hidden = (counts > 0) & (counts < FEWEST_PATIENTS)
    if 0 < counts[is_hidden].sum() < FEWEST_PATIENTS:
        is_hidden[np.where(counts < FEWEST_PATIENTS, np.inf, counts).argmin()] = True
    return np.where(is_hidden, np.nan, counts)
