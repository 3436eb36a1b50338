"""The `vna` driver, against the emulated analysers and against a scripted one."""

import random
import re
import socket
import struct
import threading
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.bench.devices import make_frontend
from accctl.errors import DeviceError, InputError
from accctl_drivers.frontends.vna.profile import BUILT_IN
from accctl_sim.emulator import ANALYSERS
from tests.drivers.frontends.analysers import OFFSETS_HZ, POINTS, emulated, worst_error
from tests.drivers.switches.lan_peers import Hislip, Vxi11
from tests.drivers.switches.peers import Peer
from tests.support import PATIENCE_S, Log, eventually

SCPI = ANALYSERS[:3]
NOISE = 0.6  # six times the emulated analyser's


@pytest.mark.parametrize("analyser", ANALYSERS)
def test_a_sweep_holds_the_channel_of_its_pixel(analyser):
    with emulated(analyser) as emulator, Bench(emulator.config) as bench:
        band = emulator.true_band(OFFSETS_HZ)
        assert np.abs(band[0] - band[-1]).max() > 10 * NOISE  # the band is not flat
        for pixel in (0, 5):
            assert worst_error(bench.dwell([pixel], POINTS), band) < NOISE
        assert bench.capture(POINTS + 1).samples.shape == (1, 2 * POINTS)
        assert bench.heal(routine=True)


@pytest.mark.parametrize(("analyser", "points"), [("nanovna", 401), ("copper-mountain", 4096)])
def test_the_longest_sweep_comes_whole(analyser, points):
    with emulated(analyser, options={"points": points}) as emulator:
        with Bench(emulator.config) as bench:
            snapshot = bench.dwell([2], 1)
        band = emulator.true_band(np.linspace(*OFFSETS_HZ[[0, -1]], points))
    assert worst_error(snapshot, band) < NOISE


@pytest.mark.parametrize("analyser", SCPI)
@pytest.mark.parametrize("ports", [{}, {"sources": [5, 2], "receivers": [4, 1, 3]}])
def test_receivers_are_chains_and_sources_users(analyser, ports):
    with emulated(analyser, chains=3, users=2, options=ports | {"power_dbm": 3}) as emulator:
        with Bench(emulator.config) as bench:
            snapshot = bench.dwell([1, 4, 6], 2 * POINTS)
        assert worst_error(snapshot, emulator.true_band(OFFSETS_HZ)) < NOISE


@pytest.mark.parametrize(
    ("analyser", "query", "reply"),
    [
        ("keysight-pna", "SENS:SWE:MODE?;:FORM?;:CALC:PAR:CAT?", 'CONT;ASC,+0;"CH1_S11_1,S11"'),
        ("rs-znb", "INIT:CONT?;:FORM?;:CALC:PAR:CAT?", "1;ASC,0;'Trc1,S11'"),
        ("copper-mountain", "INIT:CONT?;:TRIG:SOUR?", "1;INT"),
    ],
)
def test_the_analyser_is_left_sweeping_with_no_error(analyser, query, reply):
    with emulated(analyser) as emulator:
        with Bench(emulator.config) as bench:
            bench.dwell([0], POINTS)
            with pytest.raises(DeviceError, match="another program"):
                make_frontend(emulator.config).connect()
        assert ask(emulator, f"{query};:SYST:ERR?") == f'{reply};+0,"No error"'


def ask(emulator, line):
    port = int(emulator.config.frontend.address.split("::")[2])
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as peer:
        peer.sendall(line.encode() + b"\n")
        with peer.makefile() as replies:
            return replies.readline().strip()


def survive(analyser, names, seed):
    """Each fault strikes at a seeded moment among dwells, and every sweep is checked."""
    rng, quick = random.Random(seed), {"timeout_s": 0.1}
    tables = {"switch": quick, "frontend": quick, "recovery": {"patience_s": PATIENCE_S}}
    options = {"if_bandwidth_hz": 10e3}
    with emulated(analyser, options=options, relay_s=0.002, **tables) as emulator:
        band, pixel, bench = emulator.true_band(OFFSETS_HZ), 0, Bench(emulator.config)
        eventually(lambda: bench.heal(routine=True))
        try:
            for name in names(emulator.faults, rng):
                timer = threading.Timer(rng.uniform(0, 0.02), emulator.inject, [name])
                timer.start()
                checked = 0
                while checked < 2:  # a second dwell meets what the fault has left behind
                    pixel = (pixel + rng.randrange(1, 8)) % 8
                    assert worst_error(bench.dwell([pixel], POINTS), band) < NOISE, name
                    checked += not (timer.is_alive() or emulator.pending)
        finally:
            with suppress(DeviceError):  # a busy machine may outlast these short time-outs
                bench.close()
        emulator.check()
        return emulator.injected


@pytest.mark.parametrize("analyser", ANALYSERS)
def test_no_sweep_mixes_two_masks_in_a_few_faults(analyser):
    def some(faults, _):
        own = [name for name in faults if name.startswith("analyser-")]
        return own[-6:] + own[ANALYSERS.index(analyser) : 7 : 4]

    assert survive(analyser, some, 0).total() >= 7


@pytest.mark.endurance
@pytest.mark.parametrize("analyser", ANALYSERS)
def test_no_sweep_mixes_two_masks_in_200_faults(analyser):
    def fifty(faults, rng):
        return rng.sample([*faults, *rng.choices(faults, k=50 - len(faults))], 50)

    assert survive(analyser, fifty, 1).total() == 50


@pytest.mark.parametrize("analyser", SCPI)
@pytest.mark.parametrize("change", ["SENS:BWID 5000", "SENS:FREQ:STAR 3.49e9", "SOUR:POW -9"])
def test_a_change_at_the_front_panel_is_reported_and_undone(analyser, change):
    with emulated(analyser) as emulator, Bench(emulator.config) as bench:
        bench.observers.append(log := Log())
        ask(emulator, f"{change};*OPC?")
        assert worst_error(bench.dwell([3], POINTS), emulator.true_band(OFFSETS_HZ)) < 3 * NOISE
        assert "front panel" in log.faults[0]["message"]


def test_a_free_sweep_is_noticed_before_the_trigger_could_take_it_over():
    with emulated("keysight-pna") as emulator, Bench(emulator.config) as bench:
        bench.observers.append(log := Log())
        ask(emulator, "SENS:SWE:MODE CONT;*OPC?")
        bench.dwell([3], POINTS)
    assert "'HOLD', and now 'CONT'" in log.faults[0]["message"]


def test_an_old_sweep_is_never_handed_on_however_many_triggers_are_lost():
    with emulated("rs-znb") as emulator, Bench(emulator.config) as bench:
        bench.dwell([0], POINTS)
        for _ in range(7):
            emulator.inject("analyser-lost-trigger")
        assert worst_error(bench.dwell([7], POINTS), emulator.true_band(OFFSETS_HZ)) < NOISE


def test_a_changed_calibration_stops_the_work_until_it_is_back():
    with emulated("rs-znb", recovery={"patience_s": 0}) as emulator:
        with Bench(emulator.config) as bench:
            ask(emulator, "SENS:CORR:STAT ON;*OPC?")
            for _ in range(2):  # connecting again does not make it right
                with pytest.raises(DeviceError, match="calibration has changed"):
                    bench.dwell([0], POINTS)
            ask(emulator, "SENS:CORR:STAT OFF;*OPC?")
            assert bench.dwell([0], POINTS).pixels == (0,)


@pytest.mark.parametrize(
    ("analyser", "code"), [("rs-znb", "clipping"), ("keysight-pna", "unsteady-source")]
)
def test_the_status_register_flags_its_own_sweep(analyser, code):
    with emulated(analyser) as emulator, Bench(emulator.config) as bench:
        emulator.inject("analyser-overload")
        assert [flag.code for flag in bench.dwell([0], POINTS).flags] == [code]
        assert not bench.dwell([1], POINTS).flags


def test_full_scale_flags_an_overload_where_no_register_does():
    with emulated("nanovna", frontend={"full_scale": 1e-4}) as emulator:
        with Bench(emulator.config) as bench:
            assert [flag.code for flag in bench.dwell([0], POINTS).flags] == ["clipping"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"array.carrier_hz": 39.99e9}, "to 40000 MHz, not evenly 41 points from 39970 to 40010"),
        ({"array.chains": 2}, "'S31'.*Illegal parameter"),
        ({"frontend.profile": "keysight-pna"}, "got 'Rohde.*check the profile"),
    ],
)
def test_what_the_analyser_cannot_do_is_named(keys, words):
    with emulated("rs-znb") as emulator:
        with pytest.raises(DeviceError, match=words):
            make_frontend(emulator.config.changed(keys)).connect()
        eventually(lambda: ask(emulator, "INIT:CONT?") == "1")


def block(values, order="<"):
    data = struct.pack(f"{order}{len(values)}d", *values)
    return b"#%d%d%s\n" % (len(str(len(data))), len(data), data)


AWKWARD = struct.unpack("<d", b"\n\r\n#1;\x10\x3f")[0]  # its bytes look like the ends of lines


def bare_pna(replies, others=None):
    """It knows only the commands that every PNA has, and gives `others` to the rest."""
    known = {
        "*IDN?": "Agilent Technologies,E8362C,US1,A.09",
        "*OPC?": "+1",
        "SYST:ERR?": '+0,"No error"',
        "SENS1:X?": block([3.4995e9, 3.5005e9]),
        "CALC1:DATA? SDATA": block([AWKWARD, 2e-3, 9.91e37, 0]),
    }
    return lambda line: (known | replies).get(line, others if line.endswith("?") else None)


def scripted(peer, profile="keysight-pna"):
    keys = {"address": peer.port, "profile": profile, "timeout_s": PATIENCE_S}
    frontend = keys | {"driver": "vna", "options": {"points": 2}}
    return make_frontend(BenchConfig.of(array={"pixels": 2, "chains": 1}, frontend=frontend))


@pytest.mark.parametrize("link", [partial(Peer, "visa"), Vxi11, Hislip])
def test_a_block_is_read_by_its_length_and_a_lost_point_is_nan(link):
    with link(bare_pna({}, others=None if isinstance(link, partial) else "0")) as peer:
        driver = scripted(peer)
        driver.connect()
        first, second = driver.capture(2, 0.0)[0]
        driver.close()
    assert first == np.complex64(AWKWARD + 2e-3j)
    assert np.isnan(second)
    order = [line for line in peer.heard if re.search("HOLD|CLE|SING|SDATA", line)]
    assert [line.split(":")[-1] for line in order[:4]] == [
        "MODE HOLD",
        "CLE",
        "MODE SING",
        "DATA? SDATA",
    ]


@pytest.mark.parametrize(
    ("query", "reply", "words"),
    [
        ("CALC1:DATA? SDATA", block([1, 2, 3]), "3 numbers, not 4"),
        ("CALC1:DATA? SDATA", block([1, 2, 3, 4])[:-1] + b"more\n", "damaged"),
        ("CALC1:DATA? SDATA", b"#2x2abc\n", "no block's length"),
        ("CALC1:DATA? SDATA", "1,2,3,4e", "no reply to"),
        ("SENS1:X?", block([3.4995e9, 3.5005e9], ">"), "the analyser sweeps"),
        ("SENS1:X?", b"#10\n", "sweeps no points"),
    ],
)
def test_a_damaged_reply_is_an_error(query, reply, words):
    with Peer("visa", bare_pna({query: reply})) as peer, pytest.raises(DeviceError, match=words):
        scripted(peer).connect()


def test_a_users_profile_serves_another_dialect(tmp_path):
    text = (BUILT_IN / "keysight-pna.toml").read_text().replace("SENS1:X?", "FREQ?")
    (tmp_path / "own.toml").write_text(text.replace("[sweep]", '[sweep]\nbyte_order = "big"'))
    replies = {"FREQ?": "3.4995E9, 3.5005E9", "CALC1:DATA? SDATA": block([1, 2, 3, 4], ">")}
    with Peer("visa", bare_pna(replies)) as peer:
        driver = scripted(peer, tmp_path / "own.toml")
        driver.connect()
        assert driver.capture(1, 0.0).tolist() == [[1 + 2j, 3 + 4j]]
        driver.close()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frontend.profile": None}, "frontend.profile is missing.*nanovna"),
        ({"frontend.profile": "keysight"}, "did you mean 'keysight-pna'"),
        ({"frontend.address": " "}, "frontend.address is needed"),
        ({"frontend.address": "TCPIP::127.0.0.1::0::SOCKET"}, "TCP port"),
        ({"frontend.options": {"point": 3}}, "did you mean 'points'"),
        ({"frontend.options": {"receivers": [2, 3]}}, "receivers must list 1"),
        ({"frontend.options": {"sources": [2], "receivers": [2]}}, "stands twice"),
        ({"frontend.channels": [0]}, "receivers takes the place"),
        ({"pilots.bandwidth_hz": 8e9}, "cannot be swept"),
        ({"frontend.profile": "nanovna", "pilots.users": 2}, "only S21"),
        ({"frontend.profile": "nanovna", "frontend.options": {"points": 402}}, "at most 401"),
        ({"frontend.profile": "nanovna", "frontend.options": {"power_dbm": 0}}, "cannot set"),
    ],
)
def test_wrong_settings_are_named(keys, words):
    frontend = {"driver": "vna", "address": "/dev/null", "profile": "rs-znb"}
    config = BenchConfig.of(array={"pixels": 2, "chains": 1}, frontend=frontend)
    with pytest.raises(InputError, match=words):
        make_frontend(config.changed(keys))
