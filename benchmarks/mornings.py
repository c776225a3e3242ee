"""Half a year of real stays, run through the mornings themselves, beside the daily replay.

    LOS_DATA_DIR=... python -m benchmarks.mornings half-year [--seeds 3] [--moves] [--files]
    LOS_DATA_DIR=... python -m benchmarks.mornings limit [--seeds 3] [--new-calls 5]
    LOS_DATA_DIR=... python -m benchmarks.mornings speed

The stays are real. The referral dates, the surgeons, the clerk and the declines are simulated.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast._support.arrays import Ints, occupied_beds
from los_forecast._support.files import write_csv, write_text
from los_forecast.data.dataset import Dataset
from los_forecast.errors import muted
from los_forecast.storage.saving import load_state, save_state
from scheduling_adapters import Policy, Unit, daily
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.hospital import Hospital
from scheduling_adapters.daily.journal import open_journal
from scheduling_adapters.daily.settings import Settings, settings_text
from scheduling_adapters.daily.work import plan_morning
from scheduling_adapters.simulation import simulate

START, END = pd.Timestamp("2013-07-01"), pd.Timestamp("2014-01-01")
DAYS = pd.date_range(START, END, inclusive="left")
_DAYS_BEHIND = 2


@dataclass(frozen=True)
class Site:
    """The cohort, its unit, and a model that knows only what was known at the start."""

    cases: pd.DataFrame
    unit_file: Path
    model_folder: Path

    @classmethod
    def of(cls, scratch: Path) -> "Site":
        data = Path(os.environ["LOS_DATA_DIR"], "replay").resolve()
        cases = read_cases(data / "cabg.csv")
        Forecaster().fit(cases, as_of=START).save(scratch / "model")
        # As in a replay, real stays move to other weekdays, so the model must not know the week.
        state = load_state(scratch / "model")
        state["fitted"] = replace(state["fitted"], weekday_pattern=None)
        save_state(scratch / "model", state, {})
        return cls(cases[cases["referral_date"] < END], data / "cabg-unit.toml", scratch / "model")

    def hospital(self, seed: int, days_behind: int, declining: float) -> Hospital:
        """Return a hospital in which every operation from the start on is still to be booked."""
        dates = self.cases["surgery_date"]
        unbooked = self.cases.assign(surgery_date=dates.mask(dates >= START))
        return Hospital(unbooked, days_behind, declining, np.random.default_rng(seed))

    def set_up(self, folder: Path, policy: Policy, seed: int, new_calls: int | None = None) -> None:
        inputs = {
            "cases": folder / "export.csv",
            "unit": self.unit_file,
            "model": self.model_folder,
        }
        chosen = {name: getattr(policy, name) for name in ("beta", "notice_days", "move_cost")}
        chosen["new_calls"] = new_calls
        chosen = {name: value for name, value in chosen.items() if value is not None}
        write_text(folder / "los.toml", settings_text(folder, inputs, seed=seed, **chosen))

    def census(self, dates: pd.Series) -> Ints:
        """Return the occupied beds on each night of the half year."""
        dated = dates.notna()
        starts = np.asarray((dates[dated] - START).dt.days, dtype=np.int64)
        return occupied_beds(starts, np.asarray(self.cases["los"][dated], np.int64), len(DAYS))

    def with_less_work(self, percent: float, seed: int) -> dict[str, float]:
        """Return what the real schedule gains from merely losing ``percent`` of its bed-days."""
        dates, rng = self.cases["surgery_date"], np.random.default_rng(seed)
        droppable = dates.between(START, END, inclusive="left")
        chance = (
            percent / 100 * self.census(dates).sum() / self.census(dates.where(droppable)).sum()
        )
        draws = [dates.mask(droppable & (rng.random(len(dates)) < chance)) for _ in range(100)]
        means = pd.DataFrame(map(self.figures, draws)).mean()
        return {name: means[name] for name in ("high-occupancy days", "put off, %")}

    def figures(self, dates: pd.Series) -> dict[str, float]:
        """Score the nights of the half year, and the waits of the cases that were booked in it."""
        cases, dated = self.cases, dates.notna()
        beds, actual = self.census(dates), self.census(cases["surgery_date"])
        # The last referrals are left out, since a clerk who is behind has not entered them all.
        is_booked = (cases["surgery_date"] >= START) & (
            cases["referral_date"] < END - pd.Timedelta(days=14)
        )
        return {
            "high-occupancy days": (
                beds >= Unit.from_toml(self.unit_file).high_occupancy_beds
            ).sum(),
            # No work can move to before the start, so what the half year lacks was put off.
            "put off, %": 100 * (1 - beds.sum() / actual.sum()),
            "mean wait": (dates - cases["earliest_date"])[is_booked].dt.days.mean(),
            "late": (dates > cases["latest_date"])[is_booked].sum(),
            "no date": (is_booked & ~dated).sum(),
        }


def replayed(site: Site, policy: Policy, seed: int) -> dict[str, float]:
    """Return the figures of the daily replay, in which each date is booked at once."""
    unit, model = Unit.from_toml(site.unit_file), Forecaster.load(site.model_folder)
    replay = simulate(
        site.cases, unit, START, policy=policy, forecaster=model, batch="daily", seed=seed
    )
    schedule = replay.to_frame().set_index("case_id")
    dates = site.cases["case_id"].map(schedule["surgery_date"]).fillna(site.cases["surgery_date"])
    later = schedule[schedule["scheduled_on"] > START]
    calls = (len(later) + schedule["moves"].sum()) / len(DAYS)
    return site.figures(dates) | {"moves": schedule["moves"].sum(), "calls a day": calls}


def through_mornings(
    site: Site, policy: Policy, hospital: Hospital, seed: int, *, with_files: bool
) -> dict[str, float]:
    """Return the figures of the mornings. Without files they propose the same, only faster."""
    with tempfile.TemporaryDirectory() as name:
        site.set_up(folder := Path(name), policy, seed)
        mornings = list((_with_files if with_files else _without_files)(site, folder, hospital))
        with open_journal(folder) as journal:
            made = journal.table("SELECT * FROM proposals")
    for morning in mornings:
        for doubt in morning.doubts:
            print(f"Seed {seed}, {morning.as_of}: {doubt}")
    n_moves = ((made["action"] == "move") & (made["outcome"] == proposals.TAKEN)).sum()
    return site.figures(hospital.cases["surgery_date"]) | {
        "moves": n_moves,
        "calls a day": (made["first_proposed"] > str(START.date())).sum() / len(DAYS),
        "doubted mornings": sum(bool(morning.doubts) for morning in mornings),
    }


def _with_files(site: Site, folder: Path, hospital: Hospital) -> Iterator[daily.Morning]:
    for day in DAYS:
        write_csv(folder / "export.csv", hospital.export(day))
        yield (morning := daily.today(folder, day))
        for case_id in hospital.make_calls(morning):
            daily.decline(folder, case_id)


def _without_files(site: Site, folder: Path, hospital: Hospital) -> Iterator[daily.Morning]:
    settings, model = Settings.read(folder), Forecaster.load(site.model_folder)
    unit = Unit.from_toml(site.unit_file)
    for day in DAYS:
        with open_journal(folder) as journal:
            export = Export.of(journal, Dataset(hospital.export(day), model.spec_), str(day.date()))
            yield (morning := plan_morning(journal, settings, model, unit, export).morning)
            if not morning.doubts:
                for case_id in hospital.make_calls(morning):
                    proposals.decline(journal, case_id)
                journal.commit()


def half_year(site: Site, n_seeds: int, *, moves: bool, with_files: bool) -> None:
    """Print the replay, the mornings, and the real schedule less the work that they put off."""
    policy = Policy(equal_waits=True, notice_days=_DAYS_BEHIND)
    policy = replace(policy, move_cost=25) if moves else policy
    rows = [{"run": "as it really was", **site.figures(site.cases["surgery_date"])}]
    for seed in range(n_seeds):
        hospital = site.hospital(seed, _DAYS_BEHIND, 0.1)
        mornings = through_mornings(site, policy, hospital, seed, with_files=with_files)
        runs = {
            "daily replay": replayed(site, policy, seed),
            "mornings": mornings,
            "as it was, with less work": site.with_less_work(mornings["put off, %"], seed),
        }
        rows += [{"run": name, **figures} for name, figures in runs.items()]
    print(f"{policy}; mean, lowest and highest of {n_seeds} seeds")
    summary = pd.DataFrame(rows).groupby("run", sort=False).agg(["mean", "min", "max"])
    print(summary.T.round(2).to_string())


def with_limit(
    site: Site, new_calls: int | None, seed: int
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Return the wait of each case and whether it was ever held back, and the run's figures."""
    policy = Policy(equal_waits=True, notice_days=_DAYS_BEHIND)
    hospital = site.hospital(seed, _DAYS_BEHIND, 0.1)
    with tempfile.TemporaryDirectory() as name:
        site.set_up(folder := Path(name), policy, seed, new_calls)
        held = [morning.held_back for morning in _without_files(site, folder, hospital)]
        with open_journal(folder) as journal:
            first_days = pd.to_datetime(pd.Series(proposals.first_days(journal)))
    cases = hospital.cases.set_index("case_id").loc[first_days.index]
    table = pd.DataFrame(
        {
            "wait": (cases["surgery_date"] - cases["earliest_date"]).dt.days,
            "held back": cases.index.isin([case for own in held for case in own]),
            "days to first call": (
                first_days - cases["referral_date"].mask(cases["referral_date"] < START, START)
            ).dt.days,
        }
    )
    return table, site.figures(hospital.cases["surgery_date"]) | {
        "most first calls": first_days.value_counts().max(),
        "mornings over the limit": (first_days.value_counts() > (new_calls or np.inf)).sum(),
        "mornings until nobody is held back": next((n for n, own in enumerate(held) if not own), 0),
        "longest wait for a first call": table["days to first call"].max(),
    }


def limit(site: Site, n_seeds: int, limits: list[int]) -> None:
    """Print what each limit on calls changes, against the same patients with no limit."""
    rows = []
    for seed in range(n_seeds):
        free, figures = with_limit(site, None, seed)
        rows.append({"new_calls": "none", **figures})
        print(seed, rows[-1], file=sys.stderr)
        for new_calls in limits:
            table, figures = with_limit(site, new_calls, seed)
            change, is_held = table["wait"] - free["wait"], table["held back"]
            figures["patients held back"] = is_held.sum()
            figures["their change of wait"] = change[is_held[is_held].index].mean()
            figures["the others' change of wait"] = change[is_held[~is_held].index].mean()
            rows.append({"new_calls": str(new_calls), **figures})
            print(seed, rows[-1], file=sys.stderr)
    print(f"Mean, lowest and highest of {n_seeds} seeds")
    summary = pd.DataFrame(rows).groupby("new_calls", sort=False).agg(["mean", "min", "max"])
    print(summary.T.round(2).to_string())


def speed(site: Site, folder: Path) -> None:
    """Time the command with a month in the journal and with five years, beside ``los schedule``."""
    hospital, day = site.hospital(0, _DAYS_BEHIND, 0.1), DAYS[30]
    site.set_up(folder, Policy(notice_days=_DAYS_BEHIND), seed=0)
    for morning in _without_files(site, folder, hospital):
        if morning.as_of == day.date():
            break
    write_csv(export := folder / "export.csv", hospital.export(day))
    as_of, journal_file = ["--as-of", str(day.date())], folder / "journal.sqlite"
    plan = ["schedule", site.model_folder, export, "--unit", site.unit_file, "--equal-waits"]
    peer = min(_cpu_seconds([*plan, "--report", folder / "plan.html", *as_of]) for _ in range(3))
    print(f"los schedule with a report: {peer:.1f} CPU s")
    for age in ("a month", "five years"):
        before, seconds = journal_file.read_bytes(), []
        for _ in range(3):
            seconds.append(_cpu_seconds(["today", folder, *as_of]))
            journal_file.write_bytes(before)
        print(f"los today after {age}: {min(seconds):.1f} CPU s, {min(seconds) / peer:.2f} times")
        _add_earlier_months(folder, 60)


def _add_earlier_months(folder: Path, n_months: int) -> None:
    """Copy the journal's month into earlier ones, under other ids and with every case closed."""
    with open_journal(folder) as journal:
        for (table,) in journal.run("SELECT name FROM sqlite_master WHERE type = 'table'"):
            rows = journal.table(f"SELECT * FROM {table}")
            dates = [
                name for name in rows.columns if name.endswith(("day", "date", "_proposed", "_on"))
            ]
            closed = {"proposals": {"outcome": "taken"}, "cases": {"status": "discharged"}}
            for month in range(3, n_months + 3):
                shift = pd.Timedelta(days=31 * month)
                copy = rows.assign(**closed.get(table, {}))
                for name in dates:
                    copy[name] = (pd.to_datetime(rows[name]) - shift).dt.strftime("%Y-%m-%d")
                if "case_id" in rows:
                    copy["case_id"] += f"-{month}"
                journal.put(table, copy.astype(object).where(copy.notna(), None).to_dict("records"))  # type: ignore[arg-type]
        journal.commit()


def _cpu_seconds(arguments: list[object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-m", "los_forecast", *map(str, arguments)],
        capture_output=True,
        check=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["half-year", "limit", "speed"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--new-calls", type=int, nargs="+", default=[5], help="the limits")
    parser.add_argument("--moves", action="store_true", help="let bookings move")
    parser.add_argument("--files", action="store_true", help="write each export and each page")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, muted():
        site = Site.of(Path(name))
        if arguments.what == "speed":
            speed(site, Path(name, "unit"))
        elif arguments.what == "limit":
            limit(site, arguments.seeds, arguments.new_calls)
        else:
            half_year(site, arguments.seeds, moves=arguments.moves, with_files=arguments.files)


if __name__ == "__main__":
    main()
