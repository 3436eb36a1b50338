"""The doctor and the spectrum, in a daemon that is in use."""

from contextlib import contextmanager

import numpy as np
import pytest

from accctl import AccctlError, BenchConfig, Client
from accctl.doctor import delay
from accctl.dsp.periodogram import peaks, periodogram
from accctl.service.daemon import in_thread
from accctl_sim.emulator import Emulator
from tests.support import PATIENCE_S, SMALL, accctl, accctl_json, eventually, patient


@contextmanager
def daemon(config=None, **tables):
    with in_thread(config or BenchConfig.of(**{"array": SMALL} | tables)) as status:
        with Client(status["control"], PATIENCE_S) as lab:
            yield lab


def problems(report):
    return {one["check"]: one for one in report["findings"] if one["verdict"] != "ok"}


def test_the_doctor_finds_planted_faults_and_leaves_the_bench_as_it_was():
    sim = {"settle_s": 0.003, "dead_pixels": [5], "dead_chains": [2], "silent_users": [1]}
    with daemon(pilots={"users": 3}, sim=sim) as lab:
        lab.set([1, 2, 3, 9])
        report = accctl_json("doctor", "--control", lab.address, status=1)
        assert problems(report).keys() == {"delay", "chain 2", "user 1", "pixels"}
        assert (lab.status().pixels, lab.status()["dwell"]) == ([1, 2, 3, 9], None)
        assert "waits 0.00 ms" in problems(lab.doctor())["delay"]["detail"]  # as before
        with lab.lease("ann"):
            assert "ann" in accctl("doctor", "--control", lab.address, status=1).stderr


def test_the_doctor_keeps_the_calibration_and_the_online_loop(tmp_path):
    with daemon(calibration={"file": str(tmp_path / "c.json")}) as lab:
        lab.calibrate(0)
        lab.start("fixed")
        pixels = eventually(lambda: lab.status().decision).pixels
        assert problems(lab.doctor()) == {}
        now = lab.status()
        assert (now.online, now.pixels, now["calibration"]["stale"]) == (True, pixels, None)


def test_the_doctor_on_real_drivers_and_on_a_lost_switch(monkeypatch):
    monkeypatch.setattr(delay, "_LONGEST_S", 0.2)
    bench = patient(pilots={"users": 2}, recovery={"patience_s": 0})
    with Emulator(bench) as emulator, daemon(emulator.config) as lab:
        lab.set([4, 9, 14, 19])
        found = {one["check"]: one for one in lab.doctor()["findings"]}
        assert [found[name]["verdict"] for name in ("readback", "delay", "pixels")] == ["ok"] * 3
        assert emulator.closed().pixels == (4, 9, 14, 19)
        emulator.unplug()
        eventually(lambda: lab.status().state == "fault")
        assert "cable" in problems(lab.doctor())["switch"]["cure"]
        emulator.plug()
        eventually(lambda: lab.status().state == "idle")
        assert emulator.closed().pixels == (4, 9, 14, 19)


@pytest.mark.parametrize("cycles", [-0.4, 0.0, 0.123456, 0.3333])
@pytest.mark.parametrize("segment", [100, 256, 5000])
def test_a_tone_reads_its_amplitude_at_its_frequency(cycles, segment):
    tone = 0.1 * np.exp(2j * np.pi * cycles * np.arange(10_000))
    for low, high in [(-0.5, 0.5), (cycles - 0.01, cycles + 0.03), (-1e300, 1e300)]:
        places, levels_db = peaks(periodogram(tone[None], segment), low, high, 512)
        assert places[levels_db.argmax()] == pytest.approx(cycles, abs=places[1] - places[0])
        assert -20.4 < levels_db.max() < -19.999


def test_the_spectrum_is_of_the_latest_samples_and_takes_none():
    tones_hz = [-2e5, 3e5]
    with daemon(pilots={"tones_hz": tones_hz}, array=SMALL | {"wiring": "interleaved"}) as lab:
        assert lab.spectrum() is None
        assert lab.wiring() == [[pixel % 4] for pixel in range(32)]
        lab.set([1, 2, 3, 4])
        shot = lab.capture(1000)
        with lab.lease("ann"), Client(lab.address, PATIENCE_S) as other:
            shown = other.spectrum()
        assert (shown["pixels"], shown["chains"]) == ([1, 2, 3, 4], [1, 2, 3, 0])
        assert shown["pilots"]["lines_hz"] == [[-2e5], [3e5]]
        axis_hz = np.linspace(shown["from_hz"], shown["to_hz"], len(shown["power_db"][0]))
        for tone_hz in tones_hz:
            amplitudes = abs(shot.samples @ np.exp(-2j * np.pi * tone_hz / 1e6 * np.arange(1000)))
            drawn = np.array(shown["power_db"])[:, abs(axis_hz - tone_hz) < 1e3].max(axis=1)
            assert drawn == pytest.approx(20 * np.log10(amplitudes / 1000), abs=1)
        part = lab.spectrum(2e5, 4e5)
        assert (part["from_hz"], part["to_hz"]) == pytest.approx((2e5, 4e5), abs=1e3)
        with pytest.raises(AccctlError, match="under"):
            lab.spectrum(1, 0)
        assert lab.capture(16)["number"] == shot["number"] + 1


def test_the_marked_comb_is_what_the_users_send(tmp_path):
    tables = {"pilots": {"users": 2, "bandwidth_hz": 8e6}, "frontend": {"sample_rate_hz": 1e7}}
    config = BenchConfig.of(array=SMALL, **tables)
    (tmp_path / "b.toml").write_text(config.to_toml())
    accctl("pilots", tmp_path / "b.toml", tmp_path / "p.npy")
    with daemon(config) as lab:
        lab.capture()
        pilots = lab.spectrum()["pilots"]
    for row, lines_hz in zip(np.load(tmp_path / "p.npy"), pilots["lines_hz"], strict=True):
        sent_hz = np.fft.fftfreq(len(row), 1e-7)[abs(np.fft.fft(row, norm="forward")) > 1e-3]
        assert sorted(lines_hz) == pytest.approx(sorted(sent_hz), abs=0.1)


def test_an_analyser_has_a_doctor_but_no_spectrum():
    bench = patient(array={"pixels": 4, "chains": 1}, pilots={"users": 1, "bandwidth_hz": 2e7})
    with Emulator(bench, analyser="rs-znb") as emulator, daemon(emulator.config) as lab:
        with pytest.raises(AccctlError, match="sweeps"):
            lab.spectrum()
        assert "sweep" in [one["check"] for one in lab.doctor()["findings"]]


@pytest.mark.parametrize(
    ("sim", "expected"),
    [
        ({}, []),
        ({"clipping": True}, []),
        ({"clipping": True, "noise_dbfs": 0}, ["clipping"]),
    ],
)
def test_a_capture_says_when_it_clips(tmp_path, sim, expected):
    with daemon(sim=sim) as lab:
        assert [one["code"] for one in lab.capture().warnings] == expected  # with no pixel set
        lab.set(range(4))
        shot = lab.capture()
        assert [one["code"] for one in shot.warnings] == expected
        assert lab.spectrum()["warnings"] == shot.warnings
        said = accctl("capture", tmp_path / "shot.npz", "--control", lab.address).stdout
    assert ("the ADC is clipping" in said) == bool(expected)
    assert str(np.load(tmp_path / "shot.npz")["warnings"]).split() == expected
