"""Sequences through the real drivers and the emulator."""

from collections import Counter
from threading import Event

import numpy as np
import pytest

from accctl.bench.batches import take
from accctl.bench.bench import Bench
from accctl.config.abilities import FrontendAbilities
from accctl_drivers.frontends.gnuradio import GnuRadio
from accctl_sim.emulator import Emulator
from tests.sizes import short_and_long
from tests.support import PATIENCE_S, eventually, patient

RUN_FAULTS = ["corrupt-table", "run-corrupt-table", "run-reboot", "run-gap", "run-wrong-clock"]
OTHERS = ["reboot", "flipped-digit", "stream-gap", "stream-restart"]


@pytest.fixture
def emulator(tmp_path):
    np.save(tmp_path / "ramp.npy", 1000.0 * np.arange(1, 33))  # a sample's size names its pixel
    scene = patient(sim={"channel": tmp_path / "ramp.npy"}, recovery={"patience_s": PATIENCE_S})
    with Emulator(scene, "sequencer", slots=12, clock_error=0.005) as running:
        yield running


def slots_of_a_batch(bench, rng):
    """How many of a random batch's dwells were slots. Each sample must be of its dwell's mask."""
    sets = [
        sorted(rng.choice(32, 4, replace=False).tolist()) for _ in range(rng.choice([1, 7, 14]))
    ]
    with bench.job(len(sets)):
        snapshots = [snapshot for run in take(bench, sets, 64) for snapshot in run]
    assert [list(snapshot.pixels) for snapshot in snapshots] == sets
    for snapshot in snapshots:
        assert np.abs(np.abs(snapshot.samples).T - 1 - snapshot.pixels).max() < 0.1
    return sum(snapshot.run is not None for snapshot in snapshots)


@short_and_long("count", 9, 1000)
@pytest.mark.timeout(1800)
def test_under_faults_no_slot_is_given_to_the_wrong_mask(emulator, count):
    rng, slots = np.random.default_rng(count), 0
    faults = [*RUN_FAULTS, *OTHERS, *rng.choice(RUN_FAULTS * 2 + OTHERS, count - 9)]
    with Bench(emulator.config) as bench:
        for fault in faults:
            emulator.inject(fault)
            for _ in range(200):
                slots += slots_of_a_batch(bench, rng)
                if not emulator.pending:
                    break
    assert emulator.injected == Counter(faults)
    assert slots > count


def test_a_front_end_that_can_only_capture_hears_sequences_too(emulator, monkeypatch):
    monkeypatch.setattr(GnuRadio, "abilities", FrontendAbilities())  # as a released plug-in
    monkeypatch.delattr(GnuRadio, "record")
    rng, found = np.random.default_rng(0), []
    with Bench(emulator.config) as bench:
        eventually(lambda: found.append(slots_of_a_batch(bench, rng)) or sum(found) > 40)


def test_a_run_that_misses_its_capture_is_played_again(emulator, monkeypatch):
    monkeypatch.setattr(GnuRadio, "abilities", FrontendAbilities())
    with Bench(emulator.config) as bench:
        start, capture, captured = bench.switch.start, bench.frontend.capture, Event()

        def late(*run):
            bench.switch.start = start
            assert captured.wait(PATIENCE_S)
            start(*run)

        def noted(samples, wait_s):
            data = capture(samples, wait_s)
            if samples > 16:
                captured.set()
            return data

        bench.switch.start, bench.frontend.capture = late, noted
        list(take(bench, [[0, 1, 2, 3], [4, 5, 6, 7]], 64))
        assert bench.sequences.played_s > 1.5 * 4 * 64 / emulator.config.frontend.sample_rate_hz
