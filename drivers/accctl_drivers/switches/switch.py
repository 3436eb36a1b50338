"""A profile's commands on a link: the part of a switch driver that no transport changes."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from accctl.codebook.wiring import Route, Wiring
from accctl.config.abilities import SwitchAbilities
from accctl.config.bench import BenchConfig
from accctl.errors import DeviceError, InputError
from accctl_drivers.switches.banks import Banks
from accctl_drivers.switches.crosspoints import Crosspoints
from accctl_drivers.switches.dialogue import Dialogue
from accctl_drivers.switches.lines import Lines, Link, opened
from accctl_drivers.switches.mask import Mask
from accctl_drivers.switches.profile import LinkSection, Profile, built_in_names, load_profile
from accctl_drivers.switches.sequencer import Table

Opener = Callable[[LinkSection], Link]


def port_of(config: BenchConfig, example: str) -> str:
    port = (config.switch.port or "").strip()
    if not port or not port.isprintable():
        raise InputError(f"the {config.switch.driver} driver needs switch.port, such as {example}")
    return port


class ProfileSwitch:
    """A switch that follows a profile, over whatever link `opener` opens."""

    def __init__(self, config: BenchConfig, name: str, opener: Opener) -> None:
        bench = config.switch
        if bench.profile is None:
            names = ", ".join(built_in_names())
            raise InputError(f"switch.profile is missing; give a file's path or one of {names}")
        if bench.options:
            raise InputError(f"the {bench.driver} driver takes no switch.options")
        self._profile = profile = load_profile(bench.profile)
        section = profile.mask or profile.crosspoints or profile.banks
        asked = "readback" in bench.model_fields_set and bench.readback != "never"
        self.reads_back = section is None or section.query is not None
        if asked and not self.reads_back:
            raise InputError(
                f"switch.readback is '{bench.readback}', but {bench.profile} has no query"
            )
        overrides = bench.model_dump(include={"baud", "timeout_s", "settle_s"}, exclude_none=True)
        self._settings = profile.link.model_copy(update=overrides)
        self.settle_s = self._settings.settle_s
        self.abilities = SwitchAbilities(exchange_s=0.002, sequences=profile.sequencer is not None)
        self._name, self._opener = name, opener
        self._relays = _relays(profile, config.build_wiring())
        self._dialogue: Dialogue | None = None
        self._interrupted = False

    def connect(self) -> str:
        self.close()
        settings = self._settings
        deadline = time.monotonic() + settings.timeout_s + settings.boot_s
        link = opened(self._name, self._open_link)
        self._dialogue = Dialogue(Lines(self._name, link, settings, deadline), self._profile)
        try:
            identity = self._dialogue.begin()
            if isinstance(self._relays, Table):
                self._relays.meet(self._dialogue, identity)
            return identity
        except BaseException:
            self.close()
            raise

    def set(self, route: Route) -> None:
        with self._call() as dialogue:
            self._relays.set(dialogue, route)

    def verify(self, read_back: bool) -> None:
        with self._call() as dialogue:
            if read_back:
                self._relays.read_back(dialogue)

    @property
    def table_size(self) -> int:
        return self._relays.size if isinstance(self._relays, Table) else 0

    def load(self, routes: Sequence[Route]) -> None:
        with self._call() as dialogue:
            self._table().load(dialogue, routes, self._settings.timeout_s)

    def start(self, count: int, slot_us: int) -> None:
        with self._call() as dialogue:
            self._table().start(dialogue, count, slot_us)

    def finish(self) -> None:
        with self._call() as dialogue:
            self._table().finish(dialogue)

    def close(self) -> None:
        dialogue, self._dialogue, self._interrupted = self._dialogue, None, False
        self._relays.forget()
        if dialogue is not None:
            dialogue.lines.close()

    def _table(self) -> Table:
        if not isinstance(self._relays, Table):
            raise InputError(f"{self._name} plays no sequences: its profile has no [sequencer]")
        return self._relays

    def _open_link(self) -> Link:
        return self._opener(self._settings)

    @contextmanager
    def _call(self) -> Iterator[Dialogue]:
        if (dialogue := self._dialogue) is None:
            raise DeviceError(f"{self._name}: not connected", "link-lost")
        try:
            if isinstance(self._relays, Table):
                self._relays.wait(dialogue, self._settings.timeout_s)
            dialogue.lines.allow(self._settings.timeout_s)
            if self._interrupted:
                dialogue.discard()
                self._interrupted = False
            dialogue.expect_silence()
            yield dialogue
        except DeviceError:
            # A late reply would put every later one behind, and an unplugged port that
            # stays open keeps its name from the device when that returns.
            self.close()
            raise
        except KeyboardInterrupt:  # the safe state is likely to be asked for next
            self._interrupted = True
            self._relays.forget()
            raise


def _relays(profile: Profile, wiring: Wiring) -> Mask | Table | Crosspoints | Banks:
    if profile.sequencer:
        return Table(wiring)
    if profile.mask:
        return Mask(profile.mask, wiring)
    if profile.crosspoints:
        return Crosspoints(profile.crosspoints, wiring)
    assert profile.banks
    return Banks(profile.banks, wiring)
