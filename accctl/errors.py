"""The errors that accctl raises on purpose. Each has a stable `code`, which the wire carries."""

from collections.abc import Iterable
from difflib import get_close_matches


class AccctlError(Exception):
    """A failure with a named cause. The command line prints it and exits with status 1."""

    code = "failed"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        if code is not None:
            self.code = code


class InputError(AccctlError, ValueError):
    """A wrong file, argument or request. Nothing has changed; the exit status is 2."""

    code = "bad-input"


class DeviceError(AccctlError):
    """A switch or front-end failed."""

    code = "device"


class CancelledError(AccctlError):
    """The work was stopped on request."""

    code = "cancelled"


def nearest(word: str, names: Iterable[str]) -> str:
    """The end of a message about the unknown name `word`: the closest name, or all of them."""
    known = {name.lower(): name for name in names}
    close = get_close_matches(word.lower(), known, n=1)
    if close:
        return f"did you mean '{known[close[0]]}'?"
    return f"choose from {', '.join(known.values())}"


def choose(word: str, names: Iterable[str], what: str) -> str:
    """The one of `names` that `word` spells, in any letter case."""
    known = {name.lower(): name for name in names}
    if (name := known.get(word.strip().lower())) is None:
        raise InputError(f"unknown {what} {word[:60]!r}; {nearest(word[:60], known.values())}")
    return name
