"""What all runs of a study share, and the making of one run from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from los_forecast._support import progress
from los_forecast._support.arrays import Ints
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast.distribution import StayDistribution
from los_forecast.sampler import Sampler
from scheduling_adapters.simulation import engine
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.history import History
from scheduling_adapters.simulation.scores import Outcome
from scheduling_adapters.simulation.study.records import Run, Setting

_BOOTSTRAP_STREAM = 2**40  # apart from the streams of the batches, which count from 0


@dataclass(frozen=True, eq=False)
class Replayer:
    """A history and its forecasts. Each worker is sent it once.

    Attributes
    ----------
    forecasts : mapping of str to Forecasts
        By the settings' names for their models.
    own_model : str
        The model that bootstrapped stays are drawn from, whichever one a policy uses.
    confirm_from : datetime64[D]
        The day that parts the earlier period from the later.
    """

    history: History
    forecasts: Mapping[str, Forecasts]
    own_model: str
    confirm_from: np.datetime64

    def run(self, setting: Setting, seed: int) -> Run:
        """Replay one setting. The result depends on nothing else, so any worker may do it."""
        history, period = self.history, self.history.period
        forecasts = None if setting.model is None else self.forecasts[setting.model]
        if setting.stays == "bootstrap":
            donors, stays = bootstrap(
                history, self.forecasts[self.own_model].stays.at_booking, seed
            )
            history = replace(history, stays=stays)
            forecasts = forecasts and replace(forecasts, stays=forecasts.stays[donors])
        with threadpool_limits(1), progress.showing(None):
            bookings = engine.replay(history, forecasts, setting.policy, setting.batch, seed)
        outcome = Outcome.of(history, bookings)
        unit, dates = history.unit, period.start + np.arange(len(outcome.actual_census))
        return Run(
            setting=setting,
            seed=seed,
            scored=outcome.scored(),
            whole=outcome.whole(),
            earlier=outcome.between(period.scored_from, self.confirm_from),
            later=outcome.between(self.confirm_from, period.end),
            actual_census=tuple(outcome.actual_census.tolist()),
            replayed_census=tuple(outcome.replayed_census.tolist()),
            model_ids=tuple(bookings.models.values()),
            gaps=tuple(bookings.gaps),
            extra_beds=tuple((unit.beds_on(dates) - unit.beds).tolist()) if unit.beds_vary else (),
        )


def bootstrap(history: History, forecast: StayDistribution, seed: int) -> tuple[Ints, Ints]:
    """Draw the paper's evaluation trace. It depends on the seed alone, never on the policy.

    Each rescheduled case keeps its dates, surgeon and hours, so the actual schedule stays
    workable. It takes the forecast of a donor drawn with replacement, and a stay drawn from that.

    Returns
    -------
    donors, stays : ndarray of int, shape (n_cases,)
        Emergencies, and patients operated on before the start, are their own donors and keep
        their stays.
    """
    rng, replayed = np.random.default_rng([seed, _BOOTSTRAP_STREAM]), history.replayed
    donors = np.arange(len(replayed))
    donors[replayed] = rng.choice(donors[replayed], replayed.sum())
    # By row, so that a seed draws the stays that it did in stored studies.
    drawn = Sampler(forecast[donors]).sample(1, seed=int(rng.integers(2**63)), keyed=False)[0]
    return donors, np.where(replayed, drawn.clip(max=MAX_STAY_DAYS), history.stays)
