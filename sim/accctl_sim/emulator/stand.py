"""An emulated analyser on its link, with a positioner that may carry its one antenna."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict

from accctl.config.bench import BenchConfig
from accctl.config.settings import Section, validate
from accctl.config.values import Count, Decibels
from accctl.errors import InputError
from accctl_sim.emulator import positioner
from accctl_sim.emulator.analysers import CopperMountain, Pna, Znb
from accctl_sim.emulator.faults import Faults
from accctl_sim.emulator.nanovna import NanoVna
from accctl_sim.emulator.relays import Relays
from accctl_sim.emulator.socket_link import SocketLink
from accctl_sim.emulator.sweeper import Cabling, Sweeper

if TYPE_CHECKING:
    from accctl_sim.emulator.serial_link import SerialLink

_SCPI = {"keysight-pna": Pna, "rs-znb": Znb, "copper-mountain": CopperMountain}
_MOST_PORTS, _QUICK_IF_HZ = 9, 100e3


class _Cables(Section):
    """The driver's options that say how the bench is cabled."""

    model_config = ConfigDict(extra="ignore")

    link_budget_db: Decibels = 80.0
    sources: tuple[Count, ...] = ()
    receivers: tuple[Count, ...] = ()


class AnalyserStand:
    """With `positioned`, the scene's users are the places where the one antenna can stand."""

    def __init__(
        self, config: BenchConfig, name: str, relays: Relays, faults: Faults, positioned: bool
    ) -> None:
        self._config, self._name, self._faults, self._positioned = config, name, faults, positioned
        keys = validate(_Cables, config.frontend.options, "frontend.options")
        self.receiver = Cabling(config, keys.link_budget_db)
        users, chains = 1 if positioned else self.receiver.users, config.array.chains
        most = _MOST_PORTS if name in _SCPI else 2
        free = [p for p in range(1, most + 1) if p not in (*keys.sources, *keys.receivers)]
        sources = list(keys.sources) or free[:users]
        receivers = list(keys.receivers) or [p for p in free if p not in sources][:chains]
        ports = set(sources + receivers) & set(range(1, most + 1))
        if (len(sources), len(receivers), len(ports)) != (users, chains, users + chains):
            raise InputError(
                f"the emulated {name} has ports 1 to {most}, and needs one for each of "
                f"{users} user(s) and {chains} chain(s); take fewer, or a positioner"
            )
        self.receiver.connect(sources, receivers)
        self._sweeper = Sweeper(self.receiver, relays, config.array.carrier_hz, config.sim.seed)
        self._users = users

    def now(self) -> int:
        return self.receiver.index(time.monotonic())

    def link(self, folder: Path, late_s: float) -> "SerialLink | SocketLink":
        if self._positioned:
            positioner.install(folder, self.receiver.users)
            self.receiver.places = lambda: [positioner.station(folder)]
        if self._name in _SCPI:
            device = _SCPI[self._name](self._sweeper, self._faults)
            self._link: SerialLink | SocketLink = SocketLink(device, self._faults, late_s)
        else:
            from accctl_sim.emulator import serial_link  # needs termios

            shell, path = NanoVna(self._sweeper, self._faults), folder / "analyser"
            self._link = serial_link.ShellLink(shell, self._faults, late_s, path, None, False)
        return self._link

    def keys(self) -> dict[str, Any]:
        """Of the bench file that reaches it."""
        options = {key.lower(): value for key, value in self._config.frontend.options.items()}
        options.pop("exact_rate", None)
        return {
            "frontend.driver": "vna",
            "frontend.address": self._link.port,
            "frontend.profile": self._name,
            "frontend.options": {"if_bandwidth_hz": _QUICK_IF_HZ} | options,
            "pilots.users": self._users,
            "pilots.tones_hz": None,
        }
