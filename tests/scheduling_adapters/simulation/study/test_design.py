from collections import Counter
from pathlib import Path

import pytest

from los_forecast.errors import InputError
from scheduling_adapters.simulation.study.design import read_design


@pytest.fixture
def design(write_study, tmp_path):
    return lambda grid: read_design(write_study(tmp_path, grid))


def seeds_by_policy(design):
    return Counter(str(setting.policy) for setting, _ in design.runs)


def test_a_setting_multiplies_only_the_policies_that_read_it(design):
    grid = """
        policy = ["expected", "rro", "standard-rso"]
        beta = 5
        eta = [0.5, 1]
        traces = [10, 30]
        batch = ["monthly", "weekly"]
        seeds = 3
        oracle = false
    """
    assert seeds_by_policy(design(grid)) == {
        "expected, beta 5": 6,
        "rro, beta 5": 6,
        "rro, beta 5, eta 1": 6,
        "standard-rso, beta 5": 6,
        "standard-rso, beta 5, traces 30": 6,
    }


def test_grids_share_the_defaults_at_the_top_and_no_run_is_made_twice(design):
    grid = """
        beta = [1, 2]
        seeds = [7, 8]
        oracle = false
        [[grid]]
        [[grid]]
        beta = [2, 3]
        seeds = [8]
    """
    runs = [(setting.policy.beta, seed) for setting, seed in design(grid).runs]
    assert runs == [(1, 7), (1, 8), (2, 7), (2, 8), (3, 8)]


def test_the_oracle_joins_a_study_that_has_none(design):
    assert seeds_by_policy(design("beta = [1, 2]\nseeds = 20"))["oracle, beta 2"] == 3


def test_paths_are_seen_from_the_study_file(design, tmp_path):
    assert Path(design("").cases) == tmp_path / "cases.csv"


def test_all_faults_are_reported_at_once(design):
    with pytest.raises(InputError) as error:
        design('betas = [1]\npolicy = ["magic"]\nseeds = 0\ntraces = [2.5]\nbatch = []')
    assert "has 5 faults" in str(error.value)
    assert "Did you mean 'beta'" in str(error.value)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("format_version = 2", "Upgrade los-forecast"),
        ('policy = "rro"\neta = 2', "`eta` must lie between 0 and 1"),
        ("seeds = 1_000_000_000_000", "above the limit of 100,000"),
        ('baseline = "rro"', "which the grid does not run"),
        ('model_dir = "models:/icu@live"', "`model` cannot go with `model_dir`"),
        ('stays = "bootstrap"\nretrain_months = 3', "nothing to learn"),
        ('preset = "papers"', "`preset` must be one of"),
    ],
)
def test_a_study_that_cannot_run_is_refused(design, grid, message):
    with pytest.raises(InputError, match=message):
        design(grid)


def test_the_paper_preset_has_the_papers_grid():
    paper = read_design("paper")
    runs = Counter((s.stays, s.batch, str(s.policy)) for s, _ in paper.runs if s.model == "ratio")
    for beta in (1, 5, 10, 20):
        assert runs["historical", "monthly", f"conservative-rso, beta {beta}"] == 90
        assert runs["historical", "biweekly", f"rro, beta {beta}, eta 1"] == 1
        assert runs["bootstrap", "monthly", f"rdo, beta {beta}, paper's update"] == 100
        assert runs["bootstrap", "monthly", f"rro, beta {beta}, eta 0.75"] == 100


@pytest.mark.parametrize("preset", ["paper", "paper-reduced"])
def test_a_preset_lends_its_grid_to_another_history(tmp_path, preset):
    (tmp_path / "own.toml").write_text(f'preset = "{preset}"\nCases = "mine.csv"')
    own = read_design(tmp_path / "own.toml")
    assert own.runs == read_design(preset).runs
    assert Path(own.cases) == tmp_path / "mine.csv"
