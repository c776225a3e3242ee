"""The models that a folder held before, kept inside it so that one swap changes everything.

``earlier/001-<id>`` holds each model that a promotion replaced, and ``withdrawn/001-<id>`` each one
that was rolled back. Every one is an ordinary model folder.
"""

import re
import shutil
from collections.abc import Callable
from pathlib import Path

from los_forecast._support.files import replacing_folder
from los_forecast.errors import InputError
from los_forecast.storage.card import CARD
from los_forecast.storage.saving import ARRAYS, MANIFEST, check_model_folder, load_state

EARLIER, WITHDRAWN = "earlier", "withdrawn"


def promote(folder: Path, save_new: Callable[[Path], None]) -> None:
    """Put the model that ``save_new`` writes in the place of the folder's, and keep that one."""
    current = load_state(folder)["id"]
    with replacing_folder(folder) as draft:
        shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
        _move_model(draft, _next_place(draft / EARLIER, current))
        save_new(draft / ".new")
        _move_model(draft / ".new", draft)
        (draft / ".new").rmdir()


def roll_back(folder: Path) -> None:
    """Bring back the model that the last promotion replaced, and keep the present one."""
    try:
        name = load_state(folder)["id"]
    except InputError:
        if not _kept(folder / EARLIER):
            raise
        name = "damaged"  # all the more reason to go back
    check_model_folder(folder)
    if not (earlier := _kept(folder / EARLIER)):
        raise InputError(
            f"{folder} has no earlier model. `los retrain` keeps one when it promotes."
        )
    load_state(earlier[-1])  # never go back to a model that cannot be opened
    with replacing_folder(folder) as draft:
        shutil.copytree(folder, draft, symlinks=True, dirs_exist_ok=True)
        _move_model(draft, _next_place(draft / WITHDRAWN, name))
        _move_model(draft / EARLIER / earlier[-1].name, draft)
        shutil.rmtree(draft / EARLIER / earlier[-1].name)


def _kept(archive: Path) -> list[Path]:
    return sorted((place for place in archive.glob("*-*") if _number(place)), key=_number)


def _number(place: Path) -> int:
    match = re.match(r"(\d+)-", place.name)
    return int(match[1]) if match and place.is_dir() else 0


def _next_place(archive: Path, model_id: str) -> Path:
    return archive / f"{max(map(_number, _kept(archive)), default=0) + 1:03d}-{model_id}"


def _move_model(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for name in (MANIFEST, ARRAYS, CARD):
        if (source / name).exists():
            (source / name).rename(target / name)
