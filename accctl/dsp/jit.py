"""How the hot loops are compiled.

Every user waits for this once. An array expression, a view, `@` or `np.linalg` in a compiled
function each add tenths of a second to that wait, and a plain loop adds hundredths.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder: a slow start beats none
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """A part of compiled functions, which makes no array. Called from Python, it is plain Python.

    It needs no wrapper, no reference counts and no copy for each constant argument.
    """
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))
