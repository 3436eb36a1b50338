"""A client of the daemon."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from itertools import count
from pathlib import Path
from typing import Any, Self

import zmq

from accctl.client.connections import Pool
from accctl.client.renewal import Renewer
from accctl.client.results import Capture, Decision, Status, Tracking
from accctl.client.subscription import Subscription
from accctl.errors import AccctlError, CancelledError, DeviceError, InputError
from accctl.wire import messages
from accctl.wire.addresses import CONTROL, host_of, tidy, with_host
from accctl.wire.keys import client_key
from accctl.wire.numbers import whole

_PING_S = 0.25
_ERRORS: dict[str, type[AccctlError]] = {
    "bad-input": InputError,
    "bad-pixels": InputError,
    "bad-request": InputError,
    "unknown-op": InputError,
    "limit": InputError,
    "device": DeviceError,
    "cancelled": CancelledError,
}


class Client:
    """Threads, signal handlers and forks may share it, and it can be copied and pickled.

    A call raises AccctlError with the daemon's `code`; with "timeout" once the daemon has been
    silent for `timeout_s`; or with "lost" if it restarted. The next call starts afresh. A long
    training is no time-out, because the client pings the daemon while it waits.
    """

    def __init__(
        self, address: str = CONTROL, timeout_s: float = 5.0, key: Path | str | None = None
    ) -> None:
        """`key` is a file from `accctl keys`: by default ACCCTL_KEY, and "" for none."""
        if key is None:
            key = os.environ.get("ACCCTL_KEY")
        self._key = client_key(Path(key)) if key else None
        self._lease: str | None = None
        self.address = tidy(address)
        self.timeout_s = timeout_s
        self._ids = count()
        self._pool = Pool()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_ids", "_pool")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _ids=count(), _pool=Pool())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Calls that still wait fail with "closed", though the daemon finishes their work."""
        pool, self._pool = self._pool, Pool()
        pool.close()

    def status(self) -> Status:
        return _status(self._request("status"))

    def train(
        self, strategy: str | None = None, on_progress: Callable[[int, int], None] | None = None
    ) -> Decision:
        """Train once. `on_progress` hears the dwells so far and the most there can be."""
        return Decision(self._request("train", {"strategy": strategy}, on_progress))

    def set(self, pixels: Iterable[float]) -> str:
        """Switch to these pixels, one a chain. Returns their mask as hex."""
        try:
            numbers = [whole(pixel) for pixel in pixels]
        except (TypeError, ValueError) as error:
            raise InputError(f"pixels must be whole numbers: {error}", "bad-pixels") from None
        return str(self._request("set", {"pixels": numbers})["mask"])

    def capture(self, samples: float | None = None) -> Capture:
        try:
            import numpy as np
        except ModuleNotFoundError:
            raise AccctlError("a capture needs NumPy: python -m pip install numpy") from None
        try:
            samples = None if samples is None else whole(samples)
        except ValueError as error:
            raise InputError(f"samples: {error}") from None
        result = self._request("capture", {"samples": samples})
        data = np.frombuffer(bytearray(result.pop("data")), result.pop("dtype"))
        return Capture(result, samples=data.reshape(result["shape"]))

    def calibrate(
        self, angle_deg: float, range_m: float | None = None, elevation_deg: float = 0.0
    ) -> dict[str, Any]:
        """Calibrate on one source, in this direction and, if it is near, this distance."""
        place = {"angle_deg": float(angle_deg), "range_m": range_m and float(range_m)}
        if elevation_deg:  # an older daemon refuses the key
            place["elevation_deg"] = float(elevation_deg)
        return dict(self._request("calibrate", place))

    def doctor(self) -> dict[str, Any]:
        """Check the bench, and leave its pixels as they were. It gives `ok` and the `findings`."""
        return dict(self._request("doctor"))

    def spectrum(
        self, from_hz: float | None = None, to_hz: float | None = None
    ) -> dict[str, Any] | None:
        """Each chain's, from the daemon's latest samples, if any. It touches no device."""
        span = {"from_hz": from_hz and float(from_hz), "to_hz": to_hz and float(to_hz)}
        result = self._request("spectrum", span)
        return result and dict(result)

    def wiring(self) -> list[list[int] | None]:
        """The chains that each pixel can feed; None stands for all of them."""
        return list(self._request("wiring")["chains"])

    def start(self, strategy: str | None = None) -> Status:
        """Enter the online loop."""
        return _status(self._request("start", {"strategy": strategy}))

    def stop(self) -> Status:
        """Leave the online loop and cancel any training."""
        return _status(self._request("stop"))

    @contextmanager
    def lease(
        self,
        name: str,
        ttl_s: float = 5.0,
        devices: bool = False,
        on_lost: Callable[[], None] | None = None,
    ) -> Iterator[None]:
        """Hold the bench alone, under a name that others see. It is freed `ttl_s` after a crash.

        With `devices`, the daemon closes them meanwhile so that this process can open them.
        `on_lost` is called, from another thread, if the lease is revoked or expires.
        """
        args = {"name": name, "ttl_s": float(ttl_s), "devices": devices}
        token, pid = self._request("lease", args)["lease"], os.getpid()
        self._lease = token
        with copy(self) as holder:  # which no `close` of this client disturbs
            holder.timeout_s = ttl_s / 2
            renewer = Renewer(lambda: holder._request("renew"), ttl_s, on_lost)
            try:
                yield
            finally:
                if os.getpid() == pid:  # a fork that leaves the block ends nothing
                    renewer.stop()
                    holder.timeout_s = self.timeout_s
                    with suppress(AccctlError):  # lost already, or it will expire
                        holder._request("release")
                if self._lease == token:  # another thread may hold the next lease by now
                    self._lease = None

    def events(self, *topics: str) -> Subscription:
        """Subscribe to these topics, or to all. Every event after this returns is accounted for."""
        return Subscription(self._events_address, topics, self.timeout_s, self._key)

    def _events_address(self) -> str:
        address = self.status().events
        everywhere = host_of(address) in ("0.0.0.0", "[::]")
        return with_host(address, host_of(self.address) or "127.0.0.1") if everywhere else address

    def _request(
        self,
        op: str,
        args: dict[str, Any] | None = None,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> Any:
        reply = self._send({"op": op, "args": args, "lease": self._lease}, on_progress)
        if reply["ok"]:
            return reply["result"]
        code = reply["error"]["code"]
        raise _ERRORS.get(code, AccctlError)(reply["error"]["message"], code)

    def _send(
        self, request: dict[str, Any], on_progress: Callable[[int, int], None] | None = None
    ) -> dict[str, Any]:
        """The daemon's whole reply to a request, which gets an id of ours."""
        if self._pool.pid != os.getpid():
            self.close()
        pool = self._pool
        socket = pool.take(self.address, self._key)
        try:
            reply: dict[str, Any] = self._exchange(pool, socket, request, on_progress)
        except BaseException:
            socket.close()  # or a request that was never delivered would reach a later daemon
            raise
        pool.give_back(socket)
        return reply

    def _exchange(
        self,
        pool: Pool,
        socket: zmq.Socket[bytes],
        request: dict[str, Any],
        on_progress: Callable[[int, int], None] | None,
    ) -> Any:
        request_id, ping_id, op = next(self._ids), next(self._ids), str(request.get("op"))
        try:
            encoded = messages.encode(request | {"id": request_id})
        except OverflowError:
            raise InputError("a number in the request is too large") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"the request cannot be sent: {error}") from None
        silent_s = 0.0
        try:
            socket.send(encoded, zmq.DONTWAIT)
            while silent_s < self.timeout_s:
                wait_s, began = min(_PING_S, self.timeout_s / 3), time.monotonic()
                if not zmq.zmq_poll([(socket, zmq.POLLIN)], int(1000 * wait_s) + 1):
                    if pool.closed:
                        raise AccctlError(f"the client was closed during '{op}'", "closed")
                    # Time in a signal handler, or suspended, is not the daemon's silence.
                    silent_s += min(time.monotonic() - began, 2 * wait_s)
                    socket.send(messages.encode({"id": ping_id, "op": "ping"}), zmq.DONTWAIT)
                    continue
                reply, silent_s = messages.decode(socket.recv()), 0.0
                if reply["id"] in (request_id, None):  # None: refused before its id was read
                    return reply
                if reply["id"] == ping_id:
                    self._check_ping(reply["result"], op, on_progress)
                    if pool.pid != os.getpid():
                        raise AccctlError(f"'{op}' belongs to the parent of this fork", "closed")
        except zmq.Again:
            pass
        raise AccctlError(
            f"no answer from {self.address} in {self.timeout_s:g} s; is `accctl serve` running"
            + (
                ", and does it list the key given or in ACCCTL_KEY?"
                if self._key
                else "? If it has keys, give yours."
            ),
            "timeout",
        )

    def _check_ping(
        self, ping: dict[str, Any], op: str, on_progress: Callable[[int, int], None] | None
    ) -> None:
        if not ping["waiting"]:
            raise AccctlError(f"the daemon restarted, or the link broke, during '{op}'", "lost")
        if on_progress and ping["progress"]:
            on_progress(ping["progress"]["dwells"], ping["progress"]["most"])


def _status(result: dict[str, Any]) -> Status:
    decision, tracking = result["decision"], result.get("tracking")  # an older daemon has none
    return Status(
        result, decision=decision and Decision(decision), tracking=tracking and Tracking(tracking)
    )
