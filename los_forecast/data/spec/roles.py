"""Every role that a column of a case table can play. Parsing, checks and drafts follow from it."""

import math
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Literal

Kind = Literal[
    "id", "date", "stay", "days", "hours", "surgeon", "flag", "weight", "count", "ranges", "event"
]
"""How a role's cells are parsed. A flag is yes or no, and an event is a flag or its date."""


class Taken(Enum):
    """When a column plays a role that the spec does not map under ``[columns]``."""

    BY_NAME = auto()
    """Whenever it has the role's name."""
    BY_NAME_IF_IT_FITS = auto()
    """If it has the role's name, unless its cells or the spec show that it is something else."""
    ONLY_IF_MAPPED = auto()
    """Never. Every new role is of this sort, so that it changes the reading of no earlier table."""


@dataclass(frozen=True)
class Role:
    """One role.

    Attributes
    ----------
    help
        Its comment in a drafted spec.
    default
        The value of every row in a table that lacks the role.
    cautious
        The value of an odd cell in a column that is otherwise sound. Without it, that is a fault.
    feature
        The kind of feature that the role may be as well.
    takes_words
        Whether ``[words]`` may translate a hospital's own words into it.
    usual_headers
        Patterns of the headers that it often has, in snake case, the likelier first.
    """

    name: str
    kind: Kind
    help: str
    taken: Taken = Taken.BY_NAME
    _: KW_ONLY
    default: float = math.nan
    cautious: float | None = None
    feature: Literal["numeric", "categorical"] | None = None
    takes_words: bool = False
    usual_headers: tuple[str, ...] = ()


_WHEN = r"(date|day|dt|time|date_?time|on|at)"
_OPERATION = r"(surgery|surg|operation|op|procedure)"
_ICU = r"(c?v?icu|picu|itu|unit)"
_UNIT = r"(_?(in_)?(days?|d|hours?|hrs?|h|minutes|mins?))?"
_ID = r"_?(id|no|nr|number|#)"
_PLANNED = r"(est\w*|planned|booked|expected)"
_CANCELLED = r"(cancel(l?ed|l?ation)?|remov(ed|al)|withdraw(n|al))"
_SUSPENDED = r"(susp(en(d|ded|sion))?|unavail(able|ability)?|(on_)?hold|defer(red|ral)?|paused?)"
ICU_ENTRY = (
    rf"(date_(of_)?)?({_ICU}_?(admission|admit(ted)?|in|entry|arrival|start)"
    rf"|(admitted|admission)_to_{_ICU})(_?{_WHEN})?|in_?time"
)
"""The usual headers of the day on which a patient entered the ICU."""
UNITS = {"los": "los_unit", "duration_hours": "duration_unit"}
"""The key of a spec that gives each role's unit of time."""

_TABLE = (
    Role(
        "case_id",
        "id",
        "a unique name for each case; without it, the rows are numbered",
        usual_headers=(
            rf"(case|log|{_OPERATION}){_ID}",
            rf"(booking|waiting_?list|wl|theat(re|er)|case)({_ID}|_ref(erence)?)",
            rf"(encounter|episode|visit|(icu|patient_?unit)?_?stay){_ID}|id",
        ),
    ),
    Role(
        "patient_id",
        "id",
        "the patient, if one patient can have several cases",
        usual_headers=(
            rf"(patient|pat|pt|subject){_ID}|mrn",
            rf"(hosp(ital)?|nhs|(medical_)?record|chart|pas){_ID}",
        ),
    ),
    Role(
        "birth_date",
        "date",
        "the date of birth, which fills in a missing age",
        usual_headers=(r"dob|date_of_birth|birth_?day|born",),
    ),
    Role(
        "referral_date",
        "date",
        "when the case reached the waiting list",
        usual_headers=(
            rf"(referral|referred|listed|listing)(_{_WHEN})?|date_(of_)?(referr\w+|listed)",
            rf"(date_)?added(_{_WHEN}|_to_(waiting_)?list)?|date_on_list|decision_to_treat(_date)?",
        ),
    ),
    Role("original_date", "date", "the date that was first booked; only replays use it"),
    Role(
        "earliest_date",
        "date",
        "the first day on which the operation may take place",
        usual_headers=(rf"(earliest|ready)(_{_WHEN})?",),
    ),
    Role(
        "latest_date",
        "date",
        "the last day on which the operation may take place",
        usual_headers=(rf"(latest|target|due|breach)_{_WHEN}|deadline",),
    ),
    Role(
        "surgery_date",
        "date",
        "the day of surgery, or of admission; bed forecasts and plans need it",
        usual_headers=(
            rf"{_OPERATION}_?{_WHEN}|date_of_{_OPERATION}|dos",
            rf"(session|theat(re|er)|or|booked|scheduled|tci)_{_WHEN}|date_of_session",
            ICU_ENTRY,
            rf"(admission|admitted|admit|adm)_?{_WHEN}|admitted|date_(of_)?admi\w+",
        ),
    ),
    Role(
        "discharge_date",
        "date",
        "the day of leaving the ICU; training needs either this or los",
        usual_headers=(
            rf"{_ICU}_?(discharged?|out)(_?{_WHEN})?|out_?time",
            rf"(discharged?|disch)_?{_WHEN}|date_(of_)?discharged?",
        ),
    ),
    Role(
        "los",
        "stay",
        "the length of the ICU stay; training needs either this or discharge_date",
        usual_headers=(
            rf"(actual_?)?{_ICU}_?(los|days|hours|stay|length_of_stay){_UNIT}"
            rf"|(los|days)_(in_)?{_ICU}",
            rf"(length_?of_?stay|los|stay){_UNIT}",
        ),
    ),
    Role("los_at_least", "days", "the days so far of a stay that is still open"),
    Role(
        "surgeon",
        "surgeon",
        "the surgeon, as named in the unit file",
        feature="categorical",
        usual_headers=(rf"(primary|lead|operating)_surgeon|surgeon(_name|_code|{_ID})|consultant",),
    ),
    Role(
        "duration_hours",
        "hours",
        "the operating time",
        feature="numeric",
        usual_headers=(
            rf"({_OPERATION}|or|operating|(est\w*_|planned_)?duration)_(hours|hrs|mins?|minutes)",
            rf"{_PLANNED}_(duration|(time_)?(hours|hrs|mins?|minutes))",
        ),
    ),
    Role(
        "full_day", "flag", "yes for a case that takes its surgeon's whole day", feature="numeric"
    ),
    Role(
        "censored",
        "flag",
        "yes for a stay that is still open",
        Taken.BY_NAME_IF_IT_FITS,
        default=False,
        cautious=True,
        takes_words=True,
    ),
    Role(
        "unplanned",
        "flag",
        "yes for a patient who came without a booking",
        Taken.BY_NAME_IF_IT_FITS,
        default=False,
        cautious=False,
        feature="numeric",
        takes_words=True,
    ),
    Role(
        "locked",
        "flag",
        "yes for a booking that never moves",
        Taken.BY_NAME_IF_IT_FITS,
        default=False,
        cautious=True,
        takes_words=True,
    ),
    Role(
        "wait_weight",
        "weight",
        "how much a day of this case's wait counts",
        Taken.BY_NAME_IF_IT_FITS,
        default=1.0,
        takes_words=True,
    ),
    Role(
        "unavailable",
        "ranges",
        "dates and ranges on which the patient cannot come",
        Taken.BY_NAME_IF_IT_FITS,
    ),
    Role(
        "moves",
        "count",
        "how often the booking has been moved",
        Taken.BY_NAME_IF_IT_FITS,
        default=0.0,
        cautious=99,  # so that the booking is not moved again
    ),
    Role(
        "cancelled",
        "event",
        "yes, or the date of cancelling, if the operation will not happen",
        Taken.ONLY_IF_MAPPED,
        default=False,
        cautious=False,
        takes_words=True,
        usual_headers=(
            rf"((is|case|list|{_OPERATION})_)?{_CANCELLED}(_?({_WHEN}|flag|y_?n|from_list))?"
            rf"|date_(of_)?{_CANCELLED}",
            rf"{_CANCELLED}_(reason|code)|reason_(for_)?{_CANCELLED}",
        ),
    ),
    Role(
        "postponed",
        "flag",
        "yes if the booking did not take place, and the patient still needs it",
        Taken.ONLY_IF_MAPPED,
        default=False,
        cautious=False,
        takes_words=True,
        usual_headers=(r"(is_)?postponed|cancell?ed_on_(the_)?day",),
    ),
    Role(
        "needs_bed",
        "flag",
        "no for a case that takes operating hours but no bed in this ICU",
        Taken.ONLY_IF_MAPPED,
        default=True,
        cautious=True,
        takes_words=True,
        usual_headers=(
            rf"needs?_(an?_)?({_ICU}|({_ICU}_)?bed)|({_ICU}|({_ICU}_)?bed)_(needed|requ\w+ed)",
            rf"bed_(after_{_OPERATION}|type|request)|({_PLANNED}_)?post_?op_bed"
            rf"|({_PLANNED}|intended|post_?op)_(post_?op_)?destination",
        ),
    ),
    Role(
        "unavailable_from",
        "date",
        "the first day of a period in which the patient cannot come",
        Taken.ONLY_IF_MAPPED,
        usual_headers=(rf"{_SUSPENDED}_?((start|from|since)(_?{_WHEN})?|{_WHEN})",),
    ),
    Role(
        "unavailable_to",
        "date",
        "the last day of that period; empty means until further notice",
        Taken.ONLY_IF_MAPPED,
        usual_headers=(rf"{_SUSPENDED}_?(end|to|until|till)(_?{_WHEN})?",),
    ),
)

ROLES = {role.name: role for role in _TABLE}
"""Each role by its name, in the order of the columns of a table that was read."""
RESERVED_ROLES = tuple(role.name for role in _TABLE if role.taken is Taken.BY_NAME)
YIELDING_ROLES = tuple(role.name for role in _TABLE if role.taken is Taken.BY_NAME_IF_IT_FITS)
MAPPED_ONLY_ROLES = tuple(role.name for role in _TABLE if role.taken is Taken.ONLY_IF_MAPPED)
