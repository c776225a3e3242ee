import numpy as np
import pytest

from los_forecast import InputError
from los_forecast.data.unit import Unit


def read(tmp_path, text):
    (tmp_path / "unit.toml").write_text(f"beds = 10\nclosed = []\n{text}")
    return Unit.from_toml(tmp_path / "unit.toml")


def test_a_later_change_outranks_an_earlier_one_and_the_weekday(tmp_path):
    unit = read(
        tmp_path,
        """beds_by_weekday = { Saturday = 8, sun = 7 }
        emergencies = { per_day = 1.5, mean_stay = 4 }
        [[bed_changes]]
        dates = "2026-03-05..2026-03-07"
        beds = 5
        [[bed_changes]]
        dates = [2026-03-06, 2026-03-10]
        beds = 0""",
    )
    wednesday = np.datetime64("2026-03-04")
    assert unit.beds_on(wednesday + np.arange(8)).tolist() == [10, 5, 0, 5, 7, 10, 0, 10]
    assert unit.emergencies == {"per_day": 1.5, "mean_stay": 4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beds_by_weekday = { weekend = 3 }", "weekend` is not a weekday"),
        ("beds_by_weekday = { sat = 3, saturday = 4 }", "given twice"),
        ('[[bed_changes]]\ndates = "2026-03-05..2026-03-01"\nbeds = 1', "ends before it starts"),
        ('[[bed_changes]]\ndates = "05/03/2026"\nbeds = 1', "ranges such as"),
        ("[[bed_changes]]\nbeds = 1", "dates` is missing"),
        ("[emergencies]\nper_day = 2", "mean_stay` is missing"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
