"""Models saved by earlier releases still open, and still give the forecasts that they gave.

The fixtures are never made again. For a new model or format version, run this file as a script:
it adds the examples that are missing.
"""

from pathlib import Path

import pandas as pd
import pytest

from los_forecast import Forecaster, read_cases
from los_forecast._support.files import write_csv
from los_forecast.data.example import example_cohort
from los_forecast.estimators.catalogue import MODELS
from los_forecast.storage.card import CARD
from los_forecast.storage.saving import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
CURRENT = FIXTURES / f"model-v{FORMAT_VERSION}"
AS_OF = "2015-03-01"


def forecasts(model):
    cases = read_cases(FIXTURES / "synthetic-cases.csv", model.spec_)
    traces = model.sample_traces(cases, 2, AS_OF, seed=1, keyed=False)
    table = model.predict(cases, AS_OF).drop(columns=["days_so_far", "status"])
    return table.assign(trace_1=traces[0], trace_2=traces[1])


@pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("model-v*/*")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
def test_a_stored_model_gives_its_forecasts_and_can_be_saved_again(folder, tmp_path):
    Forecaster.load(folder).save(tmp_path / "again")
    for path in (folder, tmp_path / "again"):
        write_csv(tmp_path / "now.csv", forecasts(Forecaster.load(path)))
        now, then = pd.read_csv(tmp_path / "now.csv"), pd.read_csv(folder / "forecasts.csv")
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6)


def test_every_model_has_an_example_in_the_current_format():
    assert {folder.name for folder in CURRENT.iterdir()} == set(MODELS)


if __name__ == "__main__":
    for name, kind in MODELS.items():
        if not (CURRENT / name).exists():
            small = {"trees": 10, "forest_leaf_size": 60, "learning_rate": 0.3}
            settings = {key: value for key, value in small.items() if key in kind.ranges}
            trials = int(name == "ratio")
            model = Forecaster(name, spec="paper", settings=settings, tune=trials)
            model.fit(example_cohort(), AS_OF).save(CURRENT / name)
            (CURRENT / name / CARD).unlink()
            write_csv(CURRENT / name / "forecasts.csv", forecasts(model))
