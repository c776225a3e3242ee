"""``los init`` and ``los.toml``."""

import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from los_forecast import InputError, LosWarning
from scheduling_adapters import Policy
from scheduling_adapters.daily.settings import Routine, Settings


def test_the_first_settings_have_equal_waits_and_show_every_default(site):
    assert Settings.read(site.folder).policy == Policy(equal_waits=True)
    path = site.folder / "los.toml"
    inputs, tables = path.read_text().split("\n[morning]")
    path.write_text(f"{inputs}\n[morning]" + re.sub(r"(?m)^# (\w+ = )", r"\1", tables))
    shown = Settings.read(site.folder)
    assert replace(shown.routine, new_calls=None) == Routine()
    unset = dict.fromkeys(["gap", "time_limit", "move_cost"])
    assert replace(shown.policy, **unset) == Policy(equal_waits=True)


def test_settings_added_at_the_end_are_the_policys_and_every_fault_is_named(site):
    path = site.folder / "los.toml"
    first = path.read_text()
    path.write_text(first + "notice_days = 5\n")
    assert Settings.read(site.folder).policy.notice_days == 5
    path.write_text(first + "notise_days = 5\nbeta = -1\n")
    with pytest.raises(InputError, match=r"(?s)2 faults.*notice_days.*beta"):
        Settings.read(site.folder)


def test_a_folder_moves_together_with_the_inputs_beside_it(site, tmp_path_factory):
    site.root = shutil.move(site.root, tmp_path_factory.mktemp("elsewhere") / "site")
    assert site.morning(0).doubts == ()


def test_init_spares_settings_and_refuses_an_export_without_ids(site, los, model_folder):
    export = site.root / "export.csv"
    inputs = ("--cases", export, "--unit", site.root / "unit.toml", "--model", model_folder)
    assert "may hold your edits" in los("init", site.folder, *inputs).stderr
    pd.read_csv(export).drop(columns="case_id").to_csv(export, index=False)
    refusal = los("init", site.root / "other", *inputs)
    assert (refusal.status, "has no 'case_id'" in refusal.stderr) == (2, True)
    assert not (site.root / "other").exists()


def test_an_old_model_is_named_with_the_command_that_retrains_it(site, model_folder):
    site.set(model_days=3)
    site.morning(0)
    with pytest.warns(LosWarning, match="learned nothing for 4 days"):
        site.morning(1)
    assert f"los retrain {model_folder} " in site.page()


def test_a_drifted_model_is_named_until_the_next_weekly_check(site):
    for day in range(56):
        site.refer(f"long{day}", surgery_date=site.date(day), procedure="patch", los=9, surgeon="B")
    for day in (56, 57):
        with pytest.warns(LosWarning, match="has drifted"):
            site.morning(day, trust_export=True)
        assert (
            site.page().index("has drifted")
            < site.page().index("Tonight")
            < site.page().index("los retrain")
        )
