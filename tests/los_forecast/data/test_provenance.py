"""A read table's provenance outlives whatever a user does with the frame."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

from los_forecast import read_cases
from los_forecast.data import name_rows, spec_of
from los_forecast.data.dataset import Dataset
from los_forecast.errors import muted

CASES = """case_id,los,weight,locked,surgery_date
a,2,70 kg,yes,2026-01-05T08:00+01:00
b,-1,60 kg,,2026-01-06T08:00+01:00
c,4,50 kg,no,2026-01-07T08:00+01:00
"""


def read(name, text=CASES):
    Path(name).write_text(text)
    with muted():
        return read_cases(name, skip_bad_rows=True)


def through_parquet(cases):
    cases.to_parquet("kept.parquet")
    return pd.read_parquet("kept.parquet")


def as_pickled_by_0_3(cases):
    """The fixture is what release 0.3 attached to the same file."""
    cases = cases.copy()
    cases.attrs = pickle.loads((Path(__file__).parent / "fixtures/attrs-0.3.pickle").read_bytes())
    return cases


@pytest.fixture
def cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return read("old.csv")


@pytest.mark.parametrize(
    "handled",
    [
        lambda cases: cases[::-1].copy(),
        lambda cases: pickle.loads(pickle.dumps(cases)),
        through_parquet,
        as_pickled_by_0_3,
    ],
)
def test_a_frame_still_knows_how_it_was_read(cases, handled):
    later = handled(cases)
    known = Dataset(later, spec_of(later)).provenance
    assert known.spec.numeric == ("weight",)
    assert name_rows(later, later["los"] == 4) == "row 4 of old.csv (case c)"
    assert known.were_skipped(["a", "b"]).tolist() == [False, True]
    assert known.hours_ahead(later).tolist() == [1, 1]
    assert (known.had_units, known.written["weight"].position) == ("weight", 2)


@pytest.mark.parametrize("handled", [pd.DataFrame.copy, as_pickled_by_0_3])
def test_joining_two_files_keeps_the_spec_and_the_rows_of_the_first(cases, handled):
    newer = read("new.csv", CASES.replace("\na,", "\nx,").replace("\nc,", "\ny,"))
    joined = pd.concat([handled(cases), newer])
    assert Dataset(joined, spec_of(joined)).provenance.spec == spec_of(cases)
    assert [name_rows(joined, [row]) for row in (0, 2)] == ["row 2 of old.csv (case a)", "case x"]
