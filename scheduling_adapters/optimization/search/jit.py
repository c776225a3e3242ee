"""How the search is compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload_method, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered, which lets them use vector instructions; infinities stay meaningful.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    # Nothing here allocates, and counting references to each array would double the run time.
    "_nrt": False,
}

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]


def helper(function: Function) -> Function:
    """Let compiled code call `function`."""
    return register_jitable(**_OPTIONS)(function)


def entry_point(function: Function) -> Function:
    """Compile `function` on its first call from Python, and keep the result on disk."""
    # numba notices edits only to the function's own file. The name also covers those it calls.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return cast("Function", numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast("Function", numba.njit(nogil=True, **_OPTIONS)(function))


def declare_method(declaration: Function) -> Function:
    """Let compiled code call a protocol's method on any named tuple that implements it."""
    name = declaration.__name__

    @functools.wraps(declaration)
    def implementation(self: Any, *_: Any) -> Any:
        return getattr(self.instance_class, name, None)

    options: dict[str, Any] = {"jit_options": _OPTIONS, "strict": False}
    overload_method(numba.types.BaseNamedTuple, name, **options)(implementation)
    return declaration
