"""A switch and a front-end, and the one way to take a dwell on them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from threading import Event
from typing import Self, TypeVar

from accctl.arrays import Complexes
from accctl.bench.devices import make_frontend, make_switch
from accctl.bench.observer import Observer
from accctl.bench.receiving import FrontendLink
from accctl.bench.results import Dwell, Fault
from accctl.bench.sequences import Sequences
from accctl.bench.switching import SwitchLink
from accctl.codebook import pack
from accctl.codebook.wiring import Route
from accctl.config.bench import MAX_CAPTURE_VALUES, BenchConfig
from accctl.dsp.snapshot import Snapshot
from accctl.errors import AccctlError, CancelledError, DeviceError, InputError

Result = TypeVar("Result")

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.01, 1.0
_CLOSING_PATIENCE_S = 1.0


class Bench:
    """Use it from one thread at a time; only `cancel` may be set from another.

    After a device fails, each method reconnects, restores the route and tries again, for as long
    as `recovery.patience_s` allows.
    """

    def __init__(self, config: BenchConfig) -> None:
        self.config = config
        self.wiring = config.build_wiring()
        self.switch, self.frontend = make_switch(config), make_frontend(config)
        self.switch_link = SwitchLink(self.switch, config.switch)
        self.frontend_link = FrontendLink(self.frontend)
        self.simulator = self.frontend_link.simulator
        self.simulated = config.simulated
        settle_s = config.switch.settle_s
        self.settle_s = self.switch.settle_s if settle_s is None else settle_s
        self.observers: list[Observer] = []
        self.cancel = Event()
        #: What is closed, or will be again once the switch is back.
        self.route = Route()
        self._links = (self.switch_link, self.frontend_link)
        self._announced = self._open = self._settled = False
        self.captures = 0
        #: When the route was last closed, or found to be closed already, by `now_s`.
        self.latched_s = 0.0
        self.sequences: Sequences | None = None
        # A sequence is cut from unbroken samples, which a sweeping front-end does not give.
        if self.switch_link.sequences and self.frontend_link.abilities.sweep is None:
            self.sequences = Sequences(self.switch_link, self.frontend_link, config)

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with suppress(*([AccctlError] if error else [])):  # the first failure names the cause
            self.close()

    @property
    def identities(self) -> dict[str, str]:
        return {link.name: link.identity or "" for link in self._links}

    @property
    def full_scale(self) -> float | None:
        return self.config.frontend.full_scale or self.frontend.full_scale

    @property
    def healthy(self) -> bool:
        return self.switch_link.up and self.frontend_link.up

    @property
    def now_s(self) -> float:
        return self.frontend_link.now_s

    def most_in_a_run(self, samples: int) -> int:
        """Dwells of this many samples in one run of the sequencer; 0 where the host paces."""
        return self.sequences.most_dwells(samples, self.settle_s) if self.sequences else 0

    def connect(self) -> None:
        """Open both devices and put the switch in its safe state. Reports every failure at once."""
        with ExitStack() as undo:
            undo.callback(self._let_go)
            failures = []
            for link in self._links:
                try:
                    link.open()
                except DeviceError as error:
                    failures.append(f"{error} ({error.code})")
            if failures:
                self.restore(Route())  # a switch that did open may have been left closed
                raise DeviceError("; ".join(failures))
            self.switch_link.start_counting(self.wiring)
            self.set(())
            undo.pop_all()
        self._open = True

    def close(self) -> None:
        """Leave the switch in its safe state and let go of both devices."""
        if not self._open:
            return
        self._open = False
        self.cancel.clear()
        try:
            self._persist(lambda: self._hold(Route()), _CLOSING_PATIENCE_S)
        except DeviceError as error:
            self.report("unsafe", "the switch could not be put in its safe state")
            raise DeviceError(f"the switch may not be in its safe state: {error}") from error
        finally:
            self._let_go()

    def adopt(self, config: BenchConfig) -> bool:
        """Take on other settings, if the open devices can serve them as they are."""
        same = all(
            getattr(config, name) == getattr(self.config, name)
            for name in ("array", "switch", "frontend")
        )
        if same and self.simulator is None:
            self.config = config
        return self.config is config

    def announce(self) -> None:
        """Tell the observers what the next dwells are taken with."""
        for observer in self.observers:
            observer.on_setup(self.config, self.identities, first=not self._announced)
        self._announced = True

    def rest(self) -> None:
        """Put on disk what is still only in memory."""
        if self.switch_link.relays is not None:
            self.switch_link.relays.save()
        for observer in self.observers:
            observer.on_rest()

    def report(self, code: str, message: str) -> None:
        """Tell the observers of a fault."""
        fault = Fault(code, message, time.time_ns())
        for observer in self.observers:
            observer.on_fault(fault)

    def report_capture(self, stage: str, snapshot: Snapshot) -> None:
        """Tell the observers of a snapshot that is no dwell of a training or a check."""
        for observer in self.observers:
            observer.on_capture(stage, snapshot)

    def report_dwell(self, dwell: Dwell) -> None:
        for observer in self.observers:
            observer.on_dwell(dwell)

    @contextmanager
    def job(self, dwells: int) -> Iterator[None]:
        """Work of at most this many dwells, which is refused if the relays cannot afford it.

        If it fails, the pixels from before are set again, not some from the middle of a scan.
        """
        if reason := self.switch_link.over_budget(dwells):
            raise AccctlError(reason, "budget")
        before = self.route
        if self.sequences is not None:
            self.sequences.next_job()
        try:
            yield
        except Exception:
            self.restore(before)
            self.rest()
            raise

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
        self.switch_link.pace(route, self.cancel)
        self._persist(lambda: self._hold(route))

    def keep(self) -> None:
        """Make sure that the switch still holds its route: a board may restart while idle."""
        self._persist(lambda: self._hold(self.route, decisive=False))

    def restore(self, route: Route) -> None:
        """Go back to `route`: now if the switch is there, otherwise when it heals."""
        if self.switch_link.up:
            with suppress(DeviceError):
                self._hold(route)
        self.route = route

    def heal(self, routine: bool = False) -> bool:
        """Try once to bring both devices back, with the route restored.

        After a fault, success is news; in a `routine` return, failure is.
        """
        try:
            if self._open:
                self._attempt(self.route, lambda: self._take(self.route, 16), decisive=True)
            else:
                self.connect()
        except DeviceError as error:
            if routine:  # nobody knows yet that anything is wrong
                self.report(error.code, str(error))
            return False
        if not routine:
            self.report("recovered", "both devices answer again")
        return True

    def dwell(
        self,
        pixels: Sequence[int],
        samples: int,
        decisive: bool = False,
        preview: Callable[[Snapshot], None] | None = None,
    ) -> Snapshot:
        """Samples that were all taken on these pixels, after they had settled.

        `preview` gets each snapshot before its readback, and so may get some that are then dropped.
        """
        route = self.wiring.route(pixels) if len(pixels) else Route()
        self.check_samples(samples)
        self.switch_link.pace(route, self.cancel)
        return self._dwell(route, samples, decisive, preview)

    def capture(self, samples: int, decisive: bool = False) -> Snapshot:
        """A dwell on whatever is set."""
        self.check_samples(samples)
        return self._dwell(self.route, samples, decisive)

    def while_holding(
        self, route: Route, action: Callable[[], Result], decisive: bool | None
    ) -> Result:
        """Do something with both devices, during which the switch must keep `route` as set.

        With `decisive` None, nothing is read back.
        """
        try:
            return self._persist(lambda: self._attempt(route, action, decisive))
        finally:
            self._settled = False

    def snapshot(
        self,
        data: Complexes,
        route: Route,
        clock_s: float,
        run: int | None = None,
        position: int = 0,
    ) -> Snapshot:
        """The next snapshot, from a row a chain. `clock_s` is the time of its last sample."""
        in_order = tuple(range(len(data)))
        chains = route.chains or in_order
        rows = data if chains == in_order else data[list(chains)]
        mask, flags = pack(route.pixels, self.config.array.pixels), self.frontend_link.flags
        if self.sequences is not None and self.sequences.refusal:
            flags = (*flags, self.sequences.refusal)
        time_ns = time.time_ns() - round(1e9 * (self.now_s - clock_s)) * (self.simulator is None)
        number = self.captures
        return Snapshot(
            rows, route.pixels, chains, mask, number, time_ns, flags, clock_s, run, position
        )

    def _persist(self, action: Callable[[], Result], patience_s: float | None = None) -> Result:
        pause_s, deadline = 0.0, None
        while True:
            try:
                result = action()
            except DeviceError as error:
                self.report(error.code, str(error))
                patience_s = patience_s or self.config.recovery.patience_s
                deadline = deadline or time.monotonic() + patience_s
                if time.monotonic() >= deadline:
                    raise DeviceError(f"{error} ({error.code}; no recovery in time)") from error
                if self.cancel.wait(pause_s):
                    raise CancelledError(f"stopped while recovering from: {error}") from error
                pause_s = min(max(2 * pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            else:
                if deadline is not None:
                    self.report(
                        "recovered", "the devices answer, and the work goes on where it was"
                    )
                return result

    def _switch_to(self, route: Route) -> None:
        settled, self._settled = self._settled, False
        if not self.switch_link.move(route):
            self._settled = settled
        elif self.simulator is not None:
            self.simulator.follow(route)
        self.latched_s = self.now_s

    def _hold(self, route: Route, decisive: bool = True) -> None:
        self._switch_to(route)
        self.switch_link.verify(decisive)
        self.route = route

    def _attempt(self, route: Route, action: Callable[[], Result], decisive: bool | None) -> Result:
        if not self.frontend_link.up:
            self.frontend_link.open()
        self._switch_to(route)
        result = action()
        # Verified afterwards, so that a reboot in the middle shows too.
        self.switch_link.verify(decisive)
        self.route = route
        return result

    def _dwell(
        self,
        route: Route,
        samples: int,
        decisive: bool,
        preview: Callable[[Snapshot], None] | None = None,
    ) -> Snapshot:
        snapshot = self._persist(
            lambda: self._attempt(route, lambda: self._take(route, samples, preview), decisive)
        )
        self.captures += 1
        return snapshot

    def _take(
        self,
        route: Route,
        samples: int,
        preview: Callable[[Snapshot], None] | None = None,
    ) -> Snapshot:
        data = self.frontend_link.capture(samples, 0.0 if self._settled else self.settle_s)
        self._settled = True
        snapshot = self.snapshot(data, route, self.now_s)
        if preview is not None:
            preview(snapshot)
        return snapshot

    def _let_go(self) -> None:
        for link in self._links:
            link.close()
        self.switch_link.stop_counting()
