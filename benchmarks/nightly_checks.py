"""How often a morning doubts a sound export, and how much damage of each kind it catches.

    LOS_DATA_DIR=... python -m benchmarks.nightly_checks [--units b d cabg] [--keep current]

The admissions and stays are real, but for the synthetic example. The waiting lists are simulated,
and so are the everyday slips of a sound export: cancelled rows, changed dates and late entries.
No file is written, so a stale export has to be told by its content alone, and not by its time.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.export_checks import DAY, DESIGN_UNITS, units
from los_forecast import Forecaster, Spec, read_cases
from los_forecast.data.dataset import Dataset
from los_forecast.errors import muted, recording
from scheduling_adapters.daily.accounting import Account
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal, open_journal
from scheduling_adapters.daily.work import check_against_journal

DESIGN = (*DESIGN_UNITS, "synthetic")
HELD_OUT = (*"bdfhj", "cabg")
_SLIPS = 0.05  # the share of cases with each kind of everyday slip
_MOST_MORNINGS = 365


class Records:
    """A unit's cases, and the days on which the hospital's system learns of each event."""

    def __init__(self, cases: pd.DataFrame, keep: str, seed: int) -> None:
        self.rng, self.keep = np.random.default_rng(seed), keep
        cases = cases.dropna(subset=["surgery_date", "los"])
        unplanned = cases.get("unplanned", pd.Series(False, cases.index)).astype(bool)
        real = cases[["case_id", "surgery_date", "los"]].assign(unplanned=unplanned, is_real=True)
        cancelled = real[~unplanned].sample(frac=_SLIPS, random_state=seed)
        cancelled = cancelled.assign(case_id="x" + cancelled["case_id"], is_real=False)
        table = pd.concat([real, cancelled], ignore_index=True)
        table = table.assign(
            latest_date=(table["surgery_date"] + 30 * DAY).mask(table["unplanned"])
        )
        self.is_real = table.pop("is_real").to_numpy()
        self.table = read_cases(table, Spec(guess=False))
        self.came = self.table["surgery_date"]
        self.left = self.came + self.table["los"] * DAY
        lead = self._days(7, 90)
        self.listed = (self.came - lead).mask(table["unplanned"], self.came + self._late())
        self.booked, self.discharged = self.came - lead / 2, self.left + self._late()
        self.settled = self.came - lead * self.rng.uniform(0, 0.5, len(table))
        self.first_date = self.came + self._days(1, 14) * self._slips()

    def export(self, day: pd.Timestamp, beds_until: pd.Timestamp | None = None) -> pd.DataFrame:
        """Return the export of a morning, perhaps with a bed feed that stopped earlier."""
        dates = self.came.where(self.settled < day, self.first_date).where(self.booked < day)
        table = self.table.assign(
            surgery_date=dates.mask(self.table["unplanned"], self.came),
            los=self.table["los"].where(self.discharged < (beds_until or day)),
        )
        shown = (self.listed < day) & (self.is_real | (self.settled >= day))
        if beds_until:  # an operation with no spell has no stay, and an emergency has no row
            table["los"] = table["los"].mask(self.came.between(beds_until, day, "left"), 0)
            shown &= ~self.table["unplanned"] | (self.came < beds_until)
        kept_days = {"all": 9999, "90-days": 90, "current": 0}[self.keep]
        return table[shown & (table["los"].isna() | (self.left >= day - kept_days * DAY))]

    def damaged(self, day: pd.Timestamp) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each kind of damage that changes the morning's export."""
        sound = self.export(day)
        came, is_past = sound["surgery_date"], sound["los"].notna()
        here, waits = ~is_past & (came < day), came.isna()
        halved = self.rng.random(len(sound)) < 0.5
        other = sound[halved].assign(case_id="n" + sound["case_id"][halved])
        for name, table in {
            "half of the patients lost": sound[~(here & halved)],
            "half of the waiting list lost": sound[~(waits & halved)],
            "bookings lose their dates": sound.assign(surgery_date=came.mask(came >= day)),
            "dates move by a day": sound.assign(surgery_date=came - DAY),
            "ids change": sound.assign(case_id="0" + sound["case_id"]),
            "another unit appears": pd.concat([sound, other], ignore_index=True),
            "a past month lost": sound[~came.between(day - 50 * DAY, day - 20 * DAY)],
            "a window of 14 days": sound[~(came < day - 14 * DAY)],
            "a column renamed": sound.rename(columns={"latest_date": "due_by"}),
            "a column emptied": sound.assign(latest_date=sound["latest_date"].shift(len(sound))),
            "last night's export again": self.export(day - DAY),
            "bed feed stopped for 1 day": self.export(day, day - DAY),
            "bed feed stopped for 3 days": self.export(day, day - 3 * DAY),
        }.items():
            if name.endswith("again") or not table.equals(sound):
                yield name, table

    def _days(self, fewest: int, most: int) -> pd.Series:
        return pd.Series(self.rng.integers(fewest, most + 1, len(self.table))) * DAY

    def _slips(self) -> np.ndarray:
        return self.rng.binomial(1, _SLIPS, len(self.table))

    def _late(self) -> pd.Series:
        delays: pd.Series = self._days(1, 2) * self._slips()
        return delays


def checked(
    journal: Journal, model: Forecaster, table: pd.DataFrame, day: pd.Timestamp
) -> tuple[Export, Account, dict[str, object]]:
    """Make the checks of a morning, and say which of them spoke."""
    export = Export.of(journal, Dataset(table, model.spec_), str(day.date()))
    forecast = model.forecast(export.data)
    with recording() as messages:
        account = check_against_journal(journal, export, forecast)
    by_comparison = any(message.level == "doubt" for message in messages)
    messages += forecast.doubts(day)
    return (
        export,
        account,
        {
            "doubted": any(message.level == "doubt" for message in messages),
            "by comparison": by_comparison,
            "doubted or warned": any(message.is_warning for message in messages),
            "kinds": " ".join(sorted({f"{own.level}:{own.kind}" for own in messages})),
        },
    )


def mornings(records: Records, step: int) -> Iterator[dict[str, object]]:
    """Yield a row for each sound morning, and for each damage on every ``step``-th morning.

    A sound export that is doubted is then trusted, as the unit would do.
    """
    real = records.came[records.is_real]
    days = pd.date_range(real.min() + 28 * DAY, real.max())[-_MOST_MORNINGS - 1 :]
    history = records.table[records.is_real]
    model = Forecaster("baseline", spec=Spec(guess=False)).fit(history, as_of=days[0])
    with tempfile.TemporaryDirectory() as name, open_journal(Path(name)) as journal:
        for number, day in enumerate(days):
            for damage, table in records.damaged(day) if number % step == step - 1 else ():
                yield {"day": day, "export": damage, **checked(journal, model, table, day)[2]}
            export, account, found = checked(journal, model, records.export(day), day)
            export.record(journal, "", account.follows, is_break=account.is_break)
            if number:
                yield {"day": day, "export": "sound", **found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", nargs="+", default=[*DESIGN, *HELD_OUT])
    parser.add_argument("--keep", choices=["all", "90-days", "current"], default="all")
    parser.add_argument("--step", type=int, default=15, help="days between damaged exports")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a CSV file for the row of every export")
    arguments, rows = parser.parse_args(), []
    with muted():
        found = units(Path(os.environ["LOS_DATA_DIR"]))
        whole = {name: cases for group, name, cases in found if group != "elective part"}
        for name in arguments.units:
            records = Records(whole[name], arguments.keep, arguments.seed)
            unit = {"group": "design" if name in DESIGN else "held out", "unit": name}
            rows += [unit | row for row in mornings(records, arguments.step)]
            if arguments.out:
                pd.DataFrame(rows).to_csv(arguments.out, index=False)
    table, rates = pd.DataFrame(rows), ["doubted", "by comparison", "doubted or warned"]
    sound = table[table["export"] == "sound"]
    for groups in (sound.groupby(["group", "unit"]), table.groupby(["group", "export"])):
        summary = groups[rates].mean().assign(n=groups.size())
        print(summary.to_string(float_format="{:.1%}".format), end="\n\n")


if __name__ == "__main__":
    main()
