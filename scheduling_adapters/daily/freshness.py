"""Whether an export covers the right days: up to this morning, and far enough back."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from los_forecast._support.arrays import DAY, Days
from los_forecast._support.text import counted
from los_forecast.data.cases.roles import needs_bed
from los_forecast.data.export_checks import in_beds
from los_forecast.data.tables.clock import seconds_of_day
from los_forecast.data.tables.dates import read_date
from los_forecast.data.tables.labels import fold, header_key
from los_forecast.distribution import StayDistribution
from los_forecast.errors import Level, Message
from los_forecast.forecast import Forecast
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal

_HALF_A_DAY = np.timedelta64(12, "h")  # a nightly export may be written in the evening before
_USUAL_DAYS = 56
_LONG_STAY = 60  # days; a model knows too little of longer ones
_ALARM = 0.002  # the chance that a working feed is so quiet
_ALARM_IF_UNCHANGED = 0.03  # the same, when no cell of the export has changed either
_LEAST_CHANCE = 0.05  # of a stay of 0 days, however sure the model is
_STAMP_HEADER = re.compile(
    "(date|time)?(of)?(export|extract|snapshot|refresh|asof)(ed|ion)?(date|time|stamp|dt|ts|at|on)*"
)


def check_age(export: Export, journal: Journal, forecast: Forecast) -> Iterator[Message]:
    """Yield the first sign that the export is old, and any sign that the morning's date is."""
    stale = [*_old_files(export), *_old_content(export, journal)]
    stale += [*_quiet_feeds(export), *_stays_missing(export, forecast)]
    yield from [own for own in stale if own.level == "doubt"][:1] or stale
    if export.is_live:
        yield from _ahead_of_the_clock(export)


def check_window(export: Export, usual_stay: StayDistribution) -> Iterator[Message]:
    """Warn of an export that begins with the operations of one date, too recent for a long stay."""
    stays = export.outline.stays
    if not export.status.discharged.any():
        return
    first, today = np.datetime64(min(stays)), np.datetime64(export.day)
    n_days = int((today - first) // DAY)
    beds_from_before = sum(stays.values()) / n_days * usual_stay.survival(np.arange(_LONG_STAY))[0]
    # An export of all who left since some date begins with the patients who were there that day.
    n_unseen = beds_from_before[(np.datetime64(export.outline.first_discharge) - first) // DAY :]
    lacking = beds_from_before[n_days:].sum()
    if lacking > 0.5 and n_unseen.sum() > 3:
        yield Message(
            "warning",
            "short_window",
            f"{export.data.source} has no operation before {first}. A patient who has stayed over "
            f"{counted(n_days, 'day')} would have no row, so the result may be "
            f"{in_beds(lacking)} too low. Export every patient who is still in the unit.",
            beds=lacking,
        )


def _old_files(export: Export) -> Iterator[Message]:
    last = next((own for own in export.outlines if own.day < export.day), None)
    newest_event = max(_events(export), default=np.datetime64("1971-01-01"))
    now = np.datetime64(dt.datetime.now(), "s")
    for key, stamp in export.outline.written.items():
        written = np.datetime64(dt.datetime.fromtimestamp(stamp // 10**9), "s")
        # A morning that is run ahead of the clock can have no newer file than today's.
        is_todays = now.astype("datetime64[D]") - _HALF_A_DAY <= written <= now
        # A file that seems older than its own content was copied without its time.
        if newest_event <= written < _due(export) and not is_todays:
            text = f"was written on {written.item():%Y-%m-%d at %H:%M}, too early for this morning"
        elif _due(export) <= written < np.datetime64(export.day):
            continue  # it is this morning's, even if a run yesterday evening has read it already
        elif last and last.written.get(key) == stamp:
            text = f"has not been replaced since {last.day}"
        else:
            continue
        text = f"{export.files[key].name} {text}. Did its export run, and end before the morning?"
        yield _stale(text, "warning" if key == "observations" else "doubt")
    if (exported := _stamp(export)) is not None and exported < _due(export):
        yield _stale(f"{export.data.source} is stamped {exported.item():%Y-%m-%d}, so it is old.")


def _old_content(export: Export, journal: Journal) -> Iterator[Message]:
    query = "SELECT day FROM mornings WHERE content_digest = ? ORDER BY day"
    same = [row["day"] for row in journal.run(query, export.content_digest)]
    if not same or same[-1] == export.day:
        return
    since, name = np.datetime64(same[0]), export.data.source
    if same[-1] != journal.last_morning():
        yield _stale(f"{name} is the export of {since} again, and newer ones have been read since.")
        return
    if export.files and export.outlines[0].written == export.outline.written:
        return  # it is the same file, which is judged by its time
    last_covered = np.datetime64(dt.date.fromisoformat(same[0]) - dt.timedelta(1))
    n_events = _usual_counts(_events(export), last_covered, _due(export)).get(0, 0)
    if not export.status.discharged.any():  # it shows no past, but its patients leave all the same
        n_events += export.in_icu.sum() * ((np.datetime64(export.day) - since) / (7 * DAY))
    if np.exp(-n_events) < _ALARM_IF_UNCHANGED:
        yield _stale(
            f"{name} is the same as on {since}, though about {n_events:.0f} referrals and "
            "discharges are usual in that time. Did the export run?"
        )


def _quiet_feeds(export: Export) -> Iterator[Message]:
    """Judge each of two exports by itself, since a live one makes the joined table look new."""
    if (events := export.data.spell_events) is not None:
        lack = f"{export.data.provenance.spells_file} has no movement"
        yield from _quiet(export, events, lack, "doubt")
        # Referrals pause for holidays and come in batches, so their absence must not stop a unit.
        lack = f"{export.data.source} has no referral"
        yield from _quiet(export, _referrals(export), lack, "warning")


def _quiet(export: Export, events: Days, lack: str, level: Level) -> Iterator[Message]:
    if len(events := events[events < np.datetime64(export.day)]):
        n_usual = min(_usual_counts(events, events.max(), _due(export)).values(), default=0)
        if np.exp(-n_usual) < _ALARM:
            text = f"{lack} after {events.max().item():%Y-%m-%d}, though even a quiet time would"
            yield _stale(f"{text} have had {n_usual:.0f}. Has its feed stopped?", level)


def _stays_missing(export: Export, forecast: Forecast) -> Iterator[Message]:
    """Find a bed feed that has stopped while the operations go on, and so seem to need no bed."""
    status, cases, discharges = export.status, export.data.cases, export.overnight_discharges
    dates = np.datetime64(export.day) + status.start_days * DAY
    if not len(events := np.append(dates[status.elapsed_days > 0], discharges)):
        return
    newest = events.max()
    no_stay = (status.discharged | (status.no_bed & needs_bed(cases))) & (dates > newest)
    if not no_stay.any():
        return
    chances = forecast.model.predict(cases[no_stay]).cdf([0]).clip(_LEAST_CHANCE)
    n_usual = min(_usual_counts(discharges, newest, _due(export)).values(), default=0)
    if chances.prod() * np.exp(-n_usual) < _ALARM:
        yield _stale(
            f"Nobody in {export.data.source} has come for a night or left after {newest}, in spite "
            f"of {counted(no_stay.sum(), 'operation')}. Has the bed system's feed stopped?"
        )


def _ahead_of_the_clock(export: Export) -> Iterator[Message]:
    """Find a day's worth of discharges on a day that should only have begun, or a later stamp."""
    today, n_left, stamp = np.datetime64(export.day), export.outline.n_left_today, _stamp(export)
    usual = _usual_counts(export.discharges, today - DAY, today + _HALF_A_DAY).get(0, 0)
    if n_left >= max(2, usual / 2) or (stamp is not None and stamp >= today + DAY):
        yield Message(
            "warning",
            "date_behind",
            f"This page is for {today}, which is the computer's date, but {export.data.source} "
            "seems to cover that day already. If the computer keeps another time zone than the "
            "hospital, set TZ for the command, or give --as-of.",
        )


def _usual_counts(events: Days, start: np.datetime64, end: np.datetime64) -> dict[int, float]:
    """Return the mean count of events between two times, when these are moved back by whole days.

    The key is the number of days less any whole weeks, so that 0 stands for the same weekdays.
    """
    times, counts = np.sort(events).astype("datetime64[s]"), defaultdict(list)
    n_days = max(-int((start - end) // DAY), 1)
    for days in range(n_days, n_days + _USUAL_DAYS):
        if len(times) and start - days * DAY >= times[0]:
            first = times.searchsorted(start - days * DAY, "right")
            counts[days % 7].append(max(int(times.searchsorted(end - days * DAY) - first), 0))
    return {weekday: float(np.mean(own)) for weekday, own in counts.items()}


def _events(export: Export) -> Days:
    """Return the date of each discharge and referral before the morning."""
    return np.append(export.discharges, _referrals(export))


def _referrals(export: Export) -> Days:
    dates = np.asarray(export.data.cases.get("referral_date", []), "datetime64[D]")
    return dates[dates < np.datetime64(export.day)]


def _stamp(export: Export) -> np.datetime64 | None:
    """Return the latest time in a column such as "Exported at". A bare date counts to its end."""
    cases, today, times = export.data.cases, dt.date.fromisoformat(export.day), []
    for header in filter(lambda name: _STAMP_HEADER.fullmatch(header_key(str(name))), cases):
        cells = cases[header].dropna().drop_duplicates()
        for cell, seconds in zip(
            cells, np.nan_to_num(seconds_of_day(cells), nan=86_399), strict=True
        ):
            reading = read_date(fold(cell))
            dates = filter(None, (reading.day_first, reading.month_first))
            nearest = min(dates, key=lambda date: abs(date - today), default=None)
            # A number may be a spreadsheet's date, or merely count the exports.
            if nearest and not (reading.is_number and abs(nearest.year - today.year) > 1):
                times.append(np.datetime64(nearest) + np.timedelta64(int(seconds), "s"))
    return max(times, default=None)


def _due(export: Export) -> np.datetime64:
    return np.datetime64(export.day) - _HALF_A_DAY


def _stale(text: str, level: Level = "doubt") -> Message:
    return Message(level, "stale_export", text)
