"""Keeps compiled modules in pytest's cache where Python would otherwise keep none.

uv installs no bytecode, and many containers set ``PYTHONDONTWRITEBYTECODE``. With both, each worker
and each process that a test starts would spend seconds on compiling pandas and SciPy again.
"""

import os
import sys
from pathlib import Path

import pytest

if sys.dont_write_bytecode and not Path(pytest.__cached__).exists():
    folder = sys.pycache_prefix or str(Path(__file__).parents[1] / ".pytest_cache" / "bytecode")
    sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = folder
    sys.dont_write_bytecode = False
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
