"""Many models on the same folds, ranked on one leaderboard."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from los_forecast._support.checks import check_count
from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, write_results
from los_forecast._support.parallel import in_parallel
from los_forecast._support.text import listing
from los_forecast.automl import regressor, server
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.spec import SpecLike
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike
from los_forecast.errors import InputError, Message, note, recording, tell
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.models.catalogue import MODELS, ModelLike, make_estimator
from los_forecast.estimators.models.external import External, name_of
from los_forecast.estimators.models.searches import is_search
from los_forecast.evaluation import backtest_report as report
from los_forecast.evaluation import findings
from los_forecast.evaluation.backtesting import Backtest, backtest_of
from los_forecast.evaluation.examination import Examination, examine
from los_forecast.evaluation.records import comparison_record
from los_forecast.evaluation.splits import CrossValidation, Splits
from los_forecast.forecaster import Forecaster
from los_forecast.reports.page import Page
from los_forecast.scoring.bootstrap import paired_difference
from los_forecast.scoring.review import blanks, every_score
from los_forecast.scoring.scores import THRESHOLDS
from los_forecast.tracking import Record


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The result of :func:`compare`.

    Attributes
    ----------
    leaderboard : DataFrame
        A row per model, lowest CRPS first. ``change`` is the relative change in CRPS from the
        baseline, with a paired 95% interval from ``change_low`` to ``change_high``.
        ``against_baseline`` and ``against_leader`` say "better", "worse" or "within noise".
        Every score follows, and then the model's ``settings`` in the last fold. Here ``mae`` is
        the error of every model's median, and ``point_mae`` that of its point forecast.
        With observations, ``remaining_crps`` scores the patients in the ICU on each morning,
        ``remaining_change`` compares with the same model without observations, and
        ``remaining_against_best`` compares with the model with the lowest ``remaining_crps``.
    leader : Backtest
        The full backtest of the model with the lowest CRPS.
    h2o_leaderboard : DataFrame or None
        With ``automl``: H2O's own ranking of the models that it tried in each ``fold``, and the
        ``h2o_version``.
    messages : tuple of Message
        What makes the comparison less than fair.
    """

    leaderboard: pd.DataFrame
    leader: Backtest
    _in_depth: Examination
    _runs: Mapping[str, CrossValidation]
    h2o_leaderboard: pd.DataFrame | None = None
    messages: tuple[Message, ...] = ()

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.leaderboard)} models, led by {self.leader.model}>"

    def _shown(self) -> list[str | pd.DataFrame]:
        scope, *_, found = self.summary().split("\n\n")
        return [scope, *self._tables(), found]

    def summary(self) -> str:
        """Return the leaderboard's main columns, and what they mean."""
        shown = [t.to_string(index=False, float_format="{:.3f}".format) for t in self._tables()]
        found = "\n".join([*self.messages, *findings.comparison_findings(self.leaderboard)])
        return "\n\n".join([f"{self._in_depth.run.splits}.", *shown, found])

    def write(self, folder: PathLike) -> None:
        """Write ``leaderboard.csv``, ``report.html`` and any ``h2o_leaderboard.csv``."""
        write_results(folder, self.leaderboards(), self._page().html())

    def to_record(self) -> Record:
        """Return what ``log_run`` logs. That fits the best model on every case."""
        boards = self.leaderboards() | {"leaderboard": self._shared_board()}
        return comparison_record(self._runs, boards, self._page())

    def leaderboards(self) -> dict[str, pd.DataFrame]:
        """Return the leaderboard, and H2O's if it took part, by the names of their files."""
        boards = {"leaderboard": self.leaderboard, "h2o_leaderboard": self.h2o_leaderboard}
        return {name: board for name, board in boards.items() if board is not None}

    def _tables(self) -> list[pd.DataFrame]:
        board, main = self.leaderboard, findings.standings(self.leaderboard)
        return [main, findings.remaining_standings(board)] if "remaining_crps" in board else [main]

    def _shared_board(self) -> pd.DataFrame:
        """Return the leaderboard without any score of only a few patients."""
        return self.leaderboard.assign(**blanks(self._in_depth.run.scorecard))

    def _page(self) -> Page:
        leader = self._in_depth
        page = Page("Model comparison", f"{leader.run.splits}.")
        report.add_messages(page, [*self.messages, *leader.messages])
        page.text(findings.ABOUT_CRPS)
        report.add_leaderboard(page, self._shared_board(), leader.run.splits.thresholds[-1])
        if self.h2o_leaderboard is not None:
            report.add_h2o_leaderboard(page, self.h2o_leaderboard)
        page.heading(f"The leader in depth: {leader.name}")
        leader.add_sections(page)
        return page


def compare(
    cases: Cases,
    models: Sequence[ModelLike] | Mapping[str, Forecaster | ModelLike] | None = None,
    *,
    spec: SpecLike | None = None,
    as_of: DateLike | None = None,
    folds: int | Sequence[DateLike] = 4,
    thresholds: Sequence[int] = THRESHOLDS,
    tune: int = 0,
    automl: bool | int = False,
    seed: int = 0,
    observations: Frame | None = None,
    importance: bool = True,
) -> Comparison:
    """Backtest ``models`` (by default all) and the baseline on the same folds.

    ``models`` is a list of names or estimators, or a mapping from your own names to models or
    forecasters. A forecaster keeps its settings, tuning, seed and features, and is fitted afresh.

    ``automl`` adds H2O AutoML: True, or how many models it may try in each fold (20 by default).
    With ``observations`` every model learns from them, and its remaining stays are scored too.
    The other parameters are those of :func:`backtest`.
    """
    forecasters = _named(models, check_count("tune", tune), seed)
    entrants = {
        name: make_estimator(own.model, own.seed, own.settings, thresholds)
        for name, own in forecasters.items()
    }
    messages = _unequal_tuning(forecasters, entrants)
    tell(*messages)
    budget = regressor.DEFAULT_MODELS if automl is True else check_count("automl", automl or 0)
    with recording() as said:
        splits = Splits.of(Dataset.read(cases, spec, observations), as_of, folds, thresholds, seed)
    with server.running() if budget else nullcontext() as h2o:
        if h2o:
            entrants[regressor.NAME] = regressor.AutoML(server=h2o, max_models=budget, seed=seed)
        options = {name: forecasters.get(name, Forecaster(tune=tune)) for name in entrants}
        tables = {name: splits.read_with(own.spec) for name, own in options.items()}
        finished = in_parallel(
            lambda name: tables[name].cross_validate(entrants[name], options[name].tune),
            list(entrants),
            "Comparing",
            lambda name: entrants[name].is_thread_safe,
        )
        runs = dict(zip(entrants, finished, strict=True))
        faults = [own.reworded(f"{name}: {own}") for name in runs for own in runs[name].messages]
        tell(*faults)
        if h2o:
            fitted = (model.estimator for model in runs[regressor.NAME].models)
            leaders = ", ".join(str(getattr(each, "recipe", "baseline")) for each in fitted)
            note("automl_leaders", f"AutoML's leader in each fold, of {budget} models: {leaders}.")
        # With the server still up, as the leader is examined in depth.
        return replace(_rank(splits, runs, said, importance), messages=(*messages, *faults))


def _unequal_tuning(
    forecasters: Mapping[str, Forecaster], entrants: Mapping[str, Estimator]
) -> tuple[Message, ...]:
    untuned = [
        name
        for name, own in entrants.items()
        if forecasters[name].tune and isinstance(own, External) and not is_search(own.estimator)
    ]
    text = (
        f"Only built-in models are tuned, so {listing(untuned)} got no trials. For a fair "
        "comparison, give your model as a search, such as GridSearchCV."
    )
    return (Message("warning", "not_tuned", text),) if untuned else ()


def _named(
    models: Sequence[ModelLike] | Mapping[str, Forecaster | ModelLike] | None, tune: int, seed: int
) -> dict[str, Forecaster]:
    if not isinstance(models, Mapping):
        is_one = isinstance(models, str) or hasattr(models, "get_params")
        listed: list[Any] = list(MODELS) if models is None else [models] if is_one else list(models)
        models = {name_of(getattr(model, "model", model)): model for model in listed}
        if any(not isinstance(model, str) for model in listed) and len(models) < len(listed):
            raise InputError('Two models have one name. Name each, as in {"a": ..., "b": ...}.')
    if models.get("baseline", "baseline") != "baseline":
        raise InputError("The name 'baseline' is taken by the model that uses no features.")
    return {
        name: model if isinstance(model, Forecaster) else Forecaster(model, tune=tune, seed=seed)
        for name, model in {**models, "baseline": "baseline"}.items()
    }


def _rank(
    splits: Splits, runs: Mapping[str, CrossValidation], said: Sequence[Message], importance: bool
) -> Comparison:
    """Put finished runs, the baseline's among them, on a leaderboard."""
    order = sorted(runs, key=lambda name: runs[name].scorecard.mean("crps"))
    baseline, leader = runs["baseline"], runs[order[0]]
    in_depth = examine(order[0], leader, baseline, said, {}, importance)
    remaining = _remaining_stays(splits, runs) if "by_day" in in_depth.tables else {}
    rows = []
    for name in order:
        run = runs[name]
        gain = paired_difference(run.scorecard, baseline.scorecard, splits.seed)
        lag = paired_difference(run.scorecard, leader.scorecard, splits.seed)
        scores = every_score(run.scorecard)
        # Some point forecasts are means and some are medians, so their errors rank nothing.
        scores["mae"], scores["point_mae"] = scores.pop("median_mae"), scores["mae"]
        standing = {
            "model": name,
            "crps": scores["crps"],
            **gain.columns("change"),
            "against_baseline": "" if run is baseline else gain.verdict,
            "against_leader": "" if run is leader else lag.verdict,
            **remaining.get(name, {}),
            "seconds": run.seconds,
        }
        rows.append(standing | scores | {"settings": run.models[-1].estimator.settings_text()})
    h2o_board = _h2o_leaderboard(splits, runs)
    return Comparison(pd.DataFrame(rows), backtest_of(in_depth), in_depth, runs, h2o_board)


def _h2o_leaderboard(splits: Splits, runs: Mapping[str, CrossValidation]) -> pd.DataFrame | None:
    boards = {
        fold: model.estimator.leaderboard_
        for run in runs.values()
        for fold, model in zip(splits.fold_names, run.models, strict=True)
        if isinstance(model.estimator, regressor.AutoML)
    }
    return pd.concat(boards, names=["fold"]).droplevel(1).reset_index() if boards else None


def _remaining_stays(splits: Splits, runs: Mapping[str, CrossValidation]) -> dict[str, Any]:
    """Return each model's columns for the forecasts that it revises by observations."""
    daily = {name: run.splits.daily(run) for name, run in runs.items()}
    cards = {name: forecasts.scorecard() for name, forecasts in daily.items()}
    best = min(cards, key=lambda name: cards[name].mean("crps"))
    columns = {}
    for name, card in cards.items():
        plain = daily[name].plain().scorecard()
        gain, lag = (paired_difference(card, other, splits.seed) for other in (plain, cards[best]))
        columns[name] = {
            "remaining_crps": card.mean("crps"),
            "days_so_far_crps": plain.mean("crps"),
            **gain.columns("remaining_change"),
            "remaining_against_best": "" if name == best else lag.verdict,
        }
    return columns
