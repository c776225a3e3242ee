import json

import numpy as np
import pytest

from los_forecast import Forecaster, InputError, Spec
from los_forecast.storage.saving import checksum


@pytest.fixture
def folder(fitted, tmp_path):
    fitted.save(tmp_path / "model")
    return tmp_path / "model"


def test_a_saved_model_holds_no_id_rare_category_or_row(make_cases, tmp_path):
    cases = make_cases(401)
    cases.loc[7, "procedure"] = "one of a kind"
    Forecaster().fit(cases.assign(patient_id="person-" + cases["case_id"])).save(tmp_path / "m")
    with np.load(tmp_path / "m" / "arrays.npz", allow_pickle=False) as packed:
        arrays = list(packed.values())
    files = [path.read_bytes() for path in (tmp_path / "m").iterdir()]
    content = b"".join([*files, *(array.tobytes() for array in arrays)])
    assert b"medium" in content
    assert not any(word in content for word in (b"case-0", b"person-", b"one of a kind"))
    assert all(len(cases) not in array.shape for array in arrays)


def test_saving_again_replaces_the_model_and_keeps_other_files(folder, make_cases):
    (folder / "notes.txt").write_text("mine")
    other = Forecaster("baseline").fit(make_cases(50))
    other.save(folder)
    assert Forecaster.load(folder).model_id_ == other.model_id_
    assert (folder / "notes.txt").read_text() == "mine"
    assert list(folder.parent.iterdir()) == [folder]


def test_a_folder_of_other_things_is_not_overwritten(fitted, tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(InputError, match="not a model"):
        fitted.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


@pytest.mark.parametrize("name", ["model.json", "arrays.npz"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: b"[]",
        lambda content: content[: len(content) // 2],
        lambda content: content[:2000] + content[2000:].replace(b"1", b"2"),
    ],
    ids=["empty", "foreign", "cut", "altered"],
)
def test_damage_is_noticed(folder, name, damage):
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match="is damaged"):
        Forecaster.load(folder)


def test_missing_parts_are_named(folder):
    (folder / "arrays.npz").unlink()
    with pytest.raises(InputError, match=r"damaged.*arrays\.npz"):
        Forecaster.load(folder)
    with pytest.raises(InputError, match="no such folder"):
        Forecaster.load(folder / "elsewhere")


def test_a_newer_format_asks_for_an_upgrade(folder):
    manifest = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps({**manifest, "format_version": 99}))
    with pytest.raises(InputError, match=r"model format 99.*Upgrade"):
        Forecaster.load(folder)


def test_a_spec_that_names_patients_is_not_saved(make_cases, tmp_path):
    spec = Spec.from_dict({"filters": {"Case ID": {"drop": ["case-00003"]}}})
    with pytest.raises(InputError, match="filters on 'Case ID'"):
        Forecaster("baseline", spec=spec).fit(make_cases(50)).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("model", ["ensemble", "ratio-ols", "per-procedure"])
@pytest.mark.parametrize("column", ["procedure", "flag"])
def test_a_model_cannot_tell_which_stays_a_few_patients_had(make_cases, model, column):
    """Moving a small group to other patients changes nothing that was learned."""

    def learned(rows):
        cases = make_cases(120).assign(flag=0.0, patient_id=np.arange(120))
        cases.loc[[3, 4, 5, 6, 90, 91, 92, 93], "procedure"] = list("abcdefgh")
        cases.loc[rows, column] = "rare" if column == "procedure" else 1.0
        return checksum({"fitted": Forecaster(model).fit(cases).stages()})

    assert learned([3, 4, 5, 6]) == learned([90, 91, 92, 93])


def test_many_operations_on_one_patient_do_not_get_their_category_named(make_cases):
    cases = make_cases(120).assign(patient_id=np.arange(120))
    cases.loc[:9, ["procedure", "patient_id"]] = "rare", 0
    assert "rare" not in Forecaster("baseline").fit(cases).stages().encoder.categories["procedure"]
