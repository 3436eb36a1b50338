"""Objectives: what is measured in a dwell, how good it is, and how it is shown.

An objective is an `ObjectiveKind` in the entry-point group `accctl.objectives`. This module and the
kinds load no numerical code, so that a client can show a decision without waiting for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from accctl import plugins
from accctl.errors import InputError
from accctl.objectives.display import Display

if TYPE_CHECKING:
    from accctl.config.bench import BenchConfig
    from accctl.dsp.sweep import FrequencySweep
    from accctl.training.objective import Objective


class Radio(NamedTuple):
    """What an objective may know of the front-end, beside the bench file."""

    full_scale: float | None = None
    users: int | None = None  # of a simulated scene
    sweep: "FrequencySweep | None" = None  # if it measures the channel itself


@dataclass(frozen=True)
class ObjectiveKind:
    """An objective before it has a bench."""

    build: Callable[["BenchConfig", Radio], "Objective[Any]"]
    #: Whether the transmitters send pilots. Otherwise they are unknown, noise-like sources.
    pilots: bool = True
    display: Display = field(default_factory=Display)
    #: The tables and keys that it uses, of those in `ignored.py`. None: it may use any.
    keys: tuple[str, ...] | None = None


def kind_of(name: str) -> ObjectiveKind:
    kind: ObjectiveKind = plugins.load("objective", name)
    return kind


@cache
def display_of(name: str) -> Display:
    """A daemon or a run may have an objective that is not installed here. It gets the default."""
    try:
        return kind_of(name).display
    except InputError:
        return Display()
