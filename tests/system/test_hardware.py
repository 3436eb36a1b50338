"""The real drivers, over ptys and sockets, against the emulator."""

import signal
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager

import numpy as np
import pytest

from accctl import Client, DeviceError, Route, sum_rates
from accctl.bench.bench import Bench
from accctl.bench.devices import make_switch
from accctl.bench.observer import Observer
from accctl.service.daemon import in_thread
from accctl_drivers.frontends.gnuradio import reader
from accctl_sim.emulator import PROFILES, Emulator
from tests.sizes import ONE_OF_EACH, long, short_and_long
from tests.support import (
    FREE_PORTS,
    PAPER,
    PATIENCE_S,
    ROOT,
    ROUGH,
    SMALL,
    accctl,
    child_daemon,
    codes,
    eventually,
    paper_rate,
    patient,
    training,
)


@pytest.mark.parametrize(
    ("array", "pilots", "sim"),
    [
        # The noise differs from run to run, and few users average little of it out.
        (SMALL, {"users": 3, "samples": 1024}, {"snr_db": 45}),
        long(PAPER, {}, {}),
    ],
    ids=["small", "paper"],
)
@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_trains(profile, array, pilots, sim):
    scene = patient(array=array, pilots=pilots, sim=ROUGH | sim | {"frequency_offset_hz": 1e3})
    with Emulator(scene, profile) as emulator:
        with training(emulator.config) as (trainer, log):
            decision = trainer.train()
            assert list(emulator.closed().pixels) == decision["pixels"]
        channel, problem = emulator.true_channel(), trainer.problem
        assert emulator.shorts == 0
    best = sum_rates(channel, problem.codebook)[problem.routable].max()
    assert paper_rate(channel[decision["pixels"]]) >= 0.97 * best
    for dwell in [*log.dwells, decision]:
        assert dwell["sum_rate"] == pytest.approx(paper_rate(channel[dwell["pixels"]]), rel=0.03)
    assert (decision["simulated"], decision["truth"], decision["warnings"]) == (True, None, [])


def test_a_stream_off_its_rate_is_named_in_all_that_is_measured_on_it():
    with Emulator(patient(pilots={"users": 2}), tags=False) as emulator:
        off = emulator.config.changed({"frontend.sample_rate_hz": 1.05e5, "frontend.options": {}})
        with in_thread(off) as status, Client(status["control"], PATIENCE_S) as lab:
            for measured in [lab.train("sounded"), lab.status()["dwell"], lab.capture()]:
                assert "unsteady-stream" in codes(measured)


@contextmanager
def hurried(switch, timeout_s):
    """A short time-out for an open switch. If the machine outlasts it, that is one more fault."""
    usual = switch._settings
    switch._settings = usual.model_copy(update={"timeout_s": timeout_s})
    yield
    switch._settings = usual


@short_and_long("least", 0, 167)
@pytest.mark.parametrize(
    ("seed", "profile"),
    [case if case[1] in ONE_OF_EACH else long(*case) for case in enumerate(PROFILES)],
)
def test_under_faults_every_sample_is_of_its_mask(tmp_path, seed, profile, least):
    """Each fault happens once, and then random ones, up to `least` in all."""
    np.save(tmp_path / "ramp.npy", 1000.0 * np.arange(1, 33))  # a sample's size names its pixel
    scene = patient(
        pilots={"samples": 64},
        sim={"channel": tmp_path / "ramp.npy"},
        switch={"timeout_s": 0.05},
        recovery={"patience_s": PATIENCE_S},
    )
    rng, emulator = np.random.default_rng(seed), Emulator(scene, profile)
    faults = list(rng.permutation(emulator.faults))
    faults += list(rng.choice(faults, max(least - len(faults), 0)))
    planned = Counter(faults)

    class Saboteur(Observer):
        def on_dwell(self, dwell):
            if faults and (not emulator.pending or rng.random() < 0.2):
                emulator.inject(faults.pop())

    with (
        emulator,
        training(emulator.config.changed({"switch.timeout_s": PATIENCE_S})) as (trainer, log),
        hurried(trainer.bench.switch, scene.switch.timeout_s),
    ):
        trainer.bench.observers.append(Saboteur())
        eventually(lambda: trainer.train() and emulator.injected == planned, 10 * PATIENCE_S)
        trainer.bench.capture(1, decisive=True)  # sees the last fault through
    assert "recovered" in {fault["code"] for fault in log.faults}
    for snapshot in log.snapshots:
        assert abs(abs(snapshot.samples) - 1 - np.array(snapshot.pixels)[:, None]).max() < 0.1


@pytest.mark.parametrize(
    ("readback", "noticed"), [("decisions", [False, True]), ("never", [False, False])]
)
def test_readback_happens_only_when_asked_for(readback, noticed):
    with Emulator(patient(switch={"readback": readback})) as emulator:
        with training(emulator.config) as (trainer, log):
            seen = []
            for offset, decisive in enumerate([False, True]):
                emulator.inject("flipped-digit")
                trainer.bench.dwell(range(offset, offset + 4), 16, decisive)
                seen.append(bool(log.faults))
    assert seen == noticed


def test_the_count_of_operations_is_the_relays_own():
    with Emulator(patient(), "scpi-crosspoint") as emulator:
        with training(emulator.config) as (trainer, _):
            trainer.train()
            assert trainer.bench.switch_link.relays.total == emulator.operations


@pytest.mark.parametrize("profile", ["open-ris", "scpi-bank"])
def test_another_device_or_a_second_opener_is_refused(profile):
    with Emulator(patient(), profile) as emulator:
        with pytest.raises(DeviceError, match="not 'rack 2'"):
            Bench(emulator.config.changed({"switch.identity": "rack 2"})).connect()
        with Bench(emulator.config), pytest.raises(DeviceError, match="another program"):
            Bench(emulator.config).connect()


@pytest.mark.parametrize("outage", ["switch", "stream"])
def test_a_lost_device_is_a_visible_fault_that_heals(outage, monkeypatch):
    monkeypatch.setattr(reader, "SETTLE_S", PATIENCE_S)  # only silence is to time out
    scene = patient(recovery={"patience_s": 0.2}, frontend={"timeout_s": 1})
    with (
        Emulator(scene) as emulator,
        in_thread(emulator.config) as status,
        Client(status["control"], PATIENCE_S) as lab,
        lab.events("fault") as faults,
    ):
        lab.start()
        eventually(lambda: lab.status().state == "holding")
        emulator.unplug() if outage == "switch" else emulator.stop_stream()
        eventually(lambda: lab.status().state == "fault")
        with pytest.raises(DeviceError, match="waiting for the bench"):
            lab.train()
        emulator.plug() if outage == "switch" else emulator.start_stream()
        eventually(lambda: lab.status().state == "holding")
        assert list(emulator.closed().pixels) == lab.status().decision.pixels
        assert eventually(lambda: (event := faults.get(1)) and event.data["code"] == "recovered")


def test_an_idle_daemon_restores_the_mask_after_a_reboot():
    with (
        Emulator(patient()) as emulator,
        in_thread(emulator.config) as status,
        Client(status["control"], PATIENCE_S) as lab,
    ):
        lab.set([1, 5, 9, 30])
        emulator.inject("reboot")
        eventually(lambda: (lab.status().fault or {}).get("code") == "recovered")
        assert emulator.closed().pixels == (1, 5, 9, 30)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_the_switch_safe(number):
    scene = patient(service=FREE_PORTS, training={"strategy": "exhaustive"})
    with Emulator(scene) as emulator, child_daemon(emulator.bench_path, "--start") as daemon:
        eventually(lambda: emulator.closed().pixels)
        daemon.process.send_signal(number)
        assert daemon.process.wait(PATIENCE_S) == 0
        assert emulator.closed() == Route()


@pytest.mark.endurance
@pytest.mark.parametrize("hardware", [False, True])
def test_a_labs_tests_get_the_bench_fixture(tmp_path, hardware):
    (tmp_path / "test_lab.py").write_text((ROOT / "examples/test_lab.py").read_text())
    run = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    with Emulator(patient(pilots={"users": 2})) as emulator:
        options = [f"--accctl-bench={emulator.bench_path}"] * hardware
        done = subprocess.run(run + options, cwd=tmp_path, capture_output=True, text=True)
        assert "2 passed" in done.stdout, done.stdout
        assert bool(emulator.operations) == hardware


def test_the_switch_is_made_safe_even_if_the_radio_does_not_open():
    with Emulator(patient(frontend={"timeout_s": 0.3})) as emulator:
        with closing(make_switch(emulator.config)) as switch:  # as a killed process leaves it
            switch.connect()
            switch.set(Route((0, 1, 2, 3), (0, 1, 2, 3)))
        emulator.stop_stream()
        with pytest.raises(DeviceError, match="frontend"):
            Bench(emulator.config).connect()
        assert eventually(lambda: emulator.closed() == Route())


def test_a_missing_device_is_a_failure_at_run_time(tmp_path):
    with Emulator(patient()) as emulator:
        emulator.unplug()
        assert "link-lost" in accctl("train", emulator.bench_path, status=1).stderr
