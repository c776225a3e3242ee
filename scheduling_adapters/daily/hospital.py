"""A simulated hospital system and its clerk, to run mornings on a past cohort."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast.data.timeline import DateLike, is_unplanned, known_on, to_day
from scheduling_adapters.daily.morning import Morning

_ODD_SHARE = 0.03  # each of: a night before surgery, an entry after midnight, and a readmission
_HEADERS = {
    "case_id": "Case number",
    "patient_id": "Hospital number",
    "referral_date": "Date added",
    "surgery_date": "Session date",
    "duration_hours": "Planned minutes",
    "needs_bed": "Bed after surgery",
}
SPEC = "[columns]\n" + "".join(f'{role} = "{header}"\n' for role, header in _HEADERS.items())
"""How to read `Hospital.theatre_export` and `Hospital.bed_export`."""
SPEC += """postponed = "Status"

[words]
needs_bed = ["cardiac ICU"]
postponed = ["cancelled on day"]

[spells]
patient_id = "MRN"
unit = "Ward code"
start = "Ward start"
end = "Ward end"
keep = ["CICU"]
"""


@dataclass(eq=False)
class Hospital:
    """Exports one table or two each night, and enters the dates that patients accept.

    Attributes
    ----------
    cases : DataFrame
        Every referral with its true stay. A case without a ``surgery_date`` is still to be booked.
        In two exports, one that is ``unplanned`` has no operation, and ``needs_bed`` may be false.
    days_behind : int
        How many days pass before the clerk gets to a proposal.
    declining : float
        The chance that a patient declines a date.
    lost : list of DataFrame
        The bookings that were cancelled on the day.
    """

    cases: pd.DataFrame
    days_behind: int = 2
    declining: float = 0.1
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    lost: list[pd.DataFrame] = field(default_factory=list)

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

    def operate(self, day: DateLike, cancelling: float = 0.05) -> list[str]:
        """Run the day's list, and return the cases that were cancelled, each with that chance."""
        is_due = (self.cases["surgery_date"] == to_day(day)) & ~is_unplanned(self.cases)
        is_lost = is_due & (self.rng.random(len(is_due)) < cancelling) & (self._luck >= _ODD_SHARE)
        self.lost.append(self.cases[is_lost])
        self.cases.loc[is_lost, "surgery_date"] = pd.NaT
        return list(self.cases["case_id"][is_lost])

    def theatre_export(self, day: DateLike) -> pd.DataFrame:
        """Return the bookings as a theatre system lists them, which knows nothing of stays."""
        numbers = pd.Series(self._numbers, self.cases["case_id"]).astype(str).str.zfill(7)
        cases = self.cases[~is_unplanned(self.cases) & (self.cases["referral_date"] < to_day(day))]
        dates = cases["surgery_date"]
        status = np.select([dates < to_day(day), dates.notna()], ["Performed", "Booked"], "Waiting")
        standing = cases.assign(Status=status)
        lost = [rows.assign(Status="Cancelled on day") for rows in self.lost]
        # The system opens a new booking only once it has a date.
        is_void = dates.isna() & cases["case_id"].isin([c for own in lost for c in own["case_id"]])
        table = pd.concat([*lost, standing[~is_void]], ignore_index=True)
        table = table.assign(
            patient_id=table["case_id"].map(numbers),
            needs_bed=np.where(table.get("needs_bed", True), "cardiac ICU", "ward"),
            duration_hours=(60 * table["duration_hours"]).round(),
        )
        hidden = ["los", "discharge_date", "original_date", "unplanned"]
        return table.drop(columns=hidden, errors="ignore").rename(columns=_HEADERS)

    def bed_export(self, day: DateLike) -> pd.DataFrame:
        """Return the spells of all wards at the start of ``day``. The ids have lost their zeros."""
        luck, stays = self._luck, self.cases["los"] * self.cases.get("needs_bed", True)
        has_bed = stays > 0
        is_early, is_late, is_readmitted = (has_bed & (luck // _ODD_SHARE == n) for n in range(3))
        # In days from the midnight before surgery.
        came, left = 0.6 + 0.45 * is_late, 0.7 + is_late + stays
        parts = [
            ("CICU", is_early, -0.25, 0.3),
            ("CICU", has_bed, came, (came + left) / 2),
            ("CICU", has_bed, (came + left) / 2, left),  # in another bed
            ("WARD 4", stays.notna(), left, left + 2),
            ("CICU", is_readmitted, left + 2, left + 4),
        ]
        surgery, midnight = self.cases["surgery_date"], to_day(day)
        tables = []
        for ward, rows, *days in parts:
            start, end = ((surgery + pd.to_timedelta(own, "D")).dt.round("min") for own in days)
            columns = {"MRN": self._numbers, "Ward code": ward, "Ward start": start}
            tables.append(pd.DataFrame(columns | {"Ward end": end.where(end < midnight)})[rows])
        spells: pd.DataFrame = pd.concat(tables)
        return spells[spells["Ward start"] < midnight].sort_values("Ward start", ignore_index=True)

    @property
    def _numbers(self) -> Ints:
        return 10_001 + np.arange(len(self.cases))

    @property
    def _luck(self) -> Floats:
        """A number for each patient that is the same every night."""
        return np.random.default_rng(len(self.cases)).random(len(self.cases))


def with_ward_cases(cases: pd.DataFrame, today: DateLike, every: int = 6) -> pd.DataFrame:
    """Add a short operation that needs no bed for ``every`` so many. None is booked ``today``."""
    extra = cases[::every].assign(los=0.0, duration_hours=1.5, full_day=False, needs_bed=False)
    extra["case_id"] += "w"
    extra["surgery_date"] = extra["surgery_date"].where(extra["surgery_date"] < to_day(today))
    if "procedure" in cases:
        extra["procedure"] = "pacemaker change"
    return pd.concat([cases.assign(needs_bed=True), extra], ignore_index=True)
