"""What a driver must do, and how drivers are found.

A driver is a class that takes the BenchConfig, registered in the entry-point group
`accctl.switches` or `accctl.frontends`. Its constructor checks settings and touches no device.
Every method returns or raises DeviceError within a time limit.
"""

from importlib.metadata import entry_points
from typing import Any, Protocol, runtime_checkable

from accctl.arrays import Complexes
from accctl.bench.config import BenchConfig
from accctl.codebook.wiring import Route
from accctl.errors import InputError, choose


class Switch(Protocol):
    def connect(self) -> str:
        """Open the device and return its identity."""

    def set(self, route: Route) -> None:
        """Close exactly this route, and return once the device says that it has.

        The route with no pixels is the safe state.
        """

    def close(self) -> None:
        """Let go of the device. Never raises, and may be called at any time."""


class Frontend(Protocol):
    #: The I or Q value at which the ADC clips, if known.
    full_scale: float | None

    def connect(self) -> str:
        """Open the device and return its identity."""

    def capture(self, samples: int, wait_s: float) -> Complexes:
        """(chains, samples) without a gap, none taken sooner than `wait_s` after this call."""

    def close(self) -> None:
        """Let go of the device. Never raises, and may be called at any time."""


@runtime_checkable
class Simulated(Protocol):
    """A front-end that makes its samples up, on a clock of its own."""

    users: int

    def follow(self, route: Route) -> None:
        """The switch has just closed this route."""

    def advance(self, seconds: float) -> None:
        """Time has passed with no capture."""

    def true_channel(self) -> Complexes:
        """(pixels, users) during the last capture. For judging a decision, never for making one."""


def make_switch(config: BenchConfig) -> Switch:
    switch: Switch = _driver("accctl.switches", config.switch.driver, "switch driver")(config)
    return switch


def make_frontend(config: BenchConfig) -> Frontend:
    name = config.frontend.driver
    frontend: Frontend = _driver("accctl.frontends", name, "front-end driver")(config)
    return frontend


def _driver(group: str, name: str, what: str) -> Any:
    points = entry_points(group=group)
    point = points[choose(name, sorted(points.names), what)]
    try:
        return point.load()
    except ImportError as error:
        raise InputError(f"the {what} '{name}' cannot be loaded: {error}") from error
