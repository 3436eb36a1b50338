"""A switch and a front-end that share one scene, and the bench file that reaches them."""

import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Protocol, Self

from accctl.arrays import Complexes, Floats
from accctl.codebook.wiring import Route
from accctl.config.bench import BenchConfig, FrontendSection, SwitchSection
from accctl.errors import DeviceError, InputError, choose
from accctl.objectives import kind_of
from accctl_sim.emulator.board import Board
from accctl_sim.emulator.faults import ANALYSERS, BOARDS, OF_ANALYSER, PROFILES, Faults, faults_of
from accctl_sim.emulator.layout import BANKS, lay_out, write_table
from accctl_sim.emulator.positioner import go_to
from accctl_sim.emulator.relays import Latch
from accctl_sim.emulator.sequencer import Sequencer
from accctl_sim.emulator.socket_link import SocketLink
from accctl_sim.emulator.stand import AnalyserStand
from accctl_sim.emulator.stream import Stream
from accctl_sim.emulator.switch import UNTIMED, make_instrument, make_relays
from accctl_sim.emulator.worker import Worker

if TYPE_CHECKING:
    from accctl_sim.emulator.serial_link import SerialLink

_LONGEST_WAIT_S = 10.0
_SEQUENCER_BAUD, _SLOTS, _MOST_SLOTS, _MOST_CLOCK_ERROR = 1_000_000, 48, 65536, 0.1
_LATE_S = 0.06  # of a late reply, where the bench file gives no time-out to outlast


class _Port(Protocol):
    worker: Worker

    def open(self) -> None: ...
    def close(self) -> None: ...


class Emulator:
    """Serves while it is entered. docs/emulator.md describes the devices and their faults."""

    config: BenchConfig
    bench_path: Path
    _link: "SerialLink | SocketLink"

    def __init__(
        self,
        config: BenchConfig,
        profile: str = "open-ris",
        *,
        baud: int | None = None,
        delay_s: float = 0.002,
        relay_s: float = 0.0,
        tags: bool = True,
        socket: str = "pub",
        reset_on_open: bool = False,
        folder: Path | str | None = None,
        slots: int | None = None,
        clock_error: float = 0.0,
        analyser: str | None = None,
        positioner: bool = False,
    ) -> None:
        self.profile = profile = choose(profile, PROFILES, "profile")
        self.analyser = analyser = analyser and choose(analyser, ANALYSERS, "analyser")
        self.faults = faults_of(profile, analyser)
        _check_analyser(config, analyser, positioner)
        _check(profile, baud, reset_on_open, delay_s=delay_s, relay_s=relay_s)
        _check_sequencer(profile, slots, clock_error)
        self._slots, self._clock_error = slots or _SLOTS, clock_error
        self._baud, self._reset_on_open, self._folder = baud, reset_on_open, folder

        keys: dict[str, Any] = (
            {} if analyser else {"frontend.tags": tags, "frontend.socket": socket}
        )
        if not analyser and "sample_rate_hz" not in config.frontend.model_fields_set:
            keys["frontend.sample_rate_hz"] = _easy_rate_hz(config)
        if profile in BANKS and config.array.wiring == "full":
            keys["array.wiring"] = "interleaved"
        settle_s = config.sim.settle_s + (relay_s if profile in UNTIMED else 0.0)
        keys["switch.settle_s"] = max(settle_s, config.switch.settle_s or 0.0)
        self._given = config = config.changed(keys)

        wiring, self._faults = config.build_wiring(), Faults()
        self._channels = lay_out(profile, wiring)
        self._relays = make_relays(
            profile, wiring, self._channels, self._faults, relay_s, config.sim.settle_s
        )
        self._frontend: Stream | AnalyserStand
        if analyser:
            faults = self._faults.of(OF_ANALYSER)
            self._frontend = AnalyserStand(config, analyser, self._relays, faults, positioner)
        else:
            self._frontend = Stream(config, self._relays, self._faults, delay_s)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            folder = Path(self._folder or stack.enter_context(TemporaryDirectory(prefix="accctl-")))
            folder = folder.resolve()
            folder.mkdir(parents=True, exist_ok=True)
            self._feed: _Port
            if isinstance(stand := self._frontend, AnalyserStand):
                self._feed = stand.link(folder, _late_s(self._given.frontend))
            else:
                self._feed = stand
            stack.callback(self.stop_stream)
            self.start_stream()
            port = self._connect_switch(folder)
            stack.callback(self.unplug)
            self.config = self._bench(folder, port)
            self.bench_path = folder / "emulated.toml"
            self.bench_path.write_text(self.config.to_toml(), "utf-8")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def true_channel(self) -> Complexes:
        """(pixels, users), now."""
        return self._frontend.receiver.channel(self._frontend.now())

    def true_band(self, offsets_hz: Floats) -> Complexes:
        """(subcarriers, pixels, users) at these offsets from the carrier, now."""
        return self._frontend.receiver.band(self._frontend.now(), offsets_hz)

    def go_to(self, station: int) -> None:
        """Have the positioner put the analyser's antenna in this user's place."""
        go_to(self.config, station)

    def closed(self, time_s: float | None = None) -> Route:
        """Where the contacts are, whatever was commanded: now, or at a recent monotonic time."""
        moment = time.monotonic() if time_s is None else time_s
        return self._relays.between(moment, moment)[-1][1]

    def sample_time_s(self, index: int) -> float:
        """The monotonic time at which the sample with this index in the stream was taken."""
        if not isinstance(self._frontend, Stream):
            raise InputError("an analyser has no stream")
        return self._frontend.time_of(index)

    def latches(self) -> list[Latch]:
        """The changes of route in the last 15 seconds, oldest first."""
        return self._relays.latches()

    @property
    def operations(self) -> int:
        """Relays opened or closed. A bank that moves counts once."""
        return self._relays.operations

    @property
    def shorts(self) -> int:
        """How often a pixel was closed onto a chain that had one."""
        return self._relays.shorts

    @property
    def injected(self) -> Counter[str]:
        """The faults that have happened."""
        return self._faults.fired()

    @property
    def pending(self) -> Counter[str]:
        """The faults that still wait for their opportunity."""
        return self._faults.due()

    def inject(self, name: str) -> None:
        """Make a fault happen once, at the next opportunity."""
        self._faults.arm(choose(name, self.faults, f"{self.profile} fault"))

    def unplug(self) -> None:
        _stop(self._link)

    def plug(self) -> None:
        _start(self._link)

    def stop_stream(self) -> None:
        _stop(self._feed)

    def start_stream(self) -> None:
        _start(self._feed)

    def check(self) -> None:
        """Raise if a device has died of something other than an injected fault."""
        if self._link.worker.crashed or self._feed.worker.crashed:
            raise DeviceError("an emulated device has stopped")

    def _connect_switch(self, folder: Path) -> str:
        common = self._faults, _late_s(self._given.switch)
        if self.profile in BOARDS:
            from accctl_sim.emulator.serial_link import SerialLink  # needs termios

            board, baud = self._board()
            self._link = SerialLink(board, *common, folder / "board", baud, self._reset_on_open)
        else:
            device = make_instrument(self.profile, self._relays, self._channels, self._faults)
            self._link = SocketLink(device, *common)
        self.plug()
        return self._link.port

    def _board(self) -> tuple[Board | Sequencer, int | None]:
        if self.profile == "open-ris":
            return Board(self._relays, self._faults), self._baud
        keys = self._given.array.pixels, self._slots, self._clock_error, self._given.sim.seed
        return Sequencer(self._relays, self._faults, *keys), self._baud or _SEQUENCER_BAUD

    def _bench(self, folder: Path, port: str) -> BenchConfig:
        board = self.profile in BOARDS
        keys: dict[str, Any] = {
            "switch.driver": "serial" if board else "visa",
            "switch.port": port,
            "switch.profile": self.profile,
            "switch.relay_file": folder / "relays.sqlite",
            "sim.emulated": True,
        }
        if kind_of(self._given.training.objective).pilots:
            keys["pilots.users"] = self._frontend.receiver.users
        keys |= self._frontend.keys()
        if self._baud:
            keys["switch.baud"] = self._baud
        if not board or isinstance(self._given.array.wiring, Path):
            keys["array.wiring"] = folder / "emulated-wiring.csv"
            write_table(keys["array.wiring"], self._channels)
        return self._given.changed(keys)


def _late_s(table: SwitchSection | FrontendSection) -> float:
    given = "timeout_s" in table.model_fields_set
    return 1.5 * table.timeout_s if given and table.timeout_s else _LATE_S


def _check_analyser(config: BenchConfig, analyser: str | None, positioner: bool) -> None:
    if positioner and not analyser:
        raise InputError("a positioner carries an analyser's antenna; name the analyser too")
    if analyser and not kind_of(config.training.objective).pilots:
        raise InputError(f"an analyser cannot serve the {config.training.objective} objective")
    if analyser == "nanovna" and sys.platform == "win32":
        raise InputError("nanovna needs a pty, which Windows lacks; try keysight-pna")


def _check(profile: str, baud: int | None, reset_on_open: bool, **waits: float) -> None:
    for name, seconds in waits.items():
        if not 0 <= seconds <= _LONGEST_WAIT_S:
            raise InputError(f"{name} must be from 0 to {_LONGEST_WAIT_S:g}, not {seconds:g}")
    if baud is not None and baud < 1:
        raise InputError(f"the baud rate must be positive, not {baud}")
    if profile not in BOARDS and (baud or reset_on_open):
        raise InputError(f"{profile} is on TCP: it has no baud rate and no reset on opening")
    if profile in BOARDS and sys.platform == "win32":
        raise InputError(f"{profile} needs a pty, which Windows lacks; try the profile scpi-bank")


def _check_sequencer(profile: str, slots: int | None, clock_error: float) -> None:
    if profile != "sequencer" and (slots is not None or clock_error):
        raise InputError(f"{profile} has no table and no clock; try the profile sequencer")
    if slots is not None and not 1 <= slots <= _MOST_SLOTS:
        raise InputError(f"slots must be from 1 to {_MOST_SLOTS}, not {slots}")
    if not abs(clock_error) <= _MOST_CLOCK_ERROR:
        raise InputError(
            f"clock_error is a fraction of up to {_MOST_CLOCK_ERROR:g} either way, "
            f"not {clock_error:g}"
        )


def _easy_rate_hz(config: BenchConfig) -> float:
    """A rate that costs a small share of a core, unless the tones need more."""
    widest_hz = max(map(abs, config.pilots.tones_hz or ()), default=0.0)
    return max(min(100e3, 1e3 * (1600 // config.array.chains)), 10e3, 2.5 * widest_hz)


def _start(port: _Port) -> None:
    if not port.worker.started:
        port.open()
        port.worker.start()


def _stop(port: _Port) -> None:
    if port.worker.started:
        port.worker.stop()
        port.close()
