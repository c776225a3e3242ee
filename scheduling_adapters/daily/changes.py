"""Today's export beside the last one that was trusted: what changed, and whether it could have."""

from __future__ import annotations

import datetime as dt
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Ints
from los_forecast._support.text import counted, listing
from los_forecast.data.dataset import Dataset
from los_forecast.data.export_checks import one_row_per_patient
from los_forecast.data.timeline import CaseStatus, referred_after
from los_forecast.errors import Message
from scheduling_adapters.daily.journal import Journal

_ON_THE_LIST = ("waiting", "booked")
_OPEN = (*_ON_THE_LIST, "in_icu")
_USUAL_WEEKS = 8
_SURELY_SOME_EVENTS = 2.3  # expected; by Poisson, none at all then has a chance of one in ten
_FEW, _LARGE_SHARE = 4, 0.2


@dataclass(frozen=True, eq=False)
class Export:
    """What the journal keeps of one morning's export, beside what it kept of the last.

    Attributes
    ----------
    now, before : DataFrame
        The ``status``, ``surgery_date`` and ``los`` of each case, indexed by id, with "" for no
        date. ``before`` has the cases that were open in the last export or are open in this one.
    skipped : Index
        The known cases whose rows were skipped for faults. They have not gone, so they are left
        out of ``before``, and all that the journal has of them waits until they can be read.
    file_stamp : str or None
        When the file was last written.
    """

    data: Dataset
    day: str
    status: CaseStatus
    now: pd.DataFrame
    before: pd.DataFrame
    skipped: pd.Index
    content_digest: str
    file_stamp: str | None

    @classmethod
    def of(cls, journal: Journal, data: Dataset, day: str, file_stamp: str | None = None) -> Export:
        """Set ``data`` beside what ``journal`` remembers."""
        cases, status = data.cases, data.status_on(day)
        dates = cases["surgery_date"].to_numpy().astype("datetime64[D]")
        now = pd.DataFrame(
            {
                "status": np.where(
                    referred_after(cases, day) & status.waiting, "future", status.names()
                ),
                "surgery_date": np.where(np.isnat(dates), "", dates.astype(str)),
                "los": np.where(status.discharged, status.elapsed_days, None),  # type: ignore[call-overload]
            },
            index=pd.Index(cases["case_id"], dtype=object),
        )
        known = journal.table("SELECT * FROM cases").fillna({"surgery_date": ""})
        known = known.astype({"case_id": object}).set_index("case_id")
        skipped = known.index[data.provenance.were_skipped(known.index)].difference(now.index)
        known = known.drop(skipped)
        open_now = now.index[now["status"].isin(_OPEN)]
        before = known[known["status"].isin(_OPEN) | known.index.isin(open_now)]
        row_hashes = np.sort(pd.util.hash_pandas_object(cases, index=False).to_numpy())
        digest = hashlib.sha256(row_hashes.tobytes()).hexdigest()
        return cls(data, day, status, now, before, skipped, digest, file_stamp)

    @property
    def in_icu(self) -> Bools:
        """Which rows are the patients in the unit. A patient with two open rows has one here."""
        return one_row_per_patient(self.data.cases, self.status)

    @property
    def discharge_days(self) -> Ints:
        """The day on which each finished stay ended, counted from this morning."""
        status = self.status
        return (status.start_days + status.elapsed_days)[status.discharged]

    @property
    def dropped_patients(self) -> bool:
        """Whether patients who were in the unit have no row now, as if only they are exported."""
        return not self.before.index[self.before["status"] == "in_icu"].isin(self.now.index).all()

    def shows(self, case: str, status: str, surgery_date: str) -> bool:
        """Tell whether the export has a row for ``case`` with this status and date."""
        if case not in self.now.index:
            return False
        return list(self.now.loc[case, ["status", "surgery_date"]]) == [status, surgery_date]

    def may_have_dropped(self, surgery_date: str) -> bool:
        """Tell whether an operation of that date could have been done, though it has no row.

        Some exports keep finished stays for only a few days, or not at all.
        """
        return "" < surgery_date < self._first_discharge

    @cached_property
    def _first_discharge(self) -> str:
        return str(np.datetime64(self.day) + self.discharge_days.min(initial=0))

    def was_trusted_today(self, journal: Journal) -> bool:
        """Tell whether an earlier run of this morning went ahead with this very export."""
        query = "SELECT 1 FROM mornings WHERE day = ? AND content_digest = ?"
        return bool(journal.run(query, self.day, self.content_digest))

    def doubts(self, journal: Journal) -> list[Message]:
        """Return why this export cannot be the one that follows the last."""
        stale = [Message("doubt", "stale_export", text) for text in self._staleness(journal)]
        return stale or [Message("doubt", "lost_rows", text) for text in self._losses(journal)]

    def record(self, journal: Journal, model_id: str) -> None:
        """Enter the changes since the last export, and keep this export as the last."""
        journal.put("changes", self._changes(journal))
        gone = self.before.index.difference(self.now.index)
        tracked = self.now[self.now["status"].isin(_OPEN) | self.now.index.isin(self.before.index)]
        journal.put("cases", tracked.reset_index(names="case_id").to_dict("records"))  # type: ignore[arg-type]
        journal.put("cases", (self._departure(case, journal.last_morning()) for case in gone))
        morning = {"day": self.day, "model_id": model_id, "n_rows": len(self.now)}
        stamps = {"content_digest": self.content_digest, "file_stamp": self.file_stamp}
        journal.put("mornings", [morning | stamps])

    def _changes(self, journal: Journal) -> Iterator[dict[str, str | None]]:
        """Yield what became of each case that was waiting or booked, or only seemed admitted."""
        proposals = journal.run("SELECT case_id, surgery_date FROM proposals WHERE outcome IS NULL")
        proposed = dict(map(tuple, proposals))
        # A booking whose date has passed counts as in the ICU, until someone corrects the date.
        is_postponed = self.now["status"].reindex(self.before.index).isin(_ON_THE_LIST)
        was = self.before["status"]
        listed = self.before[was.isin(_ON_THE_LIST) | ((was == "in_icu") & is_postponed)]
        later = self.now.reindex(listed.index).fillna({"status": "gone", "surgery_date": ""})
        for case, old, new, status in zip(
            listed.index,
            listed["surgery_date"],
            later["surgery_date"],
            later["status"],
            strict=True,
        ):
            if status == "gone" and self.may_have_dropped(old):
                continue
            if status in ("gone", "cancelled"):
                kind, new = "gone", ""
            elif new == old:
                continue
            elif new == proposed.get(case):
                kind = "taken"
            else:
                kind = "changed by hand" if new else "date cleared"
            dates = {"from_date": old or None, "to_date": new or None}
            yield {"day": self.day, "case_id": case, "kind": kind, **dates}

    def _departure(self, case: str, last_morning: str | None) -> dict[str, object]:
        """A patient who was in the unit yesterday, and has no row today, left yesterday."""
        status, surgery = self.before["status"][case], self.before["surgery_date"][case]
        yesterday = dt.date.fromisoformat(self.day) - dt.timedelta(1)
        had_surgery = status == "in_icu" or (
            surgery == last_morning and self.may_have_dropped(surgery)
        )
        left = had_surgery and str(yesterday) == last_morning
        los = (yesterday - dt.date.fromisoformat(surgery)).days if left else None
        status = "discharged" if left else "gone"
        return {"case_id": case, "status": status, "surgery_date": surgery, "los": los}

    def _staleness(self, journal: Journal) -> Iterator[str]:
        same = journal.run(
            "SELECT * FROM mornings WHERE content_digest = ? ORDER BY day", self.content_digest
        )
        if not same or same[-1]["day"] == self.day:
            return
        since, name = same[0]["day"], self.data.source
        if same[-1]["day"] != journal.last_morning():
            yield f"{name} is the export of {since} again, and newer ones have been read since."
        elif self.file_stamp and self.file_stamp == same[-1]["file_stamp"]:
            yield f"{name} has not been replaced since {same[-1]['day']}. Did the export run?"
        elif (n_events := self._usual_events(since)) > _SURELY_SOME_EVENTS:
            yield (
                f"{name} is the same as on {since}, though about {n_events:.0f} referrals and "
                "discharges are usual in that time. Did the export run?"
            )

    def _usual_events(self, since: str) -> float:
        """Count the referrals and discharges on the weekdays from ``since``, in a recent week."""
        status, cases, today = self.status, self.data.cases, pd.Timestamp(self.day)
        event_days = self.discharge_days
        if "referral_date" in cases:
            event_days = np.append(event_days, (cases["referral_date"] - today).dt.days.dropna())
        quiet_days = np.arange((pd.Timestamp(since) - today).days, 0)
        first = quiet_days[0] - 7 * _USUAL_WEEKS
        recent = event_days[(event_days >= first) & (event_days < quiet_days[0])]
        by_weekday = np.bincount(recent.astype(int) % 7, minlength=7) / _USUAL_WEEKS
        usual = by_weekday[quiet_days % 7].sum()
        # An export without finished stays has no such past, but its patients leave all the same.
        return float(usual if recent.size else status.in_icu.sum() * len(quiet_days) / 7)

    def _losses(self, journal: Journal) -> Iterator[str]:
        if (last := journal.last_morning()) is None:
            return
        before, name = self.before, self.data.source
        later = self.now.reindex(before.index)
        waiting = before["status"] == "waiting"
        booked = (before["status"] == "booked") & (before["surgery_date"] >= self.day)
        missing, n_days = later["status"].isna(), (pd.Timestamp(self.day) - pd.Timestamp(last)).days
        # The longer the gap between two mornings, the more patients may really leave the list.
        large_share = min(_LARGE_SHARE * np.sqrt(max(n_days, 1)), 0.9)
        for among, odd, what in (
            (waiting, missing, "waiting patients have no row"),
            (booked, missing, "booked patients have no row"),
            (booked, later["status"] == "waiting", "booked patients have lost their date"),
            (
                before["status"] == "discharged",
                later["status"] == "in_icu",
                "patients who had left are in the ICU again",
            ),
        ):
            if len(lost := before.index[among & odd]) > max(_FEW, large_share * among.sum()):
                yield f"Since {last}, {len(lost):,} {what} in {name}: {listing(lost)}."
        n_rows = journal.run("SELECT n_rows FROM mornings WHERE day = ?", last)[0][0]
        if n_rows - len(self.now) > max(5 * _FEW, large_share * n_rows):
            yield f"{name} has {counted(len(self.now), 'row')}, and on {last} it had {n_rows:,}."


def times_moved(journal: Journal, case_ids: pd.Series) -> Ints:
    """Count how often the exports have shown each case losing a date that it had."""
    counts = journal.run(
        "SELECT case_id, count(*) FROM changes WHERE from_date IS NOT NULL AND kind != 'gone' "
        "GROUP BY case_id"
    )
    return case_ids.map(dict(map(tuple, counts))).fillna(0).to_numpy(dtype=np.int64)
