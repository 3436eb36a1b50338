"""What a link needs from the device behind it."""

from typing import Protocol


class Device(Protocol):
    """An emulated device that answers lines of text."""

    greeting: bytes  # sent to each new connection, or by a board as it boots

    def answer(self, line: str) -> bytes:
        """Carry out one line. The reply has its terminator, and is empty if there is none."""

    def reboot(self) -> None:
        """Forget everything, as after a power cut."""


class SerialDevice(Device, Protocol):
    """A board, which may have more to do before its reply is due."""

    busy_until: float  # on the monotonic clock
