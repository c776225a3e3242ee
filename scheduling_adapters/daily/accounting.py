"""Whether tonight's export follows from the last: every open case, past stay and column in use.

Each entry of the account is a group of things that the last export had, and those of them that the
passing of time does not explain. A few such are everyday corrections. More are a doubt.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from los_forecast._support.arrays import DAY
from los_forecast._support.text import listing
from los_forecast.distribution import StayDistribution
from los_forecast.errors import Level, Message
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.outline import Outline
from scheduling_adapters.planning.inputs.batch import days_since

_FEW = 4
_LATE_ENTRY = 3 * DAY  # a weekend's admissions may be entered on Monday
_CORRECTED_WITHIN = 7 * DAY
_BUSY_DAY = 1.4  # the discharges of a working day, over those of an average day
_FATES = {
    "lost": "have no row",
    "emptied": "no longer have a stay",
    "cancelled": "are cancelled",
    "undated": "have lost their date",
    "redated": "have another date",
}
_GROUPS = {
    "waiting": "waiting patients",
    "booked": "booked patients",
    "due": "patients who were due for surgery",
    "in_icu": "patients who were in the ICU",
}
# A doubt takes more than this number, and more than this share of the group in one night.
_LIMITS = {
    ("waiting", "lost"): (_FEW, 0.1),
    ("waiting", "cancelled"): (_FEW, 0.2),
    ("booked", "lost"): (_FEW, 0.1),
    ("booked", "cancelled"): (_FEW, 0.2),
    ("booked", "undated"): (_FEW, 0.2),
    ("booked", "redated"): (_FEW, 0.5),
    ("due", "lost"): (_FEW, 0.25),
    ("in_icu", "lost"): (2, 0.0),
    ("in_icu", "emptied"): (2, 0.0),
    ("in_icu", "undated"): (_FEW, 0.5),
    ("in_icu", "redated"): (_FEW, 0.5),
}
_STAYS_LIMIT, _OLD_LIMIT = (10, 0.005), (20, 0.2)


@dataclass(frozen=True)
class Account:
    """What is unexplained in an export, against that of the morning which it ``follows``.

    Any mornings since that one had a bad export. It ``is_break`` if it does not follow after all.
    """

    follows: str
    messages: list[Message]
    is_break: bool = False


def account_for(export: Export, usual_stay: StayDistribution) -> Account:
    """Compare an export with the last morning's, or with the last sound one if it mends a break."""
    earlier = [own for own in export.outlines if own.day < export.day] or export.outlines
    if not earlier:
        return Account("", [])

    def compared(outline: Outline, *, is_strict: bool = False) -> Account:
        found = list(_Ledger(outline, export, usual_stay, is_strict).unexplained())
        return Account(outline.day, found, any(own.level == "doubt" for own in found))

    account = compared(earlier[0])
    for broken, sound in pairwise(earlier):
        may_mend = broken.is_break and (account.is_break or broken is earlier[0])
        # Strictly, so that a real change does not pass for mended as the allowance grows.
        if may_mend and not (mended := compared(sound, is_strict=True)).is_break:
            return mended
    # A change that was trusted earlier today need not be trusted again at every run.
    if account.is_break and not (latest := compared(export.outlines[0])).is_break:
        return Account(account.follows, latest.messages, is_break=True)
    return account


@dataclass(frozen=True, eq=False)
class _Ledger:
    earlier: Outline
    export: Export
    usual_stay: StayDistribution
    is_strict: bool

    def unexplained(self) -> Iterator[Message]:
        yield from self._open_cases()
        yield from self._arrivals()
        yield from self._past_stays()
        yield from self._columns()

    def _open_cases(self) -> Iterator[Message]:
        export, entries, sizes = self.export, defaultdict(list), Counter[str]()
        # A patient may get another id, as when an operation is entered after its stay began.
        other_ids = Counter(self._newcomers.values())
        for case, (status, date) in self.earlier.cases.items():
            group = "due" if status == "booked" and date < export.day else status
            sizes[group] += 1
            fate = self._fate(case, date)
            if (group, fate) == ("in_icu", "lost") and other_ids[date]:
                other_ids[date] -= 1
            elif case not in export.skipped or group == "in_icu":  # who is then a bed too few
                entries[group, fate].append(case)
        limits = {key: self._limit(*limit, sizes[key[0]]) for key, limit in _LIMITS.items()}
        may_have_left = self.earlier.day < export.outline.first_discharge
        if may_have_left:  # the export keeps no finished stays, or none that old
            limits |= {("due", "lost"): np.inf, ("in_icu", "lost"): self._most_leaving()}
        for (group, fate), limit in limits.items():
            cases, what = entries[group, fate], f"{_GROUPS[group]} {_FATES[fate]}"
            if len(cases) > limit:
                yield self.remark("lost_rows", f"{len(cases):,} {what}", cases)
            elif cases and group == "in_icu" and fate in ("lost", "emptied") and not may_have_left:
                yield self.remark("lost_rows", f"these {what}", cases, "warning")

    def _fate(self, case: str, date: str) -> str:
        """Return the key in `_FATES` of what became of a case, or "" for nothing odd."""
        now = self.export.state_of(case)
        if now.status in ("gone", "cancelled"):
            return "lost" if now.status == "gone" else "cancelled"
        if now.surgery_date not in (date, self.export.proposed.get(case)):
            return "redated" if now.surgery_date else "undated"
        has_no_stay = now.los == 0 or now.status == "no_bed"
        # Without spells, a recent operation counts as in the ICU until its stay of 0 is entered.
        was_sure = date < self._settled or self.export.data.spell_events is not None
        return "emptied" if has_no_stay and was_sure else ""

    def _arrivals(self) -> Iterator[Message]:
        """Find patients in the ICU whom the earlier export would have shown there."""
        export, earlier, cases = self.export, self.earlier, []
        is_newer = export.outline.last_discharge > earlier.last_discharge
        for case, date in self._newcomers.items():
            if (known := export.known.get(case)) is None:
                is_odd = min(earlier.stays, default="") <= date < self._settled
            elif known.los is not None:
                # Beside newer discharges, the return of a patient who just left is a correction.
                days_ago = np.datetime64(earlier.day) - np.datetime64(date) - known.los * DAY
                is_odd = known.los > 0 and not (is_newer and days_ago <= _CORRECTED_WITHIN)
            else:
                is_odd = False
            cases += [case] * is_odd
        if len(cases) > _FEW:
            text = f"{len(cases):,} patients who were unknown or had left are in the ICU"
            yield self.remark("new_rows", text, cases)

    def _past_stays(self) -> Iterator[Message]:
        """Compare the stays of each date. An export may keep only those of a moving window."""
        earlier, first_shown = self.earlier, self.export.outline.first_discharge
        then, now = Counter(earlier.stays), Counter(self.export.outline.stays)
        moved_start = str(np.datetime64(earlier.first_discharge) + self._n_days * DAY)
        new, gone = now - then, then - now
        for kind, what, counts, start, end, limit in (
            ("new_rows", "past stays have appeared", new, "", earlier.day, _STAYS_LIMIT),
            ("lost_rows", "past stays have gone", gone, first_shown, earlier.day, _STAYS_LIMIT),
            ("lost_rows", "old stays have gone", gone, moved_start, first_shown, _OLD_LIMIT),
        ):
            first, last = max(start, earlier.first_discharge), min(end, self._settled)
            dates = [date for date in counts.elements() if first <= date < last]
            if len(dates) > self._limit(*limit, then.total()):
                text = f"{len(dates):,} {what}, of {min(dates)} to {max(dates)}"
                yield self.remark(kind, text)

    def _columns(self) -> Iterator[Message]:
        """Find columns that have gone, or are empty for cases that have kept their status."""
        export, earlier = self.export, self.earlier
        moved_on = Counter(
            was for case, (was, _) in earlier.cases.items() if was != export.state_of(case).status
        )
        for name in sorted(export.columns_in_use & earlier.filled.keys()):
            kept, now = Counter(earlier.filled[name]) - moved_on, export.outline.filled.get(name)
            if now is None:
                yield self.remark("lost_column", f"the column {name!r} has gone")
            elif any(n - now.get(status, 0) > max(_FEW, n / 2) for status, n in kept.items()):
                yield self.remark("lost_column", f"the column {name!r} has lost its values")

    @cached_property
    def _newcomers(self) -> dict[str, str]:
        """The surgery date of each patient in the ICU who was not an open case."""
        cases, earlier = self.export.outline.cases.items(), self.earlier.cases
        return {case: on for case, (now, on) in cases if now == "in_icu" and case not in earlier}

    def _most_leaving(self) -> float:
        """Return how many of the patients who were in the ICU could well have left since."""
        dates = [date for status, date in self.earlier.cases.values() if status == "in_icu"]
        so_far = -days_since(np.datetime64(self.earlier.day), np.array(dates, "datetime64[D]"))
        stays = self.usual_stay[np.zeros_like(so_far)].given(so_far)
        chances = (_BUSY_DAY * stays.cdf(so_far[:, None] + max(self._n_days - 1, 0))).clip(max=1)
        return max(_FEW, float(chances.sum() + 3 * np.sqrt((chances * (1 - chances)).sum())))

    @cached_property
    def _n_days(self) -> int:
        return int((np.datetime64(self.export.day) - np.datetime64(self.earlier.day)) // DAY)

    @cached_property
    def _settled(self) -> str:
        """The date before which the earlier export should have had every admission."""
        return str(np.datetime64(self.earlier.last_discharge) - _LATE_ENTRY)

    def _limit(self, few: int, share: float, n_among: float) -> float:
        """The longer the gap between two mornings, the more may really have changed."""
        n_nights = 1 if self.is_strict else max(self._n_days, 1)
        return max(few, min(share * float(np.sqrt(n_nights)), 0.9) * n_among)

    def remark(
        self, kind: str, text: str, cases: Collection[str] = (), level: Level = "doubt"
    ) -> Message:
        """Return a message on what has happened since the earlier export."""
        named = f": {listing(cases)}" if cases else ""
        text = f"In {self.export.data.source}, since {self.earlier.day}, {text}{named}."
        return Message(level, kind, text, cases)
