"""The emulated analysers, through scikit-rf's drivers and through plain commands."""

import time
from contextlib import closing

import numpy as np
import pytest
import serial

from accctl.bench.devices import make_switch
from accctl.codebook.wiring import Route
from accctl.errors import InputError
from tests.drivers.frontends.analysers import GAIN, OFFSETS_HZ, POINTS, emulated
from tests.support import PATIENCE_S, eventually

FREQUENCIES_HZ = 3.5e9 + OFFSETS_HZ


def close_pixel(emulator, pixel):
    with closing(make_switch(emulator.config)) as switch:
        switch.connect()
        switch.set(Route((pixel,), (0,)))


def outside_client(emulator):
    from skrf import Frequency
    from skrf.vi.vna.cmt.cobalt import Cobalt
    from skrf.vi.vna.keysight import PNA
    from skrf.vi.vna.rohde_schwarz import ZVA

    driver = {"keysight-pna": PNA, "rs-znb": ZVA, "copper-mountain": Cobalt}[emulator.analyser]
    vna = driver(emulator.config.frontend.address)
    vna.timeout = 1000 * PATIENCE_S
    vna._resource.clear = lambda: None  # on a socket it only drops replies, for 0.1 s each time
    vna.ch1.frequency = Frequency.from_f(FREQUENCIES_HZ, unit="Hz")
    return vna


@pytest.mark.parametrize("analyser", ["keysight-pna", "rs-znb", "copper-mountain"])
def test_scikit_rf_measures_the_scene(analyser):
    with emulated(analyser) as emulator:
        close_pixel(emulator, 3)
        vna = outside_client(emulator)
        with closing(vna._resource):
            if analyser == "copper-mountain":
                network = vna.ch1.get_sdata(2, 1)
            else:
                vna.ch1.create_measurement("mine", "S21")
                vna.write("CALC1:PAR:SEL 'mine'")
                network = vna.ch1.get_active_trace()
            vna.check_errors()
        assert network.f == pytest.approx(FREQUENCIES_HZ, abs=1)
        expected = emulator.true_band(OFFSETS_HZ)[:, 3, 0]
        assert GAIN * network.s[:, 0, 0] == pytest.approx(expected, abs=0.3)


def test_a_sweep_that_runs_while_the_switch_moves_mixes_two_masks():
    with emulated("rs-znb") as emulator:
        band, vna = emulator.true_band(OFFSETS_HZ)[..., 0], outside_client(emulator)

        def mixed():
            close_pixel(emulator, 0)
            vna.query("INIT:IMM;:SYST:ERR?")
            time.sleep(0.02)
            close_pixel(emulator, 7)
            vna.wait_for_complete()
            sweep = GAIN * vna.ch1.active_trace_sdata
            old, new = (np.abs(sweep - band[:, pixel]) < 0.3 for pixel in (0, 7))
            return old[0] and new[-1] and (np.diff(old * 1) <= 0).all()

        with closing(vna._resource):
            vna.write("CALC:PAR:SDEF 'm','S21';:INIT:CONT OFF;:SENS:BWID 200")
            eventually(mixed)


def test_an_average_that_is_not_cleared_mixes_two_masks():
    with emulated("rs-znb") as emulator:
        band, vna = emulator.true_band(OFFSETS_HZ)[..., 0], outside_client(emulator)
        with closing(vna._resource):
            vna.write("CALC:PAR:SDEF 'm','S21';:INIT:CONT OFF;:SENS:AVER ON;AVER:CLE")
            for pixel in (0, 7):
                close_pixel(emulator, pixel)
                vna.ch1.sweep()
            mean = GAIN * vna.ch1.active_trace_sdata
        assert mean == pytest.approx(band[:, [0, 7]].mean(axis=1), abs=0.3)


def test_the_pna_starts_big_endian_and_32_bits_round_its_frequencies():
    with emulated("keysight-pna") as emulator:
        vna = outside_client(emulator)
        with closing(vna._resource) as resource:
            vna.write("FORM REAL,32;:SENS:FREQ:STAR 3480000001")
            rounded = resource.query_binary_values("SENS1:X?", "f", is_big_endian=True)
    assert (len(rounded), rounded[0]) == (POINTS, float(np.float32(3480000001)))


def test_the_nanovna_echoes_and_prompts():
    with emulated("nanovna") as emulator:
        with serial.Serial(emulator.config.frontend.address, timeout=PATIENCE_S) as port:

            def ask(line):
                port.write(line)
                return port.read_until(b"ch> ")

            assert ask(b"sc\nam\r") == b"scam\r\nscam?\r\nch> "
            echo, *rows, prompt = ask(b"scan 1000000 2000000 3 5\r").split(b"\r\n")
    assert (echo, prompt) == (b"scan 1000000 2000000 3 5", b"ch> ")
    assert [row.split()[0] for row in rows] == [b"1000000", b"1500000", b"2000000"]
    assert {len(row.split()) for row in rows} == {3}


def test_what_cannot_be_emulated_is_named():
    with pytest.raises(InputError, match="ports 1 to 2"):
        emulated("nanovna", users=2)
    with pytest.raises(InputError, match="name the analyser"):
        emulated(None, positioner=True)
    with emulated("nanovna", users=2, positioner=True) as emulator:
        with pytest.raises(InputError, match="stations 0 to 1, not 2"):
            emulator.go_to(2)
    with pytest.raises(InputError, match="no emulated positioner"):
        emulator.go_to(0)
