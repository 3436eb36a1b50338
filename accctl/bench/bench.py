"""A switch and a front-end, and the one way to take a dwell on them."""

import time
from collections.abc import Sequence
from threading import Event
from typing import Self

from accctl.bench.config import MAX_CAPTURE_VALUES, BenchConfig
from accctl.bench.devices import Simulated, make_frontend, make_switch
from accctl.bench.observer import Observer, Snapshot
from accctl.codebook import check_pixels, pack
from accctl.codebook.wiring import Route
from accctl.errors import DeviceError, InputError


class Bench:
    """Use it from one thread at a time; only `cancel` may be set from another."""

    def __init__(self, config: BenchConfig) -> None:
        self.config = config
        self.wiring = config.build_wiring()
        self.switch = make_switch(config)
        self.frontend = make_frontend(config)
        self.simulator = self.frontend if isinstance(self.frontend, Simulated) else None
        self.observers: list[Observer] = []
        self.cancel = Event()
        self.identities: dict[str, str] = {}
        self.route = Route()
        self._captures = 0
        self._unsettled_s = 0.0

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def simulated(self) -> bool:
        return self.simulator is not None or self.config.switch.driver == "sim"

    def connect(self) -> None:
        """Open both devices and put the switch in its safe state. Reports every failure at once."""
        failures = []
        for name, device in (("switch", self.switch), ("frontend", self.frontend)):
            try:
                self.identities[name] = device.connect()
            except DeviceError as error:
                failures.append(f"{name}: {error}")
        if failures:
            self.switch.close()
            self.frontend.close()
            raise DeviceError("; ".join(failures))
        self.set(())

    def close(self) -> None:
        """Leave the switch in its safe state and let go of both devices."""
        try:
            self.set(())
        finally:
            self.switch.close()
            self.frontend.close()

    def report(self, code: str, message: str) -> None:
        """Tell the observers of a fault."""
        fault = {"code": code, "message": message, "at_ns": time.time_ns()}
        for observer in self.observers:
            observer.on_fault(fault)

    def check_pixels(self, pixels: Sequence[int]) -> tuple[int, ...]:
        return check_pixels(pixels, self.config.array.pixels, self.config.array.chains)

    def check_samples(self, samples: int) -> None:
        chains = self.config.array.chains
        if not 1 <= samples <= MAX_CAPTURE_VALUES // chains:
            raise InputError(
                f"a capture on {chains} chains takes from 1 to the limit of "
                f"{MAX_CAPTURE_VALUES // chains} samples, not {samples}",
                "limit",
            )

    def set(self, pixels: Sequence[int]) -> None:
        """Switch to one pixel a chain, or with no pixels to the safe state."""
        route = self.wiring.route(pixels) if len(pixels) else Route()
        self.switch.set(route)
        self.route, self._unsettled_s = route, self.config.switch.settle_s or self.switch.settle_s
        if self.simulator is not None:
            self.simulator.follow(route)

    def capture(self, samples: int) -> Snapshot:
        """Samples that are all younger than the last switching and its settling."""
        self.check_samples(samples)
        data = self.frontend.capture(samples, self._unsettled_s)
        self._unsettled_s = 0.0
        self._captures += 1
        pixels, chains = self.route
        mask = pack(pixels, self.config.array.pixels)
        chains = chains or tuple(range(len(data)))
        return Snapshot(data, pixels, chains, mask, self._captures - 1, time.time_ns())

    def dwell(self, pixels: Sequence[int], samples: int) -> Snapshot:
        self.set(pixels)
        return self.capture(samples)
