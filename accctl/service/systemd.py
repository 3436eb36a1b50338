"""Readiness and the watchdog, for a unit of Type=notify. Outside systemd, nothing is sent."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    """Fed only when the hardware thread has shown life since the last time."""

    def __init__(self) -> None:
        self._seen = -1

    def feed(self, signs_of_life: int) -> None:
        if signs_of_life != self._seen:
            self._seen = signs_of_life
            notify("WATCHDOG=1")
