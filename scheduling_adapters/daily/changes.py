"""Today's export as the journal sees it, and what the journal learns from it."""

from __future__ import annotations

import datetime as dt
import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools, Days, Ints
from los_forecast.data.dataset import Dataset
from los_forecast.data.export_checks import one_row_per_patient
from los_forecast.data.spec.roles import ROLES
from los_forecast.data.timeline import CaseStatus, referred_after
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.outline import OPEN, Outline, kept_outlines

_ON_THE_LIST = ("waiting", "booked")
_UNDONE_WITHIN = dt.timedelta(7)
_LEARNED_BY_DAY = ("mornings", "bed_forecasts", "stay_forecasts", "drift_checks")


class Seen(NamedTuple):
    """A case as an export shows it, with "" for no date."""

    status: str = "gone"
    surgery_date: str = ""
    los: int | None = None


@dataclass(frozen=True, eq=False)
class Export:
    """One morning's export, beside what the journal remembers of earlier ones.

    Attributes
    ----------
    now, known : dict of str to Seen
        The export's cases in its order, and every case that was ever open, as it was last seen.
    skipped : set of str
        The known cases whose rows were skipped for faults. They have not gone, so they are left
        out of ``known``, and all that the journal has of them waits until they can be read.
    proposed : dict of str to str
        The date of each case's last proposal that is open or was taken.
    outlines : list of Outline
        Those of the last mornings, newest first.
    files : mapping of str to Path
        The files that were read, by their keys in the settings.
    is_live : bool
        Whether ``day`` came from the computer's clock.
    """

    data: Dataset
    day: str
    status: CaseStatus
    now: dict[str, Seen]
    known: dict[str, Seen]
    skipped: set[str]
    proposed: dict[str, str]
    outlines: list[Outline]
    files: Mapping[str, Path]
    is_live: bool

    @classmethod
    def of(
        cls,
        journal: Journal,
        data: Dataset,
        day: str,
        files: Mapping[str, Path] | None = None,
        *,
        is_live: bool = False,
    ) -> Export:
        """Set ``data`` beside what ``journal`` remembers."""
        cases, status = data.cases, data.status_on(day)
        dates = cases["surgery_date"].to_numpy().astype("datetime64[D]")
        columns = (
            np.where(referred_after(cases, day) & status.waiting, "future", status.names()),
            np.where(np.isnat(dates), "", dates.astype(str)),
            np.where(status.discharged, status.elapsed_days.astype(object), np.array(None)),
        )
        rows = map(Seen, *(column.tolist() for column in columns))
        now = dict(zip(cases["case_id"].tolist(), rows, strict=True))
        known = {case: Seen(*seen) for case, *seen in journal.run("SELECT * FROM cases")}
        absent = np.array(list(known.keys() - now.keys()), dtype=object)
        skipped = set(absent[data.provenance.were_skipped(absent)])
        known = {case: seen for case, seen in known.items() if case not in skipped}
        query = "SELECT * FROM proposals WHERE outcome IS NULL OR outcome = 'taken' ORDER BY rowid"
        proposed = {row["case_id"]: row["surgery_date"] for row in journal.run(query)}
        outlines = kept_outlines(journal)
        return cls(data, day, status, now, known, skipped, proposed, outlines, files or {}, is_live)

    @cached_property
    def content_digest(self) -> str:
        """The same text for the same rows, in any order."""
        row_hashes = np.sort(pd.util.hash_pandas_object(self.data.cases, index=False).to_numpy())
        return hashlib.sha256(row_hashes.tobytes()).hexdigest()

    @cached_property
    def columns_in_use(self) -> set[str]:
        """The columns that bear on a morning if the export has them."""
        roles = set(filter(self.data.spec.takes_role, ROLES)) - {"original_date"}
        return {*roles, *self.data.spec.features, "procedure"}

    @cached_property
    def outline(self) -> Outline:
        """What the journal is to keep of this export."""
        status, cases, today = self.status, self.data.cases, np.datetime64(self.day)
        names, filled = status.names(), {}
        for name in sorted(self.columns_in_use.intersection(cases.columns)):
            # An empty flag has been read as no.
            has_value = cases[name] if cases[name].dtype == bool else cases[name].notna()
            filled[name] = {own: int(has_value.to_numpy()[names == own].sum()) for own in OPEN}
        stays = [own for own in self.now.values() if own.status in ("in_icu", "discharged")]
        n_left = (self.data.status_on(today + DAY).discharged & status.in_icu).sum()
        first_run = [own.n_left_today for own in self.outlines if own.day == self.day]
        return Outline(
            day=self.day,
            cases={case: own[:2] for case, own in self.now.items() if own.status in OPEN},
            stays=dict(Counter(own.surgery_date for own in stays)),
            filled=filled,
            written={key: path.stat().st_mtime_ns for key, path in self.files.items()},
            first_discharge=str(min(self.discharges, default=today)),
            last_discharge=str(max(self.overnight_discharges, default=today)),
            n_left_today=min([int(n_left), *first_run]),
            hole_trusted_on=self.outlines[0].hole_trusted_on if self.outlines else "",
        )

    @property
    def in_icu(self) -> Bools:
        """Which rows are the patients in the unit. A patient with two open rows has one here."""
        return one_row_per_patient(self.data.cases, self.status)

    @property
    def discharges(self) -> Days:
        """The date on which each finished stay ended."""
        days = (self.status.start_days + self.status.elapsed_days)[self.status.discharged]
        return np.datetime64(self.day) + days * DAY

    @property
    def overnight_discharges(self) -> Days:
        """The same without the stays of 0 days, which an export can have with no bed feed."""
        return self.discharges[self.status.elapsed_days[self.status.discharged] > 0]

    def state_of(self, case: str) -> Seen:
        """Return a case as the export shows it, which is "gone" if it has no row."""
        return self.now.get(case, Seen())

    def may_have_dropped(self, surgery_date: str) -> bool:
        """Tell whether an operation of that date could have been done, though it has no row.

        Some exports keep finished stays for only a few days, or not at all.
        """
        return "" < surgery_date < self.outline.first_discharge

    def was_trusted_today(self, journal: Journal) -> bool:
        """Tell whether an earlier run of this morning went ahead with this very export."""
        query = "SELECT 1 FROM mornings WHERE day = ? AND content_digest = ?"
        return bool(journal.run(query, self.day, self.content_digest))

    def record(
        self, journal: Journal, model_id: str, follows: str, *, is_break: bool, hole: bool = False
    ) -> None:
        """Enter the export as the next after that of the day which it ``follows``.

        What was learned since that day came from an export that this one mends, and is undone.
        ``hole`` says that admissions have newly been found missing.
        """
        if not self.was_trusted_today(journal):
            for table in _LEARNED_BY_DAY:
                journal.run(f"DELETE FROM {table} WHERE day > ? OR day = ?", follows, self.day)
            journal.run("DELETE FROM beds WHERE date >= ?", follows)
        journal.put("changes", self._changes(journal, follows))
        seen = self._cases(follows).items() - self.known.items()
        journal.put("cases", ({"case_id": case, **own._asdict()} for case, own in sorted(seen)))
        morning = {"day": self.day, "model_id": model_id, "n_rows": len(self.now)}
        journal.put("mornings", [morning | {"content_digest": self.content_digest}])
        trusted_on = self.day if hole else self.outline.hole_trusted_on
        replace(self.outline, is_break=is_break, hole_trusted_on=trusted_on).keep(journal)

    def _changes(self, journal: Journal, follows: str) -> Iterator[dict[str, str | None]]:
        """Yield what became of each case that was waiting or booked, or only seemed admitted."""
        # A booking whose date has passed counts as in the ICU, until someone corrects the date.
        old_dates = {
            case: date
            for case, (was, date, _) in self.known.items()
            if was in _ON_THE_LIST
            or (was == "in_icu" and self.state_of(case).status in _ON_THE_LIST)
        }
        followed = next((own.cases for own in self.outlines if own.day == follows), {})
        for case, old in (old_dates | self._undo_changes(journal, follows)).items():
            status, new, _ = self.state_of(case)
            if status == "gone" and (self.may_have_dropped(old) or case not in followed):
                continue
            if status in ("gone", "cancelled"):
                kind, new = "gone", ""
            elif new == old:
                continue
            elif new == self.proposed.get(case):
                kind = "taken"
            else:
                kind = "changed by hand" if new else "date cleared"
            dates = {"from_date": old or None, "to_date": new or None}
            yield {"day": self.day, "case_id": case, "kind": kind, **dates}

    def _undo_changes(self, journal: Journal, follows: str) -> dict[str, str]:
        """Delete the changes that this export takes back, and return those cases' old dates."""
        since = min(follows, str(dt.date.fromisoformat(self.day) - _UNDONE_WITHIN))
        query = "SELECT rowid, * FROM changes WHERE day >= ? ORDER BY rowid DESC"
        old_dates = {}
        for rowid, day, case, kind, from_date, _ in journal.run(query, since):
            status, date, _ = self.state_of(case)
            is_back = status not in ("gone", "cancelled") and (kind == "gone" or date == from_date)
            if case not in self.skipped and (is_back or day > follows or day == self.day):
                journal.run("DELETE FROM changes WHERE rowid = ?", rowid)
                old_dates[case] = from_date or ""
        return old_dates

    def _cases(self, last_morning: str) -> dict[str, Seen]:
        """Return each case that is open or known, as the journal should have it."""
        cases = {c: own for c, own in self.now.items() if own.status in OPEN or c in self.known}
        yesterday = dt.date.fromisoformat(self.day) - dt.timedelta(1)
        for case in self.known.keys() - self.now.keys():
            status, surgery, _ = self.known[case]
            dropped = self.may_have_dropped(surgery)
            # In an export that drops its finished stays, a patient who has no row left yesterday.
            if dropped and status in OPEN and surgery <= last_morning == str(yesterday):
                los = (yesterday - dt.date.fromisoformat(surgery)).days
                cases[case] = Seen("discharged", surgery, los)
            elif status in OPEN or (status == "discharged" and not dropped):
                cases[case] = Seen("gone", surgery)
        return cases


def times_moved(journal: Journal, case_ids: pd.Series) -> Ints:
    """Count how often the exports have shown each case losing a date that it had."""
    counts = journal.run(
        "SELECT case_id, count(*) FROM changes WHERE from_date IS NOT NULL AND kind != 'gone' "
        "GROUP BY case_id"
    )
    return case_ids.map(dict(map(tuple, counts))).fillna(0).to_numpy(dtype=np.int64)
