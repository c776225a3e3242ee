"""Environment variables, set for a block."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

TRUSTED_VARIABLE = "LOS_TRUSTED_TYPES"


@contextmanager
def environment(**variables: str) -> Iterator[None]:
    """Set ``variables`` inside the block, and put back what was there."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
