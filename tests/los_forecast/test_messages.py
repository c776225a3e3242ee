"""Every message has a level, a kind and its rows, whichever way it reaches the user."""

import logging
import pickle

import pandas as pd
import pytest

from los_forecast import Forecaster, LosWarning, Message, read_cases
from los_forecast.data.dataset import Dataset
from los_forecast.errors import caution, recording, tell
from scheduling_adapters import Unit, schedule

TABLE = """case_id,surgery_date,los
a,2026-01-05,2
b,2026-01-06,
c,2026-01-07,3
d,2026-01-08,
"""


def test_a_warning_names_its_kind_its_cases_and_their_rows_in_the_file(tmp_path):
    (tmp_path / "cases.csv").write_text(TABLE)
    with pytest.warns(LosWarning) as caught:
        Forecaster("baseline").fit(read_cases(tmp_path / "cases.csv"))
    (about,) = [warning.message.about for warning in caught]
    assert (about.level, about.kind) == ("warning", "unknown_stays")
    assert (about.case_ids, about.rows) == (("b", "d"), (3, 5))
    assert str(caught[0].message) == about


def test_each_level_takes_its_own_way_out(caplog):
    levels = ("note", "caution", "warning", "doubt")
    with (
        caplog.at_level(logging.INFO, "los_forecast"),
        pytest.warns(LosWarning) as caught,
        recording() as kept,
    ):
        tell(*(Message(level, "any", f"a {level}") for level in levels))
    assert [record.msg.level for record in caplog.records] == ["note"]
    assert [warning.message.about.level for warning in caught] == ["warning", "doubt"]
    assert tuple(message.level for message in kept) == levels


def test_a_message_comes_back_whole_from_another_process():
    sent = Message("doubt", "overfull", "Too many.", ["a"], [2], beds=1.5)
    back = pickle.loads(pickle.dumps(LosWarning(sent))).about
    assert (back, vars(back)) == ("Too many.", vars(sent))


def test_a_warning_that_a_user_made_has_a_kind_too():
    assert (LosWarning("Mine.").about.kind, caution("own", "Mine.").is_warning) == ("other", False)


def test_the_status_only_answers_and_its_check_only_warns():
    table = pd.DataFrame({"surgery_date": ["2026-01-05"] * 4, "los": [3] * 4})
    data = Dataset.read(table)
    with recording() as said:
        assert data.status_on("2026-01-09").discharged.all()
    assert said == []
    with pytest.warns(LosWarning, match="ICU is empty"):
        data.check_status("2026-01-09")


def test_a_plan_keeps_its_messages_and_the_released_views_sort_them():
    past = pd.DataFrame({"surgery_date": pd.date_range("2026-01-05", periods=30), "los": 2})
    model = Forecaster("baseline").fit(past)
    here = pd.DataFrame({"case_id": [f"h{n}" for n in range(13)], "surgery_date": "2026-03-01"})
    cases = pd.concat([here, pd.DataFrame({"case_id": ["w"], "earliest_date": "2026-03-02"})])
    with pytest.warns(LosWarning, match="13 patients in 2 beds"):
        plan = schedule(cases, Unit(beds=2), model, "2026-03-02")
    by_kind = {message.kind: message for message in plan.messages}
    assert by_kind["default_windows"].case_ids == ("w",)
    (doubt,) = plan.doubts
    assert (doubt.kind, doubt.beds, doubt.spoils_beds) == ("overfull", 11, True)
    assert plan.remarks == (by_kind["default_windows"], by_kind["no_surgeons"])
    assert plan.cautions == ()
