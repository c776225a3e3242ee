import pandas as pd
import pytest

from los_forecast import InputError
from los_forecast._support import files


def test_csv_has_iso_dates_and_nothing_a_spreadsheet_would_run():
    frame = pd.DataFrame(
        {
            "=name": ["=1+1", "@cmd", "-3", "+x", None],
            "days": [-1, 2, 3, 4, 5],
            "on": pd.Timestamp("2026-03-01"),
        }
    )
    assert files.csv_text(frame).splitlines() == [
        "'=name,days,on",
        "'=1+1,-1,2026-03-01",
        "'@cmd,2,2026-03-01",
        "-3,3,2026-03-01",
        "'+x,4,2026-03-01",
        ",5,2026-03-01",
    ]


def test_a_replaced_file_keeps_its_permissions_and_leaves_no_draft(tmp_path):
    path = tmp_path / "new" / "plan.csv"
    files.write_text(path, "old")
    path.chmod(0o600)
    files.write_text(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(files, "_exchange", lambda first, second: False)
    folder = tmp_path / "model"

    def replace(name, fail=False):
        with files.replacing_folder(folder) as draft:
            (draft / name).touch()
            if fail:
                raise KeyboardInterrupt

    replace("first")
    with pytest.raises(KeyboardInterrupt):
        replace("second", fail=True)
    assert list(tmp_path.rglob("*")) == [folder, folder / "first"]
    replace("third")
    assert list(tmp_path.rglob("*")) == [folder, folder / "third"]


def test_a_path_that_cannot_be_written_says_why(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a folder"):
        files.write_text(tmp_path, "")
    with pytest.raises(InputError, match="file is not a folder"):
        files.write_text(tmp_path / "file" / "below", "")
