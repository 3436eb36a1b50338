"""Instruments on loopback that speak VXI-11 and HiSLIP, as their specifications lay them out."""

import select
import socket
import struct
import threading
from contextlib import suppress


class LanPeer:
    """`mute` lasts until a device clear. At `stall_at` it hangs, or if `drops` closes."""

    driver = "visa"

    def __init__(self, answer):
        self.answer, self.heard, self.messages = answer, [], []
        self.mute, self.stall_at, self.drops, self.can_clear = False, None, False, True
        self._input = self._output = b""
        self._server, self._stopped = socket.create_server(("127.0.0.1", 0)), threading.Event()
        self.number = self._server.getsockname()[1]
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._stopped.set()
        self._thread.join()

    def _serve(self):
        ends = [self._server]
        while not self._stopped.is_set():
            for end in select.select(ends, [], [], 0.005)[0]:
                if end is self._server:
                    ends.append(end.accept()[0])
                    continue
                with suppress(OSError, struct.error):
                    self._message(end)
                    continue
                ends.remove(end)
                end.close()
        for end in ends:
            end.close()

    def _stalls(self, name):
        self.messages.append(name)
        if name == self.stall_at and self.drops:
            raise ConnectionError
        return name == self.stall_at

    def _take(self, data, ended):
        self._input += data
        if ended:
            line, self._input = self._input.decode().strip(), b""
            self.heard.append(line)
            if (reply := self.answer(line)) is not None and not self.mute:
                self._output = reply if isinstance(reply, bytes) else f"{reply}\n".encode()

    def _clear(self):
        self.mute, self._input, self._output = False, b"", b""


def exactly(end, size):
    return end.recv(size, socket.MSG_WAITALL) if size else b""


class Vxi11(LanPeer):
    """It is its own port mapper, and takes 16 bytes at a time."""

    NAMES = {3: "port", 10: "open", 11: "write", 12: "read", 15: "clear", 23: "close"}  # noqa: RUF012

    @property
    def port(self):
        return f"TCPIP::127.0.0.1,{self.number}::inst0::INSTR"

    def _message(self, end):
        call = exactly(end, struct.unpack(">I", exactly(end, 4))[0] & 0x7FFFFFFF)
        xid, _, _, program, _, procedure = struct.unpack_from(">6I", call)
        name, body = self.NAMES[procedure], call[40:]
        assert program == (100000 if name == "port" else 0x0607AF)
        if self._stalls(name):
            return
        words, data = [0], b""
        if name == "port":
            words = [self.number]
        elif name == "open":
            words = [0, 7, 0, 16]
        elif name == "write":
            *_, flags, size = struct.unpack_from(">5I", body)
            self._take(body[20 : 20 + size], flags & 8)
            words = [0, size] if size <= 16 else [5, 0]
        elif name == "read":
            _, size, wait_ms = struct.unpack_from(">3I", body)
            data, self._output = self._output[:size], self._output[size:]
            words = [0, 1 if self._output else 4, len(data)] if data else [15, 0, 0]
            if not data:
                self.idle(wait_ms / 1000)
        elif name == "clear":
            words = [0 if self.can_clear else 8]
            if self.can_clear:
                self._clear()
        reply = struct.pack(f">{6 + len(words)}I", xid, 1, 0, 0, 0, 0, *words)
        reply += data + bytes(-len(data) % 4)
        end.sendall(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    def idle(self, seconds):
        self._stopped.wait(seconds)


class Hislip(LanPeer):
    """In synchronised mode, with messages of up to 32 bytes."""

    NAMES = {  # noqa: RUF012
        0: "open",
        17: "control",
        15: "size",
        19: "clear",
        8: "cleared",
        6: "write",
        7: "write",
    }
    _unread = False

    @property
    def port(self):
        return f"TCPIP::127.0.0.1::hislip0,{self.number}::INSTR"

    def _message(self, end):
        _, kind, code, parameter, size = struct.unpack(">2sBBIQ", exactly(end, 16))
        payload = exactly(end, size)

        def send(kind, parameter=0, payload=b""):
            end.sendall(struct.pack(">2sBBIQ", b"HS", kind, 0, parameter, len(payload)) + payload)

        if self._stalls(self.NAMES[kind]):
            return
        if kind == 0:
            self._unread = False
            send(1, 0x0100_0042)
        elif kind == 17:
            assert parameter == 0x42
            send(18)
        elif kind == 15:
            send(16, 0, struct.pack(">Q", 32))
        elif kind == 19:
            send(23)
        elif kind == 8:
            self._clear()
            send(9)
        else:
            assert size <= 16
            assert code == self._unread, "the client must say when it has read a reply"
            self._take(payload, kind == 7)
            self._unread, reply, self._output = bool(self._output), self._output, b""
            if reply:
                send(7, parameter, reply)
            elif self.mute and kind == 7 and self.heard[-1].endswith("?"):
                self.idle(float("inf"))
                send(13, parameter)  # no data, but it wakes the reader

    def idle(self, seconds):
        pass
