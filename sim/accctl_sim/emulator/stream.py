"""The radio: a real-time stream in the format of GNU Radio's ZeroMQ sinks.

Sample i belongs to the moment `start + i / rate`, and carries the pixels that were closed then,
however late this thread gets to it.
"""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np
import zmq

from accctl.arrays import Complexes
from accctl.codebook.wiring import Route
from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl_sim.emulator import framing
from accctl_sim.emulator.faults import OUTAGE_S, Faults
from accctl_sim.emulator.receiver import LiveReceiver
from accctl_sim.emulator.relays import HISTORY_S, Relays
from accctl_sim.emulator.worker import Worker
from accctl_sim.randomness import generator

_SHORTEST_S, _LONGEST_S = 0.0005, 0.0015  # of a message
_FAST_HZ = 500e3  # from this rate to twice it, messages shrink to half that, as a radio's would
_CATCH_UP_S = 0.03  # the longest message of a backlog
_SLACK_S = 0.003  # for rendering, waking up and the socket
_BLIND_SLACK_S = 0.015  # without an index, a host cannot tell that a message is late
# Further behind than the host would wait, samples are dropped as a radio would. Its limits:
_OVERFLOW_S = 2.0, HISTORY_S - 5
_IDLE_MS = 5  # the longest wait for a listener
_TAG_EVERY, _LOOK_EVERY = 100, 20  # messages


class Stream:
    """Sends what the closed relays let the chains hear, at the sample rate."""

    def __init__(self, config: BenchConfig, relays: Relays, faults: Faults, delay_s: float) -> None:
        self._config, self._relays, self._faults, self._delay_s = config, relays, faults, delay_s
        self.receiver = LiveReceiver(config)
        self._rate_hz = config.frontend.sample_rate_hz
        sized_hz = min(self._rate_hz, max(_FAST_HZ, self._rate_hz / 2))
        self._sizes = [math.ceil(span_s * sized_hz) for span_s in (_SHORTEST_S, _LONGEST_S)]
        self._longest = math.ceil(_LONGEST_S * self._rate_hz)
        slack_s = _SLACK_S if config.frontend.tags else _BLIND_SLACK_S
        self.latency_s = round(delay_s + self._longest / self._rate_hz + slack_s, 6)
        overflow_s = float(np.clip(config.frontend.timeout_s, *_OVERFLOW_S))
        self._most_behind = (delay_s + overflow_s) * self._rate_hz
        self._publishes = config.frontend.socket == "pub"
        self.address = "tcp://127.0.0.1:*"
        self.worker = Worker("emulated-radio", self._step)
        self._rng = generator(config.sim.seed, "stream")
        # The number of messages depends on the host's speed, and the phases must not.
        self._phase_rng = self._rng.spawn(1)[0]
        self._chains = config.array.chains
        self._turns: Complexes | None = None
        self._buffer = np.empty(0, np.uint8)
        self._topics: set[bytes] = set()
        self._check_speed()
        self._start = time.monotonic()
        self._next = self._first = self._messages = 0

    def now(self) -> int:
        """The index of the sample at the antennas."""
        return int((time.monotonic() - self._start) * self._rate_hz)

    def time_of(self, index: int) -> float:
        """When a sample was taken. The index is the one that is sent, which a restart resets."""
        return self._time(self._first + index)

    def keys(self) -> dict[str, Any]:
        """Of the bench file that reaches it."""
        return {
            "frontend.driver": "gnuradio",
            "frontend.address": self.address,
            "frontend.profile": None,
            "frontend.latency_s": self.latency_s,
            "frontend.options": {"exact_rate": True},
        }

    def open(self) -> None:
        # A context of its own, because only ending one frees the port at once.
        self._context = zmq.Context()
        # To its subscribers an XPUB is a PUB, but it tells us of them.
        self._socket = self._context.socket(zmq.XPUB if self._publishes else zmq.PUSH)
        # Connections take the value of the moment of binding. With the default, one that its peer
        # has left would wait for ever to deliver, and so would `close`.
        self._socket.linger = 0
        try:
            self._socket.bind(self.address)
        except zmq.ZMQError:
            self.close()
            raise
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._topics.clear()
        self._begin_run()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _begin_run(self) -> None:
        if self._next:
            quarters = self._phase_rng.integers(4, size=self._chains)
            self._turns = (1j**quarters).astype(np.complex64)[:, None]
        self._next = self._first = self.now()
        self._messages = 0

    def _step(self) -> None:
        fault = self._faults.take(
            "stream-gap", "stream-stall", "stream-restart", "stream-malformed"
        )
        if fault in ("stream-stall", "stream-restart"):
            self.worker.pause(OUTAGE_S)
        if fault == "stream-restart":
            self._begin_run()
        if fault == "stream-gap":
            self._next += 2 * self._longest
            self._messages = 0
        if self.now() - self._next > self._most_behind:
            self._next, self._messages = self.now(), 0
        if not self._has_listener():
            self._socket.poll(_IDLE_MS, zmq.POLLIN if self._publishes else zmq.POLLOUT)
            self._next = max(self._next, self.now() - round(self._delay_s * self._rate_hz))
            self._messages = 0
            self._faults.gaps.clear()
            return

        shortest, longest = self._sizes
        index, count = self._next, shortest + int(self._rng.random() * (longest + 1 - shortest))
        # A late thread gets few turns, and would never catch up in short messages.
        backlog_s = min(time.monotonic() - self._delay_s - self._time(index), _CATCH_UP_S)
        count = max(count, int(backlog_s * self._rate_hz))
        self._next += count
        due = self._time(self._next) + self._delay_s
        self.worker.pause_until(due)
        if time.monotonic() < due:
            self.worker.pause_until(due + 0.001)  # some systems wake early
            if time.monotonic() < due:
                return  # stopping
        if (gaps := self._faults.gaps) and gaps[0][0] < self._time(self._next):
            since, span_s = gaps.popleft()
            count = max(int((since - self._start) * self._rate_hz) - index, 0)
            self._next = index + count + max(round(span_s * self._rate_hz), 1)
            if not count:
                return
        message = self._message(self._header(index), self._samples(index, count))
        if fault == "stream-malformed":
            stray = memoryview(b"\0\0\0" + message)
            message = (message[:-3], message[:7], stray)[self._rng.integers(3)]
        with suppress(zmq.Again):  # nobody pulls, and a radio cannot wait
            self._socket.send(message, zmq.NOBLOCK)

    def _has_listener(self) -> bool:
        if not self._publishes:
            return bool(self._socket.poll(0, zmq.POLLOUT))
        while (not self._topics or self._messages % _LOOK_EVERY == 0) and self._socket.poll(0):
            news = self._socket.recv()
            (self._topics.add if news[:1] == b"\1" else self._topics.discard)(news[1:])
        return bool(self._topics)

    def _message(self, header: bytes, samples: Complexes) -> memoryview:
        """In a buffer that is used again, with the samples aligned so that they copy quickly."""
        first = -len(header) % 8
        at, end = first + len(header), first + len(header) + samples.nbytes
        if len(self._buffer) < end:
            self._buffer = np.empty(end, np.uint8)
        self._buffer.data[first:at] = header
        self._buffer[at:end].view("<c8").reshape(-1, self._chains)[:] = samples.T
        return self._buffer.data[first:end]

    def _header(self, index: int) -> bytes:
        tags, tagged = [], self._messages % _TAG_EVERY == 0
        self._messages += 1
        if not self._config.frontend.tags:
            return b""
        if tagged:
            time_s = (index - self._first) / self._rate_hz
            tags = framing.radio_tags(time_s, self._rate_hz, self._config.array.carrier_hz)
        return framing.header(index - self._first, tags)

    def _samples(self, index: int, count: int) -> Complexes:
        """(chains, count)"""
        routes = self._relays.between(self._time(index), self._time(index + count))
        changes = [math.ceil((since - self._start) * self._rate_hz) for since, _ in routes[1:]]
        edges = [index, *(min(max(edge, index), index + count) for edge in changes), index + count]
        parts = [
            (route, first, last)
            for (_, route), first, last in zip(routes, edges, edges[1:], strict=False)
            if last > first
        ]
        samples = self.receiver.stream(parts)
        if self._turns is not None:
            samples *= self._turns
        return samples

    def _time(self, index: int) -> float:
        return self._start + index / self._rate_hz

    def _check_speed(self) -> None:
        count, best_s = min(self._sizes[1], 4096), math.inf
        for _ in range(10):  # the best of several, so that a busy moment does not count
            began = time.perf_counter()
            self._message(b"", self.receiver.stream([(Route((0,), (0,)), 0, count)]))
            best_s = min(best_s, time.perf_counter() - began)
        if self._rate_hz > 0.8 * count / best_s:
            raise InputError(
                f"the emulator cannot render {self._chains} chains at {self._rate_hz:g} Hz in "
                f"real time; set frontend.sample_rate_hz below {0.3 * count / best_s:.1g}, "
                "or leave it out"
            )
