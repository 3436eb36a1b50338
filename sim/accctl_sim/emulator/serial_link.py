"""A board on a pty, behind a symlink that outlives it as a by-id path does. POSIX only."""

import os
import select
import time
import tty
from contextlib import suppress
from pathlib import Path

from accctl_sim.emulator.device import SerialDevice
from accctl_sim.emulator.faults import OUTAGE_S, Faults
from accctl_sim.emulator.replies import LONGEST_LINE, POLL_S, deliver
from accctl_sim.emulator.worker import Worker

_FTDI_S, _FTDI_REPLIES = 0.016, 3
_DEAF_HOST_S = 1.0
_MOST_EARLY_S, _EARLY_STEP_S = 0.0003, 5e-6


class SerialLink:
    """Serves a device on a pty, with the link's faults."""

    _line_end = b"\n"

    def __init__(
        self,
        device: SerialDevice,
        faults: Faults,
        late_s: float,
        path: Path,
        baud: int | None,
        reset_on_open: bool,
    ) -> None:
        self._device, self._faults, self._late_s, self._path = device, faults, late_s, path
        self._byte_s = 10 / baud if baud else 0.0
        self._reset_on_open = reset_on_open
        self.worker = Worker("emulated-board", self._step)
        self.port = str(path)
        self._master, self._name = -1, ""
        self._host_there = False
        self._buffer = b""
        self._slow_replies = 0
        self._early_s = _MOST_EARLY_S / 2

    def open(self) -> None:
        master, slave = os.openpty()
        if os.ttyname(slave) == self._name:  # a device comes back under another name
            taken, (master, slave) = (master, slave), os.openpty()
            for descriptor in taken:
                os.close(descriptor)
        tty.setraw(slave)
        self._master, self._name = master, os.ttyname(slave)
        os.close(slave)  # reads now fail for as long as no host has the port open
        os.set_blocking(master, False)
        self._host_there, self._buffer = False, b""
        self._path.unlink(missing_ok=True)
        self._path.symlink_to(self._name)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self._master)
        self._device.reboot()  # the cable is its power too

    def _step(self) -> None:
        match self._faults.take("reboot", "unplug"):
            case "reboot":
                self._boot(0.0)
            case "unplug":
                self.close()
                self.worker.pause(OUTAGE_S)
                self.open()
        select.select([self._master], [], [], POLL_S)
        data = self._read()
        was_there, self._host_there = self._host_there, data is not None
        if data is None:
            self.worker.pause(POLL_S / 2)
        elif self._reset_on_open and not was_there:
            self._boot(OUTAGE_S)
        else:
            self._hear(data)

    def _boot(self, deaf_s: float) -> None:
        self._device.reboot()
        self._buffer = b""
        if deaf_s:
            self.worker.pause(deaf_s)
            self._read()
        if self._host_there:
            self._write(self._device.greeting)

    def _hear(self, data: bytes) -> None:
        wire_at = time.monotonic()
        while data:
            piece, ended, data = data.partition(self._line_end)
            self._buffer = (self._buffer + piece)[:LONGEST_LINE]
            wire_at += len(piece + ended) * self._byte_s
            self._wait_exactly(wire_at)
            if not ended:
                return
            line, self._buffer = self._buffer, b""
            if reply := self._device.answer(line.decode("latin-1")):
                wire_at = max(wire_at, self._device.busy_until)
                self._wait_exactly(wire_at + len(reply) * self._byte_s + self._adapter_s())
                if time.monotonic() >= wire_at:  # or it was unplugged in mid-run
                    deliver(reply, self._write, self._faults, self.worker, self._late_s)
                return  # whatever was sent on the heels of the command is lost

    def _wait_exactly(self, deadline: float) -> None:
        """A timer is late, so wake early and spin: just so early that most waits are in time."""
        if (sleep_s := deadline - self._early_s - time.monotonic()) > 0:
            self.worker.pause(sleep_s)
            steps = 3 if time.monotonic() > deadline else -1
            self._early_s = min(max(self._early_s + steps * _EARLY_STEP_S, 0), _MOST_EARLY_S)
        while 0 < deadline - time.monotonic() <= _MOST_EARLY_S:
            os.sched_yield()

    def _adapter_s(self) -> float:
        if not self._slow_replies:
            if not self._faults.take("ftdi-latency"):
                return 0.0
            self._slow_replies = _FTDI_REPLIES
        self._slow_replies -= 1
        return _FTDI_S

    def _read(self) -> bytes | None:
        """What has arrived, or None if no host has the port open."""
        try:
            return os.read(self._master, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def _write(self, data: bytes) -> None:
        with suppress(OSError):  # no flow control: what the host has no room for is lost
            os.write(self._master, data)


class ShellLink(SerialLink):
    """A shell on USB: its lines end in CR, and a long reply waits for the host to read it."""

    _line_end = b"\r"

    def _write(self, data: bytes) -> None:
        with suppress(OSError):
            while data and select.select([], [self._master], [], _DEAF_HOST_S)[1]:
                data = data[os.write(self._master, data) :]
