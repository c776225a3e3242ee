"""One model in depth: the tables, the summary and the page of a backtest or a validation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast._support.small_cells import safe_cuts
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, Message, recording, tell, warn
from los_forecast.estimators.bedside.leaks import warn_of_leaks
from los_forecast.estimators.forecast_table import forecast_table
from los_forecast.evaluation import backtest_report as report
from los_forecast.evaluation import findings
from los_forecast.evaluation.cohort import case_mix, cohort, has_thin_fold
from los_forecast.evaluation.groups import score_groups
from los_forecast.evaluation.importance import permutation_importance
from los_forecast.evaluation.splits import CrossValidation, Splits
from los_forecast.evaluation.total_coverage import add_totals, on_totals, total_coverage
from los_forecast.evaluation.verdict import verdict
from los_forecast.reports.page import Page
from los_forecast.scoring.bootstrap import Difference, interval, resampled_scores
from los_forecast.scoring.long_stays import can_judge, curves, long_stay_scores
from los_forecast.scoring.review import blanks, every_score
from los_forecast.scoring.scores import BUCKET_ENDS, LONGEST_HORIZON, Scorecard, leak_caution


@dataclass(frozen=True, eq=False)
class Examination:
    """All that is known of one run. Backtests, comparisons and logs are made from it.

    Attributes
    ----------
    intervals
        The main scores over all test cases.
    tables, shared
        The exact tables, and those that may be passed on: they hold no patient, and no score of
        only a few. The summary, the page and the logs take the second.
    """

    name: str
    run: CrossValidation
    intervals: Mapping[str, Difference]
    tables: Mapping[str, pd.DataFrame]
    shared: Mapping[str, pd.DataFrame]
    messages: tuple[Message, ...]

    def summary(self) -> str:
        """Return the verdict, what could overturn it, and the findings behind it."""
        opening = f"{self.name} on {self.run.splits}.", self._verdict()
        return "\n".join([*opening, *findings.warnings(self.messages), *self._findings()])

    def page(self) -> Page:
        """Return the whole report."""
        kind = "Validation" if self.run.splits.training else "Backtest"
        page = Page(f"{kind} of {self.name}", f"{self.run.splits}.")
        self.add_sections(page, self.messages)
        return page

    def add_sections(self, page: Page, messages: Sequence[Message] = ()) -> None:
        """Add the verdict, any ``messages`` that bear on it, and then the evidence."""
        splits, card, tables = self.run.splits, self.run.scorecard, self.shared
        page.headline(self._verdict())
        report.add_messages(page, messages)
        page.items(self._findings())
        report.add_errors(page, tables["intervals"])
        report.add_cohort(page, tables["cohort"], splits.tested, card)
        if not splits.training:
            report.add_folds(page, tables["scores"], self.name)
        report.add_calibration(page, card, tables["calibration"], tables["scores"])
        report.add_curves(page, tables["curves"])
        if "groups" in tables:
            report.add_groups(page, tables["groups"], card.thresholds)
        if "total_coverage" in tables:
            add_totals(page, tables["total_coverage"])
        report.add_point_errors(page, card, tables["buckets"])
        report.add_remaining_stays(page, tables["scores"])
        if "by_day" in tables:
            report.add_observations(page, tables["by_day"], tables.get("measurements"))
        report.add_tail(page, splits, self.tables["forecasts"])
        report.add_importance(page, tables["importance"])
        report.add_case_mix(page, tables["case_mix"], tables["importance"])

    def _verdict(self) -> str:
        splits = self.run.splits
        n_patients = len(set(splits.tested.patients))
        return verdict(self.intervals, n_patients, self.messages, is_refitted=not splits.training)

    def _findings(self) -> list[str]:
        card, tables = self.run.scorecard, self.shared
        found = findings.backtest_findings(self.name, card, self.intervals, tables["importance"])
        if "total_coverage" in tables:
            found.append(on_totals(tables["total_coverage"]))
        if "by_day" in tables:
            found += findings.on_observations(tables["by_day"], tables.get("measurements"))
        return found + (findings.on_groups(tables["groups"]) if "groups" in tables else [])


def examine(
    name: str,
    run: CrossValidation,
    baseline: CrossValidation,
    said: Sequence[Message],
    groups: Mapping[str, pd.Series],
    importance: bool,
) -> Examination:
    """Gather all that is reported of a ``run``, with what was ``said`` on the way to it."""
    splits, card, seed = run.splits, run.scorecard, run.splits.seed
    runs = {name: run} if name == "baseline" else {name: run, "baseline": baseline}
    stays = {key: list(map(splits.forecast, own.models, splits.folds)) for key, own in runs.items()}
    part = {key: partial(_part, own, stays[key]) for key, own in runs.items()}
    folds = {} if splits.training else dict(enumerate(splits.fold_names))
    cards = {
        (key, label): own.scorecard if k is None else part[key](card.folds == k)
        for key, own in runs.items()
        for k, label in [*folds.items(), (None, "all")]
    }
    by_threshold = {days: card.calibration(days) for days in card.thresholds}
    unshuffled = pd.DataFrame({"feature": pd.Series(dtype=object), "crps_increase": np.empty(0)})
    tables = {
        "scores": pd.DataFrame(
            {"model": key, "fold": label, "cases": len(own.cases), "horizon_days": own.horizon}
            | every_score(own)
            for (key, label), own in cards.items()
        ),
        "buckets": card.buckets(),
        "calibration": pd.concat(by_threshold, names=["over_days"]).droplevel(1).reset_index(),
        "curves": curves(card),
        "cohort": cohort(splits),
        "case_mix": case_mix(run),
        "importance": permutation_importance(run) if importance else unshuffled,
    }
    if (totals := total_coverage(stays[name], splits.tested, seed)) is not None:
        tables["total_coverage"] = totals
    resampled = resampled_scores(card, baseline.scorecard, seed)
    intervals = {score: interval(resampled[score]) for score in resampled.columns}
    intervals |= long_stay_scores(card)
    tables["intervals"] = pd.DataFrame({"score": k} | vars(own) for k, own in intervals.items())
    with recording() as found:
        if leak := leak_caution(card.summary(), baseline.scorecard.mean("crps")):
            suspects = tables["importance"]["feature"][:1]
            warn("leak", leak + "".join(f" Look first at {feature!r}." for feature in suspects))
        tell(*findings.cautions(splits, card.horizon, tables["case_mix"]))
        tables |= _observation_tables(run, importance)
    shared = tables | _without_small_cells(tables, run, list(cards.values()))
    if groups:
        tables["groups"], shared["groups"] = score_groups(
            part[name], part["baseline"], groups, splits
        )
    tables["forecasts"] = _forecasts(splits, stays[name], card).assign(model=name)
    messages = tuple(dict.fromkeys([*splits.whole.messages, *said, *found]))
    return Examination(name, run, intervals, tables, shared, messages)


def _part(run: CrossValidation, stays: list[StayDistribution], chosen: Bools) -> Scorecard:
    """Score some test cases by their own follow-up, as a new surgeon's is shorter than others'."""
    card, tested = run.scorecard, run.splits.tested
    if tested.follow_up.min() >= LONGEST_HORIZON:
        return card[chosen]
    some = [own[chosen[card.folds == k]] for k, own in enumerate(stays)]
    return Scorecard.of_folds(some, tested[chosen], card.thresholds)


def _without_small_cells(
    tables: Mapping[str, pd.DataFrame], run: CrossValidation, cards: Sequence[Scorecard]
) -> dict[str, pd.DataFrame]:
    """Return the tables that may change when shared. ``cards`` are those of the rows of scores."""
    card, rows = run.scorecard, zip(tables["scores"].to_dict("records"), cards, strict=True)
    scores = pd.DataFrame({**row, **blanks(own)} for row, own in rows)
    if has_thin_fold(run.splits):
        scores = scores[scores["fold"] == "all"]
    seen, calibration = card.cases[card.cases["weight"] > 0], tables["calibration"]
    judged = [days for days in card.thresholds if can_judge(card, days)]
    return {
        "scores": scores,
        "buckets": card.buckets(safe_cuts(seen["days"], seen["patient"], BUCKET_ENDS)),
        "calibration": calibration[calibration["over_days"].isin(judged)],
    }


def _observation_tables(run: CrossValidation, importance: bool) -> dict[str, pd.DataFrame]:
    splits = run.splits
    if (seen := splits.data.aligned_observations()) is None:
        return {}
    warn_of_leaks(seen, splits.outcomes)
    if not len((daily := splits.daily(run)).cases):
        raise InputError("No test case stayed a night, so observations cannot be scored.")
    tables = {"by_day": daily.table(splits.seed)}
    return tables | {"measurements": daily.importance(splits.seed)} if importance else tables


def _forecasts(splits: Splits, stays: list[StayDistribution], card: Scorecard) -> pd.DataFrame:
    ids = (splits.cases["case_id"].iloc[fold.test] for fold in splits.folds)
    table = pd.concat(map(forecast_table, stays, ids), keys=splits.fold_names, names=["fold"])
    tested, crps = splits.tested, card.cases["crps"].where(card.cases["weight"] > 0)
    table = table.droplevel(1).reset_index()
    return table.assign(days=tested.days, finished=tested.finished, crps=crps)
