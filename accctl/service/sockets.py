"""The daemon's two sockets."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import zmq

from accctl.bench.addresses import host_of, is_local
from accctl.bench.config import ServiceSection
from accctl.errors import AccctlError, InputError
from accctl.service.wire import MAX_FRAME_BYTES

EVENT_BACKLOG = 20_000  # for each subscriber: a whole exhaustive scan of the paper's codebook
PEER_BACKLOG = 64  # requests, and replies, for each peer


class Sockets(NamedTuple):
    control: zmq.Socket[bytes]
    events: zmq.Socket[bytes]


@contextmanager
def bound(service: ServiceSection) -> Iterator[Sockets]:
    for address in (service.control, service.events):
        if not is_local(address) and not service.insecure:
            raise InputError(
                f"{address} is not a loopback address, so anyone on the network could switch the "
                "bench; to accept that, write insecure = true under [service]"
            )
    with (
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as control,
        context.socket(zmq.PUB) as events,
    ):
        control.maxmsgsize, events.maxmsgsize = MAX_FRAME_BYTES, 1024
        control.rcvhwm, control.sndhwm = 8, PEER_BACKLOG
        events.sndhwm = EVENT_BACKLOG
        _bind(control, service.control)
        _bind(events, service.events)
        yield Sockets(control, events)


def address_of(socket: zmq.Socket[bytes]) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _bind(socket: zmq.Socket[bytes], address: str) -> None:
    socket.linger = 200  # time for the last replies to leave
    socket.ipv6 = host_of(address).startswith("[")
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise AccctlError(f"{address} is in use; is another daemon running?") from None
        raise InputError(f"cannot listen on {address}: {error.strerror}") from None
