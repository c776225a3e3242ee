"""The calendar as a client would import it: it keeps each event's highest SEQUENCE."""

import pandas as pd
import pytest
from icalendar import Calendar

from los_forecast import LosWarning
from scheduling_adapters import daily


def test_events_keep_their_ids_rise_when_they_change_and_are_cancelled_when_they_go(site):
    imported, versions = {}, []

    def morning(day):
        site.morning(day)
        events = Calendar.from_ical((site.folder / "today/plan.ics").read_bytes()).events
        versions.append({event["summary"].split(",")[0]: event["sequence"] for event in events})
        for event in events:
            if (
                event["uid"] not in imported
                or event["sequence"] > imported[event["uid"]]["sequence"]
            ):
                imported[event["uid"]] = event
        return {
            event["summary"].split(",")[0]: (
                event["status"],
                (event.start - site.date(0).date()).days,
            )
            for event in imported.values()
        }

    site.set(beta=0)
    site.refer("a", earliest_date=site.date(7))
    site.refer("done", surgery_date=site.date(0))
    site.refer("same", surgery_date=site.date(21))
    others = {"Case done": ("CONFIRMED", 0), "Case same": ("CONFIRMED", 21)}
    assert morning(0) == others | {"Case a": ("TENTATIVE", 7)}
    daily.decline(site.folder, "a")
    assert morning(0) == others | {"Case a": ("TENTATIVE", 8)}
    site.enter("a", site.date(8))
    assert morning(1) == others | {"Case a": ("CONFIRMED", 8)}
    site.remove("a")
    assert morning(2) == others | {"Case a": ("CANCELLED", 8)}
    site.refer("a", surgery_date=site.date(9))
    assert morning(3) == others | {"Case a": ("CONFIRMED", 9)}
    assert len(imported) == 3
    assert len({version["Case same"] for version in versions}) == 1


def statuses(site):
    events = Calendar.from_ical((site.folder / "today/plan.ics").read_bytes()).events
    return {event["summary"].split(",")[0]: event["status"] for event in events}


def test_a_doubted_first_morning_issues_no_event_that_it_could_not_cancel(site):
    site.refer("a", surgery_date=site.date(9))
    site.export(0, lambda table: table.assign(los=table["los"].where(table.index < 170)))
    with pytest.warns(LosWarning, match="discharge"):
        assert site.run(0).doubts
    assert statuses(site) == {}
    site.morning(0)
    assert statuses(site) == {"Case a": "CONFIRMED"}


def test_a_row_that_is_deleted_on_its_day_is_no_operation_if_finished_stays_are_exported(site):
    site.refer("a", surgery_date=site.date(0))
    site.morning(0)
    site.remove("a")
    site.morning(1)
    assert statuses(site) == {"Case a": "CANCELLED"}
    site.morning(8, trust_export=True)
    assert daily.scorecard(site.folder).stay_forecasts.empty


@pytest.mark.parametrize("slip", [{"surgeon": "Z"}, {"duration_hours": "long"}])
def test_a_row_that_is_skipped_for_a_day_keeps_its_event_and_its_proposal(site, slip):
    site.set(skip_bad_rows="true")
    site.refer("a", earliest_date=site.date(7))
    first = site.morning(0).calls
    site.export(1, lambda table: pd.concat([table[:-1], table[-1:].assign(**slip)]))
    with pytest.warns(LosWarning, match="skipped 1 row"):
        site.run(1)
    assert "CANCELLED" not in statuses(site).values()
    assert "no longer in the export" not in site.page()
    assert site.morning(2).calls.equals(first)


def test_a_stranded_booking_that_fits_nowhere_is_cancelled_until_it_can_go_ahead(site):
    site.refer("a", surgery_date=site.date(8))
    site.morning(0)
    site.set_unit('away = ["2026-03-03..2027-06-01"]')
    assert list(site.morning(1).unplaced) == ["a"]
    assert statuses(site) == {"Case a": "CANCELLED"}
    site.set_unit()
    site.morning(2)
    assert statuses(site) == {"Case a": "CONFIRMED"}
