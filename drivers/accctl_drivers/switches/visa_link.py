"""The `visa` driver, over pyvisa, which is slow to import and so loads only when it is used."""

import errno
import hashlib
import os
import socket
import sys
from contextlib import suppress
from functools import partial
from typing import Any

from filelock import FileLock, Timeout

from accctl.bench.relays import relay_file
from accctl.config.bench import BenchConfig
from accctl.errors import DeviceError, InputError
from accctl_drivers.switches.lines import MAX_LINE_BYTES, Link, milliseconds
from accctl_drivers.switches.profile import LinkSection
from accctl_drivers.switches.serial_link import SerialLink
from accctl_drivers.switches.switch import Opener, ProfileSwitch, port_of

_EXAMPLE = "TCPIP::192.0.2.7::5025::SOCKET"
_NEEDS = {"USB": "pyusb and libusb", "GPIB": "gpib-ctypes and the adapter's driver"}


class Claim:
    """An instrument takes several connections, so the claim on it is made on this machine."""

    def __init__(self, config: BenchConfig, name: str) -> None:
        folder, self._name = relay_file(config.switch).parent, name
        digest = hashlib.sha256(name.upper().replace("TCPIP0:", "TCPIP:").encode()).hexdigest()
        self._lock = FileLock(folder / f"switch-{digest[:10]}.lock", thread_local=False)

    def acquire(self) -> None:
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise DeviceError(f"{self._name}: another program is using it", "refused") from None

    def release(self) -> None:
        self._lock.release()


class VisaSwitch(ProfileSwitch):
    """A switch at a VISA resource, claimed against other processes on this machine."""

    def __init__(self, config: BenchConfig) -> None:
        name = port_of(config, _EXAMPLE)
        super().__init__(config, name, visa_opener(name, config.switch.visa_library))
        self._claim = Claim(config, name)

    def _open_link(self) -> Link:
        self._claim.acquire()
        try:
            return super()._open_link()
        except BaseException:
            self._claim.release()
            raise

    def close(self) -> None:
        super().close()
        self._claim.release()


def visa_opener(name: str, library: str, key: str = "switch.visa_library") -> Opener:
    """`key` is where the bench file names the library."""
    import pyvisa
    from pyvisa import rname

    try:
        # It is shared by the whole process, so closing it would close others' instruments.
        manager = pyvisa.ResourceManager(library)
    except Exception as error:
        raise InputError(f"{key} {library!r} cannot be loaded: {error}") from error
    if hasattr(manager.visalib, "sessions"):  # a maker's library also knows aliases
        try:
            parsed = rname.parse_resource_name(name)
        except (ValueError, IndexError):
            raise InputError(f"{name!r} is no VISA resource name such as {_EXAMPLE}") from None
        if isinstance(parsed, rname.TCPIPSocket):
            _tcp_port(name, parsed.port)
        if isinstance(parsed, rname.TCPIPInstr) and _is_pyvisa_py(manager):
            return _lan_opener(name, parsed.host_address, parsed.lan_device_name)
        if isinstance(parsed, rname.ASRLInstr) and library.endswith("@py"):
            # pyvisa-py would open the same pyserial port, but not exclusively.
            numbered = sys.platform == "win32" and parsed.board.isdecimal()
            return partial(SerialLink, f"COM{parsed.board}" if numbered else parsed.board)
    return partial(_open, manager, name, key)


def _is_pyvisa_py(manager: Any) -> bool:
    return type(manager.visalib).__module__.startswith("pyvisa_py.")


def _tcp_port(name: str, port: str) -> int:
    if not (port.strip().isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"{name}: the TCP port must be a number from 1 to 65535")
    return int(port)


def _lan_opener(name: str, host: str, device: str) -> Opener:
    """A port follows a comma: after the device for HiSLIP, and after the host for VXI-11."""
    from accctl_drivers.switches.lan_links import HislipLink, Vxi11Link

    if device.lower().startswith("hislip"):
        device, comma, port = device.partition(",")
        return partial(HislipLink, host, _tcp_port(name, port) if comma else None, device)
    host, comma, port = host.partition(",")
    return partial(Vxi11Link, host, _tcp_port(name, port) if comma else None, device)


def _refuse_unsupported(name: str, key: str) -> None:
    """pyvisa-py settles what it supports when it is imported, so no retry can help."""
    from pyvisa import rname
    from pyvisa_py.sessions import Session

    parsed = rname.parse_resource_name(name)
    kind = parsed.interface_type
    # The class for GPIB instruments only dispatches; that of the boards knows what is missing.
    resource_class = "INTFC" if kind == "GPIB" else parsed.resource_class
    try:
        session = Session.get_session_class(parsed.interface_type_const, resource_class)
    except ValueError:
        problem = f"pyvisa-py has no {kind} {resource_class} resources; set"
    else:
        if (issue := getattr(session, "session_issue", None)) is None:
            return
        needs = _NEEDS.get(kind, "another package")
        said = " ".join(issue.split())
        problem = f"{kind} resources need {needs} (pyvisa-py says: {said}). Install that, or set"
    raise InputError(f"{name}: {problem} {key} to a maker's VISA library")


def _open(manager: Any, name: str, key: str, settings: LinkSection) -> Link:
    try:
        resource = manager.open_resource(name, open_timeout=milliseconds(settings.timeout_s))
    except ValueError:
        if _is_pyvisa_py(manager):
            _refuse_unsupported(name, key)
        raise
    try:
        session = getattr(manager.visalib, "sessions", {}).get(resource.session)
        if isinstance(connection := getattr(session, "interface", None), socket.socket):
            return SocketLink(resource, connection)
        return MessageLink(resource, settings)
    except BaseException:
        resource.close()
        raise


class SocketLink:
    """The socket of a pyvisa-py session, used directly.

    The session's own write has no time limit, and its read outlasts one on a trickle and spins
    once the peer has closed.
    """

    streams = True
    serial = False

    def __init__(self, resource: Any, connection: socket.socket) -> None:
        self._resource, self._socket = resource, connection
        # pyvisa-py reports a refused connection as open.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        # Or a query that follows a write waits 40 ms for the write's acknowledgement.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._claim = _claim_peer(*connection.getpeername()[:2])

    def write(self, data: bytes, timeout_s: float) -> None:
        self._socket.settimeout(timeout_s)
        self._socket.sendall(data)

    def read(self, timeout_s: float) -> bytes:
        self._socket.settimeout(timeout_s)
        try:
            data = self._socket.recv(MAX_LINE_BYTES)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("the device closed the connection")
        return data

    def unsent_s(self) -> float:
        return 0.0

    def close(self) -> None:
        if self._claim is not None:
            self._claim.close()
        self._resource.close()


def _claim_peer(host: str, port: int) -> socket.socket | None:
    """For the whole machine, whatever the user, the state folder or the host's spelling."""
    if sys.platform != "linux":  # only Linux has socket names that are no files
        return None
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0accctl-switch-{host}-{port}")
    except OSError as error:
        claim.close()
        if error.errno != errno.EADDRINUSE:
            raise
        raise DeviceError(f"{host}:{port}: another program is using it", "refused") from None
    return claim


class MessageLink:
    """Any other resource, through VISA's own calls: GPIB, USB, or a maker's library."""

    streams = False

    def __init__(self, resource: Any, settings: LinkSection) -> None:
        from pyvisa import VisaIOError
        from pyvisa.constants import InterfaceType

        self._resource = resource
        self.serial = resource.interface_type == InterfaceType.asrl
        if self.serial:
            resource.baud_rate = settings.baud
        resource.read_termination = settings.read_end
        resource.write_termination = settings.write_end
        # After a time-out, some instruments say nothing more until they get a device clear.
        # A socket or a serial port has none, and not every instrument has one.
        if resource.resource_class == "INSTR" and not self.serial:
            with suppress(VisaIOError, NotImplementedError, TimeoutError):
                self._within(settings.timeout_s / 2, partial(resource.clear))

    def write(self, data: bytes, timeout_s: float) -> None:
        self._within(timeout_s, partial(self._resource.write_raw, data))

    def read(self, timeout_s: float) -> bytes:
        read = partial(self._resource.read_bytes, MAX_LINE_BYTES, break_on_termchar=True)
        try:
            return bytes(self._within(timeout_s, read))
        except TimeoutError:
            return b""

    def unsent_s(self) -> float:
        return 0.0

    def close(self) -> None:
        self._resource.close()

    def _within(self, timeout_s: float, call: partial[Any]) -> Any:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        self._resource.timeout = milliseconds(timeout_s)
        try:
            return call()
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                raise TimeoutError(error.description) from error
            raise
