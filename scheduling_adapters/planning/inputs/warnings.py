"""What a live plan goes ahead with, but its reader should know."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from los_forecast.data.example import is_synthetic
from los_forecast.data.outcomes import SUSPICIOUS_DAYS
from los_forecast.data.timeline import CaseStatus, recorded_stays, referred_after
from los_forecast.errors import Message, note, tell, warn
from scheduling_adapters.planning.inputs.batch import Batch, Caseload
from scheduling_adapters.planning.inputs.broken_bookings import broken_rules
from scheduling_adapters.planning.inputs.intake import Intake

if TYPE_CHECKING:
    from los_forecast.estimators.training.summary import TrainingSummary


def remark_on_referrals(intake: Intake, status: CaseStatus) -> None:
    """Warn of cases from after the scheduling day."""
    later = referred_after(intake.cases, intake.day)
    intake.warn(
        "later_referrals",
        f"These cases were referred after {intake.day}, so they are left for a later plan",
        later & status.waiting,
    )
    intake.warn(
        "later_referrals",
        f"These cases were referred after {intake.day} but have a surgery date, so they count as "
        "bookings. To plan as on that day, remove them",
        later & status.booked,
    )
    intake.note(
        "future_emergencies",
        f"These cases are marked as unplanned and dated from {intake.day} on, so they count as "
        "emergencies that are not known yet, and take no hours or bed",
        status.future & ~np.isnat(intake.dates("surgery_date")),
    )


def remark_on_records(intake: Intake, status: CaseStatus, doubts: Sequence[Message]) -> None:
    """Warn of the ``doubts`` about the export, and of other rows that look like gaps in it."""
    tell(*doubts)
    if not any(doubt.kind == "long_open_stays" for doubt in doubts):
        intake.warn(
            "long_open_stays",
            f"These patients have no discharge after more than {SUSPICIOUS_DAYS} days, and still "
            "hold a bed. If they have left, fill in the discharge or set `max_open_days` in the "
            "spec",
            status.in_icu & (status.elapsed_days > SUSPICIOUS_DAYS),
        )
    if intake.waiting.any() and status.waiting.all():
        note("empty_unit", "The table has only waiting cases, so the ICU is taken to be empty.")
    intake.warn(
        "undated_stays",
        "These cases have a stay but no surgery date, so they count as waiting",
        intake.waiting & ~np.isnan(recorded_stays(intake.cases)),
    )


def remark_on_model(intake: Intake, training: TrainingSummary) -> None:
    """Warn of a model that knows the future, or only invented patients."""
    if training.cutoff and np.datetime64(training.cutoff) > intake.day:
        warn(
            "model_knows_future",
            f"The model learned from stays up to {training.cutoff}, so it knows more than was "
            f"known on {intake.day}. To plan as on that day, train with that as-of date.",
        )
    if training.synthetic and not is_synthetic(intake.cases) and len(intake.cases):
        warn(
            "synthetic_model",
            "The model learned from synthetic cases. Train one on your own history.",
        )


def remark_on_bookings(intake: Intake, caseload: Caseload, batch: Batch) -> None:
    """Note the rules that earlier bookings already break."""
    breaking: dict[str, set[int]] = defaultdict(set)
    for violation in broken_rules(batch, caseload.unit):
        breaking[violation.rule].update(violation.bookings)
    for rule, bookings in breaking.items():
        intake.note(
            "broken_rule",
            f"Earlier bookings break a rule ({rule}), and stay as they are",
            batch.booked[sorted(bookings)],
        )
    surgery = intake.dates("surgery_date")
    away = caseload.is_away(batch.booked, surgery[batch.booked, None])[:, 0]
    intake.warn(
        "unavailable_patients",
        "These patients are unavailable on the day of their booking. Clear its date to rebook them",
        batch.booked[away & intake.booked[batch.booked]],
    )
    intake.note(
        "several_surgeons",
        "These bookings name several surgeons, and count against one who has room",
        intake.booked & caseload.has_choice,
    )
    outside = (surgery < intake.dates("earliest_date")) | (surgery > intake.dates("latest_date"))
    outside[batch.waiting] = False
    intake.note(
        "outside_window",
        "Earlier bookings lie outside their windows, and stay as they are",
        intake.booked & outside,
    )
    is_listed = intake.waiting | intake.booked
    n_listed = np.bincount(caseload.patient, weights=is_listed)[caseload.patient]
    intake.warn(
        "patient_listed_twice",
        "These cases are of patients who have more than one case on the list, and each gets a day "
        "of its own. If a row is a duplicate, remove it",
        intake.waiting & (n_listed > 1),
    )
