"""The `vna` driver: it holds the analyser, and triggers each sweep once the switch has settled."""

import re
import time
from contextlib import suppress
from functools import partial

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.config.abilities import FrontendAbilities
from accctl.config.bench import BenchConfig
from accctl.dsp.flags import Flag
from accctl.errors import DeviceError, InputError
from accctl_drivers.frontends import settings
from accctl_drivers.frontends.vna.consoles import Console, Scpi, Shell
from accctl_drivers.frontends.vna.plan import Plan
from accctl_drivers.frontends.vna.profile import load_profile
from accctl_drivers.switches.lines import Lines, opened
from accctl_drivers.switches.serial_link import SerialLink
from accctl_drivers.switches.switch import Opener
from accctl_drivers.switches.visa_link import Claim, visa_opener

_SERIAL_PORT = re.compile(r"[/\\.].*|COM[0-9]+", re.IGNORECASE)
_GOODBYE_S = 0.25
_ROUNDING = 3e-7  # of a frequency that is written with seven digits
_LONGEST_CAPTURE_S = 30.0  # it cannot be cancelled
_OVERLOAD = Flag(
    "clipping", "a receiver is overloaded; lower frontend.options.power_dbm, or attenuate"
)
_SOURCE = Flag(
    "unsteady-source",
    "the analyser's source is unlocked or unlevelled; check its reference, and lower its power",
)


class Vna:
    """Its receivers are the chains, and its source ports the users. Samples are S-parameters."""

    def __init__(self, config: BenchConfig) -> None:
        self._name = name = settings.address(config, "TCPIP::192.0.2.7::5025::SOCKET")
        if not name.isprintable():
            raise InputError(f"frontend.address {name[:80]!r} must be one line of text")
        self._profile = profile = load_profile(config.frontend.profile)
        self._plan = Plan(config, profile.sweep)
        self.abilities = FrontendAbilities(sweep=self._plan.sweep)
        self.full_scale = config.frontend.full_scale
        self.doubt: Flag | None = None
        given = config.frontend.model_dump(include={"timeout_s"}, exclude_unset=True)
        self._settings = profile.link.model_copy(update=given)
        self._opener: Opener = partial(SerialLink, name)
        if not _SERIAL_PORT.fullmatch(name):
            library = self._plan.options.visa_library
            self._opener = visa_opener(name, library, "frontend.options.visa_library")
        self._claim = Claim(config, name)
        self._console: Console | None = None
        self._held = self._in_step = self._noisy = False
        self._answers: dict[str, bool] = {}  # whether this model knows an optional query
        self._watched: dict[str, str] = {}
        self._calibration: dict[str, str] = {}
        self._last: Complexes = np.empty(0, np.complex128)

    def connect(self) -> str:
        self.close()
        link, profile, commands = self._settings, self._profile, self._plan.commands
        self._claim.acquire()
        try:
            deadline = time.monotonic() + link.timeout_s + link.boot_s
            lines = Lines(
                self._name, opened(self._name, partial(self._opener, link)), link, deadline
            )
            self._console = console = (Shell if link.prompt else Scpi)(lines, profile)
            identity = console.begin()
            self._held = True
            self._allow(console, sweeping=True).attempt(commands(profile.sweep.prepare))
            for command in commands(profile.sweep.setup):  # one by one, so that an error names it
                self._allow(console, sweeping=True).carry_out([command])
            self._answers = {}
            first, self._last = self._sweep(console), self._sweep(console)
            self._noisy |= not np.array_equal(first, self._last)
            self._watched = self._state(console, commands(profile.sweep.watch))
            self._keep_calibration(console)
        except BaseException:
            self.close()
            raise
        self._in_step = True
        return identity

    def capture(self, samples: int, wait_s: float) -> Complexes:
        """Whole sweeps, as many as it takes to give `samples`, within a limit on their time."""
        if (console := self._console) is None:
            raise DeviceError(f"{self._name}: not connected", "link-lost")
        sweep = self._plan.sweep
        most = max(2 * sweep.repeats, int(_LONGEST_CAPTURE_S / sweep.seconds))
        count = min(-(-samples // sweep.samples), most)
        time.sleep(wait_s)
        self.doubt, self._in_step = None, False
        try:
            self._allow(console).expect_silence()
            self._check_state(console)  # a trigger may take over a sweep that ran by itself
            sweeps = np.array([self._fresh_sweep(console) for _ in range(count)])
            self._check_state(console)
            self._keep_calibration(console)
        except BaseException:
            self.close()  # a late reply would put every later one behind
            raise
        self._in_step = True
        if self.full_scale and (np.abs(sweeps) >= self.full_scale).any():
            self.doubt = _OVERLOAD
        return sweep.pack(sweeps).astype(np.complex64)

    def close(self) -> None:
        """It is left sweeping by itself, as an operator expects to find it."""
        console, held, in_step = self._console, self._held, self._in_step
        self._console, self._held, self._in_step = None, False, False
        if console is not None:
            with suppress(DeviceError):
                console.lines.allow(self._settings.timeout_s if in_step else _GOODBYE_S)
                if held:
                    console.attempt(self._plan.commands(self._profile.sweep.release))
            console.lines.close()
        self._claim.release()

    def _allow(self, console: Console, sweeping: bool = False) -> Console:
        console.lines.allow(self._settings.timeout_s + sweeping * self._plan.longest_s)
        return console

    def _fresh_sweep(self, console: Console) -> Complexes:
        sweep = self._sweep(console)
        if np.array_equal(sweep, self._last):  # noise never repeats, so the trigger was lost
            sweep = self._sweep(console)
            if self._noisy and np.array_equal(sweep, self._last):
                raise console.lines.error("readback", "a trigger starts no new sweep")
        self._last = sweep
        return sweep

    def _sweep(self, console: Console) -> Complexes:
        """(points, chains, users)"""
        plan, keys, traces = self._plan, self._profile.sweep, []
        self._allow(console, sweeping=True).carry_out(plan.commands(keys.trigger))
        columns = 2 if keys.frequencies else 3
        for query in plan.commands([keys.frequencies] if keys.frequencies else []):
            self._check_frequencies(console, self._allow(console).numbers([query]))
        for trace in plan.traces:
            read = plan.commands(keys.read, trace)
            numbers = self._allow(console, sweeping=not keys.trigger).numbers(read)
            if len(numbers) != (due := columns * len(plan.frequencies_hz)):
                message = f"{read[-1]!r} gave {len(numbers)} numbers, not {due}"
                raise console.lines.error("garbage", message)
            rows = numbers.reshape(-1, columns)
            if not keys.frequencies:
                self._check_frequencies(console, rows[:, 0])
            traces.append(rows[:, -2] + 1j * rows[:, -1])
        self._allow(console).check()
        self._check_status(console)
        return np.array(traces).T.reshape(len(plan.frequencies_hz), -1, plan.sweep.users)

    def _check_frequencies(self, console: Console, used_hz: Floats) -> None:
        """An analyser moves a setting that is out of its range, and may not say so."""
        wanted_hz = self._plan.frequencies_hz
        within_hz = max(0.02 * (wanted_hz[1] - wanted_hz[0]), _ROUNDING * wanted_hz[-1], 1.0)
        if len(used_hz) != len(wanted_hz) or not (np.abs(used_hz - wanted_hz) <= within_hz).all():
            raise console.lines.error(
                "readback",
                f"the analyser sweeps {_in_words(used_hz)}, not evenly {_in_words(wanted_hz)}; "
                "the band is out of its range, or it was changed at the front panel",
            )

    def _check_status(self, console: Console) -> None:
        if (keys := self._profile.status) is None:
            return
        for reply in self._state(console, [keys.query]).values():
            if not (status := re.fullmatch(r"\+?([0-9]{1,20})", reply)):
                raise console.lines.error(
                    "garbage", f"{reply[:80]!r} is no reply to {keys.query!r}"
                )
            for bits, flag in ((keys.source, _SOURCE), (keys.overload, _OVERLOAD)):
                if any(int(status[1]) >> bit & 1 for bit in bits):
                    self.doubt = flag

    def _state(self, console: Console, queries: list[str]) -> dict[str, str]:
        """The replies to those queries that this model knows."""
        for query in queries:
            if query not in self._answers:
                self._answers[query] = self._allow(console).knows(query)
        return {one: self._allow(console).text(one) for one in queries if self._answers[one]}

    def _check_state(self, console: Console) -> None:
        for query, reply in self._state(console, [*self._watched]).items():
            if reply != (was := self._watched[query]):
                raise console.lines.error(
                    "readback",
                    f"{query!r} gave {was[:80]!r}, and now {reply[:80]!r}; the analyser was "
                    "changed at the front panel or by another program",
                )

    def _keep_calibration(self, console: Console) -> None:
        """Setting it up again would not bring this back, so it must hold across connections."""
        queries = self._plan.commands(self._profile.sweep.calibration)
        for query, reply in self._state(console, queries).items():
            if reply != (was := self._calibration.setdefault(query, reply)):
                raise console.lines.error(
                    "readback",
                    f"its calibration has changed: {query!r} gave {was[:80]!r}, and now "
                    f"{reply[:80]!r}; put it back, or start accctl again",
                )


def _in_words(frequencies_hz: Floats) -> str:
    if not len(frequencies_hz):
        return "no points"
    first, last = frequencies_hz[[0, -1]] / 1e6
    return f"{len(frequencies_hz)} points from {first:.9g} to {last:.9g} MHz"
