"""The model card: what a model learned from, how well it did, and where not to trust it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from los_forecast._support.text import counted
from los_forecast._support.weekday_pattern import WeekdayPattern
from los_forecast.data.unit import WEEKDAYS
from los_forecast.estimators.bedside.stage import Bedside
from los_forecast.estimators.bedside.trends import STALE_DAYS
from los_forecast.estimators.encoding.case_mix import CategoricalMix, Mix, TextMix
from los_forecast.estimators.models.baselines import Baseline
from los_forecast.estimators.models.external import External
from los_forecast.estimators.training.model import Model
from los_forecast.estimators.training.summary import TrainingSummary, Validation
from los_forecast.scoring.scores import LONGEST_HORIZON, expects_too_few_bed_days
from los_forecast.storage.foreign import libraries

CARD = "model-card.md"

_SCORES = (
    ("crps", "CRPS, days (lower is better)", ".3f"),
    ("tail_crps", "CRPS of the days after the tenth", ".3f"),
    ("mae", "Point forecast's mean absolute error, days", ".2f"),
    ("median_mae", "Median's mean absolute error, days", ".2f"),
    ("auc_over_5", "AUC for a stay over 5 days", ".2f"),
    ("auc_over_10", "AUC for a stay over 10 days", ".2f"),
    ("pit_coverage_80", "Stays inside the 80% interval", ".1%"),
    ("pit_coverage_95", "Stays inside the 95% interval", ".1%"),
    ("bed_days_predicted", "Bed-days expected", ",.0f"),
)


def card_text(model_id: str, name: str, fitted: Model, summary: TrainingSummary) -> str:
    """Return the card of the model called ``name``, as Markdown."""
    features = [_feature(mix, summary.n_cases) for mix in summary.case_mix]
    validation = summary.validation
    blocks = [
        f"# Model card: {model_id}",
        "Forecasts a surgical patient's total ICU stay in midnights, as a distribution.",
        "## Training",
        _table(("Fact", "Value"), _training(name, fitted, summary)),
        "## Features",
        _table(("Column", "Kind", "Missing"), features) if features else "None.",
        *(_observations(fitted.bedside) if fitted.bedside else ()),
        "## Validation",
        *(_validation(validation, summary.n_open) if validation else ["None: too few cases."]),
        "## Limits",
        "\n".join(f"- {limit}" for limit in _limits(fitted, summary)),
    ]
    return "\n\n".join(blocks) + "\n"


def _training(kind: str, fitted: Model, summary: TrainingSummary) -> Iterator[tuple[str, str]]:
    settings = fitted.estimator.settings_text()
    tuned = f" (the best of {len(fitted.trials)} trials)" if fitted.trials else ""
    yield "Model", f"{kind}, seed {fitted.estimator.seed}"
    yield "Settings", f"{settings or 'none'}{tuned}"
    if isinstance(fitted.estimator, External):
        versions = libraries(fitted.estimator.estimator)
        yield "Needs", ", ".join(f"{name} {version}" for name, version in versions.items())
    yield "Rows", f"{summary.n_cases:,} stays, {summary.n_open:,} of them still open"
    yield "Training period", _period(summary)
    for tail in summary.long_stays:
        if tail.n_followed:
            share = tail.n_over / tail.n_followed
            yield f"Stays over {counted(tail.days, 'day')}", f"{share:.1%} ({tail.n_over:,})"
    if arrivals := str(fitted.arrivals or ""):
        yield "Arrivals", arrivals
    yield "Correlation of one week's stays", _correlation(fitted.correlation)
    yield "Odds of leaving, by weekday", _weekdays(fitted.weekday_pattern)
    yield "Data fingerprint", summary.fingerprint


def _period(summary: TrainingSummary) -> str:
    if summary.cutoff is None:
        return "unknown: the cases had no dates"
    return (
        f"surgery from {summary.first_surgery} to {summary.last_surgery}, as known on the morning "
        f"of {summary.cutoff} (the cut-off)"
    )


def _correlation(correlation: float | None) -> str:
    if correlation is None:
        return "not learned, so correlated traces are independent"
    if not correlation:
        return "0: they did not move together by more than chance"
    return f"{correlation:.3f}, which the census and correlated traces use"


def _weekdays(pattern: WeekdayPattern | None) -> str:
    if pattern is None:
        return "no pattern was learned"
    odds = np.exp(pattern.by_weekday - pattern.by_weekday.mean())
    each = ", ".join(f"{day.title()} {own:.2f}" for day, own in zip(WEEKDAYS, odds, strict=True))
    return f"{each} times those of an average day"


def _feature(mix: Mix, n_cases: int) -> tuple[str, str, str]:
    kind = f"category, {len(mix.labels)} known" if isinstance(mix, CategoricalMix) else "number"
    if isinstance(mix, TextMix):
        kind = f"text, {counted(len(mix.labels), 'word')} known"
    return mix.name, kind, f"{mix.n_missing / n_cases:.1%}"


def _observations(bedside: Bedside) -> list[str]:
    rows = [
        (mix.name, f"{1 - mix.n_missing / max(mix.n_missing + mix.counts.sum(), 1):.0%}")
        for mix in bedside.first_day
    ]
    return ["## Observations", str(bedside), _table(("Measure", "Taken on the first day"), rows)]


def _validation(validation: Validation, n_open: int) -> list[str]:
    ours, theirs = validation.scores, validation.baseline_scores
    how = "each later than its training cases" if validation.chronological else "chosen at random"
    scores = [
        (label, format(ours[name], spec), format(theirs[name], spec))
        for name, label, spec in _SCORES
        if not np.isnan(ours.get(name, np.nan))
    ]
    folds = [
        (fold.name, f"{fold.n_cases:,}", f"{fold.crps:.3f}", f"{fold.baseline_crps:.3f}")
        for fold in validation.folds
    ]
    return [
        f"The model was scored on {validation.n_cases:,} held-out cases, {how}. "
        f"{_bed_days(ours, n_open)} CRPS measures how far a whole forecast was from the true stay. "
        "The baseline gives every case the same forecast.",
        _table(("Score", "Model", "Baseline"), scores),
        _table(("Fold", "Cases", "CRPS", "Baseline CRPS"), folds),
    ]


def _bed_days(scores: Mapping[str, float], n_open: int) -> str:
    """Say what the held-out cases took. A model of release 0.3 or earlier did not keep its cap."""
    total, horizon = f"{scores['bed_days_actual']:,.0f} bed-days", scores.get("horizon_days")
    if not n_open and horizon in (None, LONGEST_HORIZON):
        return f"They took {total}, with each stay capped at {LONGEST_HORIZON} days."
    cap = f"at {counted(int(horizon), 'day')}" if horizon else "where their follow-up ends"
    return (
        f"In the scores below, stays and forecasts are capped {cap}, because few cases were "
        "followed for longer. A late fold's cap is lower still. Finished stays are weighted to "
        f"stand for open ones. Up to the cap, the cases took an estimated {total}."
    )


def _limits(fitted: Model, summary: TrainingSummary) -> Iterator[str]:
    estimator = fitted.estimator
    if summary.synthetic:
        yield "It was trained on synthetic cases, and says nothing about real patients."
    if isinstance(estimator, Baseline):
        yield "It is the baseline: every case gets the same forecast, whatever its features."
    if validation := summary.validation:
        ours = validation.scores
        if validation.caution:
            yield validation.caution
        if not validation.chronological:
            yield "Validation was not chronological, so it does not show change over time."
        no_better = ours["crps"] >= validation.baseline_scores["crps"]
        if no_better and not isinstance(estimator, Baseline):
            yield "In validation it did no better than the baseline."
        if expects_too_few_bed_days(ours):
            short = 1 - ours["bed_days_predicted"] / ours["bed_days_actual"]
            yield f"In validation it expected {short:.0%} fewer bed-days than were taken."
    if fitted.trials or (isinstance(estimator, External) and estimator.found_by):
        yield "Its settings were tuned on the validation folds, which flatters the scores a little."
    yield (
        "It is planning support for the unit that it was trained on, and is not validated for "
        "clinical decisions."
    )
    if fitted.bedside and fitted.bedside.trust:
        yield (
            "It has also learned when things get measured, so a change of charting can mislead it. "
            f"With no observation in {STALE_DAYS} days, it uses only the days so far."
        )
    else:
        yield "It knows nothing of what happens in surgery or after it, apart from the days so far."
    yield (
        f"Few stays lasted {estimator.marginal_.tail.start} days or more, so the chances of such "
        "stays rest on a fitted tail."
    )
    yield (
        "It is not anonymous: with the training patients' features, it gives away much about their "
        "stays. Guard it as you guard the data that it learned from."
    )
    yield "A rare or new category, such as a new surgeon, gets the average effect."
    yield "Case mix and long stays change over time. Check each new export with `los drift`."


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a table that also reads well as plain text."""
    cells = [[re.sub(r"([\\|<>\[\]`*])", r"\\\1", cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
