"""Profiles, wirings and bench keys that are refused before a device is touched."""

import pytest

from accctl.errors import InputError
from tests.drivers.switches.peers import build, table

MASK = 'version = 1\n[mask]\nbits = 8\nset = "M{mask}"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 1", "exactly one of"),
        (MASK.replace("= 1", "= 2"), "version = 2"),
        (MASK + 'qeury = "G"', "did you mean 'query'"),
        (MASK.replace("{mask}", "{mask.real}"), "is unknown"),
        (MASK.replace("{mask}", ""), "needs one of"),
        (MASK.replace("{mask}", "{mask"), "mask.set"),
        (MASK.replace("{mask}", "{mask}\\n"), "one line"),
        (MASK.replace("8", "6"), "multiple of 4"),
        (MASK + "reply = '('", "no regular expression"),
        (MASK + 'reply = "M\\u00a0(.*)"', "never match"),
        (MASK + "reply = 'OK'", "1 group"),
        (MASK + "[link]\nread_end = ''", "read_end"),
        ('version = 1\n[crosspoints]\nclose = "C{channel}"', "both open and close"),
        ('version = 1\n[banks]\nclose = "C{port}"', "both {bank} and {port}"),
        ('version = 1\n[banks]\nclose = "C{channel}"\nchannel = ".*"', "needs the group"),
    ],
)
def test_a_bad_profile(text, message, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        build(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("profile", "channels", "message"),
    [
        ("scpi-crosspoint", ["1101", "1101"], "share switch channel"),
        ("scpi-crosspoint", ["1101", "1102);*RST"], "not a switch channel"),
        ("keithley-tsp", ["1A01", "1A02') reset('"], "not a switch channel"),
        ("scpi-bank", ["1101", "1102"], "share bank 11"),
        ("rs-osp", ["F01M01(0101)", "F01M01(0201)"], "share bank"),
        ("mini-circuits", ["SP4TA:1", "SP4TB:1", "SP4TC:1"], "chain 0 is on banks"),
        ("open-ris", ["7", "07"], "share switch channel"),
        ("open-ris", ["0", "1"], "from 1 to 256"),
    ],
)
def test_a_bad_table(profile, channels, message, tmp_path):
    with pytest.raises(InputError, match=message):
        build(profile, table(tmp_path, channels))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"profile": "openris"}, "did you mean 'open-ris'"),
        ({"profile": None}, "profile is missing"),
        ({"port": None}, "needs switch.port"),
        ({"port": "GPIB0::9::INSTR"}, "VISA resource name"),
        ({"driver": "visa"}, "no VISA resource name"),
        ({"driver": "visa", "port": "TCPIP::127.0.0.1::x::SOCKET"}, "TCP port"),
        ({"driver": "visa", "visa_library": "@absent"}, "cannot be loaded"),
        ({"array": {"pixels": 257, "chains": 2}}, "element 257"),
        ({"profile": "scpi-crosspoint"}, "CSV table"),
        ({"profile": "scpi-bank", "array": {"pixels": 4, "chains": 2}}, "every pixel to every"),
    ],
)
def test_a_bad_bench(keys, message):
    with pytest.raises(InputError, match=message):
        build(**{"profile": "open-ris"} | keys)


def test_readback_without_a_query_is_refused_only_when_asked_for(tmp_path):
    (tmp_path / "board.toml").write_text(MASK)
    build(tmp_path / "board.toml")
    build(tmp_path / "board.toml", readback="never")
    with pytest.raises(InputError, match="has no query"):
        build(tmp_path / "board.toml", readback="always")


def test_the_bench_overrides_the_profile():
    assert build("open-ris").settle_s == 0.001
    assert build("open-ris", settle_s=0).settle_s == 0
