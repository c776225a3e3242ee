"""Optional dependencies, loaded on first use."""

from importlib import import_module
from typing import Any

from los_forecast.errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    """Import ``module``, or say how to install the ``extra`` that brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"This needs the package {error.name or module!r}, which is not installed. "
            f'In the los-forecast source folder, run: pip install ".[{extra}]"'
        ) from error
