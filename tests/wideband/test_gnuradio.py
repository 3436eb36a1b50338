"""The example flowgraph's pilots, through GNU Radio's own channel model, into a training."""

import json
from pathlib import Path

import numpy as np
import pytest
import zmq

from accctl import BenchConfig
from tests.drivers.frontends.test_gnuradio import environment, running  # noqa: F401
from tests.seams import toy_driver
from tests.support import PATIENCE_S, ROOT, accctl_json, gaussian, paper_rate, training, write_bench

PIXELS, CHAINS, USERS, RATE_HZ, BAND_HZ = 8, 3, 3, 20e6, 8e6


class Radio(toy_driver.Device):
    """Written as for the first release: it states no abilities. It picks the closed pixels."""

    full_scale, socket = None, None

    def capture(self, samples, wait_s):
        items = np.empty((0, PIXELS), np.complex64)
        while len(items) < samples + 200:
            assert self.socket.poll(1000 * PATIENCE_S)
            items = np.vstack([items, np.frombuffer(self.socket.recv(), "<c8").reshape(-1, PIXELS)])
        return items[-samples:, toy_driver.closed].T.copy()


def test_the_pilots_pass_through_gnu_radio(environment, tmp_path, monkeypatch):  # noqa: F811
    bench = write_bench(
        tmp_path,
        array={"pixels": PIXELS, "chains": CHAINS},
        frontend={"sample_rate_hz": RATE_HZ},
        pilots={"users": USERS, "bandwidth_hz": BAND_HZ},
    )
    files = accctl_json("pilots", bench, tmp_path / "pilots.cf32")["files"]
    taps = gaussian(np.random.default_rng(0), PIXELS, USERS, 8) * np.exp(-np.arange(8) / 4)
    ppm, noise = np.array([2.0, -2.0, 0.7]), 0.2
    model = [np.stack([taps.real, taps.imag], -1), 3.5e3 * ppm / RATE_HZ, 1 + 1e-6 * ppm]
    example = ROOT / "examples" / "gnuradio_pilots.py"
    monkeypatch.setattr("accctl.bench.bench.make_switch", toy_driver.Switch)
    monkeypatch.setattr("accctl.bench.bench.make_frontend", Radio)
    with (
        running(environment, example, *files, "--address", "tcp://127.0.0.1:*") as sent,
        running(
            environment,
            Path(__file__).with_name("channel_flowgraph.py"),
            json.dumps([sent, *(values.tolist() for values in model), noise]),
        ) as heard,
        zmq.Context() as context,
        context.socket(zmq.PULL) as socket,
    ):
        socket.rcvhwm = 2
        socket.connect(heard)
        monkeypatch.setattr(Radio, "socket", socket)
        with training(BenchConfig.load(bench)) as (trainer, _):
            decision = trainer.train("refined")

    frequencies = (np.arange(64) - 31.5) / 64 * BAND_HZ / RATE_HZ
    band = (taps @ np.exp(-2j * np.pi * np.outer(np.arange(8), frequencies))).transpose(2, 0, 1)
    power = np.mean(np.abs(np.fromfile(files[0], "<c8")) ** 2)
    band *= np.sqrt(power / (noise**2 * BAND_HZ / RATE_HZ))
    rates = {
        (a, b, c): np.mean([paper_rate(h) for h in band[::2, [a, b, c]]])
        for c in range(PIXELS)
        for b in range(c)
        for a in range(b)
    }
    assert decision["sum_rate"] == pytest.approx(rates[tuple(decision["pixels"])], rel=0.02)
    assert rates[tuple(decision["pixels"])] > 0.98 * max(rates.values())
    np.testing.assert_allclose(decision["pilot_offsets_hz"], 3.5e3 * ppm, atol=20)
    assert not decision["warnings"]
