"""Settings as text."""

import re
from typing import Any


def described(value: Any) -> str:
    """Return a setting on one line, the same in every process."""
    if isinstance(value, float):
        return f"{value:.3g}"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(str(value).split()))
