"""The socket thread: it validates, queues and answers, and never touches the hardware."""

import logging
import socket
import time
from collections import Counter, deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from threading import Event
from typing import Any

import zmq

from accctl.errors import AccctlError
from accctl.service import requests, wire
from accctl.service.controller import Controller
from accctl.service.publisher import Publisher

log = logging.getLogger(__name__)

_BEAT_S = 0.5
_TICK_MS = 100
_STOP_PATIENCE_S = 0.5  # `stop` is answered by then even if a slow dwell is still under way


@dataclass
class _Pending:
    envelope: list[bytes]
    id: Any
    op: str
    future: Future[Any]
    since: float
    answered: bool = False


class Server:
    def __init__(
        self,
        control: zmq.Socket[bytes],
        publisher: Publisher,
        controller: Controller,
        facts: dict[str, Any],
    ) -> None:
        """`facts` are the keys of a status that never change."""
        self._control, self._publisher, self._controller = control, publisher, controller
        self._facts = facts
        self._started = time.monotonic()
        self._done: deque[_Pending] = deque()
        self._stops: deque[_Pending] = deque()
        self._waiting = Counter[bytes]()
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)

    def run(self, finished: Event) -> None:
        """Serve until `finished` is set, then cancel and answer what is left."""
        poller = zmq.Poller()
        poller.register(self._control, zmq.POLLIN)
        poller.register(self._bell.fileno(), zmq.POLLIN)
        next_beat = 0.0
        try:
            while not finished.is_set():
                for source, _ in poller.poll(_TICK_MS):
                    if source is self._control:
                        self._handle(self._control.recv_multipart())
                    else:
                        self._bell.recv(4096)
                self._answer_pending()
                if time.monotonic() >= next_beat:
                    next_beat = time.monotonic() + _BEAT_S
                    self._publisher.publish("status", self.status())
        finally:
            self._controller.close()
            self._answer_pending()
            self._bell.close()
            self._bell_push.close()

    def status(self) -> dict[str, Any]:
        uptime = {"uptime_s": time.monotonic() - self._started}
        return self._controller.status() | self._facts | uptime

    def _handle(self, frames: list[bytes]) -> None:
        # REQ peers end their envelope with an empty frame; DEALER peers may send none.
        split = frames.index(b"", 1, -1) + 1 if b"" in frames[1:-1] else 1
        envelope, request_id = frames[:split], None
        try:
            request = wire.decode_request(frames[split:])
            request_id = request.get("id")
            op, args = requests.parse(request)
            result = self._dispatch(op, args, envelope[0])
        except AccctlError as error:
            self._send(envelope, wire.failure(request_id, error))
            return
        except Exception as error:  # one request must not take the daemon down
            log.exception("unexpected failure")
            self._send(envelope, wire.failure(request_id, AccctlError(repr(error), "internal")))
            return
        if not isinstance(result, Future):
            self._send(envelope, wire.success(request_id, result))
            return
        pending = _Pending(envelope, request_id, op, result, time.monotonic())
        self._waiting[envelope[0]] += 1
        if op == "stop":
            self._stops.append(pending)
        result.add_done_callback(lambda _: self._ring(pending))

    def _dispatch(self, op: str, args: requests.Args, peer: bytes) -> Any:
        match op, args:
            case "status", _:
                return self.status()
            case "ping", _:
                return {"waiting": self._waiting[peer], "progress": self._controller.progress}
            case "stop", _:
                return self._controller.stop()
            case "start", requests.TrainArgs(strategy=strategy):
                self._controller.start(strategy)
                return self.status()
            case "train", requests.TrainArgs(strategy=strategy):
                return self._controller.train(strategy)
            case "set", requests.SetArgs(pixels=pixels):
                return self._controller.set(pixels)
            case "capture", requests.CaptureArgs(samples=samples):
                return self._controller.capture(samples)
            case "calibrate", requests.CalibrateArgs(angle_deg=angle_deg, range_m=range_m):
                return self._controller.calibrate(angle_deg, range_m)
        raise NotImplementedError(op)

    def _ring(self, pending: _Pending) -> None:
        self._done.append(pending)
        with suppress(BlockingIOError):  # a full bell is ringing already
            self._bell_push.send(b"\0")

    def _answer_pending(self) -> None:
        while self._done:
            self._answer(self._done.popleft())
        while self._stops and time.monotonic() - self._stops[0].since > _STOP_PATIENCE_S:
            self._answer(self._stops.popleft())

    def _answer(self, pending: _Pending) -> None:
        if pending.answered:
            return
        pending.answered = True
        self._waiting -= Counter(pending.envelope[:1])
        if pending.op == "stop":
            reply = wire.success(pending.id, self.status())
        elif isinstance(error := pending.future.exception(), AccctlError):
            reply = wire.failure(pending.id, error)
        else:
            reply = wire.success(pending.id, pending.future.result())
        self._send(pending.envelope, reply)

    def _send(self, envelope: list[bytes], reply: bytes) -> None:
        for frame in envelope:
            self._control.send(frame, zmq.SNDMORE)
        self._control.send(reply, copy=False)
