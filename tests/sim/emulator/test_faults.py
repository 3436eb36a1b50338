import time
from pathlib import Path

import pytest

from tests.sim.emulator.wires import connect, pattern, scene, talking
from tests.support import eventually

SERIAL = b"#SerNo: 001\n"


@pytest.mark.parametrize(
    ("fault", "heard"),
    [("no-reply", b""), ("half-line", b"#SerNo"), ("garbage", b"\xfe\x00\x9c~\xff\x1b?\r\n")],
)
def test_one_reply_is_spoiled(fault, heard):
    with talking() as (emulator, wire):
        emulator.inject(fault)
        wire.send("?SerialNo")
        eventually(lambda: emulator.injected == {fault: 1})
        wire.send(pattern("c"))
        assert wire.read(b"#OK\n") == heard + b"#OK\n"


@pytest.mark.parametrize(
    ("fault", "least_s"), [("trickle", 0.05), ("late-reply", 0.05), ("ftdi-latency", 0.016)]
)
def test_slow_replies(fault, least_s):
    with talking(config=scene(switch={"timeout_s": 0.05})) as (emulator, wire):
        emulator.inject(fault)
        began = time.monotonic()
        assert wire.ask("?SerialNo").encode() == SERIAL
        assert time.monotonic() - began > least_s


def test_endless_line():
    with talking("rs-osp") as (emulator, wire):
        emulator.inject("endless-line")
        wire.send("*IDN?")
        assert wire.read(b"U" * 2000) == b"U" * 2000


@pytest.mark.parametrize(
    ("fault", "left"), [("ignored-command", "0"), ("stuck-relay", "4"), ("flipped-digit", "4")]
)
def test_only_readback_shows_a_wrong_pattern(fault, left):
    with talking() as (emulator, wire):
        emulator.inject(fault)
        assert wire.ask(pattern("c")) == "#OK\n"
        assert wire.ask("?Pattern") == f"#0X{left:0<64}\n"
        wire.ask(pattern("c"))
        assert emulator.closed().pixels == (0, 1)


def test_reboot():
    with talking() as (emulator, wire):
        wire.ask(pattern("c"))
        emulator.inject("reboot")
        assert wire.read(b"#READY!\n").endswith(b"#READY!\n")
        assert emulator.closed().pixels == ()


def test_reset_on_open():
    with talking(reset_on_open=True) as (_, wire):
        assert wire.read(b"#READY!\n").endswith(b"#READY!\n")
        assert wire.ask("?SerialNo").encode() == SERIAL


def test_the_board_returns_under_another_name():
    with talking() as (emulator, wire):
        link = Path(emulator.config.switch.port)
        first = link.readlink()
        wire.ask(pattern("c"))
        emulator.inject("unplug")
        eventually(lambda: emulator.closed().pixels == () and link.exists())
        assert link.readlink() != first
        with pytest.raises(OSError, match="Input/output"):
            wire.send("?SerialNo")
        emulator.unplug()
        assert not link.is_symlink()
        emulator.plug()
        with connect(emulator) as again:
            assert again.ask("?SerialNo").encode() == SERIAL


@pytest.mark.parametrize(("fault", "kept"), [("peer-close", 1), ("refused-port", 1), ("reboot", 0)])
def test_an_instrument_hangs_up(fault, kept):
    with talking("scpi-bank") as (emulator, wire):
        wire.ask("ROUT:CLOS (@1101);*OPC?")
        emulator.inject(fault)
        assert wire.read() == b""
        emulator.unplug()
        with pytest.raises(ConnectionRefusedError), connect(emulator):
            pass
        emulator.plug()
        with connect(emulator) as again:
            assert again.ask("ROUT:CLOS? (@1101)") == f"{kept}\n"
        assert emulator.injected == {fault: 1}


def test_busy_and_error_entry():
    with talking("scpi-crosspoint") as (emulator, wire):
        emulator.inject("busy")
        emulator.inject("error-entry")
        assert wire.ask("ROUT:CLOS (@1001);*OPC?;:SYST:ERR?") == '0;-240,"Hardware error"\n'
        eventually(lambda: wire.ask("*OPC?") == "1\n")
        assert emulator.closed().pixels == (0,)
