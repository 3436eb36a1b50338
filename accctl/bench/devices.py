"""What a driver must do, and how drivers are found.

A driver is a class that takes the BenchConfig, registered in the entry-point group
`accctl.switches` or `accctl.frontends`. Its constructor checks settings and touches no device.
It validates its own keys, the table's `options`, and may state its `abilities`.
Every method returns or raises DeviceError within a time limit. The error's code is one of
"timeout", "garbage", "reboot", "link-lost", "readback", "refused", "wrong-device" or "gap". After
a "gap" the capture is taken again; after any other, the device is closed and connected afresh.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from accctl import plugins
from accctl.arrays import Complexes
from accctl.codebook.wiring import Route
from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl.training.objective import Truth


class Switch(Protocol):
    """Connects pixels to chains."""

    #: How long the signal takes to settle once `set` has returned; the bench file may override it.
    settle_s: float
    #: Whether `verify` can ask the device what it has closed.
    reads_back: bool

    def connect(self) -> str:
        """Open the device, check that it is the right kind, and return its identity.

        Also called after `close`, to recover. What the device has closed is then unknown.
        """

    def set(self, route: Route) -> None:
        """Close exactly this route, breaking before making, and wait until the device is done."""

    def verify(self, read_back: bool) -> None:
        """Raise DeviceError unless the last route has held since it was set.

        It is called after every capture. Without `read_back` it sends nothing, and looks only at
        what the device has said unasked, such as a boot banner.
        """

    def close(self) -> None:
        """Let go of the device. Never raises, and may be called at any time."""


class Sequencer(Switch, Protocol):
    """A switch whose own timer plays a table of routes. Its `abilities` say `sequences`."""

    #: How many routes the table holds; known once it is connected.
    table_size: int

    def load(self, routes: Sequence[Route]) -> None:
        """Make these the first of the table, and prove it. Only those that differ are sent."""

    def start(self, count: int, slot_us: int) -> None:
        """Have it close the first `count` routes in turn, then the set one again. Do not wait."""

    def finish(self) -> None:
        """Wait for the end of the run. Raise DeviceError unless the table was whole throughout."""


class Recording(Protocol):
    """Unbroken samples that are still coming in."""

    def read(self, samples: int) -> Complexes:
        """The first (chains, samples), once they are there. A gap among them raises "gap".

        The array may be a view, which is good until the next recording begins.
        """

    def close(self) -> None:
        """Stop collecting. Never raises."""


class Streamer(Protocol):
    """What a front-end whose `abilities` say `streams` has beside `capture`."""

    def record(self, most_samples: int) -> Recording:
        """Collect from now on, without waiting out any latency. Return at once.

        The first sample may have been taken before this call, but not after it has returned.
        """


class Frontend(Protocol):
    """Samples every chain at once."""

    #: The I or Q value at which the ADC clips, if known.
    full_scale: float | None

    def connect(self) -> str:
        """Open the device and return its identity. Also called after `close`, to recover."""

    def capture(self, samples: int, wait_s: float) -> Complexes:
        """(chains, samples), none of them taken sooner than `wait_s` after this call began.

        A gap or an overflow among them raises DeviceError with the code "gap". A driver that
        cannot always vouch for their age has a `doubt` attribute: None, or the reason in words.
        A driver whose `abilities` state a `sweep` rounds `samples` to whole sweeps.
        """

    def close(self) -> None:
        """Let go of the device. Never raises, and may be called at any time."""


class Simulated(Truth, Protocol):
    """A front-end that makes its samples up, on a clock of its own."""

    users: int

    def follow(self, route: Route) -> None:
        """The switch has just closed this route."""

    def play(self, routes: Sequence[Route], slot_us: int) -> float:
        """The switch closes these in turn, then the set route again. Returns when it begins."""

    def computed(self) -> None:
        """The host has just searched a sounding, which takes a real bench some time."""

    @property
    def now_s(self) -> float:
        """Its clock."""

    def advance(self, seconds: float) -> None:
        """Time has passed with no capture."""

    def restart(self, stream: int, time_s: float) -> None:
        """Set the clock, and draw the noise from this numbered stream. The scene stays."""

    def only_source(
        self, angle_deg: float, range_m: float | None, elevation_deg: float = 0.0
    ) -> AbstractContextManager[None]:
        """For a calibration: meanwhile, one strong source is all there is. No range means far."""


def make_switch(config: BenchConfig) -> Switch:
    switch: Switch = plugins.load("switch driver", config.switch.driver)(config)
    return switch


def make_frontend(config: BenchConfig) -> Frontend:
    """`accctl init` writes `options.exact_rate` for any driver; one that refuses it is spared."""
    options, name = config.frontend.options, config.frontend.driver
    driver: Callable[[BenchConfig], Frontend] = plugins.load("front-end driver", name)
    try:
        return driver(config)
    except (InputError, TypeError, ValueError):
        if options.get("exact_rate") is not True:
            raise
    others = {key: value for key, value in options.items() if key != "exact_rate"}
    return driver(config.changed({"frontend.options": others}))
