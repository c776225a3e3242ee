"""A user's own model as ``module:name``. Only the text of a flag ever comes here."""

import pkgutil
import sys
from pathlib import Path
from typing import Any

from los_forecast.errors import InputError, warn


def model_from(text: str) -> Any:
    """Return a built-in model's name as it is, or else the model that ``module:name`` names."""
    if ":" not in text:
        return text
    search_working_folder()
    try:
        found = pkgutil.resolve_name(text)
        is_maker = isinstance(found, type) or (callable(found) and not hasattr(found, "fit"))
        return found() if is_maker else found
    except Exception as error:
        raise InputError(
            f"The model {text!r} could not be made: {type(error).__name__}: {error}. Write "
            "mine:model for `model` in mine.py, which must be installed or in this folder."
        ) from error


def search_working_folder() -> None:
    """Let modules be found where the user is. It comes last, so no file there hides a library."""
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)


def warn_if_untrusted(path: str | Path) -> None:
    """Say what the other commands will need in order to open a model that was just saved."""
    from los_forecast import Forecaster

    try:
        Forecaster.load(path)
    except InputError as error:
        warn(
            "untrusted_model",
            f"The model is saved, but other commands will not open it yet. {error}",
        )
