"""What one morning found and proposed, as a program gets it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from los_forecast._support.display import Result
from los_forecast._support.text import counted
from los_forecast.errors import Message, texts
from scheduling_adapters.daily.calls.diary import Diary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Morning(Result):
    """What one morning found and proposed. ``print(morning)`` gives its summary.

    Attributes
    ----------
    as_of : date
    messages : tuple of Message
        What was assumed or found amiss. A doubt that was overruled is a warning here.
    calls, beds, patients : DataFrame
        The tables of ``calls.csv``, ``beds.csv`` and ``patients.csv``.
    unplaced : mapping of str to str
        Why, by case id, for each case that needs a date and got none.
    held_back : tuple of str
        The cases whose first proposal ``new_calls`` leaves for a later morning, the next first.
    """

    as_of: dt.date
    messages: tuple[Message, ...]
    calls: pd.DataFrame
    beds: pd.DataFrame
    patients: pd.DataFrame
    unplaced: Mapping[str, str]
    held_back: tuple[str, ...]
    _diary: Diary

    def __repr__(self) -> str:
        return f"<Morning of {self.as_of}: {counted(len(self.calls), 'call')}>"

    def __str__(self) -> str:
        n_new = (self.calls["first_proposed"] == pd.Timestamp(self.as_of)).sum()
        lines = [f"Morning of {self.as_of}", self.tonight()]
        calls = f"{counted(len(self.calls), 'patient')} to call, of whom {n_new:,} new today."
        lines.append(calls if len(self.calls) else "Nobody needs a call.")
        if self.held_back:
            lines.append(f"Left for a later morning: {counted(len(self.held_back), 'patient')}.")
        lines += [f"No date for {case}: {why}." for case, why in self.unplaced.items()]
        if self.doubts:
            lines.append("The export looks wrong, so nothing new is proposed.")
        return "\n".join(lines)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the export was not trusted. If there is a doubt, nothing new was proposed or kept."""
        return texts(message for message in self.messages if message.level == "doubt")

    def tonight(self) -> str:
        """Return tonight's beds in one sentence."""
        night = self.beds.iloc[0]
        return (
            f"Tonight, expect {counted(round(night['mean']), 'patient')} (likely {night['p10']} to "
            f"{night['p90']}) for {counted(night['beds'], 'bed')}, with a "
            f"{night['chance_over_beds']:.0%} chance of more patients than beds."
        )

    def possible_dates(self, case_id: str) -> pd.Series:
        """Return the dates that are open to a case in `calls` or `unplaced`, each with its risk.

        The risk is the chance of more patients than beds, on an average night of the case's stay.
        """
        diary = self._diary
        (row,) = diary.rows_of([case_id])
        if row not in diary.proposals and case_id not in self.unplaced:
            return pd.Series(dtype=float)
        return diary.open_dates(int(row))["risk"].rename(None)
