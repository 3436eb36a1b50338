"""A new objective and a new driver need one file each, and no edit of the product."""

import os
import re
from pathlib import Path

import pytest

from accctl import Client
from accctl.client.child import child_daemon
from tests.support import ROOT, accctl

BENCH = """
array = {pixels = 16, chains = 3}
switch.driver = "toy"
frontend = {driver = "toy", options = {%s = 9}}
training = {objective = "loudness", strategy = "exhaustive"}
records.folder = "run"
service = {control = "tcp://127.0.0.1:*", events = "tcp://127.0.0.1:*"}
"""
POINTS = """
[accctl.objectives]
loudness = toy_objective:KIND
[accctl.switches]
toy = toy_driver:Switch
[accctl.frontends]
toy = toy_driver:Radio
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    (info := tmp_path / "toys-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: toys\nVersion: 1\n")
    (info / "entry_points.txt").write_text(POINTS)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{Path(__file__).parent}")
    return tmp_path / "bench.toml"


def test_they_train_through_the_daemon_and_are_shown(bench):
    bench.write_text(BENCH % "loudest")
    with child_daemon(bench) as daemon, Client(daemon.status["control"], timeout_s=60) as lab:
        decision = lab.train()
        shown = accctl("status", "--control", daemon.status["control"]).stdout
    assert (decision.objective, decision.pixels) == ("loudness", [8, 9, 10])
    assert decision["utility"] == pytest.approx((1 + 2 / 4) / 3)
    assert decision.sum_rate is None
    assert "0.5" in shown
    assert "bit/s" not in shown
    accctl("report", bench.parent / "run", cold=True)
    assert "(loudness)" in accctl("train", bench, cold=True).stdout


def test_a_drivers_own_settings_are_checked(bench):
    bench.write_text(BENCH % "loudst")
    assert "did you mean 'loudest'" in accctl("train", bench, status=2, cold=True).stderr


def naming(words):
    """The product's files that hold one of these words as a whole string."""
    pattern = re.compile(f"""["']({"|".join(words)})["']""")
    files = [path for ending in ("py", "js") for path in (ROOT / "accctl").rglob(f"*.{ending}")]
    return {str(path.relative_to(ROOT)) for path in files if pattern.search(path.read_text())}


def test_the_core_names_no_driver():
    assert naming(["serial", "visa", "gnuradio", "soapy", "uhd"]) == set()


def test_only_the_angle_objective_knows_its_name():
    others = {name for name in naming(["angle"]) if "objectives/angle" not in name}
    assert others == {"accctl/files/arrays/headings.py"}  # there it heads a column of phases
