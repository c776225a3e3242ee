import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from los_forecast import Forecaster, Spec
from los_forecast.data.timeline import known_on
from scheduling_adapters import daily

MONDAY = pd.Timestamp("2026-03-02")
STAYS = {"patch": 1, "valve": 3, "transplant": 6}
UNIT = "beds = 3\n[surgeons.A]\nhours = 8\n{a}\n[surgeons.B]\nhours = 8\n"


def history():
    """An operation on each working day for forty weeks, whose stay is near its procedure's."""
    dates = pd.bdate_range(end=MONDAY - pd.Timedelta(days=1), periods=200)
    rng = np.random.default_rng(0)
    procedures = rng.choice(list(STAYS), len(dates))
    return pd.DataFrame(
        {
            "case_id": [f"h{number}" for number in range(len(dates))],
            "referral_date": dates - pd.Timedelta(days=21),
            "surgery_date": dates,
            "los": pd.Series(procedures).map(STAYS) + rng.integers(0, 2, len(dates)),
            "procedure": procedures,
            "surgeon": "A",
            "duration_hours": 8.0,
        }
    )


@dataclass
class Site:
    """A hospital's table and a unit's folder. Days count from Monday 2026-03-02, which is day 0."""

    root: Path
    cases: pd.DataFrame
    n_exports: int = 0

    @property
    def folder(self):
        return self.root / "icu"

    @property
    def sheet(self):
        return self.folder / "answers.xlsx"

    def date(self, day):
        return MONDAY + pd.Timedelta(days=day)

    def refer(self, *case_ids, on=-1, procedure="valve", **columns):
        """Add cases that fill surgeon A's whole day, and are due within five weeks."""
        row = {"referral_date": self.date(on), "latest_date": self.date(35), "surgeon": "A"}
        row |= {"procedure": procedure, "los": STAYS.get(procedure, 3), "duration_hours": 8.0}
        new = pd.DataFrame([{"case_id": case_id, **row, **columns} for case_id in case_ids])
        self.cases = pd.concat([self.cases, new], ignore_index=True)

    def enter(self, case_id, date):
        self.cases.loc[self.cases["case_id"] == case_id, "surgery_date"] = date

    def remove(self, *case_ids):
        self.cases = self.cases[~self.cases["case_id"].isin(case_ids)]

    def set_unit(self, surgeon_a=""):
        (self.root / "unit.toml").write_text(UNIT.format(a=surgeon_a))

    def set(self, **settings):
        """Turn on settings that `los init` wrote as comments."""
        lines = (self.folder / "los.toml").read_text().splitlines()
        for key, value in settings.items():
            (at,) = (n for n, line in enumerate(lines) if line.lstrip("# ").startswith(f"{key} ="))
            lines[at] = f"{key} = {value}"
        (self.folder / "los.toml").write_text("\n".join(lines))

    def answer(self, *rows):
        """Replace the rows of the clerk's sheet. A date may be given as its day."""
        book = openpyxl.load_workbook(self.sheet)
        book.active.delete_rows(2, 100)
        for case, word, *dates in rows:
            book.active.append(
                [case, word, *(self.date(d) if type(d) is int else d for d in dates)]
            )
        book.save(self.sheet)

    def export(self, day, table=None):
        """Write the night's export. A column that counts the exports makes each a new one."""
        self.n_exports += 1
        known = known_on(self.cases[self.cases["referral_date"] < self.date(day)], self.date(day))
        table = known if table is None else table(known)
        table.assign(export=self.n_exports).to_csv(self.root / "export.csv", index=False)
        os.utime(self.root / "export.csv", (self.n_exports, self.n_exports))

    def morning(self, day, **options):
        self.export(day)
        return self.run(day, **options)

    def run(self, day, **options):
        return daily.today(self.folder, self.date(day), **options)

    def calls(self):
        """Return calls.csv as ``{case_id: (action, day)}``."""
        path = self.folder / "today/calls.csv"
        table = pd.read_csv(path, dtype={"case_id": str}, parse_dates=["surgery_date"])
        return {
            row.case_id: (row.action, (row.surgery_date - MONDAY).days)
            for row in table.itertuples()
        }

    def files(self):
        """Return the morning's files, but for the workbook, which holds the time of writing."""
        shown = (self.folder / "today").iterdir()
        return {path.name: path.read_bytes() for path in shown if path.suffix != ".xlsx"}

    def page(self):
        return (self.folder / "today/index.html").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def model_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daily") / "model"
    spec = {"features": {"categorical": ["procedure"], "known_before": ["procedure"]}}
    Forecaster("per-procedure", spec=Spec.from_dict(spec)).fit(history(), MONDAY).save(folder)
    return folder


@pytest.fixture
def site(tmp_path, model_folder):
    made = Site(tmp_path, history())
    made.set_unit()
    made.export(0)
    daily.init(
        made.folder, cases=tmp_path / "export.csv", unit=tmp_path / "unit.toml", model=model_folder
    )
    return made
