"""Sending a reply, or spoiling it on the way."""

from collections.abc import Callable

from accctl_sim.emulator.faults import Faults
from accctl_sim.emulator.worker import Worker

POLL_S = 0.005  # how soon an idle link notices a fault or a stop
LONGEST_LINE = 2**16

_SPOILERS = ("no-reply", "half-line", "trickle", "endless-line", "late-reply", "garbage")
_TRICKLE_BYTES = 8


def deliver(
    reply: bytes, write: Callable[[bytes], object], faults: Faults, worker: Worker, late_s: float
) -> None:
    match faults.take(*_SPOILERS):
        case None:
            write(reply)
        case "half-line":
            write(reply[: len(reply) // 2])
        case "trickle":
            # Every gap is shorter than the time-out, and their sum is longer.
            text = reply.rstrip(b"\r\n")
            for step in range(_TRICKLE_BYTES):
                write(text[step : step + 1])
                worker.pause(late_s / _TRICKLE_BYTES)
            write(text[_TRICKLE_BYTES:] + reply[len(text) :])
        case "endless-line":
            for _ in range(20):
                write(b"U" * 4096)
                worker.pause(0.001)
        case "late-reply":
            worker.pause(late_s)
            write(reply)
        case "garbage":
            write(b"\xfe\x00\x9c~\xff\x1b?\r\n")
