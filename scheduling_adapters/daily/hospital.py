"""A simulated hospital system and its clerk, to run mornings on a past cohort."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from los_forecast.data.timeline import DateLike, known_on, to_day
from scheduling_adapters.daily.morning import Morning


@dataclass(eq=False)
class Hospital:
    """Exports a table each night, and enters the dates that patients accept.

    Attributes
    ----------
    cases : DataFrame
        Every referral with its true stay. A case without a ``surgery_date`` is still to be booked.
    days_behind : int
        How many days pass before the clerk gets to a proposal.
    declining : float
        The chance that a patient declines a date.
    """

    cases: pd.DataFrame
    days_behind: int = 2
    declining: float = 0.1
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def export(self, day: DateLike) -> pd.DataFrame:
        """Return the table as it stands at the start of ``day``."""
        referred = self.cases[self.cases["referral_date"] < to_day(day)]
        return known_on(referred, day)

    def make_calls(self, morning: Morning) -> list[str]:
        """Enter the dates that are accepted today, and return the cases that decline theirs."""
        waited = (pd.Timestamp(morning.as_of) - morning.calls["first_proposed"]).dt.days
        due = morning.calls[waited >= self.days_behind]
        declines = self.rng.random(len(due)) < self.declining
        dates = dict(zip(due["case_id"][~declines], due["surgery_date"][~declines], strict=True))
        for case_id in morning.unplaced:  # these are booked by hand, as soon as may be
            dates[case_id] = pd.Timestamp(morning.possible_dates(case_id).index[0])
        for case_id, date in dates.items():
            self.cases.loc[self.cases["case_id"] == case_id, "surgery_date"] = date
        return list(due["case_id"][declines])
