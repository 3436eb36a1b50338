"""The one thread that owns the hardware, and the queue of work for it."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property, partial
from threading import Condition, Thread
from typing import Any

from accctl.bench.observer import Observer
from accctl.bench.relays import RelayCounts
from accctl.bench.results import CalibrationState, Decision, Dwell, Fault
from accctl.codebook import pack
from accctl.doctor import examine_open
from accctl.doctor.devices import identities
from accctl.errors import AccctlError, CancelledError, DeviceError
from accctl.finding import Finding
from accctl.records.recorder import Recorder
from accctl.runner.online import OnlineLoop
from accctl.runner.trainer import Trainer
from accctl.service.captures import capture
from accctl.service.pace import Pace
from accctl.service.spectra import Spectra
from accctl.service.states import State, move
from accctl.storage.trouble import NoRoomError
from accctl.wire.messages import MAX_QUEUED

log = logging.getLogger(__name__)

Work = Callable[[], Any]

_HEAL_S = 1.0  # between attempts to reconnect, and between looks at an idle switch
_WAKE_S = 0.25


class Controller(Observer):
    """The public methods validate and queue; they are called from the socket thread."""

    def __init__(self, trainer: Trainer) -> None:
        self._trainer, self._bench = trainer, trainer.bench
        self._bench.observers.insert(0, self)  # first, so that a status is never behind an event
        self.spectra = Spectra(self._bench)
        self._bench.observers.insert(1, self.spectra)
        self._recorders = [one for one in self._bench.observers if isinstance(one, Recorder)]
        self._state = State.IDLE
        self._loop: OnlineLoop | None = None
        self._pace = Pace()
        self._next_step = 0.0
        self._jobs: deque[tuple[Work, Future[Any]]] = deque()
        self._changed = Condition()
        self._closing = self._lending = self._at_work = False
        self._notices: deque[tuple[str, str]] = deque()
        self._ticks = 0
        self.progress: dict[str, Any] | None = None
        self._decision: Decision | None = None
        self._dwell: Dwell | None = None
        self._fault: Fault | None = None
        self._thread = Thread(target=self._run, name="hardware", daemon=True)
        self._thread.start()

    @property
    def signs_of_life(self) -> int:
        """Grows for as long as the hardware thread is not stuck."""
        return self._ticks + self._bench.captures

    @cached_property
    def wiring(self) -> dict[str, Any]:
        """The chains that each pixel can feed; None for all of them."""
        rows = self._bench.wiring.allowed
        return {"chains": [None if row.all() else row.nonzero()[0].tolist() for row in rows]}

    def status(self) -> dict[str, Any]:
        pixels, relays = self._bench.route.pixels, self._bench.switch_link.relays
        latest: dict[str, Decision | Dwell | Fault | CalibrationState | None] = {
            "calibration": self._trainer.calibrator.state(),
            "decision": self._decision,
            "dwell": self._dwell,
            "fault": self._fault,
        }
        writers: list[Recorder | RelayCounts] = [*self._recorders, *([relays] if relays else [])]
        storage = [now for one in writers for trouble in one.troubles if (now := trouble.now)]
        return {
            "state": self._state.value,
            "online": self._loop is not None,
            "tracking": None if self._loop is None else self._pace.as_map(),
            "progress": self.progress,
            "pixels": pixels,
            "mask": pack(pixels, self._bench.config.array.pixels).hex(),
            "relays": relays and {"total": relays.total, "worst": relays.worst},
            **{key: value and value.as_map() for key, value in latest.items()},
            "storage": storage,
            **({"fault": storage[0]} if storage and self._state is not State.FAULT else {}),
        }

    def train(self, strategy: str | None) -> Future[Any]:
        name = None if strategy is None else self._trainer.strategy_name(strategy)
        return self._submit_to_devices(lambda: self._train(name, "request").as_map())

    def set(self, pixels: list[int]) -> Future[Any]:
        chosen = self._bench.wiring.route(pixels).pixels
        training = self._state is State.TRAINING and not self._bench.cancel.is_set()
        if training or self._loop is not None:
            raise AccctlError("the daemon is choosing the pixels itself; send 'stop' first", "busy")
        return self._submit_to_devices(lambda: self._set(chosen))

    def capture(self, samples: int | None) -> Future[Any]:
        count = self._trainer.problem.objective.samples if samples is None else samples
        self._bench.check_samples(count)
        return self._submit_to_devices(lambda: capture(self._trainer, count))

    def calibrate(
        self, angle_deg: float, range_m: float | None, elevation_deg: float = 0.0
    ) -> Future[Any]:
        self._trainer.calibrator.check_target()
        return self._submit_to_devices(
            lambda: self._trainer.calibrator.measure(angle_deg, range_m, elevation_deg)
        )

    def doctor(self) -> Future[Any]:
        self._refuse_if_lent()
        return self._submit(self._examine)

    def start(self, strategy: str | None) -> None:
        name = self._trainer.strategy_name(strategy)
        self._refuse_if_lent()
        with self._changed:
            if self._loop is None or self._loop.strategy != name:
                self._pace, self._loop = Pace(), OnlineLoop(self._trainer, name)
            self._changed.notify()

    def working(self) -> bool:
        return bool(self._loop or self._jobs or self._at_work or self._lending)

    def lend(self, result: Any) -> Future[Any]:
        """Let go of the devices. The future then gives `result`."""
        self._lending = True

        def let_go() -> Any:
            self._state = move(self._state, State.LENT)
            with suppress(DeviceError):  # reported as a fault; the holder will meet it too
                self._bench.close()
            return result

        return self._submit(let_go)

    def take_back(self) -> Future[Any]:
        self._lending = False
        return self._submit(dict)  # any job ends the lent state

    def stop(self, notice: tuple[str, str] | None = None) -> Future[Any]:
        """Leave the online loop and cancel all work. Done once the bench is at rest.

        `notice` is the code and message of a fault to report.
        """

        def stopped() -> None:
            self._bench.cancel.clear()
            while self._notices:
                self._bench.report(*self._notices.popleft())

        if notice is not None:
            self._notices.append(notice)
        with self._changed:
            self._loop = None
            self._bench.cancel.set()
            while self._jobs:
                self._jobs.popleft()[1].set_exception(CancelledError("stopped before it began"))
            return self._submit(stopped)

    def close(self) -> None:
        with self._changed:
            self.stop()
            self._closing = True
        self._thread.join()

    def on_dwell(self, dwell: Dwell) -> None:
        self._dwell = dwell
        if self.progress is not None and dwell.index is not None:
            self.progress = self.progress | {"dwells": dwell.index + 1}

    def on_decision(self, decision: Decision) -> None:
        self._decision = decision
        self._pace.add(decision)

    def on_fault(self, fault: Fault) -> None:
        self._fault = fault
        self._ticks += 1

    def _submit_to_devices(self, work: Work) -> Future[Any]:
        def guarded() -> Any:
            self._refuse_in_fault()  # again: the fault may have come while this waited
            return work()

        self._refuse_in_fault()
        return self._submit(guarded)

    def _refuse_in_fault(self) -> None:
        self._refuse_if_lent()
        if self._state is State.FAULT:
            cause = self._fault.message if self._fault else "its driver failed"
            raise DeviceError(f"waiting for the bench to return: {cause}")

    def _refuse_if_lent(self) -> None:
        if self._lending:
            raise AccctlError("the devices are lent out; release the lease first", "busy")

    def _submit(self, work: Work) -> Future[Any]:
        future: Future[Any] = Future()
        with self._changed:
            if len(self._jobs) >= MAX_QUEUED:
                raise AccctlError(f"{MAX_QUEUED} requests are waiting already, the limit", "busy")
            self._jobs.append((work, future))
            self._changed.notify()
        return future

    # Everything below runs on the hardware thread.

    def _run(self) -> None:
        while job := self._next_job():
            work, future = job
            result, failure = None, None
            try:
                result = work()
            except Exception as error:
                failure = self._failed(error, requested=future is not None)
            # The state comes first, so that a status after the reply agrees with it.
            self._rest(lost=isinstance(failure, DeviceError))
            self._at_work = False
            if future is not None and failure is not None:
                future.set_exception(failure)
            elif future is not None:
                future.set_result(result)

    def _next_job(self) -> tuple[Work, Future[Any] | None] | None:
        with self._changed:
            while not self._jobs:
                loop, faulty = self._loop, self._state is State.FAULT
                if any(recorder.no_room for recorder in self._recorders):
                    loop = None  # it keeps its pixels, and goes on when there is room
                self._ticks += 1
                if self._closing:
                    return None
                wait_s = self._next_step - time.monotonic()
                if loop is not None and not faulty and (reason := loop.due()):
                    return partial(self._train, None, reason), None
                if self._state is State.LENT:
                    self._changed.wait(_WAKE_S)
                elif wait_s > 0:
                    self._changed.wait(min(wait_s, _WAKE_S))
                elif faulty or loop is None:
                    self._next_step = time.monotonic() + _HEAL_S
                    return self._heal if faulty else self._bench.keep, None
                else:
                    self._next_step = time.monotonic() + self._bench.config.online.check_s
                    return loop.check, None
            self._at_work = True
            return self._jobs.popleft()

    def _heal(self) -> None:
        if self._bench.heal(routine=self._state is State.LENT):
            self._state = move(self._state, State.IDLE)
        self._next_step = time.monotonic() + _HEAL_S

    def _rest(self, lost: bool) -> None:
        if self._state is State.LENT:
            if self._lending or self._closing:
                return
            try:
                self._heal()
            except Exception as error:  # this thread must outlive any driver
                self._failed(error, requested=False)
        if lost or self._state in (State.FAULT, State.LENT) or not self._bench.healthy:
            state = State.FAULT
        else:
            state = State.HOLDING if self._loop is not None and self._loop.trained else State.IDLE
        self._state, self.progress = move(self._state, state), None
        if state is not State.HOLDING:
            self._bench.rest()
        elif self._bench.switch_link.relays is not None:
            self._bench.switch_link.relays.save_if_due()

    def _failed(self, error: Exception, requested: bool) -> AccctlError:
        if not isinstance(error, AccctlError):
            log.exception("unexpected failure")
            error = AccctlError(f"{type(error).__name__}: {error}", "internal")
        if isinstance(error, DeviceError):
            self._bench.report(error.code, str(error))
        elif not requested and not isinstance(error, CancelledError | NoRoomError):
            self._loop, self._next_step = None, time.monotonic() + _HEAL_S
            self._bench.report(error.code, f"{error}; the daemon is now idle")
        return error

    def _train(self, strategy: str | None, reason: str) -> Decision:
        loop = self._loop
        name = self._trainer.strategy_name(strategy or (loop.strategy if loop else None))
        self.progress = {"strategy": name, "dwells": 0, "most": self._trainer.dwells(name)[1]}
        self._state = move(self._state, State.TRAINING)
        self._next_step = 0.0
        return (loop or self._trainer).train(name, reason)

    def _examine(self) -> dict[str, Any]:
        if self._state is State.FAULT:
            self._heal()
        if self._state is State.FAULT:
            found = list(identities(self._bench))
            if all(finding.verdict == "ok" for finding in found):
                cause = self._fault.message if self._fault else "its driver failed"
                found += [Finding("devices", "fail", f"they connect, but do not work: {cause}")]
        else:
            found = examine_open(self._trainer)
        healthy = all(finding.verdict != "fail" for finding in found)
        return {"ok": healthy, "findings": [finding._asdict() for finding in found]}

    def _set(self, pixels: tuple[int, ...]) -> dict[str, Any]:
        with self._bench.job(1):
            self._bench.set(pixels)
        return {"pixels": pixels, "mask": pack(pixels, self._bench.config.array.pixels).hex()}
