"""Lines of text over a link, against a deadline. A library's errors become DeviceError here."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Protocol

from accctl.errors import DeviceError, InputError
from accctl_drivers.switches.echo import Echo
from accctl_drivers.switches.profile import LinkSection

MAX_LINE_BYTES = 2**16
_MOST_PROMPT_BYTES, _MOST_REPLY_BYTES = 256, 2**20


class Link(Protocol):
    """An open transport. Its methods may raise anything; TimeoutError means a time-out."""

    #: Whether the device can speak unasked. On GPIB and its kin, an idle read is an error.
    streams: bool
    #: Whether half a command from an earlier connection can still wait in the device.
    serial: bool

    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """The bytes that have come, as soon as there are any. With no time, it does not wait."""

    def unsent_s(self) -> float:
        """How long the bytes that were written still need to leave."""

    def close(self) -> None: ...


def failure(name: str, error: Exception, doing: str) -> DeviceError:
    code = "timeout" if isinstance(error, TimeoutError) else "link-lost"
    return DeviceError(f"{name}: {doing}: {str(error) or type(error).__name__}", code)


def opened(name: str, opener: Callable[[], Link]) -> Link:
    try:
        return opener()
    except (DeviceError, InputError):
        raise
    except Exception as error:  # pyvisa-py raises even a bare Exception
        raise failure(name, error, "cannot open") from error


def milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))


class Lines:
    """Sends and receives terminated lines on one open link."""

    def __init__(self, name: str, link: Link, settings: LinkSection, deadline: float) -> None:
        self.name, self.link = name, link
        #: On the monotonic clock. Nothing here outlasts it.
        self.deadline = deadline
        self._write_end, self._read_end = settings.write_end, settings.read_end.encode()
        self.echo = Echo(settings)
        self._buffer = b""

    def error(self, code: str, message: str) -> DeviceError:
        return DeviceError(f"{self.name}: {message}", code)

    def allow(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def send(self, line: str) -> None:
        if (left_s := self.deadline - time.monotonic()) <= 0:
            raise self.error("timeout", f"the time ran out before {line[:80]!r} was sent")
        self.echo.expect(line)
        try:
            self.link.write((line + self._write_end).encode(), left_s)
        except Exception as error:
            raise failure(self.name, error, "cannot write") from error

    def receive(self, within_s: float = float("inf")) -> str | None:
        """The next line that is not blank, or None if no whole one comes in time."""
        until = min(self.deadline, time.monotonic() + within_s)
        last_look = self.link.streams
        while True:
            if self._read_end in self._buffer:
                raw, _, self._buffer = self._buffer.partition(self._read_end)
                if line := raw.decode("ascii", "replace").strip():
                    return line
            elif len(self._buffer) > MAX_LINE_BYTES:
                raise self.error("garbage", f"a line runs past {MAX_LINE_BYTES} bytes")
            elif (left_s := until - time.monotonic()) > 0:
                self._read(left_s)
            elif last_look:  # the delay may have been this host's, not the device's
                last_look = False
                self._read(0.0)
            else:
                return None

    def until_quiet(self, quiet_s: float) -> Iterator[str]:
        """Every line up to a pause, and then what there is of an unfinished one."""
        while self.link.streams and (line := self.receive(quiet_s)) is not None:
            yield line
        rest, self._buffer = self.pending(), b""
        if rest:
            yield rest

    def pending(self) -> str:
        """What has come and was not yet received. It does not wait."""
        if self.link.streams:
            self._read(0.0)
        self._buffer = self._buffer.lstrip()
        return self._buffer.decode("ascii", "replace").strip()

    def unasked(self, pause_s: float) -> str:
        """What has come besides echoes and prompts. Half of one gets `pause_s` to become whole."""
        until = min(self.deadline, time.monotonic() + pause_s)
        while said := self.pending():
            text = said.replace(self._read_end.decode(), "\n")
            if not (rest := self.echo.split(text)[0]):
                # An unfinished line may yet go on, but prompts must not pile up.
                tail = self._buffer.rpartition(self._read_end)[2]
                self._buffer = tail if len(tail) < _MOST_PROMPT_BYTES else b""
                break
            if "\n" in rest or not self.link.streams or (left_s := until - time.monotonic()) <= 0:
                return rest
            self._read(left_s)
        return ""

    def take(self, length: Callable[[bytes], int | None], query: str) -> bytes:
        """A reply that is no plain line. `length` measures it, once enough of it has come."""
        last_look = self.link.streams
        while (count := length(self._buffer)) is None or count > len(self._buffer):
            if len(self._buffer) > _MOST_REPLY_BYTES:
                raise self.error("garbage", f"the reply to {query[:80]!r} never ends")
            had, left_s = len(self._buffer), self.deadline - time.monotonic()
            if left_s <= 0 and not last_look:
                got = f"only {had} bytes" if had else "nothing"
                raise self.error("timeout", f"{got} came in time in reply to {query[:80]!r}")
            self._read(max(left_s, 0.0))
            last_look = last_look and left_s > 0
        reply, self._buffer = self._buffer[:count], self._buffer[count:]
        return reply

    def close(self) -> None:
        with suppress(Exception):
            self.link.close()

    def _read(self, timeout_s: float) -> None:
        try:
            self._buffer += self.link.read(timeout_s)
        except Exception as error:
            raise failure(self.name, error, "cannot read") from error
