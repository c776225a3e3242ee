"""The models that a folder held before, kept inside it so that one swap changes everything.

``earlier/001-<id>`` holds each model that a promotion replaced, and ``withdrawn/001-<id>`` each one
that was rolled back. Every one is an ordinary model folder.
"""

import re
import shutil
from pathlib import Path

from los_forecast.card import CARD
from los_forecast.errors import InputError
from los_forecast.files import replacing_folder
from los_forecast.forecaster import Forecaster
from los_forecast.saving import ARRAYS, MANIFEST, check_model_folder

EARLIER, WITHDRAWN = "earlier", "withdrawn"


def promote(folder: Path, new: Forecaster) -> None:
    """Put ``new`` in the place of the folder's model, and keep that one."""
    current = Forecaster.load(folder)
    with replacing_folder(folder) as draft:
        shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
        _move_model(draft, _next_place(draft / EARLIER, current.model_id_))
        new.save(draft / ".new")
        _move_model(draft / ".new", draft)
        (draft / ".new").rmdir()


def roll_back(folder: Path) -> None:
    """Bring back the model that the last promotion replaced, and keep the present one."""
    try:
        name = Forecaster.load(folder).model_id_
    except InputError:
        if not _kept(folder / EARLIER):
            raise
        name = "damaged"  # all the more reason to go back
    check_model_folder(folder)
    if not (earlier := _kept(folder / EARLIER)):
        raise InputError(
            f"{folder} has no earlier model. `los retrain` keeps one when it promotes."
        )
    Forecaster.load(earlier[-1])  # never go back to a model that cannot be opened
    with replacing_folder(folder) as draft:
        shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
        _move_model(draft, _next_place(draft / WITHDRAWN, name))
        _move_model(draft / EARLIER / earlier[-1].name, draft)
        shutil.rmtree(draft / EARLIER / earlier[-1].name)


def _kept(shelf: Path) -> list[Path]:
    return sorted((place for place in shelf.glob("*-*") if _number(place)), key=_number)


def _number(place: Path) -> int:
    match = re.match(r"(\d+)-", place.name)
    return int(match[1]) if match and place.is_dir() else 0


def _next_place(shelf: Path, model_id: str) -> Path:
    return shelf / f"{max(map(_number, _kept(shelf)), default=0) + 1:03d}-{model_id}"


def _move_model(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for name in (MANIFEST, ARRAYS, CARD):
        if (source / name).exists():
            (source / name).rename(target / name)
