"""The gnuradio driver against GNU Radio itself."""

import json
import os
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from tests.drivers.frontends.support import (
    SYSTEM_PYTHON,
    absent,
    connected,
    failing,
    frontend,
)
from tests.support import ROOT


@pytest.fixture(autouse=True)
def _any_pace(monkeypatch):
    """A Throttle that the machine has held up runs ahead afterwards, which would end a capture."""
    monkeypatch.setattr("accctl_drivers.frontends.gnuradio.clock._JUMP_S", float("inf"))


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    if not Path("/usr/lib/python3/dist-packages/gnuradio/zeromq").is_dir():
        absent("no GNU Radio: apt install gnuradio")
    return {"HOME": str(tmp_path_factory.mktemp("home")), "PATH": os.defpath}


@contextmanager
def running(environment, *arguments):
    """The line in which a flowgraph prints its addresses."""
    command = [SYSTEM_PYTHON, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield next(line for line in process.stdout if "tcp://" in line).strip()
        finally:
            process.kill()


@pytest.fixture(scope="module")
def sinks(environment):
    with running(environment, Path(__file__).with_name("flowgraph.py")) as line:
        yield json.loads(line)


@pytest.mark.parametrize("sink", ["pub True", "pub False", "push True", "push False", "keyed"])
def test_every_kind_of_sink_gives_whole_captures(sinks, sink):
    keys = {"socket": "push" if "push" in sink else "pub", "tags": "False" not in sink}
    with connected("gnuradio", sinks[sink], channels=[2, 0], latency_s=0.01, **keys) as radio:
        data = radio.capture(6000, 0)
    assert (data.imag == [[2], [0]]).all()
    assert (np.diff(data.real) % 1000 == 1).all()


def test_an_rx_time_tag_is_a_gap(sinks):
    with connected("gnuradio", sinks["overflowing"], chains=3) as radio, failing("gap", "rx_time"):
        radio.capture(1500, 0)


@pytest.mark.parametrize(
    ("sink", "keys", "message"),
    [
        ("pub True", {"tags": False, "chains": 3}, "tags = true"),
        ("pub False", {"chains": 3}, "pass_tags"),
        ("pub True", {"chains": 1}, "vector length is 3"),
    ],
)
def test_a_sink_set_otherwise_than_the_bench_is_named(sinks, sink, keys, message):
    with closing(frontend("gnuradio", sinks[sink], **keys)) as radio, failing("garbage", message):
        radio.connect()


def test_the_example_sends_its_tone(environment):
    example = ROOT / "examples" / "gnuradio_flowgraph.py"
    with (
        running(environment, example, "--address", "tcp://127.0.0.1:*", "--rate-hz", "1e5") as at,
        connected("gnuradio", at, chains=4) as radio,
    ):
        tone = np.fft.fft(radio.capture(1000, 0))[:, 100] / 1000
    np.testing.assert_allclose(tone / tone[0], np.exp(0.5j * np.arange(4)), atol=0.02)
    assert abs(tone[0]) == pytest.approx(0.1, rel=0.02)


@pytest.mark.endurance
def test_the_companion_example_compiles(environment, tmp_path):
    example = ROOT / "examples" / "gnuradio_flowgraph.grc"
    subprocess.run(["grcc", "-o", tmp_path, example], env=environment, check=True)
    assert "zeromq.pub_sink(" in (tmp_path / "accctl_two_chains.py").read_text()
