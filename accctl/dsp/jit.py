"""How the hot loops are compiled.

Every user waits for this once. An array expression, a view, `@` or `np.linalg` in a compiled
function each add tenths of a second to that wait, and a plain loop adds hundredths.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


class _Notice(event.Listener):  # type: ignore[misc]
    """Logs what the wait is for, once. Numba reports no function that it loads from disk."""

    def __init__(self) -> None:
        self.given, self.kept = False, True

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("accctl."):
            self.given = True
            log.info(
                "Compiling numerical code for this machine, which can take 10 s or more. %s",
                "Later runs load it from disk."
                if self.kept
                else "To keep it for later runs, set NUMBA_CACHE_DIR to a folder that is writable.",
            )

    def on_end(self, ended: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


def compiled(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder: a slow start beats none
        _notice.kept = False
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """A part of compiled functions, which makes no array. Called from Python, it is plain Python.

    It needs no wrapper, no reference counts and no copy for each constant argument.
    """
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))
