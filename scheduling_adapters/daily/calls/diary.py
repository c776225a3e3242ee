"""The unit's bookings with the open proposals entered, as the planner must see them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools, Days, Ints
from los_forecast._support.limits import MAX_HORIZON_DAYS
from los_forecast.census import Load
from los_forecast.estimators.arrivals.emergencies import Emergencies
from los_forecast.forecast import Forecast
from los_forecast.sampler import Sampler
from scheduling_adapters.daily.calls.proposals import Proposal
from scheduling_adapters.optimization import (
    UNPLACED,
    Calendar,
    Reason,
    Solution,
    Status,
    Violation,
    check_plan,
)
from scheduling_adapters.optimization.openings import Openings, reasons_unplaced
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.planning.inputs.batch import (
    NO_DATE,
    RUN_OUT_DAYS,
    Caseload,
    batch_on,
    days_since,
)
from scheduling_adapters.planning.inputs.intake import FURTHEST_DAY
from scheduling_adapters.planning.inputs.windows import window_end
from scheduling_adapters.planning.offers import costs_by_day
from scheduling_adapters.planning.results.assembly import Assembled, assemble
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import Policy

_YEAR = 365 * DAY


@dataclass(eq=False)
class Diary:
    """Poses planning problems in which every other proposal holds its date, its hours and its bed.

    Attributes
    ----------
    exported : SchedulingDay
        The morning as the export has it. Cases are known by their rows in its table.
    caseload : Caseload
        Its cases, with the moves and the declined dates that the journal remembers.
    stranded : mapping of int to str
        Why each booking that cannot go ahead on its date needs another.
    held_back : dict of int to Proposal
        The rows whose first call is left for a later morning, with dates that are only pencilled
        in. Each holds its hours and its bed as a proposal does.
    """

    exported: SchedulingDay
    forecast: Forecast
    caseload: Caseload
    policy: Policy
    stranded: Mapping[int, str]
    proposals: dict[int, Proposal] = field(default_factory=dict)
    held_back: dict[int, Proposal] = field(default_factory=dict)

    @cached_property
    def case_ids(self) -> pd.Index:
        """The id of each row."""
        case_ids: pd.Index = pd.Index(self.exported.intake.cases["case_id"])
        return case_ids

    def rows_of(self, case_ids: Collection[str] | pd.Series) -> Ints:
        """Return the row of each case, or -1 for one that the export lacks."""
        return self.case_ids.get_indexer(pd.Index(list(case_ids), dtype=object))

    @property
    def undated(self) -> list[int]:
        """The rows that need a date and have no proposal."""
        needing = {*np.flatnonzero(self.exported.intake.waiting).tolist(), *self.stranded}
        return sorted(needing - self.proposals.keys())

    @property
    def overdue(self) -> set[int]:
        """The rows that have lost a booking, and so get a date even if it is late."""
        return {*self.stranded, *np.flatnonzero(self.caseload.goes_first).tolist()}

    @property
    def moving(self) -> list[int]:
        """The rows whose proposal is to move a booking that could also stay."""
        return [row for row, own in self.proposals.items() if own.action == "move"]

    def problem(
        self,
        free: Collection[int] = (),
        *,
        movable: Collection[int] = (),
        late: Collection[int] = (),
        **settings: object,
    ) -> SchedulingDay:
        """Return the problem of placing the ``free`` rows, and of moving the ``movable`` bookings.

        The ``late`` rows may pass their deadlines. ``settings`` override those of the policy.
        """
        day, policy = self.exported.batch.day, replace(self.policy, **settings)  # type: ignore[arg-type]
        is_free, is_movable = self._mask(free), self._mask(movable)
        caseload = self._with_proposals(is_free | is_movable)
        caseload = replace(
            caseload,
            latest=np.where(self._mask(late), self._extended_deadlines, caseload.latest),
            locked=~is_movable,
        )
        held = self._mask(self.exported.batch.patients) & ~self._mask(self.undated) & ~is_free
        held |= self._mask(self.held_back)
        batch = batch_on(day, caseload, policy, waiting=is_free, booked=held)
        calendar = self.holding_old_slots(batch.problem.calendar, set(self.moving) - set(movable))
        broken = {row: why for row, why in self.stranded.items() if is_free[row]}
        problem = replace(batch.problem, calendar=calendar)
        batch = replace(batch, problem=problem, broken=broken, rebooks=True)
        stays = self.stays_of(batch.patients)
        load = self._load and replace(
            self._load, probabilities=self._load.probabilities[: calendar.n_days]
        )
        return replace(self.exported, caseload=caseload, batch=batch, sampler=stays, load=load)

    def without_pencil(self) -> Diary:
        """Return the diary with only the dates of which somebody is told."""
        return replace(self, held_back={}) if self.held_back else self

    def stays_of(self, rows: Ints) -> Sampler:
        """Return the forecast stays of some rows that are waiting, booked or in the unit."""
        return self.exported.sampler.by_position(self._positions[rows])

    def holding_old_slots(self, calendar: Calendar, rows: Collection[int]) -> Calendar:
        """Keep the hours of bookings that are asked to move, since the patient may say no."""
        hours, rooms = calendar.surgeon_hours.copy(), calendar.room_hours.copy()
        full_day_allowed, cases = calendar.full_day_allowed.copy(), self.caseload
        for row in rows:
            day, surgeon = (
                days_since(self.exported.batch.day, cases.surgery[row]),
                cases.surgeon[row],
            )
            if day < calendar.n_days:
                reach = int(cases.full_day[row])  # a full-day case rules out others beside it
                hours[surgeon, day] = 0 if reach else hours[surgeon, day] - cases.hours[row]
                rooms[day] -= cases.hours[row]
                full_day_allowed[surgeon, max(day - reach, 0) : day + reach + 1] = False
        return Calendar(hours.clip(0), full_day_allowed, rooms.clip(0))

    def proposed_slots(self, today: SchedulingDay) -> Slots:
        """Return the proposals of a problem's waiting cases as its plan."""
        rows, entered = today.batch.waiting, self._with_proposals(self._mask(()))
        days = days_since(today.batch.day, entered.surgery[rows])
        return Slots(
            np.where(self._mask(self.proposals)[rows], days, UNPLACED), entered.surgeon[rows]
        )

    def breaches(self) -> list[tuple[Violation, Ints]]:
        """Return each rule that proposals break, with their rows. Notice was given already."""
        today = self.problem(self.proposals, late=self.overdue, notice_days=0)
        violations = check_plan(today.batch.problem, *self.proposed_slots(today))
        return [(found, today.batch.waiting[list(found.cases)]) for found in violations]

    def unplaced(self) -> dict[int, Reason]:
        """Return why each of the `undated` rows fits nowhere, unless it is only held back."""
        batch = self.problem(set(self.undated) - set(self.held_back)).batch
        reasons = reasons_unplaced(
            batch.problem, Openings.of(batch.problem), np.arange(len(batch.waiting))
        )
        return {int(batch.waiting[case]): why for case, why in reasons.items()}

    def as_plan(self, model_id: str, seed: int, *, with_unplaced: bool) -> Assembled:
        """Return all the open proposals as one plan, whichever morning made them."""
        unplaced = self.unplaced() if with_unplaced else {}
        moving = self.moving
        today = self.without_pencil().problem(
            {*self.proposals, *unplaced} - set(moving),
            movable=moving,
            late=[*filter(self.is_late, self.proposals), *moving],
            notice_days=0,
            move_cost=self.policy.move_cost or 0.0,
            max_moves=int(self.caseload.moves.max(initial=0)) + 1,
        )
        slots, rows = self.proposed_slots(today), today.batch.waiting.tolist()
        solution = Solution(
            days=slots.days,
            surgeons=slots.surgeons,
            unplaced={rows.index(row): why for row, why in unplaced.items()},
            status=Status.LOCAL_OPTIMUM,
            objective=today.cost(slots).total,
        )
        return assemble(today, solution, policy=self.policy, seed=seed, model_id=model_id)

    def open_dates(self, row: int) -> pd.DataFrame:
        """Return the dates that are open to one case while every other keeps its own.

        Each has the columns of `costs_by_day`, the free ``surgeon_hours`` and ``room_hours``, and
        a ``risk``: the chance of more patients than beds, on an average night of the stay.
        """
        today = self.problem([row], late=[row] * self.is_late(row), notice_days=0)
        days = costs_by_day(today, self.policy)
        is_open = days["day"] >= self.policy.notice_days
        dates = pd.DatetimeIndex(today.batch.dates(days["day"].to_numpy()))
        if row in self.proposals:
            is_open |= dates == self.proposals[row].surgery_date
        days["risk"] = (days["added_overflow_bed_days"] / days["nights"].clip(1e-9)).clip(0, 1)
        left = Openings.of(today.batch.problem)
        days["surgeon_hours"] = left.surgeon_hours[days["surgeon"], days["day"]]
        days["room_hours"] = left.room_hours[days["day"]]
        return days[is_open].set_axis(pd.Index(dates[is_open].date))

    def surgeon_of(self, row: int) -> str:
        """Return who is to operate: the surgeon who was proposed, or else the export's first."""
        if row in self.proposals and (chosen := self.proposals[row].chosen_surgeon):
            return chosen
        (name,) = self.exported.intake.surgeon_names(np.array([row]), self.caseload.surgeon[[row]])
        return name if isinstance(name, str) else ""

    def is_late(self, row: int) -> bool:
        """Tell whether a row that needs a date has none before its deadline."""
        own = self.proposals.get(row)
        return own is None or bool(np.datetime64(own.surgery_date) > self.caseload.latest[row])

    def _with_proposals(self, but: Bools) -> Caseload:
        cases, surgeons = self.caseload, list(self.caseload.unit.surgeons)
        surgery, surgeon = cases.surgery.copy(), cases.surgeon.copy()
        for row, proposal in (self.proposals | self.held_back).items():
            if not but[row]:
                surgery[row] = proposal.surgery_date
                if cases.has_choice[row] and proposal.chosen_surgeon in surgeons:
                    surgeon[row] = surgeons.index(proposal.chosen_surgeon)
        return replace(cases, surgery=surgery, surgeon=surgeon)

    def _mask(self, rows: Collection[int] | Ints) -> Bools:
        mask = np.zeros(len(self.case_ids), dtype=bool)
        mask[list(rows)] = True
        return mask

    @cached_property
    def _positions(self) -> Ints:
        """Where each row is in the sampler of the export."""
        return pd.Index(self.exported.batch.patients).get_indexer(pd.RangeIndex(len(self.case_ids)))

    @cached_property
    def _extended_deadlines(self) -> Days:
        day = self.exported.batch.day
        first_day = np.fmax(self.caseload.latest, day + self.policy.notice_days * DAY)
        # A patient who is away then gets the window on coming back, unless that is far off.
        leaves, returns = np.moveaxis(self.caseload.unavailable, -1, 0)
        counts = (leaves <= window_end(first_day)[:, None]) & (returns < day + _YEAR)
        back = np.fmax.reduce(np.where(counts, returns, NO_DATE), axis=1, initial=day)
        first_day = np.fmax(first_day, back)
        return window_end(np.minimum(first_day, day + FURTHEST_DAY * DAY))

    @cached_property
    def _load(self) -> Load | None:
        """The emergencies to come, over the longest horizon that any problem can have."""
        day, rows = self.exported.batch.day, self.exported.batch.patients
        last_dates = np.fmax(self._extended_deadlines, self.caseload.surgery)[rows]
        proposed = [np.datetime64(own.surgery_date) for own in self.proposals.values()]
        last = max([day, *last_dates, *proposed])
        n_days = min(int(days_since(day, last)) + 1 + RUN_OUT_DAYS, MAX_HORIZON_DAYS)
        return Emergencies(self.forecast.loads, self.caseload.unit.emergencies).load(day, n_days)
