"""A table is read once, and its forecast answers for any day with what was known then."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, LosWarning
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.timeline import known_on
from los_forecast.errors import muted, note, recording, warn
from scheduling_adapters import Unit, schedule

DAYS = ("2024-03-04", "2024-07-19", "2024-11-30")


@pytest.fixture(scope="module")
def mixed_unit(make_cases):
    cases = make_cases(900)
    return cases.assign(unplanned=np.arange(len(cases)) % 3 == 0)


@pytest.fixture(scope="module")
def model(mixed_unit):
    return Forecaster("per-procedure").fit(mixed_unit, as_of="2024-01-01")


@pytest.mark.parametrize("day", DAYS)
def test_one_forecast_answers_each_day_as_that_days_own_export_would(model, mixed_unit, day):
    export = known_on(mixed_unit, day)
    export = export[~(export["unplanned"] & (export["surgery_date"] >= day))]
    expected = model.census(export, day, days=10).mean()
    forecast = model.forecast(mixed_unit)
    assert forecast.census(day, 10).mean() == pytest.approx(expected)
    assert forecast.kept().census(day, 10).mean() == pytest.approx(expected)


def test_a_plan_parses_its_table_once(model, mixed_unit, monkeypatch):
    parsed, parse = [], ParsedTable.__init__

    def counting(self, table, *arguments):
        parsed.append(len(table.cells))
        parse(self, table, *arguments)

    waiting = pd.DataFrame([{"case_id": "new", "procedure": "long", "ward": "east", "age": 60.0}])
    cases = pd.concat([mixed_unit, waiting.assign(unplanned=False)]).assign(duration_hours=2.0)
    monkeypatch.setattr(ParsedTable, "__init__", counting)
    assert schedule(cases, Unit(beds=8), model, DAYS[-1]).complete
    assert parsed == [len(cases)]


def test_a_recording_keeps_each_message_once_and_nothing_that_was_muted_inside_it():
    def speak():
        note("guess", "assumed")
        with recording():
            warn("odd", "doubted")
        with muted():
            warn("odd", "repeated")
        note("guess", "assumed")

    with pytest.warns(LosWarning, match="doubted"), recording() as messages:
        speak()
    assert [(m.level, m.kind, m) for m in messages] == [
        ("note", "guess", "assumed"),
        ("warning", "odd", "doubted"),
    ]
