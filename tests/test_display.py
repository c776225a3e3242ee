"""Every public result shows as a short summary, in IPython's own formatter."""

import enum
import inspect
import re
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

from los_forecast import Forecaster, Load, LosError
from los_forecast._support.display import Result
from los_forecast.data.timeline import known_on
from los_forecast.evaluation import backtest_census, compare, drift
from los_forecast.promotion import retrain
from scheduling_adapters import Unit, daily, optimization, schedule
from scheduling_adapters.simulation import run_study, simulate, what_if
from tests.test_released_api import MODULES

TODAY = "2025-10-01"
# What a user writes, which shows as the call that would make it.
INPUTS = {
    *("Spec", "Filter", "Section", "Unit", "Surgeon", "Policy", "ReplayPolicy", "OneOf", "ReadBy"),
    *("Record", "StayRegressor", "CalendarSplit", "Effort", "Objective"),
    *("BatchProblem", "Bookings", "Calendar", "WaitingCases"),
}
A_FEW_NUMBERS = {"BedCount", "Cost", "Difference", "Outlook", "Violation"}
NOT_FOR_USERS = {
    *("Dataset", "Estimator", "Model", "Observations", "StaysByDay", "UnplannedLoads"),
    "WeekdayPattern",
}


def is_ours(thing):
    module = getattr(thing, "__module__", None) or ""
    return module.startswith(("los_forecast", "scheduling_adapters"))


def given_by(thing):
    """Yield the classes that a function returns, or that a class's public members hold."""
    if inspect.isfunction(thing):
        hints = [thing.__annotations__.get("return")]
    else:
        hints = [hint for name, hint in inspect.get_annotations(thing).items() if name[0] != "_"]
        for name, member in vars(thing).items():
            if name[0] != "_" and inspect.isfunction(method := getattr(member, "fget", member)):
                yield from given_by(method)
    names = vars(sys.modules[thing.__module__])
    yield from (names[word] for word in re.findall(r"\w+", str(hints)) if word in names)


def public_results():
    """Return the classes that are exported or that an export gives, less those exempt above."""
    exports = [getattr(m, name) for m in map(import_module, MODULES) for name in m.__all__]
    exports = [thing for thing in exports if is_ours(thing) and callable(thing)]
    found = [*exports, *(kind for thing in exports for kind in given_by(thing))]
    return {
        kind
        for kind in filter(inspect.isclass, filter(is_ours, found))
        if not issubclass(kind, Exception | enum.Enum | tuple | str)
        and kind.__name__ not in INPUTS | A_FEW_NUMBERS | NOT_FOR_USERS
    }


def displayed(thing):
    return DisplayFormatter().format(thing)[0]


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(1)
    surgery = pd.bdate_range("2025-01-01", "2025-12-31")[np.sort(rng.integers(0, 260, 200))]
    procedure = rng.choice(["patch", "valve"], 200)
    return pd.DataFrame(
        {
            "case_id": [f"patient-{number}" for number in range(200)],
            "referral_date": surgery - pd.Timedelta(days=30),
            "surgery_date": surgery,
            "los": rng.poisson(np.where(procedure == "valve", 6, 2)),
            "procedure": procedure,
            "surgeon": "A",
            "duration_hours": 2.0,
        }
    )


@pytest.fixture(scope="module")
def model(cases):
    return Forecaster("per-procedure").fit(cases, "2025-07-01")


@pytest.fixture(scope="module")
def examples(cases, model, tmp_path_factory):
    """One of each public result, by its class."""
    root = tmp_path_factory.mktemp("results")
    export = known_on(cases[cases["referral_date"] < TODAY], TODAY)
    export.loc[export["surgery_date"] >= TODAY, "surgery_date"] = pd.NaT
    export.to_csv(root / "export.csv", index=False)
    cases.to_csv(root / "cases.csv", index=False)
    model.save(root / "model")
    (root / "unit.toml").write_text("beds = 3\n[surgeons.A]\nhours = 12")
    (root / "study.toml").write_text(
        'cases = "cases.csv"\nunit = "unit.toml"\nmodel_dir = "model"\nstart = 2025-07-01\n'
        "beta = [1, 10]\nseeds = 1\noracle = false"
    )
    unit = Unit.from_toml(root / "unit.toml")
    daily.init(
        root / "icu", cases=root / "export.csv", unit=root / "unit.toml", model=root / "model"
    )
    comparison = compare(cases, [], folds=2)
    replay = simulate(cases, unit, TODAY, policy="first-free", forecaster=model)
    study = run_study(root / "study.toml", root / "study", jobs=1)
    problem = optimization.BatchProblem(
        calendar=optimization.Calendar(np.full((1, 5), 8), np.ones((1, 5)), np.full(5, 8)),
        waiting=optimization.WaitingCases([0], [3], [0], [4], [False]),
        beds=1,
    )
    results = [
        *(model, model.summary_, model.summary_.validation, model.forecast(cases)),
        *(model.predict_distribution(cases), model.sampler(cases), model.census(cases, TODAY)),
        *(Load.steady(1, 3, 30), comparison, comparison.leader, drift(model, cases)),
        backtest_census(cases, "baseline", days=2, folds=["2025-12-01"]),
        schedule(export, unit, model, TODAY),
        *(daily.today(root / "icu", TODAY), daily.scorecard(root / "icu")),
        *(replay, replay.scored, replay.scored.actual, study, study.runs[0], study.recommendation),
        what_if(cases, unit, TODAY, ["policy=first-free"], root, forecaster=model, seeds=2, jobs=1),
        optimization.solve_expected(problem, [[1.0]]),
        retrain(root / "model", cases),
    ]
    return {type(result): result for result in results}


def test_the_walk_finds_results_that_no_package_exports():
    names = {kind.__name__ for kind in public_results()}
    assert {"TrainingSummary", "Recommendation", "Retraining", "Plan"} <= names


@pytest.mark.parametrize("kind", sorted(public_results(), key=str), ids=lambda kind: kind.__name__)
def test_a_result_shows_as_a_short_summary_without_patients(kind, examples):
    assert issubclass(kind, Result), "Derive it from Result, in los_forecast/_support/display.py."
    assert kind in examples, "Add one to the fixture `examples`."
    result = examples[kind]
    assert re.fullmatch(rf"<{kind.__name__}\b.{{5,130}}>", repr(result))
    assert "patient-" not in repr(result)
    assert displayed([result])["text/plain"] == f"[{result!r}]"

    shown = displayed(result)
    assert 1 <= len(shown["text/plain"].splitlines()) <= 60
    for form in (shown["text/plain"], shown["text/html"]):
        assert not re.search(r"array\(|np\.\w+\(| at 0x|\w\(\w+=|\.\d{7}", form)
        most_cases = 20 if kind.__name__ == "Plan" else 0  # a plan is a list of cases
        assert len(set(re.findall(r"patient-\d+", form))) <= most_cases


def test_a_long_summary_keeps_its_first_and_last_lines_and_prints_in_full():
    class Long(Result):
        def summary(self):
            return "\n".join(["<b>verdict</b>", *["move"] * 98, "warning"])

    shown = displayed(Long())
    lines = shown["text/plain"].splitlines()
    assert (lines[0], lines[-1], len(lines)) == ("<b>verdict</b>", "warning", 31)
    assert lines[15] == "... print() shows 70 more lines"
    assert "<b>" not in shown["text/html"]
    assert len(str(Long()).splitlines()) == 100


def test_the_card_is_the_saved_one_and_a_notebook_renders_it(model, tmp_path):
    model.save(tmp_path / "model")
    saved = (tmp_path / "model" / "model-card.md").read_text()
    assert model.card() == displayed(model.card())["text/markdown"] == saved
    assert displayed(model.card())["text/plain"].startswith("# Model card")
    assert "not fitted" in displayed(Forecaster())["text/plain"]
    with pytest.raises(LosError, match="not fitted"):
        Forecaster().card()
