"""The whole product once, on the synthetic cohort: train, plan, replay and run the mornings."""

import hashlib
import json
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd

import feature_specs
from los_forecast import Forecaster, read_cases, read_observations
from los_forecast._support.files import (
    PathLike,
    check_writable,
    write_bytes,
    write_csv,
    write_json,
    write_text,
)
from los_forecast.data.dataset import Dataset
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort, example_observations
from los_forecast.data.timeline import DateLike
from los_forecast.errors import InputError, muted, note
from scheduling_adapters import daily
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.hospital import SPEC, Hospital, with_ward_cases
from scheduling_adapters.daily.journal import open_journal
from scheduling_adapters.daily.settings import Settings, settings_text
from scheduling_adapters.daily.work import plan_morning
from scheduling_adapters.planning.scheduler import schedule
from scheduling_adapters.policy import Policy
from scheduling_adapters.simulation.replay import simulate
from scheduling_adapters.unit import Unit

TODAY = "2019-09-01"
"""The day on which the example's case table was exported, and its model trained."""

_LAST_SCHEDULING_DAY = "2019-08-01"
_REPLAY_END = "2020-03-01"
_REPLAY_SEEDS = 3
_MORNINGS = pd.date_range("2019-09-02", "2019-09-16")
_EMERGENCIES = "\n[emergencies]  # such as readmissions\nper_day = 0.06\nmean_stay = 1.5\n"
_RECEIPT = ".los-demo.json"
_CONTENTS = {
    "history.csv": "the whole cohort, with every outcome",
    "cases.csv": f"the same table as it stood on {TODAY}",
    "theatre.csv": "the same operations, as a theatre system exports them",
    "spells.csv": "their stays, as a bed system exports them",
    "history-observations.csv": "what was measured on each day in the ICU",
    "observations.csv": f"the same, as far as was known on {TODAY}",
    "unit.toml": "beds, rooms and surgeons",
    "spec.toml": "which columns are features",
    "model": f"the model, trained on what was known on {TODAY}",
    "forecasts.csv": "the stays of waiting, booked and current patients",
    "plan.csv": "dates for last month's referrals",
    "plan.html": "the plan as a report",
    "replay": "half a year booked afresh; open replay/report.html",
    "mornings": "a unit's folder, after two weeks of mornings on a hospital's two exports",
}


def write_example_files(folder: PathLike) -> None:
    """Write the two case tables, their observations, the unit, spec and model into ``folder``."""
    folder, history = Path(folder), example_cohort()
    history = history[["case_id", *history.columns.drop("case_id")]]
    for name, table in (
        ("history.csv", history),
        ("cases.csv", Hospital(_unbooked(history)).export(TODAY)),
    ):
        write_csv(folder / name, table.astype({"los": "Int64"}))
    _write_exports(folder, _hospital(history), TODAY)
    seen = example_observations(history)
    write_csv(folder / "history-observations.csv", seen)
    seen = _observed_before(TODAY, seen, history)
    write_csv(folder / "observations.csv", seen)
    write_text(folder / "unit.toml", EXAMPLE_UNIT)
    write_text(folder / "spec.toml", feature_specs.text("paper"))
    with muted():
        cases = read_cases(folder / "cases.csv", folder / "spec.toml")
        Forecaster().fit(cases, as_of=TODAY, observations=seen).save(folder / "model")


def run_demo(folder: PathLike) -> str:
    """Write the example files and all that is made from them, and return a short summary.

    Only files that an earlier demo wrote, and that nobody has changed since, are replaced.
    """
    folder = Path(folder)
    _check_only_own_files(folder)
    with tempfile.TemporaryDirectory() as name:
        draft = Path(name)
        note("progress", "Writing the synthetic cohort and training a model on it.")
        write_example_files(draft)
        note(
            "progress", "Scheduling. The first run also compiles the search, which takes a moment."
        )
        with muted():
            forecaster = Forecaster.load(draft / "model")
            history = read_cases(draft / "history.csv", forecaster.spec_)
            summaries = _plan_and_replay(draft, forecaster, history)
            summaries.append(str(_run_mornings(draft, forecaster, history)))
        made = _digests(draft)
        write_json(folder / _RECEIPT, sorted({*made.values(), *_receipt(folder)}))
        for file in made:
            write_bytes(folder / file, (draft / file).read_bytes())
            shutil.copymode(draft / file, folder / file)  # the journal is its owner's alone
    files = "".join(f"\n  {name:<26}{what}" for name, what in _CONTENTS.items())
    page = f"Open the morning's page: {folder / 'mornings' / 'today' / 'index.html'}"
    return "\n\n".join([*summaries, f"Files in {folder}, all synthetic:{files}", page])


def _plan_and_replay(folder: Path, forecaster: Forecaster, history: pd.DataFrame) -> list[str]:
    unit = Unit.from_toml(folder / "unit.toml")
    cases = read_cases(folder / "cases.csv", forecaster.spec_)
    seen, current = read_observations(folder / "observations.csv"), cases[cases["los"].isna()]
    write_csv(folder / "forecasts.csv", forecaster.predict(current, TODAY, observations=seen))

    policy = Policy(equal_waits=True)
    plan = schedule(cases, unit, forecaster, TODAY, policy=policy, observations=seen)
    write_csv(folder / "plan.csv", plan.to_frame())
    plan.write_report(folder / "plan.html")

    seen = read_observations(folder / "history-observations.csv")
    replay = simulate(
        history,
        unit,
        TODAY,
        policy=policy,
        forecaster=forecaster,
        end=_REPLAY_END,
        seeds=_REPLAY_SEEDS,
        observations=seen,
    )
    replay.write(folder / "replay")
    return [f"Model {forecaster.model_id_}\n{forecaster.summary_}", str(plan), str(replay)]


def _run_mornings(demo: Path, forecaster: Forecaster, history: pd.DataFrame) -> daily.Morning:
    """Run a unit's folder up to its last morning, with a clerk who is two days behind."""
    folder, hospital = demo / "mornings", _hospital(history)
    seen = pd.read_csv(demo / "history-observations.csv")
    names = {"cases": "theatre.csv", "spells": "spells.csv", "observations": "observations.csv"}
    names |= {"spec": "spec.toml", "unit": "unit.toml"}
    inputs = {key: folder / name for key, name in names.items()} | {"model": demo / "model"}
    write_text(inputs["spec"], SPEC)
    write_text(inputs["unit"], EXAMPLE_UNIT + _EMERGENCIES)
    write_text(folder / "los.toml", settings_text(folder, inputs, notice_days=3))
    settings, unit = Settings.read(folder), Unit.from_toml(inputs["unit"])
    # A morning uses only earlier observations. Only the last one needs its files written.
    observations, forecaster = read_observations(seen), forecaster.with_spec(inputs["spec"])
    with open_journal(folder) as journal:
        for day in _MORNINGS[:-1]:
            theatre, spells = hospital.theatre_export(day), hospital.bed_export(day)
            data = Dataset.read(theatre, forecaster.spec_, spells=spells).observing(observations)
            export = Export.of(journal, data, str(day.date()))
            work = plan_morning(journal, settings, forecaster, unit, export, trust_export=True)
            for case_id in hospital.make_calls(work.morning):
                proposals.decline(journal, case_id)
            hospital.operate(day)
        journal.commit()
    _write_exports(folder, hospital, _MORNINGS[-1])
    cases = read_cases(inputs["cases"], forecaster.spec_, spells=inputs["spells"])
    write_csv(inputs["observations"], _observed_before(_MORNINGS[-1], seen, cases))
    with chdir(folder):  # so that the page names its files without the scratch folder
        return daily.today(".", _MORNINGS[-1])


def _hospital(history: pd.DataFrame) -> Hospital:
    return Hospital(with_ward_cases(_unbooked(history), TODAY))


def _write_exports(folder: Path, hospital: Hospital, day: DateLike) -> None:
    write_csv(folder / "theatre.csv", hospital.theatre_export(day))
    write_text(folder / "spells.csv", hospital.bed_export(day).to_csv(index=False))


def _unbooked(history: pd.DataFrame) -> pd.DataFrame:
    """Return the cohort as booked on `TODAY`: the referrals since the last batch have no date."""
    cases = history.copy()
    waiting = (cases["referral_date"] >= _LAST_SCHEDULING_DAY) & (cases["surgery_date"] >= TODAY)
    cases.loc[waiting, ["surgery_date", "original_date"]] = pd.NaT
    return cases


def _observed_before(day: DateLike, seen: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    surgery = seen["case_id"].map(cases.set_index("case_id")["surgery_date"])
    return seen[surgery + pd.to_timedelta(seen["day"], unit="D") < pd.Timestamp(day)]


def _check_only_own_files(folder: Path) -> None:
    check_writable(folder, folder=True)
    ours = _receipt(folder)
    if others := [str(file) for file, digest in _digests(folder).items() if digest not in ours]:
        raise InputError(
            f"The demo would replace files in {folder} that it did not write, or that were changed "
            f"since: {', '.join(others)}. Move them, or choose another folder with --out."
        )


def _receipt(folder: Path) -> list[str]:
    """Return the digests of the files that earlier demos wrote into ``folder``."""
    try:
        return list(map(str, json.loads((folder / _RECEIPT).read_bytes())))
    except (OSError, TypeError, ValueError):
        return []


def _digests(folder: Path) -> dict[Path, str]:
    """Return a digest of each file in ``folder`` that lies under one of the demo's names."""
    found = [path for name in _CONTENTS for path in (folder / name, *(folder / name).rglob("*"))]
    return {
        path.relative_to(folder): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in found
        if path.is_file()
    }
