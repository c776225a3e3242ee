"""Replaying a unit's past under a policy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.checks import check_choice, check_count
from los_forecast.data import name_rows
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.example import is_synthetic
from los_forecast.data.timeline import DateLike
from los_forecast.errors import InputError, Message, caution, note
from scheduling_adapters.policy import Policy, ReplayPolicy
from scheduling_adapters.simulation import engine
from scheduling_adapters.simulation.census_check import daily_check
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.period import BATCHES, Period
from scheduling_adapters.simulation.put_off import FLATTERS, MUCH_SHIFTED, about_work_put_off
from scheduling_adapters.simulation.replay_result import Replay
from scheduling_adapters.simulation.scores import Outcome, ScheduleComparison, Scores, over_seeds
from scheduling_adapters.unit import Unit


def simulate(
    cases: Cases,
    unit: Unit,
    start: DateLike,
    *,
    policy: str | Policy = "expected",
    beta: float | None = None,
    forecaster: Forecaster | None = None,
    batch: str = "monthly",
    end: DateLike | None = None,
    warm_up_days: int = 0,
    retrain_months: int | None = None,
    seed: int = 0,
    seeds: int = 1,
    procedure_column: str | None = None,
    stretch_windows: bool = False,
    observations: pd.DataFrame | None = None,
) -> Replay:
    """Book every operation from ``start`` on afresh, batch by batch, and score the result.

    Each batch holds the cases referred since the one before. The policy sees their forecasts,
    its own earlier bookings and the stays so far, and nothing of what came later.

    Parameters
    ----------
    cases : DataFrame
        The case table, with actual surgery dates and stays. Cases operated on before ``start``
        stay as they were, and so do emergencies, which are unseen until they arrive.
    unit : Unit
    start : date or ISO text
        The first scheduling day.
    policy : str, Policy or ReplayPolicy
        As for `schedule`, or "oracle" or "offline", which are told the true stays.
    beta : float, optional
        Days of waiting that one unit of overflow cost is worth. By default the policy's own, 10.
    forecaster : Forecaster, optional
        A fitted forecaster is used as it is. An unfitted forecaster is copied, and the copy is
        trained on what was known at ``start``. The default is ``Forecaster(seed=seed)``.
    batch : {"monthly", "biweekly", "weekly", "daily"}
    end : date or ISO text, optional
        Score only the days before this one, and leave out the referrals from it on.
    warm_up_days : int
        Days from the start that are replayed but not scored.
    retrain_months : int, optional
        Train again this often, on the stays known by then in the replay.
    seed : int
    seeds : int
        Replay with this many seeds, counting up from ``seed``, and with one trained model. The
        summary and the page then give each score's mean and range.
    procedure_column : str, optional
        As for `schedule`.
    stretch_windows : bool
        As in the paper, keep every window open for 90 days from its scheduling day, even past a
        deadline that the table gives.
    observations : DataFrame, optional
        What was seen at the bedside. A patient's course moves with the surgery, and each scheduling
        day sees only the days before it. A model that is trained here learns from them too.

    Returns
    -------
    Replay
        Every case has a date. A case that does not fit in its window takes the next workable day.
    """
    chosen, period = ReplayPolicy.of(policy, beta), Period.of(start, end, warm_up_days)
    check_choice("batch", batch, BATCHES)
    seed, n_seeds = check_count("seed", seed), check_count("seeds", seeds, least=1)
    forecaster = Forecaster(seed=seed) if forecaster is None else forecaster
    if not isinstance(forecaster, Forecaster):
        raise InputError(f"forecaster must be a Forecaster, got {type(forecaster).__name__}.")
    data = Dataset.read(cases, getattr(forecaster, "spec_", forecaster.spec), observations)
    table = data.cases
    history = History.of(table, unit, period, procedure_column, stretch_windows=stretch_windows)
    forecasts = None
    if not chosen.is_yardstick:
        forecasts = Forecasts.at_start(forecaster, data.by_day_of_stay(), history, retrain_months)
    elif retrain_months is not None or hasattr(forecaster, "model_id_"):
        note(
            "model_unused",
            f"The policy {chosen.name} works from the true stays, so no model is used.",
        )
    try:
        outcomes = {
            own: Outcome.of(history, engine.replay(history, forecasts, chosen, batch, own))
            for own in range(seed, seed + n_seeds)
        }
    except engine.NoWorkableDayError as error:
        raise no_workable_day(table, error) from None

    outcome, by_seed = outcomes[seed], {own: each.scored() for own, each in outcomes.items()}
    scored = over_seeds(by_seed.values())
    whole = over_seeds([each.whole() for each in outcomes.values()])
    bookings, census_forecasts = outcome.log, outcome.log.census_forecasts
    return Replay(
        unit=unit,
        policy=chosen,
        batch=batch,
        seed=seed,
        models=bookings.models,
        scored=by_seed[seed],
        whole=outcome.whole(),
        by_seed=by_seed,
        messages=(
            *_about_moved_work(scored, whole),
            *_messages(scored.replayed, history, chosen, forecasts),
        ),
        synthetic=is_synthetic(table),
        _mean_whole=whole,
        _schedule=_schedule(table, history, bookings),
        _census=_census(outcome),
        _check=daily_check(census_forecasts, outcome) if census_forecasts else None,
    )


def no_workable_day(cases: pd.DataFrame, error: engine.NoWorkableDayError) -> InputError:
    """Word the engine's complaint with the rows of the user's own table."""
    return InputError(
        f"No day of the unit's calendar can take {name_rows(cases, error.rows)}, and a replay "
        "drops no case. Check the surgeons' hours, days and full_day_days in the unit."
    )


def _about_moved_work(scored: ScheduleComparison, whole: ScheduleComparison) -> Iterator[Message]:
    """Say where the days that are counted look calmer because work has left them."""
    put_off = scored.share_put_off or 0.0
    shares = {"in the scored period": put_off} if scored != whole else {}
    shares["in the whole replay, past the last operation on record"] = whole.share_put_off or 0.0
    yield from about_work_put_off(shares, "later", FLATTERS)
    lacking = (scored.actual.bed_days - scored.replayed.bed_days) / max(scored.actual.bed_days, 1)
    if scored.first_day > whole.first_day and put_off <= MUCH_SHIFTED < lacking:
        yield caution(
            "work_brought_forward",
            f"Shorter waits move work into the warm-up, so the scored period has {lacking:.0%} "
            "fewer bed-days than it really had. Its figures flatter the policy.",
        )


def _messages(
    scores: Scores, history: History, policy: ReplayPolicy, forecasts: Forecasts | None
) -> Iterator[Message]:
    if uneven := scores.who_waits and scores.who_waits.warning(equal_waits=policy.equal_waits):
        yield caution("uneven_waits", uneven)
    if told := policy.hindsight:
        yield caution("hindsight", f"This policy is told {told}, which no unit can know.")
    yield from forecasts.messages if forecasts else ()
    yield from history.messages


def _schedule(cases: pd.DataFrame, history: History, bookings: engine.ReplayLog) -> pd.DataFrame:
    caseload = history.caseload
    dates = {
        "scheduled_on": bookings.scheduled_on,
        "surgery_date": bookings.surgery,
        "actual_date": caseload.surgery,
        "earliest_date": caseload.earliest,
        "latest_date": caseload.latest,
    }
    in_use = np.array(list(bookings.models), dtype="datetime64[D]")
    model_ids = np.array([None, *bookings.models.values()], dtype=object)
    frame = pd.DataFrame(
        {
            "case_id": cases["case_id"].to_numpy()[history.rows],
            **{name: days.astype("datetime64[ns]") for name, days in dates.items()},
            "wait_change_days": (bookings.surgery - history.first_booked).astype(np.int64),
            "late": bookings.surgery > caseload.latest,
            "model_id": model_ids[np.searchsorted(in_use, bookings.scheduled_on, side="right")],
            "moves": bookings.caseload.moves,
            "notice_days": bookings.notice_days,
        }
    )
    return frame[history.replayed].reset_index(drop=True)


def _census(outcome: Outcome) -> pd.DataFrame:
    dates = pd.date_range(outcome.history.period.start, periods=len(outcome.actual_census))
    return pd.DataFrame(
        {"date": dates, "actual": outcome.actual_census, "replayed": outcome.replayed_census}
    )
